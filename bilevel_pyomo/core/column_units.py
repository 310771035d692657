"""Measure continuous columns in units that suit the tolerances: watts become megawatts.

The units are a least-squares fit to the logarithms of all coefficients, sides and bounds (Curtis
and Reid, 1972), rounded to powers of two. A big M would mislead that fit, so it is used only if it
turns a badly scaled problem into a well scaled one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .arrays import (
    Floats,
    Mask,
    Matrix,
    as_rows,
    entry_rows,
    only_columns,
    reduce_rows,
    selection,
    stack,
    with_entries,
)
from .bounds import one_sided_with_bounds
from .clock import checkpoint
from .problem import BilevelProblem, Follower

# As powers of two.
_BAD_SPREAD, _GOOD_SPREAD = 13, 9
_SIDE_WEIGHT = 0.1
_STEPS = 100


def natural_units(problem: BilevelProblem) -> Floats:
    """What one unit of each column should be. All ones, unless that clearly helps."""
    program, ones = problem.high_point, np.ones(problem.high_point.width)
    is_free = ~program.integer & ~problem.is_product
    is_free[problem.duals[:, 0]] = False
    if not is_free.any():
        return ones
    matrix, sides = one_sided_with_bounds(program, np.flatnonzero(is_free))
    costs = stack(program.cost, _follower_costs(problem))
    # The sides are one more column, whose unit is fixed.
    last = as_rows(np.append(sides, np.zeros(costs.shape[0]))).T
    table = sparse.hstack([stack(matrix, costs), last], format="csr")
    table.eliminate_zeros()
    sizes = with_entries(table, np.log2(abs(table.data)))
    if _spread(sizes, np.zeros(program.width), with_large_sides=True) <= _BAD_SPREAD:
        return ones
    powers = _with_products(np.rint(_fitted(sizes, problem, is_free)) * is_free, problem)
    is_clear = abs(powers).max() > _BAD_SPREAD - _GOOD_SPREAD
    is_good = _spread(sizes, powers, with_large_sides=False) <= _GOOD_SPREAD
    # Large values in a narrow range, such as time stamps, are no reason for a large unit.
    ranges = (program.upper - program.lower) / 2.0**powers
    is_resolved = (ranges[(powers > 0) & (ranges > 0)] >= 2.0**-_GOOD_SPREAD).all()
    return 2.0**powers if is_clear and is_good and is_resolved else ones


def in_units(problem: BilevelProblem, units: Floats) -> BilevelProblem:
    """The problem whose points, times the units, are the given one's."""
    if (units == 1).all():
        return problem
    program = problem.high_point
    matrix = with_entries(program.matrix, program.matrix.data * units[program.matrix.indices])
    box = {"lower": program.lower / units, "upper": program.upper / units}
    return replace(
        problem,
        high_point=program.but(cost=program.cost * units, matrix=matrix, **box),
        followers=tuple(_follower_in_units(each, units) for each in problem.followers),
    )


def _follower_in_units(follower: Follower, units: Floats) -> Follower:
    def oracle(point: Floats) -> Floats | None:
        values = follower.oracle(point * units) if follower.oracle else None
        return None if values is None else values / units[follower.columns]

    return replace(
        follower,
        cost=follower.cost * units[follower.columns],
        other_cost=follower.other_cost * units[follower.other_columns],
        oracle=oracle if follower.oracle else None,
    )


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


def _fitted(sizes: Matrix, problem: BilevelProblem, is_free: Mask) -> Floats:
    """Each entry wants its row's power and its column's to cancel its own."""
    from scipy.sparse.linalg import lsqr  # Slow to import, and seldom needed.

    width = len(is_free)
    own, other = (selection(factor, width) for factor in problem.factors.T)
    expansion = own + selection(np.arange(width), width, 1.0 * problem.is_product) @ other
    by_column = stack(only_columns(expansion, is_free), np.zeros(width))[sizes.indices]
    design = sparse.hstack([by_column, selection(entry_rows(sizes), sizes.shape[0])], format="csr")
    # A side says less than a coefficient, since it may be slack.
    weights = np.where(sizes.indices == width, _SIDE_WEIGHT, 1.0)
    checkpoint()
    return lsqr(design * weights[:, None], -weights * sizes.data, iter_lim=_STEPS)[0][:width]


def _with_products(powers: Floats, problem: BilevelProblem) -> Floats:
    return np.where(problem.is_product, powers[problem.factors].sum(axis=1), powers)


def _spread(sizes: Matrix, powers: Floats, with_large_sides: bool) -> float:
    """The widest range within a row."""
    scaled = sizes.data + np.append(powers, 0.0)[sizes.indices]
    is_counted = with_large_sides | (sizes.indices < len(powers))
    largest = reduce_rows(np.maximum, sizes, np.where(is_counted, scaled, -np.inf), 0.0)
    return float((largest - reduce_rows(np.minimum, sizes, scaled, 0.0)).max(initial=0.0))
