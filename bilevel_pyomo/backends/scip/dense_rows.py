"""Dense rows, kept out of SCIP and handled as one array.

SCIP updates every row of a column whenever one of its bounds moves. On dense rows that takes
most of the search's time, although few of them are ever tight.
"""

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices, Mask
from ...core.program import Program
from ...presolve.bounds import one_sided

_LEAST_DENSITY = 0.3
_LEAST_ENTRIES = 2_000
_ROWS_PER_ROUND = 8


def worth_separating(program: Program) -> Mask:
    """The dense rows, if there are enough of them and the LP stays bounded without."""
    lengths = np.diff(program.matrix.indptr)
    is_dense = lengths > _LEAST_DENSITY * program.width
    is_boxed = np.isfinite(program.lower).all() and np.isfinite(program.upper).all()
    return is_dense & bool(is_boxed and lengths[is_dense].sum() >= _LEAST_ENTRIES)


class DenseRows:
    """The rows `matrix @ v <= sides` as one dense array, over finite bounds."""

    def __init__(self, program: Program) -> None:
        matrix, self.sides = one_sided(program)
        self.matrix = matrix.toarray()
        self._integer = program.integer
        self._norms = np.linalg.norm(self.matrix, axis=1)
        self._positive, self._negative = np.maximum(self.matrix, 0.0), np.minimum(self.matrix, 0.0)
        # Columns first, since propagation picks the open ones.
        self._rises, self._falls = self._positive.T.copy(), -self._negative.T.copy()
        self._has_negative = bool(self._negative.any())

    def violated(self, point: Floats) -> Indices:
        """The few most violated rows. SCIP's tolerance is relative to the side."""
        excess = self.matrix @ point - self.sides
        rows = np.flatnonzero(excess > 2 * tolerances.SOLVER * np.maximum(1.0, np.abs(self.sides)))
        return rows[np.argsort(-excess[rows] / self._norms[rows])[:_ROWS_PER_ROUND]]

    def propagate(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """Tighter bounds for the integer columns, or None if the box is infeasible."""
        least = self._positive @ lower
        if self._has_negative:
            least += self._negative @ upper
        room = self.sides - least
        room += tolerances.FEASIBILITY + tolerances.ROUNDOFF * (np.abs(least) + np.abs(self.sides))
        if (room <= 0).any():
            return None
        columns = np.flatnonzero(self._integer & (lower < upper))
        new_lower, new_upper = lower.copy(), upper.copy()
        new_upper[columns] = np.minimum(
            upper[columns], lower[columns] + _steps(self._rises[columns], room)
        )
        if self._has_negative:
            new_lower[columns] = np.maximum(
                lower[columns], upper[columns] - _steps(self._falls[columns], room)
            )
        return None if (new_lower > new_upper).any() else (new_lower, new_upper)


def _steps(loads: Floats, room: Floats) -> Floats:
    """How many whole steps of each column fit into every row."""
    return np.floor(1.0 / np.maximum((loads / room).max(axis=1), 1.0 / tolerances.INFINITY))
