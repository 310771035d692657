"""The value-function reformulation: the high-point program plus one disjunction per response.

A response y' of value `phi = d y'` stays feasible wherever `L x <= h` (see `presolve.linking`), and
there the follower does at least as well. So every bilevel feasible point satisfies

    d y <= phi    or    L_i x >= h_i + 1 for some i.

A binary *escape* stands for each `L_i x >= h_i + 1`, and is shared between responses. Each M is
the range of its row over proved bounds; where that is infinite or too large, a pair replaces it.

Needs integer linking columns. A relaxation at every stage, and exact once it holds a response for
the linking values of its optimum.
"""

from typing import Any

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices, Matrix, as_rows, selection
from ..core.builder import Builder
from ..core.program import Program
from ..presolve.bounds import largest_activity, smallest_activity


class DisjunctiveMaster:
    """A relaxation that gains one disjunction for each response.

    `highest_value` is a proved bound on the follower's cost over `relaxation`.
    """

    def __init__(self, relaxation: Program, follower_cost: Floats, highest_value: float) -> None:
        self.builder = Builder(relaxation)
        self.disjunctions = 0
        self._relaxation = relaxation
        self._follower_cost, self._highest_value = follower_cost, highest_value
        self._escapes: dict[tuple[bytes, bytes, float], int] = {}

    def add_response(self, forms: Matrix, thresholds: Floats, value: float) -> None:
        key, escapes = self._open_escapes(forms, thresholds)
        row, big_m = as_rows(-self._follower_cost), self._highest_value - value
        if not escapes.any():
            self.builder.add_rows("response", key, row, lower=-value)
        elif big_m <= tolerances.SAFE_BIG_M:
            self.builder.add_rows("response", key, row, max(big_m, 0.0) * escapes, lower=-value)
        else:
            stays = self.builder.add_columns("stays", key, upper=1.0)
            stay = selection(stays, self.builder.width)
            self.builder.add_rows("stays_or_escapes", key, escapes, stay, lower=1.0)
            self._add_paired("response", key, row, -value, int(stays[0]))

    def exclude(self, forms: Matrix, thresholds: Floats, unless_off: Indices | None = None) -> None:
        """Remove all decisions with `forms @ v <= thresholds`, unless one of some escapes is 0."""
        key, escapes = self._open_escapes(forms, thresholds)
        excuses = [] if unless_off is None else unless_off.tolist()
        escapes[excuses] -= 1.0
        self.builder.add_rows("excluded", key, escapes, lower=1.0 - len(excuses))

    def add_terms(self, normals: Any, sides: Floats) -> tuple[Indices, Indices]:
        """Require `normals[i] @ v >= sides[i]` for some i. The terms need not take whole values.

        Returns the terms that can hold and their escapes; none if some term always holds.
        """
        matrix, box = as_rows(normals), (self._relaxation.lower, self._relaxation.upper)
        lowest = smallest_activity(matrix, *box)
        if (lowest >= sides).any():
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        possible = np.flatnonzero(largest_activity(matrix, *box) >= sides - tolerances.FEASIBILITY)
        columns = [self._escape(matrix[[i]], sides[i], lowest[i]) for i in possible]
        key, chosen = self._sum_of(columns)
        self.builder.add_rows("one_of", key, chosen, lower=1.0)
        return possible, np.array(columns, dtype=int)

    def _open_escapes(self, forms: Matrix, thresholds: Floats) -> tuple[list[str], Floats]:
        """A key for the new disjunction, and the sum of the escapes that the bounds allow."""
        box = forms, self._relaxation.lower, self._relaxation.upper
        lowest, highest = smallest_activity(*box), largest_activity(*box)
        columns = [
            self._escape(forms[[line]], thresholds[line] + 1, lowest[line])
            for line in np.flatnonzero(highest > thresholds)
        ]
        return self._sum_of(columns)

    def _sum_of(self, columns: list[int]) -> tuple[list[str], Floats]:
        escapes = np.zeros(self.builder.width)
        escapes[columns] = 1.0
        self.disjunctions += 1
        return [str(self.disjunctions)], escapes

    def _escape(self, form: Matrix, side: float, lowest: float) -> int:
        """A binary that is 1 only if `form @ v >= side`."""
        identity = form.indices.tobytes(), form.data.tobytes(), side
        if identity not in self._escapes:
            key = [str(len(self._escapes) + 1)]
            column = self.builder.add_binaries("escape", key)
            self._escapes[identity] = int(column[0])
            if side - lowest <= tolerances.SAFE_BIG_M:
                switch = selection(column, self.builder.width, lowest - side)
                self.builder.add_rows("escaping", key, form, switch, lower=lowest)
            else:
                self._add_paired("escaping", key, form, side, int(column[0]))
        return self._escapes[identity]

    def _add_paired(self, role: str, key: list[str], row: Matrix, side: float, switch: int) -> None:
        """Require `row @ v >= side` unless the switch column is zero."""
        builder = self.builder
        shortfall = builder.add_columns(f"{role}_shortfall", key)
        builder.add_rows(role, key, row, selection(shortfall, builder.width), lower=side)
        builder.add_pairs(f"{role}_pair", key, shortfall, np.array([switch]))
