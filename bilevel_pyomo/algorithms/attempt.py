"""One run of one method on one backend, and the result that it claims."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend, Request
from ..core.arrays import Floats
from ..core.clock import GRACE_SECONDS, Stopped
from ..core.coordinates import Coordinates
from ..core.errors import OptionError, SolverError
from ..core.result import Status
from ..core.scaling import is_badly_scaled
from .challenge import Incumbent
from .facts import Facts, has_crossed_bounds
from .methods import METHODS, Method, NoOptions, choose
from .oracle import UnboundedFollower
from .run import GapClosed, Run, UnboundedProblem
from .verification import Verifier
from .warm_start import try_start

_WITHOUT_REDUCTIONS = {"follower_fixing": False, "bound_tightening": False, "duality_cut": False}


@dataclass(frozen=True)
class Route:
    """A way to solve: the methods and backends to choose from, and what is done to the problem."""

    methods: list[Method]
    backends: list[Backend]
    options: Mapping[str, Any]
    has_reductions: bool = True
    has_fitted_units: bool = True
    heuristic: str | None = None


class Attempt:
    """Its values are in the user's units. Until it has ended, `status` is unknown."""

    def __init__(self, route: Route, request: Request, gap: float) -> None:
        self.route, self._request, self._gap = route, request, gap
        self.method: Method | None = None
        self.backend = route.backends[0]
        self.run: Run | None = None
        self.status, self.message = Status.UNKNOWN, ""

    def solve(self, verifier: Verifier, start: Floats | None) -> None:
        """Raises `NotApplicableError` if every method of the route declines."""
        try:
            self._search(verifier, start)
        except GapClosed:
            pass
        except Stopped:
            is_interrupted = self._request.clock.interrupted
            self.status = Status.INTERRUPTED if is_interrupted else Status.TIME_LIMIT
            return
        except UnboundedProblem:
            self.status = Status.UNBOUNDED
            return
        except UnboundedFollower:
            self.status = Status.INFEASIBLE
            self.message = "The follower is unbounded wherever it is feasible."
            return
        except SolverError as error:
            self.message = str(error)
        if self.run is not None:
            self.status = _status_at_end(self.run)
            if self.status in (Status.FEASIBLE, Status.UNKNOWN):
                self.message = self.message or _why_unproved(self.run)

    @property
    def incumbent(self) -> Incumbent | None:
        run = self.run
        if run is None or run.point is None or run.verification is None:
            return None
        if run.verification.objective is None:
            return None
        point = run.verifier.rounded(run.coordinates.to_user(run.point))
        return Incumbent(point, run.verification.objective, run.verification)

    def bound(self, maximises: bool) -> float:
        run, sign = self.run, -1.0 if maximises else 1.0
        if self.status is Status.INFEASIBLE:
            return sign * math.inf
        if run is None or self.status is Status.UNBOUNDED:
            return -sign * math.inf
        if run.bound == run.value and run.verification and run.verification.objective is not None:
            return run.verification.objective
        return run.problem.units.to_user(run.bound)

    @property
    def has_failed(self) -> bool:
        """Whether it ended without a proof, and not because its method leaves a gap."""
        is_expected = self.run is not None and bool(self.run.note or self.run.assumptions)
        return self.status in (Status.FEASIBLE, Status.UNKNOWN) and not is_expected

    @property
    def is_badly_scaled(self) -> bool:
        return self.run is not None and is_badly_scaled(self.run.problem)

    def _search(self, verifier: Verifier, start: Floats | None) -> None:
        route, request, problem = self.route, self._request, verifier.problem
        given = {**route.options, **({} if route.has_reductions else _WITHOUT_REDUCTIONS)}
        coordinates, scaled = verifier.coordinates, verifier.scaled
        # The user's M values are in the user's units.
        if not route.has_fitted_units or given.get("big_m") is not None:
            coordinates = Coordinates.users(problem)
            scaled = coordinates.scaled(problem)
        fixing = given.get("follower_fixing", True)
        facts = Facts(scaled, route.backends[0], request, fixing, route.has_reductions)
        # Choosing may take an LP or two, and a refusal is worth more than an early stop.
        with request.clock.extended(GRACE_SECONDS):
            self.method = method = choose(route.methods, facts, route.backends, given)
        self.backend = backend = method.backend_among(facts, route.backends) or self.backend
        options = method.own_options(given)
        working, verifier = method.problem(facts, options), verifier.using(backend)
        self.run = run = Run(working, verifier, backend, request, self._gap, coordinates)
        run.statistics["follower_fixing"] = facts.fixed_follower_columns(working)
        if has_crossed_bounds(working):
            run.raise_bound(math.inf)
            return
        if start is not None:
            try_start(run, start)
        if route.heuristic:
            if run.problem is not facts.plain:
                raise OptionError(
                    "Option heuristic needs a method that works on the linear problem."
                )
            first = choose([METHODS[route.heuristic]], facts, route.backends, {})
            first.solve(run, facts, NoOptions())
        method.solve(run, facts, options)
        if method.is_heuristic:
            run.note = "A heuristic proves no more than the high-point bound."
        elif run.is_exhaustive:
            run.raise_bound(math.inf)


def _why_unproved(run: Run) -> str:
    if run.note:
        return run.note
    if run.assumptions:
        return "An assumed M may have cut off better points."
    return "The bound does not meet a verified point within the tolerances; check the scaling."


def _status_at_end(run: Run) -> Status:
    if run.point is not None:
        return Status.OPTIMAL if run.is_closed else Status.FEASIBLE
    return Status.INFEASIBLE if run.bound == math.inf and not run.assumptions else Status.UNKNOWN
