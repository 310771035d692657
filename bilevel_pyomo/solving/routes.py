"""Follow one route after another until a claim stands.

A claim is a bound, and with it `optimal` or `infeasible`. It falls if a verified point lies past
it. Such a point may come from the challenge, from an earlier route, or, on a badly scaled problem,
from a short run of the next route. A route that fails or is refuted hands the best point on.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace

from ..backends.registry import backends_for, other_solver
from ..core.arrays import Floats
from ..core.errors import NotApplicableError
from ..core.result import STOPS, Status
from ..presolve.scaling import is_badly_scaled
from .attempt import Attempt, Route, choose_attempt
from .challenge import Challenge, Incumbent, refutes
from .stalls import Stall
from .table import methods_for

_OPINION_SHARE, _LEAST_OPINION_SECONDS = 0.05, 0.5
_PROOFS = Status.OPTIMAL, Status.INFEASIBLE


@dataclass
class Standing:
    """The attempt whose claim is returned, and the best point of all attempts."""

    attempt: Attempt
    best: Incumbent | None = None
    refutations: int = 0
    notes: list[str] = field(default_factory=list)
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)

    @property
    def is_refuted(self) -> bool:
        return refutes(self.attempt.verifier, self.best, self.attempt.bound)

    def begin_with(self, search: Attempt | None, start: Floats | None) -> Floats | None:
        """Keep the point and the history of a local search, and return the best start."""
        if search is None or search.incumbent is None:
            return start
        self.keep(search.incumbent)
        self.history = [(t, value, None) for t, value, _ in search.history if value is not None]
        return search.incumbent.point

    def hand_over(self, attempt: Attempt, keeps_bounds: bool) -> None:
        """Make another attempt the standing one, and keep the history so far."""
        rows = self.attempt.history
        self.history += [(t, value, bound if keeps_bounds else None) for t, value, bound in rows]
        self.attempt = attempt

    def keep(self, found: Incumbent | None) -> None:
        """Keep the point if it is the best so far."""
        sign = -1.0 if self.attempt.verifier.problem.units.maximises else 1.0
        if found and (self.best is None or sign * (found.objective - self.best.objective) < 0):
            self.best = found


def follow(standing: Standing, start: Floats | None) -> None:
    """Run the attempt. If it stalls, another method goes on from its point and its bound."""
    first, stall = standing.attempt, Stall(standing.attempt)
    with first.run.clock.until(stall):
        first.solve(start)
    if stall.route is None or first.status is not Status.TIME_LIMIT:
        return
    standing.keep(first.incumbent)
    second = choose_attempt(stall.route, first.verifier, first.run.request, first.run.gap)
    standing.hand_over(second, keeps_bounds=True)
    standing.notes.append(
        f"Method {first.method.name} stalled after {first.run.clock.elapsed:.0f} s, so"
        f" {standing.attempt.method.name} had the time that was left."
    )
    standing.attempt.solve(start if standing.best is None else standing.best.point, first.bound)


def reconsider(standing: Standing, start: Floats | None) -> None:
    """Challenge the claim, and while it is refuted or missing, follow the next route."""
    first = standing.attempt
    routes = _other_routes(first)
    standing.keep(first.incumbent)
    while True:
        claim = standing.attempt
        if claim.status in _PROOFS and not standing.is_refuted:
            _challenge(standing, start)
        if claim is first and claim.status in _PROOFS and not standing.is_refuted:
            _ask_second_opinion(standing)
        is_refuted = standing.is_refuted
        standing.refutations += is_refuted
        if claim.status in STOPS or not (is_refuted or claim.has_failed):
            break
        if (attempt := _next_attempt(standing, routes)) is None:
            break
        # A route that fails too replaces only a claim that has been refuted.
        if is_refuted or not attempt.has_failed:
            cause = "was refuted by a better verified point" if is_refuted else "found no proof"
            standing.hand_over(attempt, keeps_bounds=False)
            standing.notes.append(
                f"A run on {claim.backend.name} {cause}, so the model was solved again on"
                f" {attempt.backend.name} without the reductions."
            )
    if claim.status is Status.OPTIMAL and not is_refuted:
        standing.best = claim.incumbent


def _challenge(standing: Standing, start: Floats | None) -> None:
    claim = standing.attempt
    if claim.bound == claim.verifier.problem.units.to_user(-math.inf):
        return
    # Whatever the backend, SCIP is at hand, and it takes every class of subproblem.
    challenge = Challenge(claim.verifier.using(backends_for("scip")[0]), claim.run.clock)
    standing.keep(challenge.better_point(claim.bound, standing.best, start))
    if challenge.obstacle:
        standing.notes.append(
            f"The proof could not be challenged: {challenge.obstacle.rstrip('.')}."
        )


def _ask_second_opinion(standing: Standing) -> None:
    """Run the next route briefly on a badly scaled problem, where two seldom err together."""
    claim = standing.attempt
    if is_badly_scaled(claim.run.problem):
        seconds = max(_OPINION_SHARE * claim.run.clock.elapsed, _LEAST_OPINION_SECONDS)
        opinion = _next_attempt(standing, _other_routes(claim), seconds)
        if opinion is None or opinion.has_failed:
            standing.notes.append(
                "The model is badly scaled, and no second route confirmed the proof."
            )


def _next_attempt(
    standing: Standing, routes: Iterator[Route], seconds: float | None = None
) -> Attempt | None:
    """Run the next route that does not decline, from the best point."""
    verifier, run = standing.attempt.verifier, standing.attempt.run
    with nullcontext() if seconds is None else run.clock.limited(seconds):
        for route in routes:
            with suppress(NotApplicableError):
                attempt = choose_attempt(route, verifier, run.request, run.gap)
                attempt.solve(None if standing.best is None else standing.best.point)
                standing.keep(attempt.incumbent)
                return attempt
    return None


def _other_routes(first: Attempt) -> Iterator[Route]:
    """List the other solver, then the same one; both again in the user's units; another method."""
    asked = first.route.methods
    methods = asked + [each for each in methods_for("auto") if each not in asked]
    if any(each.is_heuristic for each in asked):
        methods = asked
    route = replace(first.route, methods=methods, has_reductions=False, heuristic=None)
    coordinates = first.verifier.coordinates
    is_fitted = bool((coordinates.units != 1).any() or coordinates.offsets.any())
    for has_fitted_units in (True, False)[: 1 + is_fitted]:
        for backend in filter(None, (other_solver(first.backend), first.backend)):
            yield replace(route, backends=[backend], has_fitted_units=has_fitted_units)
    if len(asked) > 1:
        yield replace(route, methods=[each for each in methods if each.name != first.method.name])
