"""What happens at one leader decision of a nonlinear problem."""

from functools import cached_property

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.errors import NotApplicableError
from ...core.nonlinear.program import Row
from ...presolve.nonlinear.levels import Levels
from ..response import Responder
from .verification import NonlinearVerifier


def unanswerable(levels: Levels) -> str | None:
    """Say why the response to a decision cannot be worked out, if so."""
    problem = levels.problem
    if problem.is_pessimistic and (problem.interaction or len(problem.duals)):
        return "a follower is pessimistic, and followers play a game or the leader uses duals"
    if problem.interaction and not all(p.is_convex and not p.integer for p in levels.parts):
        return f"followers that play a game must be continuous and convex ({problem.interaction})"
    if np.isin(problem.duals[:, 0], problem.linking_columns).any():
        return "a follower of a nonlinear model depends on another's dual"
    return None


class NonlinearResponder(Responder):
    """Works as `Responder` does."""

    _verifier: NonlinearVerifier

    def __init__(self, verifier: NonlinearVerifier) -> None:
        if reason := unanswerable(verifier.faces.levels):
            raise NotApplicableError(f"The response cannot be worked out: {reason}.")
        super().__init__(verifier)
        self._faces, self._levels = verifier.faces, verifier.faces.levels

    @cached_property
    def decision_columns(self) -> Indices:
        """The linking columns. The worst tie can depend on any column of the leader's."""
        problem = self._problem
        return (
            np.flatnonzero(self.is_leaders) if problem.is_pessimistic else problem.linking_columns
        )

    def outcome(self, point: Floats) -> Floats | None:
        if (answered := self._answered(point)) is None:
            return None
        free = np.setdiff1d(np.flatnonzero(self.is_leaders), self.given_columns).tolist()
        moved = {
            *free,
            *self._problem.duals[:, 0].tolist(),
            *self._problem.follower_columns.tolist(),
        }
        limits = [
            row for row in self._levels.leader_rows if not moved.isdisjoint(row.formula.columns)
        ]
        for rows, opened in ((limits, free), ([], [])):
            if (best := self._best_tie(answered, rows, opened, True)) is not None:
                return self._with_leader_values(best, point, self.given_columns)
        return None

    def best_point(self, point: Floats, is_exact: bool = True) -> Floats | None:
        """Unless `is_exact`, the followers' ties are not searched in the leader's favour."""
        if (answered := self._answered(point)) is None:
            return None
        free = np.setdiff1d(np.flatnonzero(self.is_leaders), self.decision_columns).tolist()
        best = self._best_tie(answered, self._levels.leader_rows, free, is_exact)
        return (
            None if best is None else self._with_leader_values(best, point, self.decision_columns)
        )

    def _answered(self, point: Floats) -> Floats | None:
        """The scaled point with optimal responses, the pessimistic ones at their worst."""
        verifier, faces = self._verifier, self._faces
        answered = verifier.coordinates.from_user(verifier.rounded(point))
        for each in () if self._is_game else faces.programs:
            if (found := each.solve(answered).point) is None:
                return None
            answered = found
        if faces.hostile:
            worst = faces.worst(answered, self._levels.objective, faces.hostile)
            answered = answered if np.isinf(worst).all() else worst
        return answered

    def _best_tie(
        self, answered: Floats, rows: list[Row], free: list[int], is_exact: bool
    ) -> Floats | None:
        faces, objective, duals = self._faces, self._levels.objective, self._problem.duals[:, 0]
        friendly = [each for each in faces.programs if not each.part.is_pessimistic]
        if self._is_game or len(duals):
            best = faces.best(answered, objective, rows, friendly, [*free, *duals.tolist()])
            return best if best is not None and not np.isinf(best).all() else None
        best = None
        for moving in ([], friendly)[: 1 + is_exact]:
            found = faces.best(answered, objective, rows, moving, free)
            if found is None or np.isinf(found).all():
                continue
            # The responses as they were found are the more accurate.
            if best is None or objective.at(found) < objective.at(best) - tolerances.FEASIBILITY:
                best = found
        return best
