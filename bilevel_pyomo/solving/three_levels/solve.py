"""Solve three levels, or give the master that has solved them."""

import math
from collections.abc import Callable
from dataclasses import replace

from ...core.arrays import Floats
from ...core.clock import Stopped
from ...core.errors import NotApplicableError, SolverError
from ...core.problem import BilevelProblem
from ...core.reformulation import Reformulation, Report
from ...core.result import Result, Status, relative_gap
from ..findings import nested_findings
from ..log import Figures
from ..plan import Plan
from ..results import without_point
from .generation import Generation
from .judging import verify_nested

METHOD = "value_function"
REFUSAL = f"the model has three levels, which only {METHOD} takes"


def solve_three_levels(
    plan: Plan, problem: BilevelProblem, start: Floats | None
) -> tuple[Result, Floats | None]:
    if plan.method not in ("auto", METHOD):
        raise NotApplicableError(f"Method {plan.method!r} declines this model: {REFUSAL}.")
    generation, units = Generation(problem, plan), problem.units

    def figures() -> Figures:
        objective = None if generation.best is None else units.to_user(generation.value)
        nodes = generation.statistics.get("nodes", 0)
        return Figures(objective, units.to_user(generation.bound), nodes, "the master")

    if plan.log.is_on:
        plan.log.say("structure", nested_findings(problem))
        plan.log.say("method", [f"{METHOD}, the only one for three levels"])
    status, message = _run(generation, plan, start, figures)
    history = tuple(
        (seconds, *(units.to_user(each) if math.isfinite(each) else None for each in values))
        for seconds, *values in [
            *generation.history,
            (plan.clock.elapsed, generation.value, generation.bound),
        ]
    )
    result = replace(
        without_point(plan, status, units.to_user(generation.bound)),
        method=METHOD,
        message=message,
        statistics={"nodes": 0, **generation.statistics},
        history=history,  # type: ignore[arg-type]
    )
    if (best := generation.best) is None:
        return result, None
    # The point has been verified in the adversary's problem, and the report adds the plan's rows.
    with plan.clock.unlimited():
        report = verify_nested(problem, best.point, plan, best)
    if not report or report.objective is None:
        return replace(result, status=Status.UNKNOWN, message=str(report)), None
    bound = (max if units.maximises else min)(result.bound, report.objective)
    return replace(
        result,
        objective=report.objective,
        bound=bound,
        gap=relative_gap(report.objective, bound),
        follower_objectives=report.follower_objectives,
        regret=report.regret,
        verified=True,
        values=problem.values_by_name(best.point),
        seconds=plan.clock.elapsed,
    ), best.point


def _run(
    generation: Generation, plan: Plan, start: Floats | None, figures: Callable[[], Figures]
) -> tuple[Status, str]:
    message = ""
    try:
        with plan.log.watching(figures):
            generation.run(start)
    except Stopped:
        return plan.clock.status, ""
    except SolverError as error:
        message = str(error)
    if generation.is_closed:
        return Status.INFEASIBLE if generation.best is None else Status.OPTIMAL, generation.note
    message = message or generation.note or "The worst attack on the plan may not be attained."
    return Status.UNKNOWN if generation.best is None else Status.FEASIBLE, message


def final_master(plan: Plan, problem: BilevelProblem, rounds: int | None) -> Reformulation:
    """The master after so many rounds, or at the time limit, or once it is exact."""
    generation = Generation(problem, plan)
    with plan.clock.raising_on_ctrl_c():
        try:
            generation.run(None, math.inf if rounds is None else rounds)
        except Stopped:
            if plan.clock.interrupted:
                raise
    scenarios, best = generation.scenarios, generation.best
    report = Report(
        method=METHOD,
        kind="exact" if generation.is_closed and not generation.note else "relaxation",
        notes=(f"three levels: the leader's plan against {scenarios.count} attacks",),
        objective=None if best is None else problem.units.to_user(best.value),
        values={} if best is None else problem.values_by_name(best.point),
    )
    builder = scenarios.linear(generation.value)
    return Reformulation(problem, builder, report, scenarios.columns, scenarios.rows, problem.units)
