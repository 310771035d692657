"""Work out values from the user's model: duals, and quadratic objectives as they were written.

Multiplied out, `(y - 1e9)**2` has terms of 1e18, and their roundoff is larger than its value.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.core.expr import replace_expressions, value

from ..core import tolerances
from ..core.arrays import Floats
from ..core.errors import ModelError
from ..core.follower_view import FollowerView
from ..core.result import Result, relative_gap
from ..follower.completion import respond_to
from ..follower.verification import Verification
from .extraction import Extraction


def restated_result(extraction: Extraction, result: Result, point: Floats | None) -> Result:
    """Correct the objectives of a result, and move its bound and history with them."""
    if (
        point is None
        or result.objective is None
        or len(extraction.problem.high_point.products) == 0
    ):
        return result
    objective, followers = _values(extraction, point, result.objective, result.follower_objectives)
    change = objective - result.objective
    bound = objective if result.bound == result.objective else result.bound + change
    history = tuple(
        (seconds, *(None if each is None else each + change for each in values))
        for seconds, *values in result.history
    )
    return replace(
        result,
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound),
        follower_objectives=followers,
        history=history,  # type: ignore[arg-type]
    )


def restated_verification(extraction: Extraction, report: Verification) -> Verification:
    """Correct the objectives of a verification of the model's current values."""
    if report.objective is None or len(extraction.problem.high_point.products) == 0:
        return report
    old, worst = report.follower_objectives, report.worst_objective
    objective, new = _values(extraction, extraction.current_point(), report.objective, old)
    return replace(
        report,
        objective=objective,
        follower_objectives=new,
        follower_optima={
            name: each - old[name] + new[name] for name, each in report.follower_optima.items()
        },
        worst_objective=None if worst is None else worst - report.objective + objective,
    )


def dual_at_current_values(extraction: Extraction, source: Any) -> float:
    """The dual of a linear follower's constraint or of a variable's bounds, with Pyomo's sign."""
    problem, point = extraction.problem, extraction.current_point()
    duals = {}
    if np.isfinite(point[problem.linking_columns]).all():
        duals = respond_to(problem, np.nan_to_num(point), "auto")[2]
    if not duals:
        raise ModelError(
            f"The model needs no multiplier for {source.name}, so its dual is found from the"
            " leader's values, which have no response yet. Solve the model, or use bilevel.kkt."
        )
    rows = [row for row, each in enumerate(extraction.constraints) if each is source]
    if source.ctype is not Var:
        return sum(duals.get(problem.row_names[row], 0.0) for row in rows)
    column = next(j for j, each in enumerate(extraction.variables) if each is source)
    follower = problem.followers[problem.column_owner[column]]
    own = FollowerView(problem, follower).at(problem.high_point.with_products(np.nan_to_num(point)))
    weights = np.array([duals[problem.row_names[row]] * (row not in rows) for row in follower.rows])
    reduced = follower.units.factor * own.cost - weights @ own.matrix
    return float(reduced[np.searchsorted(follower.columns, column)])


def _values(
    extraction: Extraction, point: Floats, leader: float, followers: dict[str, float]
) -> tuple[float, dict[str, float]]:
    """Evaluate anew each objective whose terms cancel. The others keep the given values."""
    problem = extraction.problem
    program, point = problem.high_point, problem.high_point.rounded(point)
    values = dict(zip(map(id, extraction.variables), point.tolist(), strict=False))
    for level in extraction.levels[1:]:
        values |= {key: values.get(id(each), each.value) for key, each in level.parameters.items()}

    def exact(objective: Any, known: float, terms: Floats) -> float:
        if abs(terms).sum() <= tolerances.SAFE_BIG_M * max(abs(known), 1.0):
            return known
        found = value(replace_expressions(objective.expr, values), exception=False)
        # A transformed model may have been changed since it was read.
        is_same = found is not None and abs(found - known) <= tolerances.NOISE * np.abs(terms).sum()
        return float(found) if is_same else known

    return exact(extraction.levels[0].objective, leader, program.cost * point), {
        each.name: exact(
            level.objective, followers[each.name], each.other_cost * point[each.other_columns]
        )
        for level, each in zip(extraction.levels[1:], problem.followers, strict=True)
    }
