"""The steps of a solve, from the options to the `Result`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

from ..backends.protocol import Backend
from ..core.arrays import Floats
from ..core.clock import Clock, Stopped
from ..core.problem import BilevelProblem
from ..core.result import Result
from .narration import conclude, introduce
from .plan import parse_plan
from .results import build_result, result_of_early_stop
from .steps import solve_two_levels
from .three_levels.solve import solve_three_levels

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
    plan = parse_plan(method, backend, options)
    problem = standing = None
    try:
        problem, start = read(plan.clock)
        start = start if plan.settings.warm_start else None
        introduce(plan, problem)
        with plan.clock.catching_ctrl_c(), plan.clock.pacing():
            if problem.is_nested:
                solved = solve_three_levels(plan, problem, start)
            else:
                standing = solve_two_levels(plan, problem, start)
                solved = build_result(plan, standing)
    except Stopped:
        solved = (
            result_of_early_stop(plan, problem.units.maximises if problem else maximises()),
            None,
        )
    with plan.clock.catching_ctrl_c() if plan.log.is_on else nullcontext():
        conclude(plan, solved[0], standing)
    return solved


def solve_problem(
    problem: BilevelProblem, method: str = "auto", backend: str | Backend = "auto", **options: Any
) -> tuple[Result, Floats | None]:
    """Solve a problem that has been read already, without a start."""
    return read_and_solve(lambda _: (problem, None), method, backend, options)
