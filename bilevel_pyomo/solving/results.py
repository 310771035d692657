"""Build the `Result` of a solve."""

import math
from contextlib import suppress
from dataclasses import replace

from ..core.arrays import Floats
from ..core.clock import GRACE_SECONDS, Stopped
from ..core.errors import SolverError
from ..core.result import STOPS, Result, Status, relative_gap
from ..follower.verification import Verifier
from .plan import Plan
from .routes import Standing


def build_result(plan: Plan, standing: Standing) -> tuple[Result, Floats | None]:
    """Combine the standing claim with the best point of any route, and return that point too."""
    attempt, run = standing.attempt, standing.attempt.run
    problem, status, bound, message = (
        attempt.verifier.problem,
        attempt.status,
        attempt.bound,
        attempt.message,
    )
    if standing.is_refuted:
        bound = problem.units.to_user(-math.inf)
        message = "A better verified point has refuted the bound, and no route gave another."
    advice = "" if status in (Status.OPTIMAL, Status.INFEASIBLE) else run.advice
    result = replace(
        without_point(plan, status, bound),
        method=attempt.method.name,
        backend=attempt.backend.name,
        assumptions=run.assumptions,
        statistics={**run.statistics, "nodes": run.nodes, "refutations": standing.refutations},
        message=" ".join(
            filter(None, [message, run.remark, advice, *dict.fromkeys(standing.notes)])
        ),
        history=_history(standing),
    )
    best = standing.best
    if best is None or status is Status.UNBOUNDED:
        return result, None
    is_stop = status in STOPS
    is_unproved = status is Status.UNKNOWN or (standing.is_refuted and not is_stop)
    bound = (max if problem.units.maximises else min)(bound, best.objective)
    return replace(
        result,
        status=Status.FEASIBLE if is_unproved else status,
        objective=best.objective,
        bound=bound,
        gap=relative_gap(best.objective, bound),
        follower_objectives=best.verification.follower_objectives,
        regret=best.verification.regret,
        verified=True,
        values=problem.values_by_name(best.point),
        duals=_duals(plan, attempt.verifier, best.point),
        seconds=plan.clock.elapsed,
    ), best.point


def result_of_early_stop(plan: Plan, maximises: bool) -> Result:
    """Return the result of a solve that was stopped before its method began."""
    return without_point(plan, plan.clock.status, math.inf if maximises else -math.inf)


def without_point(plan: Plan, status: Status, bound: float) -> Result:
    return Result(
        status=status,
        objective=None,
        bound=bound,
        gap=None,
        method=plan.method,
        backend=plan.route.backends[0].name,
        seconds=plan.clock.elapsed,
        follower_objectives={},
        verified=False,
        assumptions=(),
        statistics={},
        message="",
        values={},
        duals={},
        history=(),
    )


def _duals(plan: Plan, verifier: Verifier, point: Floats) -> dict[str, float]:
    """Find the followers' duals, or none if they cannot be had in time."""
    with suppress(Stopped, SolverError), plan.clock.extended(GRACE_SECONDS), plan.clock.pacing():
        return verifier.duals(point)
    return {}


def _history(standing: Standing) -> tuple[tuple[float, float | None, float | None], ...]:
    """List how the objective and the bound moved, from the first points on."""
    standing.attempt.run.record()
    rows = list(standing.history)
    for seconds, objective, bound in standing.attempt.history:
        rows.append((seconds, rows[-1][1] if objective is None and rows else objective, bound))
    return tuple(rows)
