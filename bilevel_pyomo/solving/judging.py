"""Verify and answer the points of a problem with two levels or with three."""

from dataclasses import replace

import numpy as np

from ..backends.protocol import Backend
from ..core.arrays import Floats
from ..core.problem import BilevelProblem
from ..follower import completion, judges
from ..follower.verification import Verification
from .plan import parse_plan
from .three_levels.judging import respond_nested, verify_nested


def verify_point(
    problem: BilevelProblem, point: Floats, backend: str | Backend, worst_case: bool = False
) -> Verification:
    if not problem.is_nested:
        return judges.verify_point(problem, point, backend, worst_case)
    plan = parse_plan("auto", backend, {})
    with plan.clock.raising_on_ctrl_c():
        report = verify_nested(problem, point, plan)
    # No tie matters to a leader who shares the objective.
    return replace(report, worst_objective=report.objective) if worst_case and report else report


def respond_to(
    problem: BilevelProblem, point: Floats, backend: str | Backend
) -> tuple[Floats | None, Verification, dict[str, float]]:
    """The response to all of the leader's values, if any, with its verification and duals."""
    if not problem.is_nested:
        return completion.respond_to(problem, point, backend)
    plan = parse_plan("auto", backend, {})
    with plan.clock.raising_on_ctrl_c():
        return *respond_nested(problem, point, plan), {}


def with_best_response(problem: BilevelProblem, point: Floats) -> Floats:
    """The best point with this decision. Failing that, any response, or the point itself."""
    if not problem.is_nested:
        return completion.with_best_response(problem, point)
    answered = respond_to(problem, problem.high_point.rounded(np.nan_to_num(point)), "auto")[0]
    return point if answered is None else answered
