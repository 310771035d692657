"""Evaluate trivial decisions, and improve the best by local search."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NotApplicableError
from ...follower.ties import Ties
from ..forms import Forms
from ..run import Run
from . import compass
from .alternating import Alternation
from .points import Points
from .swaps import Swaps

# For each run: the first penalty, as a share of what the followers' cost is worth to the leader,
# and the stand-in for a missing bound, as a multiple of the followers' largest cost.
_RUNS = (0.05, 1.0), (0.3, 3.0), (0.01, 0.5), (0.05, 2.0), (1.0, 1.0)
_IDLE_KICKS = {"quick": 3, "thorough": 12}
_SCANNED, _COMPASS_STEPS = {"quick": 6, "thorough": 20}, {"quick": 6, "thorough": 60}
# Up to so many continuous decisions, trying them beats the alternation.
_FEW_COLUMNS = 3

Effort = Literal["trivial", "quick", "thorough"]


@dataclass(frozen=True)
class LocalSearchOptions:
    """The options of `method="local_search"`."""

    effort: Effort = "thorough"
    seed: int = 0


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

    def offer(point: Floats) -> bool:
        return run.try_point(run.coordinates.from_user(point))

    points = Points(run.verifier, offer, options.seed)
    if run.point is not None:
        points.best = run.verifier.coordinates.from_user(run.coordinates.to_user(run.point))
        points.value = float(points.problem.high_point.cost @ points.best)
    try:
        starts = [] if points.best is None else [points.best]
        found = map(points.evaluate_near, _trivial_decisions(points))
        starts += [each for each in found if each is not None]
        run.raise_bound(run.solver().solve_linear(run.problem.high_point).value)
        if starts and options.effort != "trivial":
            starts.sort(key=lambda point: float(points.problem.high_point.cost @ point))
            _improve(points, starts, options.effort)
    finally:
        run.statistics["evaluated_decisions"] = points.evaluations


def _improve(points: Points, starts: list[Floats], effort: Effort) -> None:
    is_thorough, count = effort == "thorough", len(points.continuous_columns)
    is_alternating = Alternation.applies(points)
    if count and (count <= _FEW_COLUMNS or not is_alternating):
        compass.scan(points, _SCANNED[effort])
        compass.descend(points, _COMPASS_STEPS[effort] * min(count, _FEW_COLUMNS))
        starts = [starts[0] if points.best is None else points.best, *starts]
    if is_alternating:
        _alternate(points, starts, len(_RUNS) if is_thorough else 1)
    swaps = Swaps(points)
    for start in [starts[0] if points.best is None else points.best, *starts[1:] * is_thorough]:
        swaps.descend(start)
    swaps.explore(_IDLE_KICKS[effort])


def _trivial_decisions(points: Points) -> Iterator[Floats]:
    """Yield doing nothing, the bounds, their centre, and the decision of the high point's LP."""
    program, (lower, upper) = points.problem.high_point, points.box(1.0)
    yield points.verifier.coordinates.from_user(np.zeros(program.width))
    yield from (upper, (lower + upper) / 2, lower)
    solver = points.solver()
    for cost in (program.cost * ~points.problem.is_product, np.zeros(program.width)):
        if (relaxed := solver.solve_linear(program.but(cost=cost)).point) is not None:
            yield relaxed
        if points.best is not None:
            return


def _alternate(points: Points, starts: list[Floats], runs: int) -> None:
    alternation = Alternation(points)
    for number, (penalty, reach) in enumerate(_RUNS[:runs]):
        start = alternation.lift(starts[number % len(starts)])
        if start is None:
            continue
        if number == 0:
            alternation.flip(start, patience=2)
        if (found := alternation.alternate(start, penalty, reach)) is not None:
            alternation.flip(found)
