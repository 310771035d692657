"""Shortest-path and maximum-flow interdiction and fortification.

An undirected edge is hit both ways at once.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from ...core.errors import ModelError
from ...core.tolerances import FEASIBILITY
from ...core.views import Shown
from ...modeling.levels import LowerLevel
from .graphs import Edge, arcs_of, attribute, incidence_of, is_size, skeleton, value_of


@dataclass(frozen=True, repr=False)
class Interdiction(Shown):
    """The solution of a network game: the interdicted edges, and the follower's flow.

    `flow` maps each used arc, in its direction of use, to its amount. `path` lists nodes.
    """

    interdicted: list[Edge]
    flow: dict[Edge, float]
    path: list[Hashable] | None
    fortified: list[Edge] = field(default_factory=list)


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
    return _path_game(_game(G, source, target, budget, cost), G, budget, weight, delay, cost)


def shortest_path_fortification(
    G: nx.Graph,
    source: Hashable,
    target: Hashable,
    budget: float,
    defence: float,
    weight: str = "weight",
    delay: str | None = "delay",
    cost: str = "cost",
    defence_cost: str = "defence_cost",
) -> Any:
    """Fortify edges, at most for `defence`, so that an attack leaves the shortest possible path."""
    game = _path_game(_game(G, source, target, budget, cost, True), G, budget, weight, delay, cost)
    return _fortified(game, G, defence, defence_cost)


def _path_game(
    model: Any, G: nx.Graph, budget: float, weight: str, delay: str | None, cost: str
) -> Any:
    source, target = model.ends
    weights = attribute(G, weight)
    if not nx.has_path(G, source, target):
        raise ModelError(f"There is no path from {source!r} to {target!r}.")
    if delay is None:
        _refuse_disconnection(model, G, attribute(G, cost, 1), budget)
    delays = [0.0] * len(weights) if delay is None else attribute(G, delay)
    upper, lower = _players(model)
    interdict = upper.interdict
    _add_flow(model, G, 1)
    if upper is not model.component("upper"):
        # A path uses an arc once at most, which lets the defender's master be linear.
        lower.flow.setub(1)
    if delay is None:
        lower.is_open = pyo.Constraint(
            lower.arcs, rule=lambda _, k, way: lower.flow[k, way] <= 1 - interdict[k]
        )
    length = sum(
        (weights[k] + delays[k] * interdict[k]) * lower.flow[k, way] for k, way in lower.arcs
    )
    lower.length = pyo.Objective(expr=length)
    upper.length = pyo.Objective(expr=length, sense=pyo.maximize)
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
    return _flow_game(_game(G, source, target, budget, cost), G, capacity)


def max_flow_fortification(
    G: nx.Graph,
    source: Hashable,
    target: Hashable,
    budget: float,
    defence: float,
    capacity: str = "capacity",
    cost: str = "cost",
    defence_cost: str = "defence_cost",
) -> Any:
    """Fortify edges, at most for `defence`, so that an attack leaves the most flow."""
    game = _flow_game(_game(G, source, target, budget, cost, True), G, capacity)
    return _fortified(game, G, defence, defence_cost)


def _fortified(model: Any, G: nx.Graph, defence: float, defence_cost: str) -> Any:
    """Add the defender. The attacker cannot interdict a fortified edge."""
    _check_budget(defence)
    costs, (attacker, user) = attribute(G, defence_cost, 1), _players(model)
    model.fortify = fortify = pyo.Var(range(len(costs)), domain=pyo.Binary)
    model.spent = pyo.Expression(expr=sum(price * fortify[k] for k, price in enumerate(costs)))
    model.budget = pyo.Constraint(expr=model.spent <= defence)
    attacker.is_open = pyo.Constraint(
        list(fortify), rule=lambda b, k: b.interdict[k] + fortify[k] <= 1
    )
    (goal,) = user.component_data_objects(pyo.Objective)
    model.goal = pyo.Objective(expr=goal.expr, sense=goal.sense)
    return model


def _players(model: Any) -> tuple[Any, Any]:
    """The blocks of the attacker and of the network's user."""
    if model.component("attacker") is None:
        return model.upper, model.lower
    return model.attacker, model.attacker.user


def _flow_game(model: Any, G: nx.Graph, capacity: str) -> Any:
    capacities = attribute(G, capacity)
    upper, lower = _players(model)
    interdict = upper.interdict
    lower.total = pyo.Var(domain=pyo.NonNegativeReals)
    _add_flow(model, G, lower.total)
    lower.capacity = pyo.Constraint(
        lower.arcs, rule=lambda _, k, way: lower.flow[k, way] <= capacities[k] * (1 - interdict[k])
    )
    lower.throughput = pyo.Objective(expr=lower.total, sense=pyo.maximize)
    upper.throughput = pyo.Objective(expr=lower.total)
    return model


def solution(model: Any) -> Interdiction:
    """What a solved interdiction model holds."""
    (upper, lower), flow = _players(model), {}
    for k, edge in enumerate(model.edges):
        net = sum(value_of(lower.flow[k, way]) * way for way in (1, -1) if (k, way) in lower.arcs)
        if abs(net) > FEASIBILITY:
            flow[edge if net > 0 else (edge[1], edge[0], *edge[2:])] = abs(net)
    interdicted, fortified = (
        [
            model.edges[k]
            for k, each in ({} if chosen is None else chosen).items()
            if (each.value or 0) > 0.5
        ]
        for chosen in (upper.interdict, model.component("fortify"))
    )
    is_path = lower.component("length") is not None
    path = nx.shortest_path(nx.DiGraph([arc[:2] for arc in flow]), *model.ends) if is_path else None
    return Interdiction(interdicted, flow, path, fortified)


def _game(
    G: nx.Graph,
    source: Hashable,
    target: Hashable,
    budget: float,
    cost: str,
    is_defended: bool = False,
) -> Any:
    for node in (source, target):
        if node not in G:
            raise ModelError(f"The graph has no node {node!r}.")
    if source == target or G.number_of_edges() == 0:
        raise ModelError("The source and the target must differ, and the graph must have edges.")
    _check_budget(budget)
    model, costs = skeleton(G), attribute(G, cost, 1)
    if is_defended:
        del model.upper, model.lower
        model.attacker = LowerLevel()
        model.attacker.user = LowerLevel()
    model.ends, upper = (source, target), _players(model)[0]
    upper.interdict = pyo.Var(range(len(costs)), domain=pyo.Binary)
    upper.spent = pyo.Expression(
        expr=sum(price * upper.interdict[k] for k, price in enumerate(costs))
    )
    upper.budget = pyo.Constraint(expr=upper.spent <= budget)
    return model


def _check_budget(budget: float) -> None:
    if not is_size(budget):
        raise ModelError(f"The budget {budget!r} must be a finite number that is not negative.")


def _add_flow(model: Any, G: nx.Graph, amount: Any) -> None:
    """Add the follower's flow and its balance rows.

    `flow[k, 1]` runs along edge k, and `flow[k, -1]` against it.
    """
    lower, (source, target) = _players(model)[1], model.ends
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
