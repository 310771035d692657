"""The one place where computed numbers are rounded, so that roundoff cuts off no feasible point.

A computed number comes with its *size*: the sum of the magnitudes of the terms that it was computed
from, in its own units. Its error is a share of that size, and never an absolute amount, so it
stays right under any scaling.
"""

import numpy as np

from . import tolerances
from .arrays import Floats, Mask, Matrix, entry_rows

_LEAST_CANCELLATION = 16
_GRID = 1024


def error_of(sizes: Floats) -> Floats:
    """How far a number of this size may be off. An infinite number is exact."""
    return tolerances.ARITHMETIC * np.where(np.isfinite(sizes), abs(sizes), 0.0)


def round_down(values: Floats, where: Mask | bool = True, sizes: Floats | None = None) -> Floats:
    """Floor, but not below a whole number that the value misses by its error only."""
    slack = np.minimum(error_of(values if sizes is None else sizes), 0.25)
    return np.where(where, np.floor(values + slack), values)


def round_up(values: Floats, where: Mask | bool = True, sizes: Floats | None = None) -> Floats:
    """Ceiling, but not above a whole number that the value passes by its error only."""
    return 0.0 - round_down(-values, where, sizes)


def whole_limits(
    lower: Floats, upper: Floats, where: Mask, factors: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Round limits inwards where what they limit is whole. `factors` have scaled them.

    A limit may be a solver's value, so it is forgiven the solvers' tolerance: in the units in which
    it was given, and never as more than that share of a whole step.
    """
    slack = where * tolerances.SOLVER * np.minimum(factors, 1.0)
    return round_up(lower - slack, where), round_down(upper + slack, where)


def coarse_above(limits: Floats, sizes: Floats) -> Floats:
    """Upper limits, raised past their error to a coarse grid. One that is on the grid stays.

    A solver takes a bound that is a hair off a vertex for the vertex, and so loses that vertex.
    """
    errors, nearest = error_of(sizes), np.rint(limits * _GRID) / _GRID
    is_on_grid = (errors <= tolerances.ROUNDOFF) & (abs(limits - nearest) <= errors)
    return np.where(is_on_grid, nearest, np.ceil((limits + errors) * _GRID) / _GRID) + 0.0


def clear_above(limits: Floats) -> Floats:
    """Upper limits that a solver found, raised past its tolerance and clear of its vertex."""
    sizes = np.minimum(abs(limits), tolerances.INFINITY)
    return np.ceil((limits + tolerances.CLEAR + tolerances.FEASIBILITY * sizes) * _GRID) / _GRID


def padded(limits: Floats, smallest: Floats | float) -> Floats:
    """Round limits up to short numbers of at least one unit.

    An M a hair too large invites a binary a hair off whole.
    """
    is_size = np.isfinite(limits) & (limits > 0)
    sizes = np.maximum(np.where(is_size, limits, 1.0), smallest)
    steps = 10.0 ** (np.floor(np.log10(sizes)) - 2)
    is_short = np.rint(sizes / steps) * steps == sizes
    return np.where(
        is_size, np.where(is_short, sizes, (np.ceil(sizes / steps) + 1) * steps), limits
    )


def clear_margin(values: Floats) -> Floats:
    """The violation of a row near these values that no solver's relative tolerance can excuse."""
    return tolerances.CLEAR + 3 * tolerances.SOLVER * abs(values)


def is_hairline(lower: Floats, upper: Floats) -> Mask:
    """The intervals that are no single value, but whose ends a solver cannot tell apart."""
    width = np.where(lower == upper, np.inf, upper) - np.where(lower == upper, 0.0, lower)
    sizes = np.minimum(abs(lower), tolerances.INFINITY)
    return abs(width) <= tolerances.SAFE_MARGIN + tolerances.ROUNDOFF * sizes


def difference(sides: Floats, amounts: Floats, sizes: Floats) -> Floats:
    """What is left of the sides once amounts of these sizes are taken off."""
    return denoised(sides - amounts, sizes + np.minimum(abs(sides), tolerances.INFINITY))


def sum_of_products(left: Matrix, right: Matrix) -> Matrix:
    """The matrix product, without the entries that are only what cancellation has left."""
    sums = (left @ right).tocsr()
    if sums.nnz:
        sums.sort_indices()
        sizes = (abs(left) @ abs(right)).tocsr()[entry_rows(sums), sums.indices]
        sums.data = denoised(sums.data, sizes)
        sums.eliminate_zeros()
    return sums


def denoised(values: Floats, sizes: Floats) -> Floats:
    """Restore the short decimals that cancellation has blurred: (1e9 + 0.1) - 1e9 becomes 0.1."""
    is_blurred = (abs(values) * _LEAST_CANCELLATION < sizes) & (values != np.rint(values))
    if not is_blurred.any():
        return values
    blurred, sizes = values[is_blurred], sizes[is_blurred]
    errors = tolerances.REPRESENTATION * sizes
    places = 10.0 ** np.clip(-np.ceil(np.log10(errors)) - 1, 0, 22)
    short = np.rint(blurred * places) / places + 0.0
    # A solver's values are less exact than data, but may not cost any real digit.
    is_zero = abs(blurred) <= np.minimum(error_of(sizes), tolerances.ROUNDOFF)
    values = values.copy()
    values[is_blurred] = np.select([is_zero, abs(short - blurred) <= errors], [0.0, short], blurred)
    return values
