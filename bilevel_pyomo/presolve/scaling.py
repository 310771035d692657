"""Scale rows and objectives, so that no answer depends on the units that the user chose.

A row over integer columns becomes coprime integers where its coefficients are fractions, and its
sides are rounded inwards. Any other row is centred on 1 by a power of two, which is exact. A
*stray* coefficient, one that is tiny both as written and beside the rest of its row, stays in the
row and has no say in its factor.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Mask,
    Matrix,
    as_rows,
    entry_rows,
    reduce_rows,
    rows_touching,
    stack,
    with_entries,
)
from ..core.clock import checkpoint, paced
from ..core.problem import BilevelProblem, Follower, Units
from ..core.program import Program
from ..core.rounding import whole_limits

_LARGEST_DENOMINATOR = 10**7
_MOST_DECIMALS = 9
_LARGEST_EXACT = 2.0**52
# The least that a row's largest continuous coefficient may be, and any that is not stray.
_LEAST_REAL, _LEAST_COUNTED = 2.0**-3, 2.0**-7
# Up to these sizes, a row over integers and the leader's objective keep the user's own units.
_LARGEST_UNSCALED, _LARGEST_UNSCALED_COST = 2.0**23, 2.0**13


def scale(problem: BilevelProblem, written: BilevelProblem | None = None) -> BilevelProblem:
    """The same problem, with the same columns, in well-scaled units.

    `written` is the problem before any change of the columns' units.
    """
    integer, cost = problem.high_point.is_whole, problem.high_point.cost
    entries = None if written is None else written.high_point.matrix.data
    program, row_factors = scale_program(problem.high_point, problem.row_factors, entries)
    written_cost = None if written is None else written.high_point.cost
    cost, factor = _scale_objective(cost, problem.units, written_cost, integer, is_leader=True)
    return replace(
        problem,
        high_point=program.but(cost=cost),
        units=_divided(problem.units, factor),
        followers=tuple(
            _scale_follower(problem, written, number) for number in range(len(problem.followers))
        ),
        row_factors=row_factors,
    )


def scale_program(
    program: Program, earlier: Floats | None = None, written: Floats | None = None
) -> tuple[Program, Floats]:
    """The program with its rows scaled, and their factors, which include any `earlier` ones."""
    scaling = RowScaling.of(program, earlier, written)
    lower, upper = whole_limits(program.lower, program.upper, program.integer)
    return scaling.applied_to(program).but(lower=lower, upper=upper), scaling.factors


@dataclass(frozen=True)
class RowScaling:
    """The scaled form of a matrix, for any sides. `factors` count from the user's own rows."""

    matrix: Matrix
    is_whole: Mask
    earlier: Floats
    factors: Floats

    @staticmethod
    def of(program: Program, earlier: Floats | None, written: Floats | None = None) -> "RowScaling":
        matrix = program.matrix
        earlier = np.ones(matrix.shape[0]) if earlier is None else earlier
        # Decimals and stray coefficients show in the user's own numbers only.
        undone = _if_exact(earlier)
        matrix = with_entries(matrix, matrix.data / np.repeat(undone, np.diff(matrix.indptr)))
        matrix, factors, is_whole = scale_rows(matrix, program.is_whole, written=written)
        return RowScaling(matrix, is_whole, earlier, factors * earlier / undone)

    def applied_to(self, program: Program) -> Program:
        steps = self.factors / self.earlier
        sides = program.row_lower * steps, program.row_upper * steps
        lower, upper = whole_limits(*sides, self.is_whole, self.factors)
        # A row with nothing but a stray coefficient can end up past the solvers' infinity.
        lower[lower <= -tolerances.INFINITY], upper[upper >= tolerances.INFINITY] = -np.inf, np.inf
        return program.but(matrix=self.matrix, row_lower=lower, row_upper=upper)


