"""Evaluate trivial decisions, and improve the best by local search."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NotApplicableError, SolverError
from ...follower.ties import Ties
from ..forms import Forms
from ..run import Run
from .alternating import Alternation
from .points import Points
from .swaps import Swaps

# For each run: the first penalty, as a share of what the followers' cost is worth to the leader,
# and the stand-in for a missing bound, as a multiple of the followers' largest cost.
_RUNS = (0.05, 1.0), (0.3, 3.0), (0.01, 0.5), (0.05, 2.0), (1.0, 1.0)
_IDLE_KICKS = {"quick": 3, "thorough": 12}

Effort = Literal["trivial", "quick", "thorough"]


@dataclass(frozen=True)
class LocalSearchOptions:
    """The options of `method="local_search"`."""

    effort: Effort = "thorough"


def searchable_ties(forms: Forms) -> str | None:
    """Require followers whose response to a decision can be worked out."""
    problem = forms.scaled
    if problem.interaction and problem.high_point.integer[problem.follower_columns].any():
        return f"integer followers depend on each other ({problem.interaction})"
    if problem.is_pessimistic and len(problem.duals):
        return "a follower is pessimistic, and the leader uses duals"
    try:
        if problem.is_pessimistic:
            Ties(problem, forms.solver)
    except NotApplicableError:
        return "the ties of a pessimistic follower cannot be searched"
    return None


def solve_by_local_search(run: Run, options: LocalSearchOptions) -> None:
    """Offer ever better points, from the run's start if it has one. The bound is that of an LP."""
    points = Points(run.verifier, lambda point: run.try_point(run.coordinates.from_user(point)))
    if run.point is not None:
        points.best = run.verifier.coordinates.from_user(run.coordinates.to_user(run.point))
        points.value = float(points.problem.high_point.cost @ points.best)
    try:
        starts = [] if points.best is None else [points.best]
        for decision in _trivial_decisions(points):
            with suppress(SolverError):
                starts += [each for each in [points.evaluate(decision)] if each is not None]
        run.raise_bound(run.solver().solve_linear(run.problem.high_point).value)
        if starts and options.effort != "trivial":
            starts.sort(key=lambda point: float(points.problem.high_point.cost @ point))
            _improve(points, starts, options.effort)
    finally:
        run.statistics["evaluated_decisions"] = points.evaluations


def _improve(points: Points, starts: list[Floats], effort: Effort) -> None:
    is_thorough = effort == "thorough"
    if Alternation.applies(points):
        _alternate(points, starts, len(_RUNS) if is_thorough else 1)
    swaps = Swaps(points)
    for start in [starts[0] if points.best is None else points.best, *starts[1:] * is_thorough]:
        swaps.descend(start)
    swaps.explore(_IDLE_KICKS[effort])


def _trivial_decisions(points: Points) -> Iterator[Floats]:
    """Yield doing nothing, the bounds, their centre, and the decision of the high point's LP."""
    program = points.problem.high_point
    nothing = points.verifier.coordinates.from_user(np.zeros(program.width))
    nothing = program.rounded(nothing)
    lower, upper = (np.where(np.isinf(end), nothing, end) for end in _box(points, 1.0))
    for target in (nothing, lower, upper, (lower + upper) / 2):
        if (decision := points.nearest_decision(target)) is not None:
            yield decision
    solver = points.solver()
    for cost in (program.cost * ~points.problem.is_product, np.zeros(program.width)):
        relaxed = solver.solve_linear(program.but(cost=cost)).point
        if relaxed is not None and (decision := points.nearest_decision(relaxed)) is not None:
            yield decision
        if points.best is not None:
            return


def _box(points: Points, factor: float) -> tuple[Floats, Floats]:
    """Guess the missing bounds of prices. Far above the followers' costs, none has an effect."""
    problem, program = points.problem, points.problem.high_point
    costs = np.concatenate([each.other_columns for each in problem.followers])
    is_price = np.isin(np.arange(program.width), problem.factors[costs])
    reach = np.where(is_price, factor * abs(problem.follower_cost).max(initial=1.0), np.inf)
    near = program.rounded(np.zeros(program.width))
    return (
        np.where(np.isinf(program.lower), near - reach, program.lower),
        np.where(np.isinf(program.upper), near + reach, program.upper),
    )


def _alternate(points: Points, starts: list[Floats], runs: int) -> None:
    alternation = Alternation(points)
    for number, (penalty, factor) in enumerate(_RUNS[:runs]):
        start = alternation.lift(starts[number % len(starts)])
        if start is None:
            continue
        if number == 0:
            alternation.flip(start, patience=2)
        if (found := alternation.alternate(start, penalty, _box(points, factor))) is not None:
            alternation.flip(found)
