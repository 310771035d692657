"""From a problem and options to a `Result`."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import GRACE_SECONDS, Clock, Stopped
from ..core.coordinates import Coordinates
from ..core.errors import OptionError, SolverError
from ..core.problem import BilevelProblem
from ..core.result import Result, Status, relative_gap
from ..core.scaling import is_badly_scaled, scale
from .facts import Facts, has_crossed_bounds
from .methods import METHODS, Method, NoOptions, choose, methods_for
from .multipliers import Multipliers
from .options import option_names, parse_options, reject_unknown
from .oracle import UnboundedFollower
from .progress import showing_progress
from .run import GapClosed, Run, UnboundedProblem
from .second_opinion import OTHER_SOLVER, Answer, reconsidered
from .verification import Verifier
from .warm_start import try_start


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
        self._candidates, self._backends = methods_for(method), backends_for(backend)
        self._options = options
        known = {name: None for each in self._candidates for name in option_names(each.options)}
        reject_unknown(options, [*option_names(Settings), *known], f"method {method!r}")
        for candidate in self._candidates:
            candidate.own_options(options)
        self.clock = Clock(self._settings.time_limit)
        self._method, self._backend = method, self._backends[0].name
        self._run: Run | None = None
        self._scaled: BilevelProblem | None = None

    def __call__(self, problem: BilevelProblem, start: Floats | None = None) -> Answer:
        """The result, and its verified point if it has one. NaN in `start` is a missing value."""
        answer = self._attempt(problem, start)
        if not self._is_in_doubt(answer[0]):
            return answer

        def solve_again(seconds: float, point: Floats | None) -> Answer:
            settings = {"time_limit": seconds, "gap": self._settings.gap}
            # The cut only adds speed, and with it numbers of yet other sizes.
            other = Solve("auto", OTHER_SOLVER[self._backend], settings, {"duality_cut": False})
            return other._attempt(problem, point)

        return reconsidered(answer, solve_again, problem.units, self.clock)

    def _is_in_doubt(self, result: Result) -> bool:
        """A gap that the method itself leaves is no sign of numerical trouble."""
        run = self._run
        return (
            run is not None
            and result.status
            in (Status.OPTIMAL, Status.INFEASIBLE, Status.FEASIBLE, Status.UNKNOWN)
            and not (run.note or run.assumptions or METHODS[self._method].is_heuristic)
            and self._backend in OTHER_SOLVER
            and is_badly_scaled(run.problem)
        )

    def _attempt(self, problem: BilevelProblem, start: Floats | None) -> Answer:
        clock, proved, message = self.clock, None, ""
        try:
            with (
                clock.catching_ctrl_c(),
                clock.pacing(),
                showing_progress(self._settings.tee) as progress,
            ):
                if progress is not None:
                    clock.on_tick = lambda: progress(clock.elapsed, *self._standing())
                self._search(problem, start)
        except GapClosed:
            pass
        except Stopped:
            proved = Status.INTERRUPTED if clock.interrupted else Status.TIME_LIMIT
        except UnboundedProblem:
            proved = Status.UNBOUNDED
        except UnboundedFollower:
            proved = Status.INFEASIBLE
            message = "The follower is unbounded wherever it is feasible."
        except SolverError as error:
            message = str(error)
        finally:
            clock.on_tick = None
        return self._result(problem, proved, message)

    def out_of_time(self, maximises: bool = False) -> Result:
        """The result if the clock ran out while the model was read."""
        return self._result_without_point(
            Status.TIME_LIMIT, math.inf if maximises else -math.inf, ""
        )

    def _search(self, problem: BilevelProblem, start: Floats | None) -> None:
        request = Request(self.clock, self._settings.threads)
        # The user's M values are in the user's units.
        is_given = self._options.get("big_m") is not None
        coordinates = Coordinates.users(problem) if is_given else Coordinates.natural(problem)
        natural, fixing = (
            coordinates.applied_to(problem),
            self._options.get("follower_fixing", True),
        )
        facts = Facts(natural, self._backends[0], request, fixing)
        # Choosing may take an LP or two, and a refusal is worth more than an early stop.
        with self.clock.extended(GRACE_SECONDS):
            method = choose(self._candidates, facts, self._backends, self._options)
        backend = method.backend_among(facts, self._backends) or self._backends[0]
        self._method, self._backend = method.name, backend.name
        options = method.own_options(self._options)
        self._scaled = facts.scaled
        verifier = Verifier(
            problem, facts.scaled if natural is problem else scale(problem), backend, request
        )
        working = method.problem(facts, options)
        self._run = run = Run(working, verifier, backend, request, self._settings.gap, coordinates)
        run.statistics["follower_fixing"] = facts.fixed_follower_columns(working)
        if has_crossed_bounds(working):
            run.raise_bound(math.inf)
            return
        if start is not None and self._settings.warm_start:
            try_start(run, coordinates.from_user(start))
        if heuristic := self._settings.heuristic:
            self._run_first(METHODS[heuristic], facts, run)
        method.solve(run, facts, options)
        if method.is_heuristic:
            run.note = "A heuristic proves no more than the high-point bound."
        elif run.is_exhaustive:
            run.raise_bound(math.inf)

    def _run_first(self, heuristic: Method, facts: Facts, run: Run) -> None:
        if run.problem is not facts.plain:
            raise OptionError("Option heuristic needs a method that works on the linear problem.")
        choose([heuristic], facts, self._backends, {}).solve(run, facts, NoOptions())

    def _duals(self, run: Run, point: Floats) -> dict[str, float]:
        """Empty if they cannot be had in time. The units of the columns do not change them."""
        problem = self._scaled or run.problem
        with (
            suppress(Stopped, SolverError),
            self.clock.extended(GRACE_SECONDS),
            self.clock.pacing(),
        ):
            own = problem.high_point.with_products(point[: problem.high_point.width])
            return Multipliers(problem, run.solver()).row_duals(own)
        return {}

    def _standing(self) -> tuple[float | None, float]:
        run = self._run
        if run is None:
            return None, math.nan
        to_user = run.problem.units.to_user
        if run.verification is None or run.verification.objective is None:
            return None, to_user(run.bound)
        objective = run.verification.objective
        return objective, objective if run.bound == run.value else to_user(run.bound)

    def _result(self, problem: BilevelProblem, status: Status | None, message: str) -> Answer:
        run = self._run
        objective, bound = self._standing()
        if run is None or status in (Status.UNBOUNDED, Status.INFEASIBLE):
            objective = None
            bound = problem.units.to_user(math.inf if status is Status.INFEASIBLE else -math.inf)
        if status is None:
            status = _status_at_end(run)
            if not message and run is not None and status in (Status.FEASIBLE, Status.UNKNOWN):
                message = _why_unproved(run)
        result = self._result_without_point(status, bound, message)
        if objective is None or run is None or run.verification is None or run.point is None:
            return result, None
        point = problem.high_point.with_products(run.coordinates.to_user(run.point))
        return replace(
            result,
            objective=objective,
            gap=relative_gap(objective, bound),
            follower_objectives=run.verification.follower_objectives,
            verified=True,
            values=problem.values_by_name(point),
            duals=self._duals(run, run.point),
            seconds=self.clock.elapsed,
        ), point

    def _result_without_point(self, status: Status, bound: float, message: str) -> Result:
        run = self._run
        return Result(
            status=status,
            objective=None,
            bound=bound,
            gap=None,
            method=self._method,
            backend=self._backend,
            seconds=self.clock.elapsed,
            follower_objectives={},
            verified=False,
            assumptions=() if run is None else run.assumptions,
            statistics={} if run is None else dict(run.statistics),
            message=message,
            values={},
            duals={},
            history=() if run is None else _history(run),
        )


def _history(run: Run) -> tuple[tuple[float, float | None, float | None], ...]:
    def shown(value: float) -> float | None:
        return run.problem.units.to_user(value) if math.isfinite(value) else None

    run.record()
    return tuple((seconds, shown(value), shown(bound)) for seconds, value, bound in run.history)


def _why_unproved(run: Run) -> str:
    if run.note:
        return run.note
    if run.assumptions:
        return "An assumed M may have cut off better points."
    return "The bound does not meet a verified point within the tolerances; check the scaling."


def _status_at_end(run: Run | None) -> Status:
    if run is None:
        return Status.UNKNOWN
    if run.point is not None:
        return Status.OPTIMAL if run.is_closed else Status.FEASIBLE
    return Status.INFEASIBLE if run.bound == math.inf and not run.assumptions else Status.UNKNOWN