def scale_rows(
    matrix: Matrix, integer: Mask, error: float = tolerances.RATIONAL, written: Floats | None = None
) -> tuple[Matrix, Floats, Mask]:
    """The scaled matrix, each row's factor, and which rows now take whole values only."""
    checkpoint()
    size, over_integers = np.abs(matrix.data), ~rows_touching(matrix, ~integer)
    factors, whole = _whole_factors(matrix, over_integers, error)
    if not whole.all():
        is_tiny = (size if written is None else abs(written)) <= tolerances.TINY
        factors = np.where(whole, factors, _real_factors(matrix, integer, over_integers, is_tiny))
    lengths = np.diff(matrix.indptr)
    data = matrix.data * np.repeat(factors, lengths)
    data = np.where(np.repeat(whole, lengths), np.rint(data), data)
    return with_entries(matrix, data), factors, whole


def _real_factors(matrix: Matrix, integer: Mask, over_integers: Mask, is_tiny: Mask) -> Floats:
    """The power of two for each row that does not become whole."""
    size = abs(matrix.data)
    largest = reduce_rows(np.maximum, matrix, size, 1.0)
    shares = size / largest[entry_rows(matrix)]
    is_stray = is_tiny & (shares <= 1 / tolerances.SAFE_BIG_M)
    smallest = reduce_rows(np.minimum, matrix, np.where(is_stray, np.inf, size), 1.0)
    centring = 2.0 ** -np.rint((np.log2(smallest) + np.log2(largest)) / 2)
    # A big M on an integer, which is rounded exactly, must not widen the others' tolerance.
    is_real = ~integer[matrix.indices] & ~(is_stray & (shares < 1 / tolerances.LARGEST_INTEGER))
    real = reduce_rows(np.maximum, matrix, size * is_real, 0.0)
    least = np.maximum(_LEAST_REAL / np.where(real > 0, real, np.inf), _LEAST_COUNTED / smallest)
    least = np.minimum(least, tolerances.LARGEST_INTEGER / largest)
    # Sums of integer terms carry no solver's error, so a cent counts among billions too.
    least = np.maximum(least, over_integers * np.minimum(1.0, _LARGEST_UNSCALED / largest))
    return np.maximum(centring, _power_below(least))


def _whole_factors(matrix: Matrix, over_integers: Mask, error: float) -> tuple[Floats, Mask]:
    """The least factor that makes each row whole, and whether it has one."""
    size, rows = abs(matrix.data), entry_rows(matrix)
    factors, whole, is_open = np.ones(matrix.shape[0]), over_integers.copy(), over_integers.copy()
    for places in range(_MOST_DECIMALS + 1):
        if not is_open.any():
            return factors, whole
        shifted = size * 10.0**places
        digits = np.rint(shifted)
        fits = (abs(shifted - digits) <= error * shifted * (places > 0)) & (digits < _LARGEST_EXACT)
        digits = np.where(fits & is_open[rows], digits, 1).astype(np.int64)
        divisors = reduce_rows(np.gcd, matrix, digits, 1)
        is_modest = (
            reduce_rows(np.maximum, matrix, digits, 1) / divisors <= tolerances.LARGEST_INTEGER
        )
        is_decimal = is_open & reduce_rows(np.logical_and, matrix, fits, True)
        is_decimal &= is_modest | (places == 0)
        factors[is_decimal] = 10.0**places / divisors[is_decimal]
        is_open &= ~is_decimal
    for row in paced(np.flatnonzero(is_open)):
        factor = _integer_factor(size[matrix.indptr[row] : matrix.indptr[row + 1]], error)
        factors[row], whole[row] = factor or 1.0, factor is not None
    return factors, whole


def _power_below(values: Floats) -> Floats:
    return np.ldexp(0.5, np.frexp(values)[1]) * (values > 0)


def whole_forms(
    forms: Matrix, integer: Mask, error: float = tolerances.RATIONAL
) -> tuple[Matrix, Floats, Mask]:
    """Scale forms as `scale_rows` does, with a stricter test of being whole.

    A row counts as whole only if a solver can resolve its step of 1.
    """
    scaled, factors, is_whole = scale_rows(forms, integer, error)
    largest = reduce_rows(np.maximum, scaled, abs(scaled.data), 0.0)
    return scaled, factors, is_whole & (largest <= tolerances.SAFE_COEFFICIENT)


