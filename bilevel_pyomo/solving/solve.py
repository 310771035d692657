"""The steps of a solve, from the options to the `Result`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..backends.protocol import Backend
from ..core.arrays import Floats
from ..core.clock import Clock, Stopped
from ..core.problem import BilevelProblem
from ..core.result import Result
from ..follower.judges import verifier_for
from .attempt import choose_attempt
from .first_points import search_first
from .plan import Plan, parse_plan
from .progress import showing_progress
from .results import build_result, result_of_early_stop
from .routes import Standing, follow, reconsider

Reader = Callable[[Clock], tuple[BilevelProblem, Floats | None]]
"""Gives the problem and a start, in which NaN is a missing value. It may raise `Stopped`."""


def read_and_solve(
    read: Reader,
    method: str,
    backend: str | Backend,
    options: Mapping[str, Any],
    maximises: Callable[[], bool] = lambda: False,
) -> tuple[Result, Floats | None]:
    """Return the result and its verified point. `maximises` is asked if reading is cut short."""
    plan, problem = parse_plan(method, backend, options), None
    try:
        problem, start = read(plan.clock)
        start = start if plan.settings.warm_start else None
        with plan.clock.catching_ctrl_c(), plan.clock.pacing():
            verifier = verifier_for(problem, plan.route.backends[0], plan.request)
            first = search_first(plan, verifier, start)
            standing = Standing(
                choose_attempt(plan.route, verifier, plan.request, plan.settings.gap)
            )
            start = standing.begin_with(first, start)
            with _showing(plan, standing):
                follow(standing, start)
                reconsider(standing, start)
    except Stopped:
        return result_of_early_stop(plan, problem.units.maximises if problem else maximises()), None
    return build_result(plan, standing)


def solve_problem(
    problem: BilevelProblem, method: str = "auto", backend: str | Backend = "auto", **options: Any
) -> tuple[Result, Floats | None]:
    """Solve a problem that has been read already, without a start."""
    return read_and_solve(lambda _: (problem, None), method, backend, options)


@contextmanager
def _showing(plan: Plan, standing: Standing) -> Iterator[None]:
    """Show the progress of the work inside, if that was asked for."""
    clock = plan.clock
    with showing_progress(plan.settings.tee) as show:
        if show is not None:
            clock.on_tick = lambda: show(
                clock.elapsed, standing.attempt.objective, standing.attempt.bound
            )
        try:
            yield
        finally:
            clock.on_tick = None
