"""A road operator sets tolls, and each group of drivers then takes its cheapest route."""

import networkx as nx
import pyomo.environ as pyo

import bilevel_pyomo as bp

ROADS = nx.DiGraph()
ROADS.add_weighted_edges_from(
    [
        *[("A", "B", 2), ("B", "C", 2), ("C", "D", 3), ("D", "F", 1), ("A", "E", 6)],
        *[("E", "F", 10), ("B", "E", 3), ("E", "C", 4), ("C", "F", 9), ("E", "D", 6)],
    ]
)
TOLLED = [("B", "C"), ("C", "D")]
TRIPS = {("A", "F"): 30, ("B", "D"): 20, ("E", "F"): 15, ("A", "C"): 25}

model = pyo.ConcreteModel()
model.toll = pyo.Var(TOLLED, domain=pyo.NonNegativeReals)


def choose_route(drivers, origin, destination):
    drivers.use = pyo.Var(list(ROADS.edges), domain=pyo.NonNegativeReals)

    @drivers.Constraint(list(ROADS))
    def continuity(_, node):
        leaving = sum(drivers.use[road] for road in ROADS.out_edges(node))
        arriving = sum(drivers.use[road] for road in ROADS.in_edges(node))
        return leaving - arriving == (node == origin) - (node == destination)

    drivers.paid = pyo.Expression(expr=sum(model.toll[road] * drivers.use[road] for road in TOLLED))
    travel = sum(cost * drivers.use[a, b] for a, b, cost in ROADS.edges(data="weight"))
    drivers.cost = pyo.Objective(expr=travel + drivers.paid)


model.drivers = bp.LowerLevel(list(TRIPS), rule=choose_route)
model.revenue = pyo.Objective(
    expr=sum(count * model.drivers[trip].paid for trip, count in TRIPS.items()), sense=pyo.maximize
)

if __name__ == "__main__":
    result = bp.solve(model)
    print(f"{result.status}: revenue {result.objective:g} in {result.seconds:.1f} s")
    for a, b in TOLLED:
        print(f"toll on {a}-{b}: {model.toll[a, b].value:g}")
    for (origin, destination), drivers in model.drivers.items():
        used = ROADS.edge_subgraph(road for road in ROADS.edges if drivers.use[road].value > 1e-6)
        route = "-".join(nx.shortest_path(used, origin, destination))
        print(
            f"{TRIPS[origin, destination]} drivers take {route} and pay {pyo.value(drivers.paid):g}"
        )
