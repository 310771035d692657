"""The spanning tree of least regret, when edge costs lie in intervals."""

from typing import Any

import networkx as nx
import pyomo.environ as pyo

from ...core.errors import ModelError
from .graphs import Edge, arcs_of, attribute, incidence_of, skeleton, value_of


def minimum_regret_spanning_tree(G: nx.Graph, low: str = "low", high: str = "high") -> Any:
    """Choose `upper.tree` so that it loses least against the best tree in hindsight.

    Edge costs lie between `low` and `high`. The worst case is `high` on the tree and `low` off it
    (Yaman, Karasan and Pinar, 2001).
    """
    if G.is_directed() or len(G) < 2 or not nx.is_connected(G):
        raise ModelError(
            "A spanning tree needs a connected, undirected graph of two nodes or more."
        )
    model, lows, highs = skeleton(G), attribute(G, low), attribute(G, high)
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
    """The edges of the tree in a solved model."""
    return [edge for k, edge in enumerate(model.edges) if value_of(model.upper.tree[k]) > 0.5]


def _add_tree_polytope(block: Any, G: nx.Graph, edges: list[Edge]) -> None:
    """Add the rows that make `block.tree` a spanning tree.

    One unit flows from a root to each other node, along directed shares of the tree's edges.
    """
    (root, *others), arcs, incidence = G, arcs_of(G, edges), incidence_of(G, edges)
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
