"""The functions that take or make a Pyomo model."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ..analysis.description import Description, describe_problem
from ..analysis.explanation import Explanation, explain_problem
from ..analysis.frontier import Frontier, trace_frontier
from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats
from ..core.clock import Clock, Stopped
from ..core.errors import ModelError, NotApplicableError, OptionError
from ..core.options import parse_options
from ..core.problem import BilevelProblem, Follower, Units, refuse_nested, refuse_nonlinear
from ..core.reformulation import Report
from ..core.result import Result, Status
from ..follower.completion import mended
from ..follower.verification import Verification
from ..formats.export import check_path, write_pair, write_reformulation
from ..formats.instance import read_instance
from ..formats.solution import Values, read_values
from ..solving.judging import respond_to, verify_point, with_best_response
from ..solving.plan import Settings
from ..solving.reformulate import reformulate
from ..solving.solve import solve_problem
from ..subproblems.exact import ExactSolver
from .construction import bilevel_model
from .evaluation import restated_verification
from .extraction import Extraction, extract
from .solving import extract_bilevel, solve_model
from .transformations import reformulation, with_named_big_m
from .transformed import find_transformed

_LONGEST_NAME = 50


def solve(
    model: Any,
    method: str = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    gap: float = tolerances.GAP,
    threads: int = 1,
    tee: bool = False,
    load_solution: bool = True,
    **options: Any,
) -> Result:
    """Solve a bilevel model. Only variable values change, and only to a verified point.

    `time_limit` is in seconds and covers everything. It and Ctrl-C both return the best point
    and a valid bound. `tee` writes a log to standard error. Among the `options` are `node_limit`,
    `seed`, `logfile`, `solver_options` for the backend's own solver, and those of the method.
    """
    tee = bool(tee) if tee in (0, 1) else tee
    given = {"time_limit": time_limit, "gap": gap, "threads": threads, "tee": tee}
    given |= {"load_solution": load_solution, **with_named_big_m(options)}
    result, point, extraction = solve_model(model, method, backend, given)
    if load_solution and point is not None and extraction is not None:
        extraction.load(point)
        _load_duals(extraction, result.duals, model.component("dual"))
    return result


def verify(model: Any, backend: str | Backend = "auto", worst_case: bool = False) -> Verification:
    """Check the model's current values against all rows, and solve each follower afresh.

    A transformed model is checked against the bilevel model that it was. With `worst_case`, the
    report also says how the leader fares if the followers break their ties against it.
    """
    return _verify(_extract_any(model), backend, worst_case)


def respond(model: Any, backend: str | Backend = "auto") -> Verification:
    """Load the followers' response to the leader's current values, and verify it.

    Ties are broken as the followers declare, and duals that the leader uses are the best for it.
    If a follower has no optimum, nothing is loaded, and the verification says so.
    """
    extraction = _extract_any(model)
    for name in extraction.problem.omitted:
        raise NotApplicableError(
            f"{name} is neither linear nor quadratic, so ties cannot be broken in its favour."
        )
    point, report, duals = respond_to(extraction.problem, extraction.current_point(), backend)
    if point is not None:
        extraction.load(point)
        _load_duals(extraction, duals)
        if extraction.additions is not None:
            return _verify(extraction, backend, worst_case=False)
    return restated_verification(extraction, report)


def describe(model: Any, backend: str | Backend = "auto") -> Description:
    """Sizes, the structure found, and for each method whether it is exact here or why not."""
    return describe_problem(extract_bilevel(model).problem, backend)


def explain(
    model: Any, backend: str | Backend = "auto", time_limit: float | None = None
) -> Explanation:
    """Why the model is infeasible, in its own component names."""
    parse_options(Settings, {"time_limit": time_limit}, "explain")
    return explain_problem(lambda: extract_bilevel(model).problem, backend, time_limit)


def frontier(
    model: Any,
    second_objective: Any,
    step: float | None = None,
    method: str = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    **options: Any,
) -> Frontier:
    """The nondominated points between the leader's objective and a second one.

    That is an `Objective`, active or not, or an expression to minimise. The model needs no
    follower, and is not changed. Points lie at least `step` apart in the second objective.
    `time_limit` is for the whole curve.
    """
    if step is not None and not step > 0:
        raise OptionError(f"Option step={step!r} must be a positive number.")
    label = _name_of(second_objective)
    if getattr(second_objective, "ctype", None) is not pyo.Objective:
        second_objective = pyo.Objective(expr=second_objective, name="second objective")
        second_objective.construct()
    parse_options(Settings, {"time_limit": time_limit}, "frontier")
    clock = Clock(time_limit)
    try:
        with clock.pacing():
            extraction = extract(model, second_objective)
    except Stopped:
        return Frontier((), Status.TIME_LIMIT, complete=False)
    problem, second = extraction.problem, extraction.second_objective
    refuse_nested(problem, "A frontier needs two at most")
    refuse_nonlinear(problem, "A frontier needs a linear or quadratic one")
    if second is None or not second[0].any():
        raise ModelError("The second objective must be linear or quadratic, and hold a variable.")
    if not problem.followers:
        # With a follower that has nothing to choose, this method is one MILP solve.
        nobody = Follower("nobody", np.empty(0, int), np.empty(0, int), np.empty(0), Units())
        problem = replace(problem, followers=(nobody,))
        method = "value_function" if method == "auto" and problem.is_linear else method

    def solve_capped(capped: BilevelProblem) -> tuple[Result, Floats | None]:
        limit = None if time_limit is None else clock.remaining
        # Within the usual gap, a large objective could hide whole points of the curve.
        gap = tolerances.ROUNDOFF if problem.is_linear else tolerances.GAP
        return solve_problem(
            capped, method, backend, **{"time_limit": limit, "gap": gap, **options}
        )

    names = extraction.levels[0].objective.name, label
    tie_solver = ExactSolver(backends_for(backend)[0], Request(clock))
    return replace(trace_frontier(problem, *second, step, solve_capped, tie_solver), names=names)


def read(
    path: str | PathLike[str], aux: str | PathLike[str] | None = None, tie_break: str = "optimistic"
) -> Any:
    """An MPS or LP file and its AUX file as a model.

    It has `upper.x`, `lower.y`, and `rows` and `cost` on each level, indexed by the file's names.
    """
    return bilevel_model(read_instance(path, aux, tie_break), Path(path).name)


def write(
    model: Any, path: str | PathLike[str], method: str | None = None, **options: Any
) -> Report | None:
    """Write a single-level reformulation as .lp or .mps, or without a method the MPS + AUX pair."""
    check_path(Path(path), is_pair=method is None)
    if method is None and options:
        raise OptionError(
            f"Option {next(iter(options))!r} needs a method: the pair has no options."
        )
    with PauseGC():
        problem = extract_bilevel(model).problem
        if method is None:
            write_pair(problem, Path(path))
            return None
        reformulated, _ = reformulate(problem, method, with_named_big_m(options))
        return write_reformulation(reformulated, Path(path))


def load_solution(model: Any, source: Any, respond: bool = False) -> Verification:
    """Load the values of a transformed copy, or of a solution file, and verify them.

    With `respond`, only the leader's decision is taken, and the followers answer it. That is also
    what happens when the source is a compact master, which has no follower in it.
    """
    extraction = _extract_any(model)
    problem = extraction.problem
    if isinstance(source, str | PathLike):
        # The command line knows a model that `read` made by the names in its MPS file.
        in_file = [str(variable.index()) for variable in extraction.variables]
        values = read_values(
            Path(source), problem, in_file if len(set(in_file)) == len(in_file) else ()
        )
    else:
        transformed = reformulation(source)
        # Their other columns stand for terms, which the two may hold in different ways.
        count = len(extraction.variables)
        names = transformed.extraction.problem.column_names[: len(transformed.extraction.variables)]
        if names != problem.column_names[:count]:
            raise ModelError(
                "The transformed model was not made from this one: their variables differ."
            )
        point = np.full(problem.high_point.width, np.nan)
        point[:count] = transformed.extraction.current_point()[:count]
        if count and np.isnan(point).all():
            raise ModelError("The transformed model holds no values. Solve it first.")
        # A solver leaves out a variable that no row holds.
        point = np.where(np.isnan(point), problem.high_point.rounded(np.zeros(len(point))), point)
        point = problem.high_point.with_products(point)
        values = Values(point, lacks_follower=not transformed.has_follower)
    values = replace(values, point=extraction.completed(values.point))
    needs_response = respond or values.lacks_follower
    extraction.load(with_best_response(problem, values.point) if needs_response else values.point)
    report = _verify(extraction, "auto", worst_case=False)
    if not report and not problem.omitted and not problem.is_nested:
        # The other solver's tolerances may be wider than ours.
        with suppress(NotApplicableError):
            if (exact := mended(problem, values.point, tolerances.OUTSIDE)) is not values.point:
                extraction.load(exact)
                report = _verify(extraction, "auto", worst_case=False)
    return report


def _name_of(expression: Any) -> str:
    """A component's name, or a short expression as it was written."""
    if hasattr(expression, "ctype"):
        return str(expression.name)
    text = str(expression)
    return text if len(text) <= _LONGEST_NAME else "second objective"


