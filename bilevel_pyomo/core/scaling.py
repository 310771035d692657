"""Scale rows and objectives, so that no answer depends on the units that the user chose.

A row over integer columns becomes coprime integers where its coefficients are fractions, and its
sides are rounded inwards. Any other row is centred on 1 by a power of two, which is exact.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from . import tolerances
from .arrays import Floats, Mask, Matrix, as_rows, reduce_rows, rows_touching, stack, with_entries
from .clock import checkpoint, paced
from .problem import BilevelProblem, Follower, Units
from .program import Program
from .rounding import whole_limits

_LARGEST_DENOMINATOR = 10**7
_LEAST_REAL = 1 / 8
_LARGEST_EXACT = 2.0**52


def scale(problem: BilevelProblem) -> BilevelProblem:
    """The same problem, with the same columns, in well-scaled units."""
    program, row_factors = scale_program(problem.high_point)
    cost, factor = _scale_objective(program.cost, program.integer)
    return replace(
        problem,
        high_point=program.but(cost=cost),
        units=_divided(problem.units, factor),
        followers=tuple(
            _scale_follower(problem, number) for number in range(len(problem.followers))
        ),
        row_factors=row_factors
        if problem.row_factors is None
        else row_factors * problem.row_factors,
    )


def scale_program(program: Program) -> tuple[Program, Floats]:
    """The program with its rows scaled, and their factors."""
    matrix, factors, whole = scale_rows(program.matrix, program.integer)
    row_lower, row_upper = whole_limits(program.row_lower, program.row_upper, whole, factors)
    lower, upper = whole_limits(program.lower, program.upper, program.integer)
    scaled = program.but(
        matrix=matrix, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
    )
    return scaled, factors


def scale_rows(
    matrix: Matrix, integer: Mask, error: float = tolerances.RATIONAL
) -> tuple[Matrix, Floats, Mask]:
    """The scaled matrix, each row's factor, and which rows now take whole values only."""
    checkpoint()
    size = np.abs(matrix.data)
    smallest = reduce_rows(np.minimum, matrix, size, 1.0)
    largest = reduce_rows(np.maximum, matrix, size, 1.0)
    factors = 2.0 ** -np.rint((np.log2(smallest) + np.log2(largest)) / 2)

    over_integers = ~rows_touching(matrix, ~integer)
    # A big M on an integer, which is rounded exactly, must not widen the others' tolerance.
    real = reduce_rows(np.maximum, matrix, size * ~integer[matrix.indices], 0.0)
    least = _LEAST_REAL / np.where(over_integers, np.inf, real + (real == 0))
    least = np.minimum(least, tolerances.LARGEST_INTEGER / largest)
    factors = np.maximum(factors, np.ldexp(0.5, np.frexp(least)[1]) * (least > 0))
    is_whole = (size == np.rint(size)) & (size < _LARGEST_EXACT)
    whole = over_integers & reduce_rows(np.logical_and, matrix, is_whole, True)
    divisors = reduce_rows(np.gcd, matrix, np.where(is_whole, size, 1).astype(np.int64), 1)
    factors[whole] = 1.0 / divisors[whole]
    for row in paced(np.flatnonzero(over_integers & ~whole)):
        factor = _integer_factor(size[matrix.indptr[row] : matrix.indptr[row + 1]], error)
        if factor is not None:
            factors[row], whole[row] = factor, True

    lengths = np.diff(matrix.indptr)
    data = matrix.data * np.repeat(factors, lengths)
    data = np.where(np.repeat(whole, lengths), np.rint(data), data)
    return with_entries(matrix, data), factors, whole


def whole_forms(
    forms: Matrix, integer: Mask, error: float = tolerances.RATIONAL
) -> tuple[Matrix, Floats, Mask]:
    """As `scale_rows`, but a row counts as whole only if a solver can resolve its step of 1."""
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


def whole_rows(matrix: Matrix, integer: Mask) -> Mask:
    """The rows that take whole values only, as they stand."""
    whole = (matrix.data == np.rint(matrix.data)) & integer[matrix.indices]
    return reduce_rows(np.logical_and, matrix, whole, True)


def _scale_follower(problem: BilevelProblem, number: int) -> Follower:
    """Terms that are constants to the follower have no say in its scale."""
    follower = problem.followers[number]
    moved = problem.moved_by(follower.other_columns, number)
    columns = np.concatenate([follower.columns, follower.other_columns[moved]])
    costs = np.concatenate([follower.cost, follower.other_cost[moved]])
    scaled, factor = _scale_objective(costs, problem.high_point.integer[columns])
    return replace(
        follower,
        cost=scaled[: len(follower.columns)],
        other_cost=follower.other_cost * factor,
        units=_divided(follower.units, factor),
    )


def _scale_objective(cost: Floats, integer: Mask) -> tuple[Floats, float]:
    row, factors, _ = scale_rows(as_rows(cost), integer)
    return row.toarray()[0], float(factors[0])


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
