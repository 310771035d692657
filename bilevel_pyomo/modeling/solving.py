"""Solve a Pyomo model, and say what was found in the model's own terms."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..backends.protocol import Backend
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.errors import ModelError
from ..core.problem import BilevelProblem
from ..core.result import STOPS, Result, Status, relative_gap
from ..solving.judging import verify_point
from ..solving.solve import read_and_solve
from .evaluation import restated_result
from .extraction import Extraction, extract
from .survey import leader_maximises
from .transformed import find_transformed

Solved = tuple[Result, Floats | None, Extraction | None]


def extract_bilevel(model: Any, margin: float = 0.0) -> Extraction:
    if find_transformed(model) is not None:
        raise ModelError(
            "The model has been transformed into a single-level one. Give it to an ordinary solver,"
            " or pass the original here."
        )
    return extract(model, margin=margin)


def solve_model(
    model: Any, method: str, backend: str | Backend, given: Mapping[str, Any]
) -> Solved:
    """Return the result, its point, and the extraction that the point belongs to."""

    def attempt(margin: float, spent: float) -> Solved:
        extractions: list[Extraction] = []

        def read(clock: Clock) -> tuple[BilevelProblem, Floats]:
            with clock.pacing():
                extractions.append(extract_bilevel(model, margin))
            return extractions[0].problem, extractions[0].current_point()

        limit = given.get("time_limit")
        options = {**given, "time_limit": max(limit - spent, 0.0)} if spent and limit else given
        result, point = read_and_solve(
            read, method, backend, options, lambda: leader_maximises(model)
        )
        if point is None:
            return result, None, None
        return restated_result(extractions[0], result, point), point, extractions[0]

    solved = attempt(0.0, 0.0)
    extraction = solved[2]
    if extraction is None or extraction.additions is None or extraction.additions.strict is None:
        return solved
    return solved if _holds_as_written(solved) else _within_margin(solved, attempt)


def _holds_as_written(solved: Solved) -> bool:
    """Whether a point of the closure keeps its value when each case is decided as Pyomo would."""
    result, point, extraction = solved
    if point is None or extraction is None or result.objective is None:
        return False
    report = verify_point(extraction.problem, extraction.completed(point), "auto")
    return (
        bool(report) and (relative_gap(report.objective, result.objective) or 0.0) <= tolerances.GAP
    )


def _within_margin(closure: Solved, attempt: Callable[[float, float], Solved]) -> Solved:
    """Find a point where strict inequalities hold. The closure still gives the bound."""
    first, _, extraction = closure
    assert extraction is not None and extraction.additions is not None
    result, point, again = attempt(tolerances.SAFE_MARGIN, first.seconds)
    gap = relative_gap(result.objective, first.bound)
    status, message = result.status, result.message
    if status not in STOPS and (math.inf if gap is None else gap) > tolerances.ROUNDOFF:
        status = Status.UNKNOWN if point is None else Status.FEASIBLE
        message = (
            f"The optimum may not be attained, because {extraction.additions.strict} has a strict"
            " inequality on continuous variables."
        )
    seconds = first.seconds + result.seconds
    changes = {"status": status, "bound": first.bound, "gap": gap, "message": message}
    return replace(result, seconds=seconds, **changes), point, again  # type: ignore[arg-type]