def _extract_any(model: Any) -> Extraction:
    transformed = find_transformed(model)
    return extract(model) if transformed is None else transformed.extraction


def _verify(extraction: Extraction, backend: str | Backend, worst_case: bool) -> Verification:
    """Verify the model's current values.

    Pyomo evaluates the parts of the leader that the arrays leave out.
    """
    report = verify_point(extraction.problem, extraction.current_point(), backend, worst_case)
    report = restated_verification(extraction, report)
    for part in extraction.omitted if report.objective is not None else ():
        if part.ctype is pyo.Objective:
            report = replace(report, objective=pyo.value(part))
        elif (slack := part.slack()) < -tolerances.FEASIBILITY:
            failure = f"constraint {part.name} is violated by {-slack:.6g}"
            report = replace(report, failures=(*report.failures, failure))
    return report


def _load_duals(extraction: Extraction, duals: dict[str, float], suffix: Any = None) -> None:
    """An import suffix gets the duals of the followers' constraints too."""
    is_wanted = isinstance(suffix, pyo.Suffix) and suffix.import_enabled()
    if is_wanted:
        suffix.clear_all_values()
    problem = extraction.problem
    used = {id(extraction.variables[column]) for column in problem.duals[:, 0]}
    for level, follower in zip(extraction.levels[1:], problem.followers, strict=True):
        found = pyo.ComponentMap()
        for row in follower.rows.tolist():
            if problem.row_names[row] in duals:
                source = extraction.constraints[row]
                found[source] = found.get(source, 0.0) + duals[problem.row_names[row]]
        level.block.remember_duals(found, used)
        if is_wanted:
            suffix.update((key, dual) for key, dual in found.items() if key.ctype is pyo.Constraint)
