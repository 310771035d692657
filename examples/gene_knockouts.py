"""Which reactions should be knocked out, so that a cell must make a product in order to grow?

This is the OptKnock problem (Burgard, Pharkya and Maranas, 2003), on a made-up metabolism. The cell
chooses steady-state fluxes that maximise its growth. The engineer wants succinate.
"""

import pyomo.environ as pyo

import bilevel_pyomo as bp

# What one unit of each reaction makes, or uses if the number is negative.
REACTIONS = {
    "uptake": {"sugar": 1},
    "glycolysis": {"sugar": -1, "pyruvate": 2, "atp": 2, "nadh": 2},
    "respiration": {"nadh": -1, "atp": 1.5},
    "to_lactate": {"pyruvate": -1, "nadh": -1},
    "to_ethanol": {"pyruvate": -1, "nadh": -1.5},
    "to_acetate": {"pyruvate": -1, "atp": 1, "nadh": 1},
    "to_succinate": {"pyruvate": -1, "nadh": -2, "atp": -0.4},
    "upkeep": {"atp": -1},
    "growth": {"pyruvate": -4.2, "atp": -18, "nadh": 0.6},
}
METABOLITES = ["sugar", "pyruvate", "atp", "nadh"]
LIMITS = dict.fromkeys(REACTIONS, (0, 1000)) | {
    "uptake": (0, 10),
    "respiration": (0, 6),
    "upkeep": (3.5, 1000),
}
TARGETS = ["respiration", "to_lactate", "to_ethanol", "to_acetate"]

m = pyo.ConcreteModel()
m.knocked_out = pyo.Var(TARGETS, domain=pyo.Binary)
m.budget = pyo.Constraint(expr=sum(m.knocked_out.values()) <= 2)

m.cell = cell = bp.LowerLevel()
cell.flux = pyo.Var(REACTIONS, bounds=lambda _, reaction: LIMITS[reaction])


@cell.Constraint(METABOLITES)
def steady(cell, metabolite):
    return sum(made.get(metabolite, 0) * cell.flux[name] for name, made in REACTIONS.items()) == 0


@cell.Constraint(TARGETS)
def enzyme(cell, reaction):
    return cell.flux[reaction] <= LIMITS[reaction][1] * (1 - m.knocked_out[reaction])


cell.fitness = pyo.Objective(expr=cell.flux["growth"], sense=pyo.maximize)
m.viable = pyo.Constraint(expr=cell.flux["growth"] >= 0.5)
m.product = pyo.Objective(expr=cell.flux["to_succinate"], sense=pyo.maximize)

result = bp.solve(m)
print(f"{result.status}: succinate {result.objective:.2f}, growth {cell.flux['growth'].value:.2f}")
print("  knock out", " and ".join(name for name in TARGETS if m.knocked_out[name].value))
