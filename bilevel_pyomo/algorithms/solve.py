"""From a problem and options to a `Result`."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import GRACE_SECONDS, Clock, Stopped
from ..core.errors import OptionError, SolverError
from ..core.problem import BilevelProblem
from ..core.result import Result, Status, relative_gap
from .attempt import Route
from .methods import methods_for
from .options import option_names, parse_options, reject_unknown
from .progress import showing_progress
from .routes import RouteSearch
from .verification import Verifier


@dataclass(frozen=True)
class Settings:
    time_limit: float | None = None
    gap: float = tolerances.GAP
    threads: int = 1
    tee: bool = False
    load_solution: bool = True
    warm_start: bool = True
    heuristic: Literal["weighted_sum", "stationary_point", "greedy"] | None = None


class Solve:
    """Made before the model is read, so that bad options fail early and reading is timed."""

    def __init__(
        self,
        method: str,
        backend: str | Backend,
        settings: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> None:
        shared = {name: options[name] for name in option_names(Settings) if name in options}
        self._settings = parse_options(Settings, {**settings, **shared}, "solve")
        if self._settings.threads < 1:
            raise OptionError("Option threads must be at least 1.")
        candidates, backends = methods_for(method), backends_for(backend)
        known = {name: None for each in candidates for name in option_names(each.options)}
        reject_unknown(options, [*option_names(Settings), *known], f"method {method!r}")
        for candidate in candidates:
            candidate.own_options(options)
        self.clock, self._method = Clock(self._settings.time_limit), method
        self._request = Request(self.clock, self._settings.threads)
        self._route = Route(candidates, backends, options, heuristic=self._settings.heuristic)
        self._search = RouteSearch(self._route, self._request, self._settings.gap)

    def __call__(
        self, problem: BilevelProblem, start: Floats | None = None
    ) -> tuple[Result, Floats | None]:
        """The result, and its verified point if it has one. NaN in `start` is a missing value."""
        clock, search, maximises = self.clock, self._search, problem.units.maximises
        try:
            with (
                clock.catching_ctrl_c(),
                clock.pacing(),
                showing_progress(self._settings.tee) as progress,
            ):
                if progress is not None:
                    clock.on_tick = lambda: progress(clock.elapsed, *self._standing(maximises))
                verifier = Verifier(problem, self._route.backends[0], self._request)
                search.solve(verifier, start if self._settings.warm_start else None)
        except Stopped:
            return self.out_of_time(maximises), None
        finally:
            clock.on_tick = None
        result = self._result(maximises, verifier)
        return result, search.best.point if search.best and result.verified else None

    def out_of_time(self, maximises: bool = False) -> Result:
        """The result if the clock ran out while the model was read."""
        stop = Status.INTERRUPTED if self.clock.interrupted else Status.TIME_LIMIT
        self._search.standing.status = stop
        return self._result(maximises, None)

    def _standing(self, maximises: bool) -> tuple[float | None, float]:
        attempt = self._search.standing
        verification = None if attempt.run is None else attempt.run.verification
        return None if verification is None else verification.objective, attempt.bound(maximises)

    def _result(self, maximises: bool, verifier: Verifier | None) -> Result:
        search, attempt = self._search, self._search.standing
        status, bound, message = attempt.status, attempt.bound(maximises), attempt.message
        best = None if status is Status.UNBOUNDED else search.best
        if search.is_refuted:
            bound = math.inf if maximises else -math.inf
            message = "A better verified point has refuted the bound, and no route gave another."
        if best is not None:
            bound = (max if maximises else min)(bound, best.objective)
            is_stop = status in (Status.TIME_LIMIT, Status.INTERRUPTED)
            if status is Status.UNKNOWN or (search.is_refuted and not is_stop):
                status = Status.FEASIBLE
        statistics: Counter[str] = Counter()
        if attempt.run is not None:
            statistics.update(attempt.run.statistics, refutations=search.refutations)
        has_point = best is not None and verifier is not None
        duals = self._duals(verifier, best.point) if best and verifier else {}
        return Result(
            status=status,
            objective=best.objective if best else None,
            bound=bound,
            gap=relative_gap(best.objective if best else None, bound),
            method=self._method if attempt.method is None else attempt.method.name,
            backend=attempt.backend.name,
            seconds=self.clock.elapsed,
            follower_objectives=best.verification.follower_objectives if best else {},
            verified=has_point,
            assumptions=() if attempt.run is None else attempt.run.assumptions,
            statistics=dict(statistics),
            message=" ".join(filter(None, [message, *search.notes])),
            values=verifier.problem.values_by_name(best.point) if best and verifier else {},
            duals=duals,
            history=self._history(),
        )

    def _duals(self, verifier: Verifier, point: Floats) -> dict[str, float]:
        """Empty if they cannot be had in time. The units of the columns do not change them."""
        with (
            suppress(Stopped, SolverError),
            self.clock.extended(GRACE_SECONDS),
            self.clock.pacing(),
        ):
            return verifier.duals(point)
        return {}

    def _history(self) -> tuple[tuple[float, float | None, float | None], ...]:
        run = self._search.standing.run
        if run is None:
            return ()

        def shown(value: float) -> float | None:
            return run.problem.units.to_user(value) if math.isfinite(value) else None

        run.record()
        return tuple((seconds, shown(value), shown(bound)) for seconds, value, bound in run.history)
