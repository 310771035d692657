"""A pool of follower responses, each giving the disjunction of `reformulations.value_function`:

    d y <= phi    or    L_i x >= h_i + 1 for some i.

Its complement is the improving-solution set of Fischetti, Ljubic, Monaci and Sinnl (2017). Any
feasible response will do; it need not be optimal. A term is dropped if the node's box rules it
out, alone or together with the term's own row.
"""

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, stack
from ...core.problem import BilevelProblem
from ...core.rounding import clear_margin
from ...presolve.linking import LinkingForms
from .disjunctions import Disjunctions, Terms

_MOST_RESPONSES = 2_000
_MOST_ENTRIES = 500_000


class ResponsePool:
    """A pool of responses, each of which gives a disjunction.

    The value term comes last in each disjunction.
    """

    def __init__(self, problem: BilevelProblem, forms: LinkingForms) -> None:
        self._forms, self._cost = forms, problem.follower_cost
        self._terms = Terms(stack(forms.matrix, -self._cost))
        width = forms.matrix.shape[0] + 1
        self._sides = np.empty((max(1, min(_MOST_RESPONSES, _MOST_ENTRIES // width)), width))
        self._added = 0

    def add(self, point: Floats) -> None:
        """Add the point's response, unless one in the pool dominates it.

        In a full pool, the oldest response makes room for the newest.
        """
        self.add_line(self._sides_of(point))

    def add_line(self, sides: Floats) -> None:
        if not (self.lines >= sides).all(axis=1).any():
            self._sides[self._added % len(self._sides)] = sides
            self._added += 1

    @property
    def lines(self) -> Floats:
        """The sides of each response's disjunction."""
        return self._sides[: self._added]

    def cheapest_at(self, point: Floats) -> float:
        """The least cost of a pooled response that is feasible at the point's linking values.

        The follower can do at least this well there.
        """
        return -float(self._feasible_at(point)[:, -1].max(initial=-np.inf))

    def cheapest_disjunction(
        self, point: Floats, lower: Floats, upper: Floats
    ) -> Disjunctions | None:
        """That response's disjunction within a box, if there is such a response."""
        if len(sides := self._feasible_at(point)) == 0:
            return None
        cheapest = self._within(sides[[np.argmax(sides[:, -1])]], lower, upper)
        return Disjunctions.of(self._terms.normals, cheapest)

    def disjunction(self, point: Floats, lower: Floats, upper: Floats) -> Disjunctions:
        """The disjunction of the response in `point`, within a box."""
        sides = self._within(self._sides_of(point)[None], lower, upper)
        return Disjunctions.of(self._terms.normals, sides)

    def violated(self, point: Floats, lower: Floats, upper: Floats) -> Disjunctions | None:
        activity = self._terms.normals @ point
        sides, least = self.lines, activity + clear_margin(activity)
        sides = sides[sides[:, -1] >= least[-1]]
        sides = sides[(sides >= least).all(axis=1)]
        if len(sides) == 0:
            return None
        sides = self._within(sides, lower, upper)
        certain = np.isinf(sides[:, :-1]).all(axis=1)
        if certain.any():
            best = sides[certain][np.argmax(sides[certain, -1])]
            return Disjunctions.of(self._terms.normals, best[None])
        return self._terms.most_promising(sides, activity)

    def _feasible_at(self, point: Floats) -> Floats:
        sides = self.lines
        return sides[(sides[:, :-1] > (self._terms.normals @ point)[:-1] + 0.5).all(axis=1)]

    def _sides_of(self, point: Floats) -> Floats:
        return np.append(self._forms.thresholds(point) + 1.0, -self._cost @ point)

    def _within(self, sides: Floats, lower: Floats, upper: Floats) -> Floats:
        highest, ceilings = self._terms.highest(lower, upper), self._forms.ceilings(lower, upper)
        highest[: len(ceilings)] = np.minimum(highest[: len(ceilings)], ceilings)
        slack = tolerances.FEASIBILITY + tolerances.ROUNDOFF * np.abs(highest)
        return np.where(highest + slack >= sides, sides, np.inf)
