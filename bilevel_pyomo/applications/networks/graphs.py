"""A NetworkX graph as the edges, arcs and data of a model."""

import math
import numbers
from collections.abc import Hashable
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from ...core.errors import ModelError
from ...modeling.levels import LowerLevel, UpperLevel

Edge = tuple[Any, ...]


def skeleton(G: nx.Graph) -> Any:
    """A model with the graph's `edges` and two empty levels."""
    model = pyo.ConcreteModel()
    model.edges = list(G.edges(keys=True) if G.is_multigraph() else G.edges)
    model.upper, model.lower = UpperLevel(), LowerLevel()
    return model


def arcs_of(G: nx.Graph, edges: list[Edge]) -> list[tuple[int, int]]:
    """The arcs as (edge number, direction). An undirected edge has both 1 and -1."""
    return [(k, way) for k in range(len(edges)) for way in ((1,) if G.is_directed() else (1, -1))]


def incidence_of(
    G: nx.Graph, edges: list[Edge]
) -> dict[Hashable, list[tuple[tuple[int, int], int]]]:
    """For each node, its arcs: +1 if they leave it and -1 if they enter."""
    terms: dict[Hashable, list[tuple[tuple[int, int], int]]] = {node: [] for node in G}
    for k, way in arcs_of(G, edges):
        terms[edges[k][0]].append(((k, way), way))
        terms[edges[k][1]].append(((k, way), -way))
    return terms


def attribute(G: nx.Graph, name: str, default: float | None = None) -> list[float]:
    """Each edge's value of an attribute, which must be finite and not negative."""
    values = []
    for *edge, value in G.edges(data=name, default=default):
        if not is_size(value):
            cause = f"has no attribute {name!r}" if value is None else f"has {name!r} = {value!r}"
            raise ModelError(f"Edge {tuple(edge)!r} {cause}. It must be finite and not negative.")
        values.append(float(value))
    return values


def is_size(value: Any) -> bool:
    """Whether the value is a finite number that is not negative."""
    return isinstance(value, numbers.Real) and 0 <= float(value) < math.inf


def value_of(variable: Any) -> float:
    """A variable's value in a solved model, or 0 if the solve gave it none."""
    if variable.value is None and all(
        each.value is None for each in variable.parent_component().values()
    ):
        raise ModelError("The model holds no solution. Solve it first.")
    return variable.value or 0.0
