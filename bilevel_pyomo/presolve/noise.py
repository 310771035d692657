"""Remove the coefficients that are only the roundoff of a zero, such as sin(pi).

Exact reasoning would take them at their word: `sin(pi) y <= 0` would fix y at zero.
"""

from dataclasses import replace

import numpy as np

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Mask,
    Matrix,
    as_rows,
    entry_rows,
    reduce_rows,
    stack,
    with_entries,
)
from ..core.problem import BilevelProblem, Follower

# An unbounded variable is taken to reach the largest side, and at least this.
_LEAST_OPEN_REACH = 1e4


def without_noise(problem: BilevelProblem) -> BilevelProblem:
    """The problem without the terms that can change no row or objective by what a solver sees."""
    program = problem.high_point
    costs = [
        program.cost,
        *(cost for each in problem.followers for cost in (each.cost, each.other_cost)),
    ]
    sizes = abs(np.concatenate([program.matrix.data, *costs]))
    if not ((sizes > 0) & (sizes <= tolerances.ROUNDOFF)).any():
        return problem
    rows = stack(program.matrix, program.cost)
    rows = with_entries(rows, rows.data * ~_is_noise(rows, problem))
    rows.eliminate_zeros()
    return replace(
        problem,
        high_point=program.but(matrix=rows[:-1], cost=rows[[-1]].toarray()[0]),
        followers=tuple(_quiet_follower(problem, n) for n in range(len(problem.followers))),
    )


def reaches(problem: BilevelProblem, lower: Floats, upper: Floats) -> Floats:
    """The largest magnitude of each column within the box."""
    reach = np.minimum(np.maximum(abs(lower), abs(upper)), tolerances.INFINITY)
    return np.where(problem.is_product, reach[problem.factors].prod(axis=1), reach)


def _quiet_follower(problem: BilevelProblem, number: int) -> Follower:
    """The follower without the noise in its objective.

    Terms that are constants to the follower are no measure for the others.
    """
    follower, cost = problem.followers[number], np.zeros(problem.high_point.width)
    is_moved = problem.moved_by(follower.other_columns, number)
    cost[follower.columns] = follower.cost
    cost[follower.other_columns[is_moved]] = follower.other_cost[is_moved]
    row = as_rows(cost)
    noisy = row.indices[_is_noise(row, problem)]
    is_kept = ~np.isin(follower.other_columns, noisy)
    return replace(
        follower,
        cost=np.where(np.isin(follower.columns, noisy), 0.0, follower.cost),
        other_columns=follower.other_columns[is_kept],
        other_cost=follower.other_cost[is_kept],
    )


def _is_noise(rows: Matrix, problem: BilevelProblem) -> Mask:
    program, sizes = problem.high_point, abs(rows.data)
    reach = reaches(problem, program.lower, program.upper)
    is_open = (reach >= tolerances.INFINITY) & ~problem.is_product
    sides = abs(np.append(program.row_lower, program.row_upper))
    far = sides[np.isfinite(sides)].max(initial=_LEAST_OPEN_REACH)
    terms = sizes * np.where(is_open, far, reach)[rows.indices]
    largest = reduce_rows(np.maximum, rows, np.minimum(terms, sizes), 0.0)[entry_rows(rows)]
    is_zero = (sizes <= tolerances.RATIONAL) & ~problem.is_product[rows.indices]
    is_lost = terms <= tolerances.SOLVER * np.minimum(largest, 1.0)
    return (is_lost & (sizes <= tolerances.ROUNDOFF)) | (
        is_zero & (terms <= tolerances.FEASIBILITY)
    )
