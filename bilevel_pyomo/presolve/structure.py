"""What the coefficients say about the follower."""

from dataclasses import replace

import numpy as np

from ..core import tolerances
from ..core.arrays import entry_rows, reduce_rows, with_entries
from ..core.clock import paced
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..core.rounding import clear_above, difference, error_of, is_hairline, whole_limits
from .bounds import largest_activity, one_sided, propagate, smallest_activity
from .dominance import with_dominated_columns_limited
from .scaling import scale_program, spreads

_ROUNDS = 4
_WORTH_TIGHTENING = 16


def simplify(problem: BilevelProblem, follower_fixing: bool = True) -> BilevelProblem:
    """A problem with the same columns and the same bilevel feasible points, and fewer terms.

    Nothing here passes from the leader's rows into the follower.
    """
    if not problem.is_linear:
        return problem
    problem = _with_huge_bounds_tightened(_with_parallel_rows_merged(problem))
    for _ in range(_ROUNDS):
        before = problem.high_point.matrix.nnz
        problem = _with_bound_rows_folded(problem)
        if follower_fixing:
            problem = _with_follower_fixing(problem)
        program = _with_idle_rows_emptied(problem.high_point.with_fixed_columns_emptied())
        if program.matrix.nnz == before:
            break
        problem = _rescaled(problem, program)
    if follower_fixing:
        problem = with_dominated_columns_limited(problem)
    return _with_big_m_tightened(_without_fixed_costs(problem))


def leader_interest(problem: BilevelProblem) -> float | None:
    """The factor k with `c = k d` on the follower's open columns, or None if there is none.

    The game is zero-sum if k is negative.
    """
    program = problem.high_point
    columns = problem.is_follower_column & (program.lower < program.upper)
    leader, follower = program.cost[columns], problem.follower_cost[columns]
    if not follower.any():
        return None if leader.any() else 0.0
    largest = np.argmax(np.abs(follower))
    factor = float(leader[largest] / follower[largest])
    error = np.abs(leader - factor * follower)
    return factor if (error <= 16 * tolerances.RATIONAL * np.abs(leader)).all() else None


def _without_fixed_costs(problem: BilevelProblem) -> BilevelProblem:
    """The problem without the followers' costs on fixed columns.

    A large constant in a follower's cost would blur every comparison of its responses.
    """
    is_open = problem.high_point.lower < problem.high_point.upper
    followers = (
        replace(each, cost=each.cost * is_open[each.columns]) for each in problem.followers
    )
    return replace(problem, followers=tuple(followers))


def _rescaled(problem: BilevelProblem, program: Program) -> BilevelProblem:
    program, factors = scale_program(program, problem.row_factors)
    return replace(problem, high_point=program, row_factors=factors)


def _with_big_m_tightened(problem: BilevelProblem) -> BilevelProblem:
    """Lower each large M on a binary to what the rest of its row can reach.

    The row then allows the same points, and a solver's integrality tolerance buys less. The reach
    comes from the followers' own rows.
    """
    program, matrix = problem.high_point, problem.high_point.matrix
    rows, columns = entry_rows(matrix), matrix.indices
    is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
    is_one_sided = np.isinf(program.row_lower) != np.isinf(program.row_upper)
    is_big = (
        is_binary[columns]
        & is_one_sided[rows]
        & (spreads(matrix) > tolerances.SAFE_COEFFICIENT)[rows]
    )
    is_big &= abs(matrix.data) == reduce_rows(np.maximum, matrix, abs(matrix.data), 0.0)[rows]
    box = propagate(program.keeping_rows(problem.follower_rows)) if is_big.any() else None
    if box is None:
        return problem
    entries = np.flatnonzero(is_big)
    entries = entries[np.unique(rows[entries], return_index=True)[1]]
    rows, signs = rows[entries], np.where(np.isinf(program.row_lower[rows[entries]]), 1.0, -1.0)
    # Each row is `rest + a x <= side`, and `limit` is the tighter of the two limits on its rest.
    sides = np.where(signs > 0, program.row_upper[rows], -program.row_lower[rows])
    weights, data = signs * matrix.data[entries], matrix.data.copy()
    limits = difference(sides, np.maximum(weights, 0.0), abs(weights))
    data[entries] = 0.0
    rest = with_entries(matrix, data)[rows] * signs[:, None]
    rest = rest.tocsr()
    rest.eliminate_zeros()
    needed = np.ceil(
        clear_above(np.maximum(largest_activity(rest, box.lower, box.upper) - limits, 0))
    )
    is_loose = _WORTH_TIGHTENING * needed < abs(weights)
    if not is_loose.any():
        return problem
    data[entries] = np.where(
        is_loose, np.copysign(needed, matrix.data[entries]), matrix.data[entries]
    )
    sides = np.where(is_loose & (weights > 0), limits + needed, sides)
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_upper[rows[signs > 0]], row_lower[rows[signs < 0]] = sides[signs > 0], -sides[signs < 0]
    tightened = program.but(
        matrix=with_entries(matrix, data), row_lower=row_lower, row_upper=row_upper
    )
    return _rescaled(problem, tightened)


