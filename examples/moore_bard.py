"""The example of Moore and Bard (1990). Ignoring the follower would give -42 at (2, 4)."""

import pyomo.environ as pyo

import bilevel_pyomo as bp

model = pyo.ConcreteModel()
model.upper, model.lower = bp.UpperLevel(), bp.LowerLevel()
x = model.upper.x = pyo.Var(domain=pyo.NonNegativeIntegers)
y = model.lower.y = pyo.Var(domain=pyo.NonNegativeIntegers)
model.upper.cost = pyo.Objective(expr=-x - 10 * y)
model.lower.cost = pyo.Objective(expr=y)
model.lower.rows = pyo.ConstraintList()
for row in (20 * y <= 30 + 25 * x, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15):
    model.lower.rows.add(row)

if __name__ == "__main__":
    print(bp.solve(model))
    print(f"x = {x.value:g}, y = {y.value:g}")
