"""Interdiction games and the minimum-regret spanning tree, on NetworkX graphs.

Nodes may be any hashable, so components are indexed by position: edge k is `model.edges[k]`.
An undirected edge is interdicted in both directions at once.
"""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from ..core.errors import ModelError
from ..modeling.levels import LowerLevel, UpperLevel
from ..plotting.figures import axes_for, plain_text

Edge = tuple[Any, ...]
_USED = 1e-6


@dataclass(frozen=True)
class Interdiction:
    """`flow` maps each used arc, in its direction of use, to its amount. `path` lists nodes."""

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
    weights = _attribute(G, weight)
    if not nx.has_path(G, source, target):
        raise ModelError(f"There is no path from {source!r} to {target!r}.")
    if delay is None:
        _refuse_disconnection(model, G, _attribute(G, cost, 1), budget)
    delays = [0.0] * len(weights) if delay is None else _attribute(G, delay)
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
    capacities = _attribute(G, capacity)
    lower, interdict = model.lower, model.upper.interdict
    lower.total = pyo.Var(domain=pyo.NonNegativeReals)
    _add_flow(model, G, lower.total)
    lower.capacity = pyo.Constraint(
        lower.arcs, rule=lambda _, k, way: lower.flow[k, way] <= capacities[k] * (1 - interdict[k])
    )
    lower.throughput = pyo.Objective(expr=lower.total, sense=pyo.maximize)
    model.upper.throughput = pyo.Objective(expr=lower.total)
    return model


def minimum_regret_spanning_tree(G: nx.Graph, low: str = "low", high: str = "high") -> Any:
    """Choose `upper.tree` so that it loses least against the best tree in hindsight.

    Edge costs lie between `low` and `high`. The worst case is `high` on the tree and `low` off it
    (Yaman, Karasan and Pinar, 2001).
    """
    if G.is_directed() or len(G) < 2 or not nx.is_connected(G):
        raise ModelError(
            "A spanning tree needs a connected, undirected graph of two nodes or more."
        )
    model, lows, highs = _skeleton(G), _attribute(G, low), _attribute(G, high)
    for edge, least, most in zip(model.edges, lows, highs, strict=True):
        if least > most:
            raise ModelError(f"Edge {edge!r} has {low!r} above {high!r}.")
    edges = range(len(lows))
    model.upper.tree = chosen = pyo.Var(edges, domain=pyo.Binary)
    model.lower.tree = best = pyo.Var(edges, domain=pyo.NonNegativeReals)
    for block in (model.upper, model.lower):
        _add_tree_polytope(block, G, model.edges)
    hindsight = sum((lows[k] + (highs[k] - lows[k]) * chosen[k]) * best[k] for k in edges)
    model.lower.cost = pyo.Objective(expr=hindsight)
    model.upper.regret = pyo.Objective(expr=sum(highs[k] * chosen[k] for k in edges) - hindsight)
    return model


def tree_edges(model: Any) -> list[Edge]:
    return [edge for k, edge in enumerate(model.edges) if _value(model.upper.tree[k]) > 0.5]


def solution(model: Any) -> Interdiction:
    """What a solved interdiction model holds."""
    flow = {}
    for k, edge in enumerate(model.edges):
        net = sum(
            _value(model.lower.flow[k, way]) * way
            for way in (1, -1)
            if (k, way) in model.lower.arcs
        )
        if abs(net) > _USED:
            flow[edge if net > 0 else (edge[1], edge[0], *edge[2:])] = abs(net)
    interdicted = [
        edge for k, edge in enumerate(model.edges) if (model.upper.interdict[k].value or 0) > 0.5
    ]
    is_path = model.lower.component("length") is not None
    path = nx.shortest_path(nx.DiGraph([arc[:2] for arc in flow]), *model.ends) if is_path else None
    return Interdiction(interdicted, flow, path)


def draw(G: nx.Graph, model: Any, pos: Any = None, ax: Any = None) -> Any:
    """Draw a solved interdiction model, and return the axes. Needs the extra `plot`."""
    ax, found = axes_for(ax), solution(model)
    pos = pos or nx.spring_layout(G, seed=0, weight=None)
    widest, is_small = max(found.flow.values(), default=1.0), len(G) <= 40
    for edges, label, style in (
        (dict.fromkeys(model.edges, 0.8), None, {"color": "0.8"}),
        (
            {arc: 1 + 3 * amount / widest for arc, amount in found.flow.items()},
            "follower",
            {"color": "C0"},
        ),
        (dict.fromkeys(found.interdicted, 2.5), "interdicted", {"color": "C3", "linestyle": ":"}),
    ):
        for number, (edge, width) in enumerate(edges.items()):
            points = zip(pos[edge[0]], pos[edge[1]], strict=True)
            ax.plot(*points, linewidth=width, label=None if number else label, **style)
    colours = ["gold" if node in model.ends else "0.92" for node in G]
    sizes = [300 if is_small else 60 if node in model.ends else 0 for node in G]
    ax.scatter(*zip(*(pos[node] for node in G), strict=True), sizes, colours, zorder=3)
    for node in G if is_small else ():
        ax.text(*pos[node], plain_text(node), ha="center", va="center", fontsize=8, zorder=4)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set_axis_off()
    return ax


