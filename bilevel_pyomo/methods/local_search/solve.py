"""Evaluate trivial decisions, and improve the best by local search."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NotApplicableError
from ...follower.ties import Ties
from ..forms import Forms
from ..nonlinear import answerable
from ..run import Run
from .improvement import improve_continuous, improve_integer
from .points import Points

Effort = Literal["trivial", "quick", "thorough"]


@dataclass(frozen=True)
class LocalSearchOptions:
    """The options of `method="local_search"`."""

    effort: Effort = "thorough"


def searchable_ties(forms: Forms) -> str | None:
    """Require followers whose response to a decision can be worked out."""
    problem = forms.scaled
    if problem.nonlinearity:
        return answerable(forms)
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
    points = Points(run)
    starts = [] if points.best is None else [points.best]
    found = map(points.evaluate_near, _trivial_decisions(points))
    starts += [each for each in found if each is not None]
    run.raise_bound(run.solver().solve_linear(run.problem.high_point).value)
    if starts and options.effort != "trivial":
        starts.sort(key=lambda point: float(points.problem.high_point.cost @ point))
        improve_continuous(points, starts, options.effort == "thorough")
        improve_integer(points, starts, options.effort == "thorough")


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
