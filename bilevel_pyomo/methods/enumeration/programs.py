"""Linear programs whose rows follow the switches, and differ only in their bounds and sides."""

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices, Mask, entry_rows
from ...core.program import Program
from ...presolve.scaling import scale_program
from ...presolve.switches import ALWAYS, Switches

UNDECIDED = 0.5


class SwitchedProgram:
    """Some rows of a problem with switches, over some `columns`, which must hold all their terms.

    *Values* has one for each switch: 0, 1 or `UNDECIDED`. The last row limits `limited @ v`.
    """

    def __init__(
        self,
        switches: Switches,
        rows: Indices,
        columns: Indices,
        cost: Floats,
        limited: Floats | None = None,
    ) -> None:
        whole = switches.problem.high_point.but(cost=cost).keeping_rows(rows)
        self.columns, self._rows, self._width = columns, rows, len(switches.columns)
        self._all = program = scale_program(whole.keeping_columns(columns))[0].continuous()
        self._is_version = switches.is_version[rows]
        self._places = np.searchsorted(switches.columns, switches.switch[rows])
        self._states = switches.state[rows]
        self._held = np.flatnonzero(np.isin(columns, switches.columns))
        self._held_places = np.searchsorted(switches.columns, columns[self._held])

        # A version with one term is a bound, which keeps the LP small.
        matrix = program.matrix
        self._singles = np.flatnonzero(self._is_version & (np.diff(matrix.indptr) == 1))
        entries = matrix.indptr[self._singles]
        self._bounded, factors = matrix.indices[entries], matrix.data[entries]
        ends = np.array([program.row_lower, program.row_upper])[:, self._singles] / factors
        self._ends = np.sort(ends, axis=0)
        self._others = np.setdiff1d(np.arange(len(rows)), self._singles)
        last = np.zeros(len(columns)) if limited is None else limited[columns]
        self._program = program.keeping_rows(self._others).with_rows(last, -np.inf, np.inf)

        # The terms of switches in rows that hold several.
        is_shared = np.isin(matrix.indices, self._held)
        self._shared_rows, self._shared_terms = (
            entry_rows(matrix)[is_shared],
            matrix.data[is_shared],
        )
        self._shared_places = np.searchsorted(switches.columns, columns[matrix.indices[is_shared]])

    @staticmethod
    def of_followers(switches: Switches) -> "SwitchedProgram":
        """The program of all followers at once."""
        problem, rows = switches.problem, np.flatnonzero(switches.binds_followers)
        columns = np.union1d(problem.follower_columns, problem.high_point.matrix[rows].indices)
        return SwitchedProgram(switches, rows, columns, problem.follower_cost)

    @property
    def switched_rows(self) -> tuple[Indices, Indices]:
        """Each of the problem's rows here that depends on a switch, with that switch."""
        rows = np.append(np.flatnonzero(self._is_version), self._shared_rows)
        return self._rows[rows], np.append(self._places[self._is_version], self._shared_places)

    @property
    def seen(self) -> Mask:
        """The switches that these rows depend on."""
        return np.bincount(self.switched_rows[1], minlength=self._width) > 0

    def at(self, values: Floats, limit: float = np.inf) -> Program:
        program, holds = self._program, self._holding(values)
        lower, upper = program.lower.copy(), program.upper.copy()
        held = values[self._held_places]
        lower[self._held], upper[self._held] = np.floor(held), np.ceil(held)
        is_on = holds[self._singles]
        np.maximum.at(lower, self._bounded[is_on], self._ends[0, is_on])
        np.minimum.at(upper, self._bounded[is_on], self._ends[1, is_on])
        # Ends that differ by the roundoff of the division are meant to meet.
        lower = np.where(lower <= upper + tolerances.ROUNDOFF, np.minimum(lower, upper), lower)
        is_on = np.append(holds[self._others], False)
        row_upper = np.where(is_on, program.row_upper, np.inf)
        row_upper[-1] = limit
        row_lower = np.where(is_on, program.row_lower, -np.inf)
        return program.but(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def needs(self, point: Floats, values: Floats) -> Mask:
        """The switches that must keep these values for the point's response to stay feasible."""
        return np.bincount(self.threats(point, values)[1], minlength=self._width) > 0

    def threats(self, point: Floats, values: Floats) -> tuple[Indices, Indices]:
        """The rows that a change of these values can break, each with a switch that does it."""
        program = self._all
        activity = program.matrix @ point
        rooms = program.row_upper - activity, activity - program.row_lower
        rows = np.flatnonzero((np.minimum(*rooms) < -tolerances.ROUNDOFF) & ~self._holding(values))
        places = self._places[rows]
        if len(self._shared_rows):
            moves = self._shared_terms * (1.0 - 2.0 * values[self._shared_places])
            for room, loads in zip(rooms, np.maximum([moves, -moves], 0.0), strict=True):
                worst = np.bincount(self._shared_rows, loads, len(room))
                at_risk = (worst > room + tolerances.ROUNDOFF)[self._shared_rows] & (loads > 0)
                rows = np.append(rows, self._shared_rows[at_risk])
                places = np.append(places, self._shared_places[at_risk])
        return self._rows[rows], places

    def _holding(self, values: Floats) -> Mask:
        return (self._states == ALWAYS) | (values[self._places] == self._states)
