"""Shortest-path and maximum-flow interdiction. An undirected edge is hit both ways at once."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from ...core.errors import ModelError
from ...core.tolerances import FEASIBILITY
from .graphs import Edge, arcs_of, attribute, incidence_of, is_size, skeleton, value_of


@dataclass(frozen=True)
class Interdiction:
    """The solution of a network game: the interdicted edges, and the follower's flow.

    `flow` maps each used arc, in its direction of use, to its amount. `path` lists nodes.
    """

    interdicted: list[Edge]
    flow: dict[Edge, float]
    path: list[Hashable] | None


def shortest_path_interdiction(
    G: nx.Graph,
    source: Hashable,
    target: Hashable,
    budget: float,
    weight: str = "weight",
    delay: str | None = "delay",
    cost: str = "cost",
) -> Any:
    """Make the shortest path as long as possible. With `delay=None`, edges are removed."""
    model = _game(G, source, target, budget, cost)
    weights = attribute(G, weight)
    if not nx.has_path(G, source, target):
        raise ModelError(f"There is no path from {source!r} to {target!r}.")
    if delay is None:
        _refuse_disconnection(model, G, attribute(G, cost, 1), budget)
    delays = [0.0] * len(weights) if delay is None else attribute(G, delay)
    lower, interdict = model.lower, model.upper.interdict
    _add_flow(model, G, 1)
    if delay is None:
        lower.is_open = pyo.Constraint(
            lower.arcs, rule=lambda _, k, way: lower.flow[k, way] <= 1 - interdict[k]
        )
    length = sum(
        (weights[k] + delays[k] * interdict[k]) * lower.flow[k, way] for k, way in lower.arcs
    )
    lower.length = pyo.Objective(expr=length)
    model.upper.length = pyo.Objective(expr=length, sense=pyo.maximize)
    return model


def max_flow_interdiction(
    G: nx.Graph,
    source: Hashable,
    target: Hashable,
    budget: float,
    capacity: str = "capacity",
    cost: str = "cost",
) -> Any:
    """Remove edges so that the least flow remains."""
    model = _game(G, source, target, budget, cost)
    capacities = attribute(G, capacity)
    lower, interdict = model.lower, model.upper.interdict
    lower.total = pyo.Var(domain=pyo.NonNegativeReals)
    _add_flow(model, G, lower.total)
    lower.capacity = pyo.Constraint(
        lower.arcs, rule=lambda _, k, way: lower.flow[k, way] <= capacities[k] * (1 - interdict[k])
    )
    lower.throughput = pyo.Objective(expr=lower.total, sense=pyo.maximize)
    model.upper.throughput = pyo.Objective(expr=lower.total)
    return model


def solution(model: Any) -> Interdiction:
    """What a solved interdiction model holds."""
    flow = {}
    for k, edge in enumerate(model.edges):
        net = sum(
            value_of(model.lower.flow[k, way]) * way
            for way in (1, -1)
            if (k, way) in model.lower.arcs
        )
        if abs(net) > FEASIBILITY:
            flow[edge if net > 0 else (edge[1], edge[0], *edge[2:])] = abs(net)
    interdicted = [
        edge for k, edge in enumerate(model.edges) if (model.upper.interdict[k].value or 0) > 0.5
    ]
    is_path = model.lower.component("length") is not None
    path = nx.shortest_path(nx.DiGraph([arc[:2] for arc in flow]), *model.ends) if is_path else None
    return Interdiction(interdicted, flow, path)


def _game(G: nx.Graph, source: Hashable, target: Hashable, budget: float, cost: str) -> Any:
    for node in (source, target):
        if node not in G:
            raise ModelError(f"The graph has no node {node!r}.")
    if source == target or G.number_of_edges() == 0:
        raise ModelError("The source and the target must differ, and the graph must have edges.")
    if not is_size(budget):
        raise ModelError(f"The budget {budget!r} must be a finite number that is not negative.")
    model, costs = skeleton(G), attribute(G, cost, 1)
    model.ends = source, target
    model.upper.interdict = pyo.Var(range(len(costs)), domain=pyo.Binary)
    model.upper.spent = pyo.Expression(
        expr=sum(price * model.upper.interdict[k] for k, price in enumerate(costs))
    )
    model.upper.budget = pyo.Constraint(expr=model.upper.spent <= budget)
    return model


def _add_flow(model: Any, G: nx.Graph, amount: Any) -> None:
    """Add the follower's flow and its balance rows.

    `flow[k, 1]` runs along edge k, and `flow[k, -1]` against it.
    """
    lower, (source, target) = model.lower, model.ends
    lower.arcs = pyo.Set(initialize=arcs_of(G, model.edges))
    lower.flow = pyo.Var(lower.arcs, domain=pyo.NonNegativeReals)
    lower.balance = pyo.ConstraintList()
    for node, terms in incidence_of(G, model.edges).items():
        supply = amount if node == source else -amount if node == target else 0
        if terms or node in model.ends:
            lower.balance.add(sum(sign * lower.flow[arc] for arc, sign in terms) == supply)


def _refuse_disconnection(model: Any, G: nx.Graph, costs: list[float], budget: float) -> None:
    priced = nx.DiGraph()
    for k, way in arcs_of(G, model.edges):
        tail, head = model.edges[k][:2][::way]
        priced.add_edge(
            tail, head, capacity=costs[k] + priced.get_edge_data(tail, head, {}).get("capacity", 0)
        )
    cheapest = nx.minimum_cut_value(priced, *model.ends)
    if cheapest <= budget:
        raise ModelError(
            f"A budget of {cheapest:g} can disconnect {model.ends[1]!r} from {model.ends[0]!r}, so"
            " the path would be infinitely long. Lower the budget, or give the edges a delay."
        )
