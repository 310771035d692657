"""The functions that take or make a Pyomo model."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..algorithms.description import Description, describe_problem
from ..algorithms.solve import Solve
from ..algorithms.verification import Verification, verify_point
from ..backends.protocol import Backend
from ..core.result import Result
from ..formats.instance import read_instance
from .construction import bilevel_model
from .extraction import extract


def solve(
    model: Any,
    method: str = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    gap: float = 1e-6,
    threads: int = 1,
    tee: bool = False,
    load_solution: bool = True,
    **options: Any,
) -> Result:
    """Solve a bilevel model. Only variable values change, and only to a verified point.

    `time_limit` is in seconds and covers everything. It and Ctrl-C both return the best point
    and a valid bound. `tee` shows progress on standard error. `options` belong to the method.
    """
    settings = {"time_limit": time_limit, "gap": gap, "threads": threads, "tee": tee}
    run = Solve(method, backend, settings | {"load_solution": load_solution}, options)
    extraction = extract(model)
    result, point = run(extraction.problem)
    if load_solution and point is not None:
        extraction.load(point)
    return result


def verify(model: Any, backend: str | Backend = "auto") -> Verification:
    """Check the model's current values against all rows, and solve each follower afresh."""
    extraction = extract(model)
    return verify_point(extraction.problem, extraction.current_point(), backend)


def describe(model: Any, backend: str | Backend = "auto") -> Description:
    """Sizes, the structure found, and for each method whether it is exact here or why not."""
    return describe_problem(extract(model).problem, backend)


def read(path: str | PathLike[str], aux: str | PathLike[str] | None = None) -> Any:
    """An MPS + AUX pair as a model with `upper.x`, `lower.y`, and `rows` and `cost` on each level.

    Variables and rows are indexed by their names in the MPS file.
    """
    return bilevel_model(read_instance(path, aux), Path(path).name)
