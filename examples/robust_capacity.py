"""How much capacity should a bakery chain build, when its demand may surge?

The planner opens bakeries and sizes them. Demand then surges in the towns where that costs the
most, within a budget of uncertainty. The operator ships bread last. Every town must be served, so a
plan that some surge would overwhelm is ruled out. The data are made up.
"""

import pyomo.environ as pyo

import bilevel_pyomo as bp

# Each site's cost to open, its cost for a tonne of capacity, and its largest size.
SITES = {"north": (5200, 61.5, 140), "harbour": (3900, 74.0, 120), "south": (4600, 58.2, 110)}
# Each town's usual demand in tonnes, and its largest surge.
TOWNS = {"Ash": (42, 14), "Birch": (55, 22), "Cedar": (31, 9), "Dale": (48, 18)}
FREIGHT = {"north": (12, 31, 44, 52), "harbour": (35, 14, 22, 37), "south": (55, 40, 19, 11)}
SURGES = 2

m = pyo.ConcreteModel()
m.opens = pyo.Var(SITES, domain=pyo.Binary)
m.size = pyo.Var(SITES, domain=pyo.NonNegativeReals)
m.fits = pyo.Constraint(SITES, rule=lambda m, site: m.size[site] <= SITES[site][2] * m.opens[site])

m.nature = nature = bp.LowerLevel()
nature.surge = pyo.Var(TOWNS, bounds=(0, 1))
nature.budget = pyo.Constraint(expr=sum(nature.surge.values()) <= SURGES)

nature.operator = operator = bp.LowerLevel()
operator.ships = ships = pyo.Var(SITES, TOWNS, domain=pyo.NonNegativeReals)
operator.supply = pyo.Constraint(SITES, rule=lambda _, site: sum(ships[site, :]) <= m.size[site])


@operator.Constraint(TOWNS)
def demand(_, town):
    usual, most = TOWNS[town]
    return sum(ships[:, town]) >= usual + most * nature.surge[town]


freight = sum(
    FREIGHT[site][k] * ships[site, town] for site in SITES for k, town in enumerate(TOWNS)
)
building = sum(fee * m.opens[site] + rate * m.size[site] for site, (fee, rate, _) in SITES.items())
operator.cost = pyo.Objective(expr=freight)
nature.harm = pyo.Objective(expr=freight, sense=pyo.maximize)
m.cost = pyo.Objective(expr=building + freight)

result = bp.solve(m)
print(f"{result.status}: at worst {result.objective:,.0f}")
for site in SITES:
    print(f"  {site}: {m.size[site].value:.0f} tonnes")
print("  the worst surge is in", " and ".join(t for t in TOWNS if nature.surge[t].value > 0.5))
