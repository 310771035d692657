"""Bounds that follow from the rows by interval arithmetic."""

import numpy as np

from . import tolerances
from .arrays import Floats, Indices, Matrix, entry_rows, selection
from .clock import checkpoint
from .program import Program

_ROUNDS = 20
_GRID = 1024


def largest_activity(matrix: Matrix, lower: Floats, upper: Floats) -> Floats:
    """The maximum of each row over the box."""
    terms = matrix.data * np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    return np.bincount(entry_rows(matrix), terms, matrix.shape[0]).astype(float)


def smallest_activity(matrix: Matrix, lower: Floats, upper: Floats) -> Floats:
    return -largest_activity(matrix, -upper, -lower)


def one_sided(program: Program) -> tuple[Matrix, Floats]:
    """The rows as `matrix @ v <= sides`. An equality or a range gives two."""
    above, below = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    matrix = program.matrix[np.append(np.flatnonzero(above), np.flatnonzero(below))]
    matrix.data[matrix.indptr[above.sum()] :] *= -1.0
    return matrix, np.concatenate([program.row_upper[above], -program.row_lower[below]])


def one_sided_with_bounds(program: Program, columns: Indices) -> tuple[Matrix, Floats]:
    """Likewise, with the finite bounds of the columns as rows."""
    bounds = selection(columns, program.width), program.lower[columns], program.upper[columns]
    return one_sided(program.with_rows(*bounds))


def propagate(program: Program) -> Program | None:
    """The program with the tighter bounds that its rows imply; None if they contradict."""
    matrix, sides = one_sided(program)
    rows, columns, values = entry_rows(matrix), matrix.indices, matrix.data
    positive = values > 0
    lower, upper = program.lower, program.upper
    for _ in range(_ROUNDS):
        checkpoint()
        terms = values * np.where(positive, lower[columns], upper[columns])
        infinite = np.isinf(terms)
        terms[infinite] = 0.0
        size = np.bincount(rows, np.abs(terms), len(sides)) + np.abs(sides)
        room = sides - np.bincount(rows, terms, len(sides)) + tolerances.RATIONAL * 16 * size
        unbounded = np.bincount(rows, infinite, len(sides))
        if ((unbounded == 0) & (room < -tolerances.FEASIBILITY)).any():
            return None
        is_integer = program.integer[columns]
        limit = (room[rows] + terms + np.where(is_integer, tolerances.FEASIBILITY, 0.0)) / values
        usable = (unbounded[rows] == infinite) & (np.abs(limit) < tolerances.LARGEST_USEFUL_BOUND)
        limit = np.where(is_integer, np.where(positive, np.floor(limit), np.ceil(limit)), limit)
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, columns[usable & positive], limit[usable & positive])
        np.maximum.at(new_lower, columns[usable & ~positive], limit[usable & ~positive])
        if (new_lower > new_upper + tolerances.FEASIBILITY)[program.integer].any():
            return None
        # Continuous bounds may creep together for ever, and solvers mistreat hairline intervals.
        wide = program.integer | (new_upper - new_lower > tolerances.CLEAR)
        raised, lowered = (
            wide & (new_lower > lower + tolerances.CLEAR),
            wide & (new_upper < upper - tolerances.CLEAR),
        )
        if not (raised.any() or lowered.any()):
            break
        lower = np.where(raised, _short(new_lower, np.floor), lower)
        upper = np.where(lowered, _short(new_upper, np.ceil), upper)
    return program.but(lower=lower, upper=upper)


def without_redundant_rows(program: Program) -> Program:
    """Drop the rows that hold everywhere within the bounds."""
    box = program.matrix, program.lower, program.upper
    return program.keeping_rows(
        (largest_activity(*box) > program.row_upper) | (smallest_activity(*box) < program.row_lower)
    )


def clear_of(limits: Floats) -> Floats:
    """Computed upper limits, raised past their error and clear of the vertex that attains them.

    A solver takes a bound that is a hair off a vertex for the vertex, and so loses that vertex.
    """
    raised = (
        limits
        + tolerances.CLEAR
        + tolerances.FEASIBILITY * np.minimum(abs(limits), tolerances.INFINITY)
    )
    return np.ceil(raised * _GRID) / _GRID


def _short(bounds: Floats, outwards: np.ufunc) -> Floats:
    """Round outwards to a coarse grid: a bound a hair off a vertex would move that vertex."""
    nudge = tolerances.ROUNDOFF if outwards is np.floor else -tolerances.ROUNDOFF
    return outwards(bounds * _GRID + nudge) / _GRID + 0.0
