"""Bounds that follow from the rows by interval arithmetic."""

import numpy as np

from ..core import tolerances
from ..core.arrays import (
    Floats,
    Indices,
    Matrix,
    dense_if_small,
    entry_rows,
    selection,
    with_entries,
)
from ..core.clock import checkpoint
from ..core.program import Program
from ..core.rounding import coarse_above, error_of, round_down

_ROUNDS = 20
_HUGE = tolerances.INFINITY**2


def largest_activity(matrix: Matrix, lower: Floats, upper: Floats) -> Floats:
    """The maximum of each row over the box."""
    terms = matrix.data * np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    return np.bincount(entry_rows(matrix), terms, matrix.shape[0]).astype(float)


def smallest_activity(matrix: Matrix, lower: Floats, upper: Floats) -> Floats:
    """The minimum of each row over the box."""
    return -largest_activity(matrix, -upper, -lower)


class Activities:
    """`largest_activity` of one matrix over many boxes. It is huge where there is no maximum."""

    def __init__(self, matrix: Matrix) -> None:
        self._positive = dense_if_small(with_entries(matrix, np.maximum(matrix.data, 0.0)))
        self._negative = dense_if_small(with_entries(matrix, np.minimum(matrix.data, 0.0)))

    def highest(self, lower: Floats, upper: Floats) -> Floats:
        lower, upper = np.maximum(lower, -_HUGE), np.minimum(upper, _HUGE)
        return self._positive @ upper + self._negative @ lower

    def sizes(self, lower: Floats, upper: Floats) -> Floats:
        """The sum of the sizes of the terms in `highest`."""
        return self.highest(-abs(lower), abs(upper))


def one_sided(program: Program) -> tuple[Matrix, Floats]:
    """The rows as `matrix @ v <= sides`. An equality or a range gives two."""
    above, below = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    matrix = program.matrix[np.append(np.flatnonzero(above), np.flatnonzero(below))]
    matrix.data[matrix.indptr[above.sum()] :] *= -1.0
    return matrix, np.concatenate([program.row_upper[above], -program.row_lower[below]])


def one_sided_with_bounds(program: Program, columns: Indices) -> tuple[Matrix, Floats]:
    """The rows and the finite bounds of these columns as `matrix @ v <= sides`."""
    bounds = selection(columns, program.width), program.lower[columns], program.upper[columns]
    return one_sided(program.with_rows(*bounds))


def propagate(program: Program) -> Program | None:
    """The program with the tighter bounds that its rows imply; None if they contradict."""
    matrix, sides = one_sided(program)
    rows, columns, values = entry_rows(matrix), matrix.indices, matrix.data
    positive, is_integer = values > 0, program.integer[columns]
    # A solver does not enforce what a smaller coefficient implies.
    is_binding = abs(values) > tolerances.FEASIBILITY
    lower, upper = program.lower, program.upper
    for _ in range(_ROUNDS):
        checkpoint()
        terms = values * np.where(positive, lower[columns], upper[columns])
        infinite = np.isinf(terms)
        terms[infinite] = 0.0
        sizes = np.bincount(rows, np.abs(terms), len(sides)) + np.abs(sides)
        room = sides - np.bincount(rows, terms, len(sides))
        unbounded = np.bincount(rows, infinite, len(sides))
        if ((unbounded == 0) & (room + error_of(sizes) < -tolerances.FEASIBILITY)).any():
            return None
        # Each entry limits its column in the direction of its sign.
        reach = (room[rows] + terms + is_integer * tolerances.FEASIBILITY) / abs(values)
        usable = is_binding & (unbounded[rows] == infinite)
        usable &= abs(reach) < tolerances.LARGEST_USEFUL_BOUND
        # Rounding is the slow part, and it moves no limit by a whole step.
        usable &= reach < np.where(positive, upper[columns], -lower[columns]) + 1
        at = np.flatnonzero(usable)
        reach, sizes, is_up = reach[at], sizes[rows[at]] / abs(values[at]), positive[at]
        reach = np.where(is_integer[at], round_down(reach, sizes=sizes), coarse_above(reach, sizes))
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, columns[at[is_up]], reach[is_up])
        np.maximum.at(new_lower, columns[at[~is_up]], 0.0 - reach[~is_up])
        if (new_lower > new_upper)[program.integer].any():
            return None
        # Continuous bounds may creep together for ever, and solvers mistreat hairline intervals.
        wide = program.integer | (new_upper - new_lower > 2 * tolerances.CLEAR)
        raised, lowered = (
            wide & (new_lower > lower + tolerances.CLEAR),
            wide & (new_upper < upper - tolerances.CLEAR),
        )
        if not (raised.any() or lowered.any()):
            break
        lower, upper = np.where(raised, new_lower, lower), np.where(lowered, new_upper, upper)
    return program.but(lower=lower, upper=upper)


def without_redundant_rows(program: Program) -> Program:
    """Drop the rows that hold everywhere within the bounds."""
    box = program.matrix, program.lower, program.upper
    return program.keeping_rows(
        (largest_activity(*box) > program.row_upper) | (smallest_activity(*box) < program.row_lower)
    )
