"""Which two lines would cost a power grid the most load?

An attacker cuts lines. The operator then dispatches the generators to shed as little load as it
can, under the DC approximation of power flow. A cut line's equation is multiplied by zero, and the
voltage angles need no bounds. The data are made up.
"""

import pyomo.environ as pyo

import bilevel_pyomo as bp

GENERATION = {"dam": 260, "port": 150}
LOAD = {"dam": 0, "port": 30, "mill": 70, "town": 120, "farms": 45, "mine": 60}
# Each line's susceptance, in MW per radian, and its limit in MW.
LINES = {
    ("dam", "mill"): (900, 140),
    ("dam", "town"): (650, 120),
    ("dam", "farms"): (400, 70),
    ("port", "town"): (800, 110),
    ("port", "mine"): (550, 80),
    ("mill", "town"): (700, 75),
    ("mill", "farms"): (500, 55),
    ("town", "mine"): (450, 65),
}

m = pyo.ConcreteModel()
m.cut = pyo.Var(LINES, domain=pyo.Binary)
m.budget = pyo.Constraint(expr=sum(m.cut.values()) <= 2)

m.operator = grid = bp.LowerLevel()
grid.output = pyo.Var(LOAD, bounds=lambda _, bus: (0, GENERATION.get(bus, 0)))
grid.shed = pyo.Var(LOAD, bounds=lambda _, bus: (0, LOAD[bus]))
grid.flow = pyo.Var(LINES, bounds=lambda _, a, b: (-LINES[a, b][1], LINES[a, b][1]))
grid.angle = pyo.Var(LOAD)


@grid.Constraint(LINES)
def ohm(grid, a, b):
    return grid.flow[a, b] == (1 - m.cut[a, b]) * LINES[a, b][0] * (grid.angle[a] - grid.angle[b])


@grid.Constraint(LOAD)
def balance(grid, bus):
    arriving = sum(((b == bus) - (a == bus)) * grid.flow[a, b] for a, b in LINES)
    return grid.output[bus] + arriving + grid.shed[bus] == LOAD[bus]


grid.loss = pyo.Objective(expr=sum(grid.shed.values()))
m.damage = pyo.Objective(expr=grid.loss.expr, sense=pyo.maximize)

result = bp.solve(m)
print(f"{result.status}: {result.objective:.1f} MW are shed")
for a, b in LINES:
    if m.cut[a, b].value:
        print(f"  cut the line from the {a} to the {b}")
