"""Follow one route after another until a claim stands.

A claim is a bound, and with it `optimal` or `infeasible`. It falls if a verified point lies past
it. Such a point may come from the challenge, from an earlier route, or, on a badly scaled problem,
from a short run of the next route. A route that fails or is refuted hands the best point on.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace

from ..backends.protocol import Request
from ..backends.registry import backends_for, other_solver
from ..core.arrays import Floats
from ..core.errors import NotApplicableError
from ..core.result import Status
from .attempt import Attempt, Route
from .challenge import Challenge, Incumbent, refutes
from .methods import methods_for
from .verification import Verifier

_OPINION_SHARE, _LEAST_OPINION_SECONDS = 0.05, 0.5
_STOPS = Status.TIME_LIMIT, Status.INTERRUPTED


class RouteSearch:
    """`standing` is the attempt whose claim is returned, and `best` the best point of all."""

    def __init__(self, route: Route, request: Request, gap: float) -> None:
        self._request, self._gap, self._clock = request, gap, request.clock
        self.attempts = [Attempt(route, request, gap)]
        self.standing = self.attempts[0]
        self.best: Incumbent | None = None
        self.is_refuted = False
        self.refutations = 0
        self.notes: list[str] = []

    def solve(self, verifier: Verifier, start: Floats | None) -> None:
        self._verifier, self._start = verifier, start
        self.standing.solve(verifier, start)
        self._keep(self.standing.incumbent)
        self._routes = _other_routes(self.standing, verifier)
        while self._needs_another_route() and (attempt := self._next_attempt()):
            self._hand_over(attempt)
        if self.standing.status is Status.OPTIMAL and not self.is_refuted:
            self.best = self.standing.incumbent

    def _needs_another_route(self) -> bool:
        claim = self.standing
        bound = claim.bound(self._verifier.problem.units.maximises)
        is_proof = claim.status in (Status.OPTIMAL, Status.INFEASIBLE)
        if is_proof and not self._refutes(bound):
            self._challenge(bound)
        if is_proof and not self._refutes(bound) and len(self.attempts) == 1:
            self._ask_second_opinion()
        self.is_refuted = self._refutes(bound)
        self.refutations += self.is_refuted
        return claim.status not in _STOPS and (self.is_refuted or claim.has_failed)

    def _challenge(self, bound: float) -> None:
        units = self._verifier.problem.units
        if bound == units.to_user(-math.inf):
            return
        # With the solver that made the claim, a fault of that solver would pass twice.
        challenge = Challenge(self._verifier.using(backends_for("scip")[0]), self._clock)
        self._keep(challenge.better_point(bound, self.best, self._start))
        if challenge.obstacle:
            self.notes.append(
                f"The proof could not be challenged: {challenge.obstacle.rstrip('.')}."
            )

    def _ask_second_opinion(self) -> None:
        """Among numbers of very different sizes, two routes seldom err together."""
        if not self.standing.is_badly_scaled:
            return
        seconds = max(_OPINION_SHARE * self._clock.elapsed, _LEAST_OPINION_SECONDS)
        opinion = self._next_attempt(seconds)
        self._routes = _other_routes(self.standing, self._verifier)
        if opinion is None or opinion.run is None or opinion.has_failed:
            self.notes.append("The model is badly scaled, and no second route confirmed the proof.")

    def _next_attempt(self, seconds: float | None = None) -> Attempt | None:
        """Run the next route that does not decline."""
        with nullcontext() if seconds is None else self._clock.limited(seconds):
            for route in self._routes:
                attempt = Attempt(route, self._request, self._gap)
                with suppress(NotApplicableError):
                    attempt.solve(self._verifier, None if self.best is None else self.best.point)
                    self.attempts.append(attempt)
                    self._keep(attempt.incumbent)
                    return attempt
        return None

    def _hand_over(self, attempt: Attempt) -> None:
        """A route that fails too replaces only a claim that has been refuted."""
        old = self.standing
        if attempt.has_failed and not self.is_refuted:
            return
        cause = "was refuted by a better verified point" if self.is_refuted else "found no proof"
        self.notes.append(
            f"A run on {old.backend.name} {cause}, so the model was solved again on"
            f" {attempt.backend.name} without the reductions."
        )
        self.standing = attempt

    def _refutes(self, bound: float) -> bool:
        return refutes(self._verifier.problem, self.best, bound)

    def _keep(self, found: Incumbent | None) -> None:
        sign = -1.0 if self._verifier.problem.units.maximises else 1.0
        if found and (self.best is None or sign * (found.objective - self.best.objective) < 0):
            self.best = found


def _other_routes(first: Attempt, verifier: Verifier) -> Iterator[Route]:
    """The other solver, then the same one; and both again in the user's own units."""
    asked = first.route.methods
    methods = asked + [each for each in methods_for("auto") if each not in asked]
    if any(each.is_heuristic for each in asked):
        methods = asked
    route = replace(first.route, methods=methods, has_reductions=False, heuristic=None)
    coordinates = verifier.coordinates
    is_fitted = bool((coordinates.units != 1).any() or coordinates.offsets.any())
    for has_fitted_units in (True, False)[: 1 + is_fitted]:
        for backend in filter(None, (other_solver(first.backend), first.backend)):
            yield replace(route, backends=[backend], has_fitted_units=has_fitted_units)
