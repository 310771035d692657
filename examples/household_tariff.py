"""A retailer sets a time-of-use tariff, and each household then shifts its flexible load."""

import pyomo.environ as pyo

import bilevel_pyomo as bp

# Period: wholesale price in cents/kWh.
WHOLESALE = {"night": 6, "day": 13, "evening": 24}
LOWEST, HIGHEST, AVERAGE = 10, 32, 20
# Household: kWh to place, most kWh in one period, and the discomfort of each period in cents/kWh.
HOUSEHOLDS = {
    "commuter": (12, 8, {"night": 2, "day": 9, "evening": 0}),
    "family": (18, 9, {"night": 8, "day": 1, "evening": 0}),
    "pensioner": (7, 5, {"night": 12, "day": 0, "evening": 3}),
    "student": (6, 6, {"night": 1, "day": 4, "evening": 0}),
}

model = pyo.ConcreteModel()
model.tariff = pyo.Var(list(WHOLESALE), bounds=(LOWEST, HIGHEST))
model.fair = pyo.Constraint(expr=sum(model.tariff.values()) <= AVERAGE * len(WHOLESALE))


def shift_load(home, name):
    energy, most, discomfort = HOUSEHOLDS[name]
    home.load = pyo.Var(list(WHOLESALE), bounds=(0, most))
    home.need = pyo.Constraint(expr=sum(home.load.values()) == energy)
    home.cost = pyo.Objective(
        expr=sum((model.tariff[t] + discomfort[t]) * home.load[t] for t in WHOLESALE)
    )


model.home = bp.LowerLevel(list(HOUSEHOLDS), rule=shift_load)
model.margin = pyo.Objective(
    expr=sum(
        (model.tariff[t] - WHOLESALE[t]) * home.load[t]
        for home in model.home.values()
        for t in WHOLESALE
    ),
    sense=pyo.maximize,
)

if __name__ == "__main__":
    result = bp.solve(model)
    print(f"{result.status}: margin {result.objective:.1f} cents in {result.seconds:.1f} s")
    print(" " * 10, *(f"{t:>8}" for t in WHOLESALE))
    print("tariff    ", *(f"{model.tariff[t].value:8.2f}" for t in WHOLESALE))
    for name, home in model.home.items():
        print(f"{name:10}", *(f"{home.load[t].value:8.1f}" for t in WHOLESALE))
