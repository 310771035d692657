"""For which leader decisions a follower response stays feasible.

Write the follower's rows as `A x + B y <= b`, with x the linking columns, all integer. A response
y' found at x' stays feasible wherever `L x <= h`, for an integer matrix L of *forms* and whole
*thresholds* h, so that the negation of a line is `L_i x >= h_i + 1`.

A row whose A_i scales to modest integers is its own form. Any other row has no trustworthy "+1".
It gives the forms `x_j <= x'_j` where `A_ij > 0` and `-x_j <= -x'_j` where `A_ij < 0`.
"""

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Matrix, dense_if_small, only_columns, selection, stack
from ..core.problem import BilevelProblem
from ..core.rounding import round_down
from .bounds import Activities, one_sided
from .scaling import whole_forms


class LinkingForms:
    """The integer forms that say for which decisions a response stays feasible.

    `matrix` is L, written over all columns of the problem.
    """

    def __init__(self, problem: BilevelProblem) -> None:
        program = problem.high_point
        rows, sides = one_sided(program.keeping_rows(problem.follower_rows))
        leader_part = only_columns(rows, ~problem.is_follower_column)
        scaled, factors, whole = whole_forms(leader_part, program.integer)
        linked = np.diff(scaled.indptr) > 0
        own = linked & whole

        others = leader_part[linked & ~own]
        rising = np.unique(others.indices[others.data > 0])
        falling = np.unique(others.indices[others.data < 0])
        self.matrix: Matrix = stack(
            scaled[own], selection(rising, program.width), selection(falling, program.width, -1.0)
        )
        self._linking = problem.linking_columns
        self.forms = dense_if_small(self.matrix)
        usage = rows[own] - leader_part[own]
        self._follower_part = dense_if_small(usage)
        self._follower_sizes = abs(self._follower_part)
        self._sides, self._factors = sides[own], factors[own]
        self._relief = Activities(-usage)

    def thresholds(self, point: Floats) -> Floats:
        """h for a point that holds the decision x' and a response y' feasible for it."""
        thresholds = np.rint(self.forms @ point)
        room = (self._sides - self._follower_part @ point) * self._factors
        sizes = (abs(self._sides) + self._follower_sizes @ abs(point)) * self._factors
        count = len(room)
        thresholds[:count] = np.maximum(thresholds[:count], round_down(room, sizes=sizes))
        return thresholds

    def ceilings(self, lower: Floats, upper: Floats) -> Floats:
        """The most that its own row allows each of the first forms, for any response in a box."""
        room = self._sides + self._relief.highest(lower, upper)
        sizes = abs(self._sides) + self._relief.sizes(lower, upper)
        return (room + tolerances.ROUNDOFF * sizes) * self._factors

    def only(self, point: Floats) -> tuple[Matrix, Floats]:
        """Forms and thresholds that hold for the point's linking values and no others."""
        units = selection(self._linking, len(point))
        forms = stack(units, -units)
        return forms, np.rint(forms @ point)
