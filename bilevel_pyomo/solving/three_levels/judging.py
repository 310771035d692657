"""Verify a point of three levels, and answer a plan."""

import math
from dataclasses import replace

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import ModelError
from ...core.problem import BilevelProblem
from ...follower.verification import Verification, Verifier
from ...presolve.nesting import Adversary
from ..plan import Plan
from .attacks import Attack, Attacker


def verify_nested(
    problem: BilevelProblem, point: Floats, plan: Plan, worst: Attack | None = None
) -> Verification:
    """Test the rows, solve the recourse afresh, and solve the adversary unless that is given."""
    backend, (middle, inner) = plan.route.backends[0], problem.followers
    own = Verifier(replace(problem, followers=(), is_nested=False), backend, plan.request)
    if not (report := own.check(point)):
        return report
    point = own.rounded(point)
    adversary = Adversary.at(problem, point)
    recourse = Verifier(adversary.problem, backend, plan.request).check(point[adversary.columns])
    achieved = {each.name: each.objective(point) for each in (middle, inner)}
    optima, failures = dict(achieved), list(recourse.failures)
    if inner.name in recourse.follower_optima:
        optima[inner.name] += recourse.follower_optima[inner.name]
        optima[inner.name] -= recourse.follower_objectives[inner.name]
    if not failures and (worst := worst or Attacker(problem, plan).worst(point, [point])):
        value = float(problem.high_point.cost @ point)
        if worst.value == math.inf:
            failures.append(f"{middle.name} has a move that leaves {inner.name} infeasible")
            del optima[middle.name]
        else:
            optima[middle.name] = middle.objective(worst.point)
            slack = tolerances.GAP * max(1.0, abs(value))
            if worst.value > value + slack + tolerances.EPSILON * (
                worst.bound > worst.value + slack
            ):
                failures.append(
                    f"{middle.name} is not optimal: its objective is {achieved[middle.name]:.10g}"
                    f" and it can reach {optima[middle.name]:.10g}"
                )
    return Verification(tuple(failures), report.objective, achieved, optima)


def respond_nested(
    problem: BilevelProblem, point: Floats, plan: Plan
) -> tuple[Floats | None, Verification]:
    """The worst attack on the point's plan with its recourse, if there is one."""
    (middle, inner), is_plan = problem.followers, ~problem.is_follower_column & ~problem.is_product
    for column in np.flatnonzero(is_plan & ~np.isfinite(point)):
        raise ModelError(
            f"{problem.column_names[column]} has no value. The adversary answers the leader's"
            " plan, so give each of the leader's variables a value."
        )
    worst = Attacker(problem, plan).worst(np.where(is_plan, point, 0.0), [])
    if worst is None:
        return None, Verification(
            (f"{middle.name} has no move at which {inner.name} has an optimum",)
        )
    if worst.value == math.inf:
        columns = middle.columns[worst.point[middle.columns] != 0]
        move = ", ".join(f"{problem.column_names[j]} = {worst.point[j]:.6g}" for j in columns[:5])
        text = f"{middle.name} has a move that leaves {inner.name} infeasible: {move or 'all zero'}"
        return None, Verification((text + ", ..." * (len(columns) > 5),))
    return worst.point, verify_nested(problem, worst.point, plan, worst)
