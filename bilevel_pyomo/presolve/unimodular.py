"""Recognise totally unimodular matrices, whose polyhedra have whole vertices.

Up to a factor on each row, three kinds are recognised: the incidence matrix of a graph, two laminar
families of sets (Edmonds, 1970), and the transpose of either. Repeated rows, and rows or columns
with one entry, change nothing.
"""

import numpy as np

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    component_labels,
    entry_rows,
    only_columns,
    reduce_rows,
    with_entries,
)
from ..core.clock import paced
from ..core.problem import BilevelProblem

_MOST_OVERLAPS = 5_000_000


def row_scales(matrix: Matrix) -> Floats | None:
    """The one magnitude of each row's entries, or None if some row has two."""
    largest, smallest = (
        reduce_rows(end, matrix, abs(matrix.data), 1.0) for end in (np.maximum, np.minimum)
    )
    return None if (largest > smallest * (1 + tolerances.RATIONAL)).any() else largest


def is_unimodular(matrix: Matrix) -> bool:
    """Whether the matrix is known to be totally unimodular, once its rows are scaled."""
    if row_scales(matrix) is None:
        return False
    core = with_entries(matrix, np.sign(matrix.data))
    for _ in range(2):
        core = _distinct_rows(_distinct_rows(core).T.tocsr()).T.tocsr()
    return any(
        incidence_signs(each) is not None or _is_twice_laminar(each)
        for each in (core, core.T.tocsr())
    )


def incidence_signs(matrix: Matrix) -> Floats | None:
    """Signs for the rows that leave each column at most one positive and one negative entry."""
    by_column = matrix.T.tocsr()
    counts = np.diff(by_column.indptr)
    if (counts > 2).any():
        return None
    first = by_column.indptr[:-1][counts == 2]
    must_differ = by_column.data[first] * by_column.data[first + 1] > 0
    ends = by_column.indices[first], by_column.indices[first + 1]
    colours = _two_colouring(matrix.shape[0], *ends, must_differ)
    return None if colours is None else np.where(colours, 1.0, -1.0)


def has_whole_vertices(problem: BilevelProblem) -> bool:
    """Whether each integer follower has the optimum of its LP, at every decision.

    Its optimal responses are then the whole points that satisfy the LP's optimality conditions.
    """
    program, owner = problem.high_point, problem.column_owner
    integer = np.unique(owner[program.integer & problem.is_follower_column])
    is_own = np.isin(owner, integer)
    rows = program.keeping_rows(
        problem.follower_rows[np.isin(problem.row_owner[problem.follower_rows], integer)]
    )
    own, others = only_columns(rows.matrix, is_own), only_columns(rows.matrix, ~is_own)
    scales = row_scales(own)
    is_curved = is_own[program.products[:, 1:]].all(axis=1).any()
    if scales is None or is_curved or problem.interaction or len(problem.duals):
        return False
    ends = rows.row_lower / scales, rows.row_upper / scales, program.lower[is_own]
    numbers = np.concatenate(
        [*ends, program.upper[is_own], others.data / scales[entry_rows(others)]]
    )
    is_whole = program.integer[others.indices].all() and are_whole(numbers)
    return bool(is_whole and is_unimodular(own))


def are_whole(numbers: Floats) -> bool:
    """Whether the finite numbers are whole, but for the roundoff of a division."""
    finite = numbers[np.isfinite(numbers)]
    return bool((abs(finite - np.rint(finite)) <= tolerances.RATIONAL * abs(finite)).all())


def _distinct_rows(matrix: Matrix) -> Matrix:
    """One of each row with several entries, negated if that makes its first entry positive."""
    matrix = matrix[np.diff(matrix.indptr) > 1]
    matrix.sort_indices()
    signs = np.repeat(matrix.data[matrix.indptr[:-1]], np.diff(matrix.indptr))
    matrix = with_entries(matrix, matrix.data * signs)
    codes = np.split((matrix.indices + 1) * matrix.data, matrix.indptr[1:-1])
    last_of = {code.tobytes(): row for row, code in enumerate(paced(codes[: matrix.shape[0]]))}
    return matrix[np.array(list(last_of.values()), dtype=int)]


def _is_twice_laminar(matrix: Matrix) -> bool:
    """Whether the rows are sets that fall into two families, each nested or disjoint."""
    sizes = np.diff(matrix.indptr)
    if (abs(matrix.sum(axis=1)) != sizes).any():
        return False
    if (np.bincount(matrix.indices).astype(float) ** 2).sum() > _MOST_OVERLAPS:
        return False
    shared = (matrix @ matrix.T).tocoo()
    is_crossing = abs(shared.data) < np.minimum(sizes[shared.row], sizes[shared.col])
    ends = shared.row[is_crossing], shared.col[is_crossing]
    return _two_colouring(len(sizes), *ends, np.ones(is_crossing.sum(), dtype=bool)) is not None


def _two_colouring(count: int, one: Indices, other: Indices, must_differ: Mask) -> Mask | None:
    """Colours that differ, or agree, across each edge as it asks."""
    # Node i is one colour for i and node i + count the other; an edge joins what goes together.
    flips = count * must_differ
    ends = np.append(one, one + count), np.append(other + flips, other + count - flips)
    first, second = np.split(component_labels(2 * count, *ends), 2)
    return first < second if (first != second).all() else None
