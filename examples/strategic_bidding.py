"""A generator bids for 24 hours into a market that clears a three-bus DC network.

The generator earns the nodal price, a dual of the market's balance, times its own output. That
product is made linear through strong duality, so a MILP solver proves the optimum.
"""

import pyomo.environ as pyo

import bilevel_pyomo as bp

HOURS = range(24)
BUSES = ("north", "east", "south")
# Unit: bus, capacity in MW, cost in EUR/MWh. The rivals bid their costs.
UNITS = {
    "ours": ("north", 120, 12),
    "coal": ("east", 100, 25),
    "gas": ("south", 90, 40),
    "peaker": ("south", 200, 70),
}
# Line: limit in MW. All have the same reactance.
LINES = {("north", "east"): 90, ("east", "south"): 100, ("north", "south"): 85}
PROFILE = [
    55,
    50,
    48,
    47,
    50,
    58,
    72,
    85,
    92,
    94,
    93,
    91,
    89,
    87,
    86,
    88,
    93,
    100,
    99,
    94,
    86,
    76,
    67,
    60,
]
DEMAND = {
    (t, bus): peak * PROFILE[t] / 100
    for t in HOURS
    for bus, peak in zip(BUSES, (20, 70, 170), strict=True)
}
PRICE_CAP = 100

model = pyo.ConcreteModel()
model.bid = pyo.Var(HOURS, bounds=(0, PRICE_CAP))


def clear_market(market, t):
    market.output = pyo.Var(list(UNITS), bounds=lambda _, unit: (0, UNITS[unit][1]))
    market.angle = pyo.Var(BUSES)
    market.angle[BUSES[0]].fix(0)
    flow = {(a, b): market.angle[a] - market.angle[b] for a, b in LINES}
    market.limit = pyo.Constraint(
        list(LINES), rule=lambda _, a, b: (-LINES[a, b], flow[a, b], LINES[a, b])
    )

    @market.Constraint(BUSES)
    def balance(_, bus):
        made = sum(market.output[unit] for unit in UNITS if UNITS[unit][0] == bus)
        brought = sum(power * ((b == bus) - (a == bus)) for (a, b), power in flow.items())
        return made + brought == DEMAND[t, bus]

    bids = {unit: cost for unit, (_, _, cost) in UNITS.items()} | {"ours": model.bid[t]}
    market.cost = pyo.Objective(expr=sum(bids[unit] * market.output[unit] for unit in UNITS))


def price(t):
    return model.market[t].dual_of(model.market[t].balance[UNITS["ours"][0]])


model.market = bp.LowerLevel(HOURS, rule=clear_market)
model.profit = pyo.Objective(
    expr=sum((price(t) - UNITS["ours"][2]) * model.market[t].output["ours"] for t in HOURS),
    sense=pyo.maximize,
)

if __name__ == "__main__":
    result = bp.solve(model)
    print(f"{result.status}: profit {result.objective:,.0f} EUR in {result.seconds:.1f} s")
    print("hour    bid  price  output")
    for t in HOURS:
        output = model.market[t].output["ours"].value
        print(f"{t:4} {model.bid[t].value:6.1f} {price(t).value:6.1f} {output:7.1f}")