def _with_parallel_rows_merged(problem: BilevelProblem) -> BilevelProblem:
    """Move a row's sides to an earlier row of the same level that is the same up to its sign."""
    program, matrix = problem.high_point, problem.high_point.matrix
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    fingerprints = abs(matrix @ np.cos(np.arange(program.width)))
    first_of: dict[tuple[float, int], int] = {}
    for row, key in enumerate(
        zip(paced(fingerprints.tolist()), problem.row_owner.tolist(), strict=True)
    ):
        first = first_of.setdefault(key, row)
        for sign in (1.0, -1.0) if first != row and key[0] else ():
            if (matrix[[row]] - sign * matrix[[first]]).count_nonzero() == 0:
                low, high = (sign * np.array([row_lower[row], row_upper[row]]))[:: int(sign)]
                low, high = max(row_lower[first], low), min(row_upper[first], high)
                if low <= high:
                    row_lower[first], row_upper[first] = low, high
                    row_lower[row], row_upper[row] = -np.inf, np.inf
    return replace(problem, high_point=program.but(row_lower=row_lower, row_upper=row_upper))


def _with_huge_bounds_tightened(problem: BilevelProblem) -> BilevelProblem:
    """Tighten the huge bounds of follower columns.

    Where 1e9 stands in for "no bound", the follower's own rows often give a modest one.
    """
    program, limit = problem.high_point, tolerances.SAFE_BIG_M
    ends = np.array([-program.lower, program.upper])
    is_huge = problem.is_follower_column & np.isfinite(ends) & (ends > limit)
    implied = propagate(program.keeping_rows(problem.follower_rows)) if is_huge.any() else None
    if implied is None:
        return problem
    clear = np.ceil(clear_above(np.array([-implied.lower, implied.upper])))
    lowest, highest = np.where(is_huge, np.minimum(ends, clear), ends)
    return replace(problem, high_point=program.but(lower=0.0 - lowest, upper=highest))


def _with_idle_rows_emptied(program: Program) -> Program:
    """Forget the sides that no point within the bounds can break."""
    box = program.matrix, program.lower, program.upper
    row_lower = np.where(smallest_activity(*box) < program.row_lower, program.row_lower, -np.inf)
    row_upper = np.where(largest_activity(*box) > program.row_upper, program.row_upper, np.inf)
    is_needed = np.isfinite(row_lower) | np.isfinite(row_upper)
    matrix = program.matrix.copy()
    matrix.data[~is_needed[entry_rows(matrix)]] = 0.0
    matrix.eliminate_zeros()
    return program.but(matrix=matrix, row_lower=row_lower, row_upper=row_upper)


def _with_bound_rows_folded(problem: BilevelProblem) -> BilevelProblem:
    """Copy each row that holds one column into that column's bounds, and free the row.

    A leader's row on a follower's column is left alone: the follower does not see it. So are rows
    that would leave a hairline interval, which is for the solver's tolerance to decide.
    """
    program = problem.high_point
    matrix = program.matrix
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    rows = np.setdiff1d(rows, problem.coupling_rows)
    columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = np.array([program.row_lower[rows], program.row_upper[rows]]) / factors
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, columns, np.where(factors > 0, ends[0], ends[1]))
    np.minimum.at(upper, columns, np.where(factors > 0, ends[1], ends[0]))
    lower, upper = whole_limits(lower, upper, program.integer)
    is_narrow = ~program.integer & is_hairline(lower, upper)
    # Ends that differ by the roundoff of the division are meant to meet.
    meets = is_narrow & (abs(upper - lower) <= error_of(lower))
    value = np.clip(np.where(upper == program.upper, upper, lower), program.lower, program.upper)
    lower = np.select([meets, is_narrow], [value, program.lower], lower)
    upper = np.select([meets, is_narrow], [value, program.upper], upper)
    rows = rows[(meets | ~is_narrow)[columns]]
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[rows], row_upper[rows] = -np.inf, np.inf
    folded = program.but(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    return replace(problem, high_point=folded)


def _with_follower_fixing(problem: BilevelProblem) -> BilevelProblem:
    """Fix the follower columns that sit at a bound in every optimal response.

    With rows `A x + B y <= b` and cost d: if `d_j > 0` and `B_j >= 0`, lowering y_j keeps a
    response feasible and makes it cheaper, so y_j is at its lower bound. The mirror image holds
    for the upper bound (Fischetti, Ljubic, Monaci and Sinnl, 2017).
    """
    program = problem.high_point
    matrix, _ = one_sided(program.keeping_rows(problem.follower_rows))
    resists_rise = np.bincount(matrix.indices[matrix.data > 0], minlength=program.width) > 0
    resists_fall = np.bincount(matrix.indices[matrix.data < 0], minlength=program.width) > 0
    cost, has_room = problem.follower_cost, program.lower <= program.upper
    falls = has_room & (cost > 0) & ~resists_fall & np.isfinite(program.lower)
    rises = has_room & (cost < 0) & ~resists_rise & np.isfinite(program.upper)
    fixed = program.but(
        lower=np.where(rises, program.upper, program.lower),
        upper=np.where(falls, program.lower, program.upper),
    )
    return replace(problem, high_point=fixed)