def spreads(matrix: Matrix) -> Floats:
    """Each row's largest coefficient over its smallest."""
    largest, smallest = (
        reduce_rows(end, matrix, abs(matrix.data), 1.0) for end in (np.maximum, np.minimum)
    )
    return largest / smallest


def is_badly_scaled(problem: BilevelProblem) -> bool:
    """Whether a scaled problem still has numbers that can defeat a solver's tolerances."""
    program, limit = problem.high_point, tolerances.WIDEST_RANGE
    ends = abs(np.concatenate([program.lower, program.upper, program.row_lower, program.row_upper]))
    rows = stack(program.matrix, program.cost, problem.follower_cost)
    limits = np.where(rows_touching(rows, ~program.integer), tolerances.SAFE_BIG_M, limit)
    return bool((ends[np.isfinite(ends)] > limit).any() or (spreads(rows) > limits).any())


def has_wide_range(program: Program) -> bool:
    """Whether a solver's tolerance, times the largest number, comes near the smallest."""
    ends = program.lower, program.upper, program.row_lower, program.row_upper
    sizes = abs(np.concatenate([program.matrix.data, program.cost, *ends]))
    return bool(sizes[np.isfinite(sizes)].max(initial=0.0) > tolerances.SAFE_COEFFICIENT / 4)


def whole_rows(matrix: Matrix, integer: Mask) -> Mask:
    """The rows that take whole values only, as they stand."""
    whole = (matrix.data == np.rint(matrix.data)) & integer[matrix.indices]
    return reduce_rows(np.logical_and, matrix, whole, True)


def _scale_follower(
    problem: BilevelProblem, written: BilevelProblem | None, number: int
) -> Follower:
    """The follower with its objective scaled.

    Terms that are constants to the follower have no say in its scale.
    """
    follower = problem.followers[number]
    moved = problem.moved_by(follower.other_columns, number)
    integer = problem.high_point.is_whole[
        np.append(follower.columns, follower.other_columns[moved])
    ]

    def costs(each: Follower) -> Floats:
        return np.append(each.cost, each.other_cost[moved])

    as_written = None if written is None else costs(written.followers[number])
    scaled, factor = _scale_objective(costs(follower), follower.units, as_written, integer)
    other_cost = follower.other_cost * factor
    cost, other_cost[moved] = np.split(scaled, [len(follower.columns)])
    return replace(
        follower, cost=cost, other_cost=other_cost, units=_divided(follower.units, factor)
    )


def _scale_objective(
    cost: Floats, units: Units, written: Floats | None, integer: Mask, is_leader: bool = False
) -> tuple[Floats, float]:
    undone = float(_if_exact(np.array(abs(units.factor))))
    cost, written = cost * undone, None if written is None else written[cost != 0]
    row, factors, whole = scale_rows(as_rows(cost), integer, written=written)
    if whole[0] or not is_leader:
        return row.toarray()[0], float(factors[0]) * undone
    # The gap is relative to the optimum, which can be far smaller than the coefficients.
    unscaled = _power_below(np.minimum(1.0, _LARGEST_UNSCALED_COST / abs(cost).max()))
    factor = float(max(factors[0], unscaled))
    return cost * factor, factor * undone


def _if_exact(factors: Floats) -> Floats:
    """The factors that are powers of two, and 1 for those that made a row whole."""
    return np.where(np.frexp(factors)[0] == 0.5, factors, 1.0)


def _divided(units: Units, factor: float) -> Units:
    return replace(units, factor=units.factor / factor)


def _integer_factor(sizes: Floats, error: float) -> float | None:
    """The least factor that makes the positive numbers whole, if they are modest fractions."""
    factor = 1.0 / sizes.min()
    while (scaled := sizes * factor).max() <= tolerances.LARGEST_INTEGER:
        off = np.abs(scaled - np.rint(scaled)) > error * scaled
        if not off.any():
            return float(factor)
        value = float(scaled[off][0])
        fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(fraction - value) > error * value:
            break
        factor *= fraction.denominator
    return None
