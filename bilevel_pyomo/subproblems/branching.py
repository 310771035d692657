"""What `search` branches on."""

import math

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices, rows_touching
from ..core.errors import SolverError
from ..core.program import Program

Change = tuple[int, float, float]
"""A column and its new bounds."""


def open_pairs(node: Program) -> Indices:
    """The pairs in which both members can still be positive."""
    return node.pairs[(node.upper[node.pairs] > 0).all(axis=1)]


def smaller_members(pairs: Indices, point: Floats) -> Indices:
    """The column of each pair that is smaller at the point."""
    return np.where(point[pairs[:, 0]] <= point[pairs[:, 1]], pairs[:, 0], pairs[:, 1])


def pair_violation(node: Program, point: Floats) -> float:
    """The largest value of any pair's smaller member; 0 without pairs."""
    return float(point[node.pairs].min(axis=1).max()) if len(node.pairs) else 0.0


def branch_on_pair(node: Program, point: Floats) -> list[Change]:
    """Branch on the open pair with the largest product, its smaller member first.

    An integer member is made zero or at least one, which decides all of its pairs.
    """
    pairs = open_pairs(node)
    pair = pairs[np.argmax(np.maximum(point[pairs], 0.0).prod(axis=1))]
    for column in pair[node.integer[pair] & (node.lower[pair] == 0)].tolist():
        children = [(column, 0.0, 0.0), (column, 1.0, math.inf)]
        return children if point[column] < 0.5 else children[::-1]
    return [(int(column), 0.0, 0.0) for column in pair[np.argsort(point[pair])]]


def bisect(node: Program) -> list[Change]:
    """Halve the shortest range of an integer column. There are no halves if none is open."""
    spans = np.where(node.integer & (node.upper > node.lower), node.upper - node.lower, np.inf)
    if not np.isfinite(spans).any():
        return []
    column = int(np.argmin(spans))
    middle = float(node.lower[column] + spans[column] // 2)
    return [(column, -np.inf, middle), (column, middle + 1, np.inf)]


def branch_on_fraction(node: Program, point: Floats) -> list[Change]:
    """Branch on the integer column that is farthest from whole, towards the nearer value first."""
    column = int(np.argmax(node.integer * abs(point - np.rint(point))))
    below = math.floor(point[column])
    children = [(column, -math.inf, float(below)), (column, below + 1.0, math.inf)]
    return children if point[column] - below < 0.5 else children[::-1]


def branch_on_leak(node: Program, point: Floats) -> list[Change]:
    """Branch at a point that is feasible only by a tolerance."""
    pairs, rounded = open_pairs(node), node.rounded(point)
    candidates = node.integer & (node.lower < node.upper)
    if (point[pairs] > 0).all(axis=1).any() or (len(pairs) and not candidates.any()):
        return branch_on_pair(node, point)
    if not candidates.any():
        # No continuous column can mend a row that holds none.
        is_open = node.lower < node.upper
        if not (
            is_open.any() and rows_touching(node.matrix, is_open)[node.broken_rows(rounded)].all()
        ):
            return []
        raise SolverError("A subproblem is too badly scaled to be solved within the tolerances.")
    weight = np.abs(node.cost) + abs(node.matrix).sum(axis=0)
    in_broken_row = abs(node.matrix[node.broken_rows(rounded)]).sum(axis=0)
    suspicion = weight * np.abs(point - rounded) + tolerances.RATIONAL * in_broken_row
    column = int(np.argmax(np.where(candidates, suspicion, -1.0)))
    value = float(rounded[column])
    return [(column, value, value), (column, -math.inf, value - 1), (column, value + 1, math.inf)]
