"""The likely magnitude of each continuous variable, from the numbers around it.

The terms and the side of a row tend to be of one size, and so do a variable and its bounds (Curtis
and Reid, 1972). Big M values, penalties, stray coefficients and bounds that stand for none do not.
So the logarithms are fitted by least absolute deviations, in which such outliers have no say.
"""

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    as_rows,
    entry_rows,
    only_columns,
    reduce_rows,
    selection,
    stack,
)
from ..core.clock import checkpoint
from ..core.problem import BilevelProblem

# What a number says about sizes, beside a coefficient of a row.
_BOUND_WEIGHT, _COST_WEIGHT, _SUSPECT_WEIGHT, _PRIOR_WEIGHT = 0.6, 0.4, 0.05, 0.01
_LEAST_STAND_IN = 1e3
_REWEIGHTINGS, _STEPS = 4, 50
_RIDGE = 1e-9
_LARGEST_DENSE = 30_000


def evident_magnitudes(problem: BilevelProblem, is_free: Mask) -> Floats:
    """The powers of two that single bounds, sides and coefficients suggest for the free columns."""
    program, matrix = problem.high_point, problem.high_point.matrix
    sizes, is_asked = abs(matrix.data), is_free[matrix.indices]
    largest = reduce_rows(np.maximum, matrix, sizes, 0.0)
    limits = [abs(end[is_free]) for end in (program.lower, program.upper)] + [
        (abs(end)[entry_rows(matrix)] / sizes)[is_asked]
        for end in (program.row_lower, program.row_upper, largest)
    ]
    values = np.concatenate(limits)
    return np.log2(values[np.isfinite(values) & (values > 0)])


def fitted_magnitudes(problem: BilevelProblem, is_free: Mask, usual: float) -> Floats:
    """The power of two for each free column, which is `usual` where nothing speaks of it."""
    table, weights = _table(problem, is_free)
    width, height = len(is_free), table.shape[0]
    own, other = (selection(factor, width) for factor in problem.factors.T)
    expansion = own + selection(np.arange(width), width, 1.0 * problem.is_product) @ other
    by_column = stack(only_columns(expansion, is_free), np.zeros(width))[table.indices]
    # Each entry wants its row's power and its column's to cancel its own.
    design = sparse.hstack([by_column, selection(entry_rows(table), height)], format="csr")
    design = stack(design, selection(np.arange(width), width + height))
    targets = np.append(-np.log2(abs(table.data)), np.full(width, usual))
    weights = np.append(weights, np.full(width, _PRIOR_WEIGHT))
    return _least_deviations(design, targets, weights)[:width]


def dual_magnitudes(problem: BilevelProblem) -> tuple[Indices, Floats]:
    """The columns of duals, and for each the power of two of a typical cost per unit of its row."""
    matrix, cost, found = problem.high_point.matrix, problem.follower_cost, {}
    for column, row in problem.duals.tolist():
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        ratios = np.sort(abs(cost[matrix.indices[span]] / matrix.data[span]))
        if len(ratios := ratios[ratios > 0]):
            found[column] = np.log2(ratios[(len(ratios) - 1) // 2])
    return np.array(list(found), dtype=int), np.array(list(found.values()))


def _table(problem: BilevelProblem, is_free: Mask) -> tuple[Matrix, Floats]:
    """The rows, bounds and objectives, with the sides as a last column, and each entry's weight."""
    program, free = problem.high_point, np.flatnonzero(is_free)
    costs = stack(program.cost, _follower_costs(problem))
    sides = _larger_end(program.row_lower, program.row_upper)
    bounds = _larger_end(program.lower[free], program.upper[free])
    last = as_rows(np.concatenate([sides, bounds, np.zeros(costs.shape[0])])).T
    rows = stack(program.matrix, selection(free, program.width), costs)
    table = sparse.hstack([rows, last], format="csr")
    table.eliminate_zeros()
    kinds = np.repeat([1.0, _BOUND_WEIGHT, _COST_WEIGHT], [len(sides), len(free), costs.shape[0]])
    sizes, holders = abs(table.data), entry_rows(table)
    is_limit = np.append(program.integer, True)[table.indices]
    is_stand_in = is_limit & (sizes >= _LEAST_STAND_IN) & (np.log10(sizes) % 1 == 0)
    is_stray = (sizes <= tolerances.TINY) & ~np.append(problem.is_product, False)[table.indices]
    return table, kinds[holders] * np.where(is_stand_in | is_stray, _SUSPECT_WEIGHT, 1.0)


def _larger_end(lower: Floats, upper: Floats) -> Floats:
    ends = abs(np.array([lower, upper]))
    return np.where(np.isfinite(ends), ends, 0.0).max(axis=0, initial=0.0)


def _follower_costs(problem: BilevelProblem) -> Matrix:
    """A row for each follower, without the terms that are constants to it."""
    columns, owners = problem.follower_columns, problem.column_owner
    rows, held, values = [owners[columns]], [columns], [problem.follower_cost[columns]]
    for number, follower in enumerate(problem.followers):
        if len(follower.other_columns):
            is_moved = problem.moved_by(follower.other_columns, number)
            rows.append(np.full(is_moved.sum(), number))
            held.append(follower.other_columns[is_moved])
            values.append(follower.other_cost[is_moved])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(held))
    costs = sparse.csr_array(entries, shape=(len(problem.followers), len(owners)))
    costs.eliminate_zeros()
    return costs


def _least_deviations(design: Matrix, targets: Floats, weights: Floats) -> Floats:
    """Fit the targets with the least weighted absolute deviations.

    It repeats least squares, with each weight divided by its last deviation.
    """
    is_small = design.shape[0] * design.shape[1] <= _LARGEST_DENSE
    block, fit, deviations = design.toarray() if is_small else design, None, 1.0
    for _ in range(_REWEIGHTINGS * (1 + is_small)):
        checkpoint()
        roots = np.sqrt(weights / deviations)
        if is_small:
            # On a busy machine, the threads of LAPACK's least squares can take seconds.
            weighted = block * roots[:, None]
            normal = np.einsum("ij,ik->jk", weighted, weighted) + _RIDGE * np.eye(block.shape[1])
            fit = np.linalg.solve(normal, np.einsum("ij,i->j", weighted, roots * targets))
        else:
            from scipy.sparse.linalg import lsqr  # Slow to import, and seldom needed.

            fit = lsqr(block * roots[:, None], roots * targets, iter_lim=_STEPS, x0=fit)[0]
        deviations = np.maximum(abs(block @ fit - targets), 1.0)
    return np.asarray(fit)
