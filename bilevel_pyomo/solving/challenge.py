"""Try to refute a bound, with a few cheap decisions on the problem as it was written.

Every point is verified, but "there is no better one" rests on presolve, on cuts and on a solver's
word. A verified point beyond the bound shows that one of them has failed.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices
from ..core.clock import GRACE_SECONDS, Clock, Stopped
from ..core.errors import NotApplicableError, SolverError
from ..follower.judges import responder_for
from ..follower.response import Responder
from ..follower.verification import Verification, Verifier
from ..subproblems.exact import ExactSolver

_SHARE, _LEAST_SECONDS = 0.1, 0.02
# A busy machine must not keep a small model from its first decision.
_FIRST_DECISION_SECONDS = 0.15
_SMALL_WIDTH = 30
_MOST_DECISIONS = 16
_NEIGHBOUR_STEP = 0.01


@dataclass(frozen=True)
class Incumbent:
    """A verified point, in the user's units."""

    point: Floats
    objective: float
    verification: Verification


def refutes(verifier: Verifier, incumbent: Incumbent | None, bound: float) -> bool:
    """Whether the point lies past the bound by more than the tolerances explain."""
    if incumbent is None:
        return False
    units, objective = verifier.scaled.units, incumbent.objective
    costs = abs(verifier.scaled.high_point.cost * units.factor)
    terms = costs @ abs(verifier.coordinates.from_user(incumbent.point))
    size = max(min(1.0, costs.max(initial=0.0)), abs(objective - units.constant))
    excess = math.copysign(1.0, units.factor) * (bound - objective)
    return bool(excess > 2 * tolerances.GAP * size + tolerances.ROUNDOFF * terms)


class Challenge:
    """The search for a verified point that refutes a claim.

    `obstacle` says why no decision could be evaluated, if none could.
    It takes a share of the time spent so far, and more only for its first decision.
    """

    def __init__(self, verifier: Verifier, clock: Clock) -> None:
        self._verifier, self._clock = verifier, clock
        self._program = verifier.scaled.high_point
        self._relaxation = self._program.continuous()
        self._solver = ExactSolver(verifier.solver.backend, verifier.solver.request)
        self._seconds = max(_SHARE * clock.elapsed, _LEAST_SECONDS)
        self._end = clock.elapsed + self._seconds
        # On all but the smallest problems, a decision that is begun late would be cut short.
        self._last_start = self._end - self._seconds / 2 * (self._program.width > _SMALL_WIDTH)
        self.obstacle: str | None = "there was no time"

    def better_point(
        self, bound: float, incumbent: Incumbent | None, start: Floats | None
    ) -> Incumbent | None:
        """The first point that refutes the bound."""
        clock, units = self._clock, self._verifier.scaled.units
        cutoff = (bound - units.constant) / units.factor
        with suppress(Stopped), clock.limited(max(self._seconds, _FIRST_DECISION_SECONDS)):
            try:
                responder = responder_for(self._verifier)
                columns = responder.decision_columns
                decisions = self._decisions(columns, incumbent, start)
                for decision in self._promising(decisions, columns, cutoff):
                    if self.obstacle is None and self._program.width > _SMALL_WIDTH:
                        clock.limit = min(clock.limit, self._end)
                    found = self._evaluate(responder, decision, cutoff)
                    if refutes(self._verifier, found, bound):
                        return found
                    if self.obstacle is None and clock.elapsed > self._last_start:
                        break
            except NotApplicableError as error:
                self.obstacle = str(error)
        return None

    def _promising(
        self, decisions: Iterator[Floats], columns: Indices, cutoff: float
    ) -> list[Floats]:
        """The decisions whose LP can beat the cutoff, the best first. The others are done with."""
        values, kept = [], []
        for decision in decisions:
            value = -math.inf
            # Where there is nothing to decide, an LP's tolerance must not have the last word.
            with suppress(SolverError):
                if len(columns):
                    fixed = self._relaxation.fixing(columns, decision[columns])
                    value = self._solver.solve_linear(fixed).value
            if value < cutoff:
                values.append(value)
                kept.append(decision)
            else:
                self.obstacle = None
            if self._clock.elapsed > self._last_start:
                break
        return [kept[place] for place in np.argsort(values, kind="stable")]

    def _evaluate(self, responder: Responder, decision: Floats, cutoff: float) -> Incumbent | None:
        """The decision's best point, if it beats the cutoff and is verified."""
        verifier, found = self._verifier, None
        try:
            point = responder.best_point(verifier.coordinates.to_user(decision), is_exact=False)
            if point is not None and self._cost(point) < cutoff:
                with self._clock.extended(GRACE_SECONDS):
                    report = verifier.check(point)
                if report and report.objective is not None:
                    found = Incumbent(point, report.objective, report)
        except SolverError as error:
            self.obstacle = self.obstacle and str(error)
            return None
        self.obstacle = None
        return found

    def _cost(self, point: Floats) -> float:
        return float(self._program.cost @ self._verifier.coordinates.from_user(point))

    def _decisions(
        self, columns: Indices, incumbent: Incumbent | None, start: Floats | None
    ) -> Iterator[Floats]:
        """Scaled points that differ in the columns."""
        seen: set[bytes] = set()
        for point in self._candidates(columns, incumbent, start):
            point = self._program.rounded(point)
            if (key := point[columns].tobytes()) not in seen:
                seen.add(key)
                yield point
            if len(seen) == _MOST_DECISIONS:
                return

    def _candidates(
        self, columns: Indices, incumbent: Incumbent | None, start: Floats | None
    ) -> Iterator[Floats]:
        program, from_user = self._program, self._verifier.coordinates.from_user
        best = program.rounded(np.zeros(program.width))
        best = best if incumbent is None else from_user(incumbent.point)
        lower, upper = (
            np.where(np.isinf(end), best, end) for end in (program.lower, program.upper)
        )
        yield from (lower, upper)
        if start is not None and np.isfinite(start[columns]).any():
            yield np.where(np.isfinite(start), from_user(start), best)
        yield from ((lower + upper) / 2, best)
        with suppress(SolverError):
            if (point := self._solver.solve_linear(self._relaxation).point) is not None:
                yield point
        steps = np.where(program.integer, 1.0, _NEIGHBOUR_STEP * np.maximum(abs(best), 1.0))
        by_cost = columns[np.argsort(-abs(program.cost * steps)[columns], kind="stable")]
        for column, sign in itertools.product(by_cost[:_MOST_DECISIONS], (1.0, -1.0)):
            neighbour = best.copy()
            neighbour[column] += sign * steps[column]
            yield neighbour
