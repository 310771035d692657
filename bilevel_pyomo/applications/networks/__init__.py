"""Interdiction games and the minimum-regret spanning tree, on NetworkX graphs.

Nodes may be any hashable, so components are indexed by position: edge k is `model.edges[k]`.
"""

from .drawing import draw
from .games import (
    Interdiction,
    max_flow_fortification,
    max_flow_interdiction,
    shortest_path_fortification,
    shortest_path_interdiction,
    solution,
)
from .graphs import Edge
from .spanning_tree import minimum_regret_spanning_tree, tree_edges

__all__ = [
    "Edge",
    "Interdiction",
    "draw",
    "max_flow_fortification",
    "max_flow_interdiction",
    "minimum_regret_spanning_tree",
    "shortest_path_fortification",
    "shortest_path_interdiction",
    "solution",
    "tree_edges",
]