def _skeleton(G: nx.Graph) -> Any:
    model = pyo.ConcreteModel()
    model.edges = list(G.edges(keys=True) if G.is_multigraph() else G.edges)
    model.upper, model.lower = UpperLevel(), LowerLevel()
    return model


def _game(G: nx.Graph, source: Hashable, target: Hashable, budget: float, cost: str) -> Any:
    for node in (source, target):
        if node not in G:
            raise ModelError(f"The graph has no node {node!r}.")
    if source == target or G.number_of_edges() == 0:
        raise ModelError("The source and the target must differ, and the graph must have edges.")
    if not _is_size(budget):
        raise ModelError(f"The budget {budget!r} must be a finite number that is not negative.")
    model, costs = _skeleton(G), _attribute(G, cost, 1)
    model.ends = source, target
    model.upper.interdict = pyo.Var(range(len(costs)), domain=pyo.Binary)
    model.upper.spent = pyo.Expression(
        expr=sum(price * model.upper.interdict[k] for k, price in enumerate(costs))
    )
    model.upper.budget = pyo.Constraint(expr=model.upper.spent <= budget)
    return model


def _add_flow(model: Any, G: nx.Graph, amount: Any) -> None:
    """`flow[k, 1]` runs along edge k, and `flow[k, -1]` against it."""
    lower, (source, target) = model.lower, model.ends
    lower.arcs = pyo.Set(initialize=_arcs(G, model.edges))
    lower.flow = pyo.Var(lower.arcs, domain=pyo.NonNegativeReals)
    lower.balance = pyo.ConstraintList()
    for node, terms in _incidence(G, model.edges).items():
        supply = amount if node == source else -amount if node == target else 0
        if terms or node in model.ends:
            lower.balance.add(sum(sign * lower.flow[arc] for arc, sign in terms) == supply)


def _add_tree_polytope(block: Any, G: nx.Graph, edges: list[Edge]) -> None:
    """One unit flows from a root to each other node, along directed shares of the tree's edges."""
    (root, *others), arcs, incidence = G, _arcs(G, edges), _incidence(G, edges)
    block.share = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    block.flow = pyo.Var(range(len(others)), arcs, domain=pyo.NonNegativeReals)
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(block.tree.values()) == len(others))
    for k in block.tree:
        block.rows.add(
            sum(block.share[k, way] for way in (1, -1) if (k, way) in block.share) == block.tree[k]
        )
    for number, end in enumerate(others):
        for node, terms in incidence.items():
            block.rows.add(
                sum(sign * block.flow[number, arc] for arc, sign in terms)
                == (node == root) - (node == end)
            )
        for arc in arcs:
            block.rows.add(block.flow[number, arc] <= block.share[arc])


def _arcs(G: nx.Graph, edges: list[Edge]) -> list[tuple[int, int]]:
    return [(k, way) for k in range(len(edges)) for way in ((1,) if G.is_directed() else (1, -1))]


def _incidence(G: nx.Graph, edges: list[Edge]) -> dict[Hashable, list[tuple[tuple[int, int], int]]]:
    """For each node, its arcs: +1 if they leave it and -1 if they enter."""
    terms: dict[Hashable, list[tuple[tuple[int, int], int]]] = {node: [] for node in G}
    for k, way in _arcs(G, edges):
        terms[edges[k][0]].append(((k, way), way))
        terms[edges[k][1]].append(((k, way), -way))
    return terms


def _attribute(G: nx.Graph, name: str, default: float | None = None) -> list[float]:
    values = []
    for *edge, value in G.edges(data=name, default=default):
        if not _is_size(value):
            cause = f"has no attribute {name!r}" if value is None else f"has {name!r} = {value!r}"
            raise ModelError(f"Edge {tuple(edge)!r} {cause}. It must be finite and not negative.")
        values.append(float(value))
    return values


def _refuse_disconnection(model: Any, G: nx.Graph, costs: list[float], budget: float) -> None:
    priced = nx.DiGraph()
    for k, way in _arcs(G, model.edges):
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


def _is_size(value: Any) -> bool:
    return isinstance(value, numbers.Real) and 0 <= float(value) < math.inf


def _value(variable: Any) -> float:
    if variable.value is None and all(
        each.value is None for each in variable.parent_component().values()
    ):
        raise ModelError("The model holds no solution. Solve it first.")
    return variable.value or 0.0
