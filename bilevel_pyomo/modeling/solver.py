"""`bp.solve` behind Pyomo's solver interface: `SolverFactory("bilevel")`."""

import math
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core import Constraint, Objective, SymbolMap, Var, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from .. import __version__
from ..core.options import parse_assignments
from ..core.result import Result, Status
from .api import solve
from .survey import leader_maximises

# We write no model files and choose no interface, so these have nothing to act on.
_WITHOUT_EFFECT = {"keepfiles", "symbolic_solver_labels", "solver_io", "solnfile", "report_timing"}
_WITHOUT_EFFECT |= {"suffixes", "file_determinism", "io_options", "validate"}
_PYOMO_NAMES = {
    "timelimit": "time_limit",
    "load_solutions": "load_solution",
    "warmstart": "warm_start",
}
_SWITCHES = "load_solutions", "warmstart"


class BilevelSolver:
    """`bp.solve` as a Pyomo solver.

    It takes the arguments of `bp.solve`: at creation, in `options`, or in `solve`.
    """

    name = "bilevel"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options, self.suffixes = Bunch(**(options or {}), **more), list[str]()

    def __enter__(self) -> "BilevelSolver":
        return self

    def __exit__(self, *_: Any) -> None:
        """Leave the `with` block. There is nothing to release."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def set_options(self, options: Any) -> None:
        """Take a mapping, or text such as "gap=0.01 method=kkt"."""
        self.options.update(_parsed(options) if isinstance(options, str) else dict(options))

    def solve(self, model: Any, options: dict[str, Any] | None = None, **more: Any) -> Any:
        """Pyomo's results object. Its attribute `bilevel` is the `Result`."""
        written = _parsed(more.pop("options_string", ""))
        given = {**self.options, **(options or {}), **written, **more}
        arguments: dict[str, Any] = {
            _PYOMO_NAMES.get(name, name): bool(v) if name in _SWITCHES and v in (0, 1) else v
            for name, v in given.items()
            if name not in _WITHOUT_EFFECT and v is not None
        }
        result = solve(model, **arguments)
        results = _results(model, result)
        if result.verified and not arguments.get("load_solution", True):
            _attach_solution(results, model, result)
        return results


def _parsed(text: str) -> dict[str, Any]:
    return parse_assignments(text.split())


def _results(model: Any, result: Result) -> Any:
    results = SolverResults()
    results.solver.name = BilevelSolver.name
    results.solver.status = SolverStatus(result.solver.status)
    results.solver.termination_condition = TerminationCondition(result.solver.termination_condition)
    results.solver.termination_message = result.message or str(result.status)
    results.solver.wallclock_time = result.seconds
    minimises = not leader_maximises(model)
    worst = math.inf if minimises else -math.inf
    ends = result.bound, worst if result.objective is None else result.objective
    results.problem.name = model.name
    _add_sizes(results.problem, model)
    results.problem.sense = minimize if minimises else maximize
    results.problem.lower_bound, results.problem.upper_bound = ends if minimises else ends[::-1]
    # An ordinary attribute: Pyomo would take an assignment for a section to print.
    vars(results)["bilevel"] = result
    return results


def _add_sizes(problem: Any, model: Any) -> None:
    """Count the variables that are not fixed, and the active constraints and objectives."""
    variables = [each for each in model.component_data_objects(Var) if not each.fixed]
    integers = [each for each in variables if each.is_integer()]
    problem.number_of_variables = len(variables)
    problem.number_of_integer_variables = len(integers)
    problem.number_of_binary_variables = sum(each.is_binary() for each in integers)
    problem.number_of_continuous_variables = len(variables) - len(integers)
    problem.number_of_constraints, problem.number_of_objectives = (
        sum(1 for _ in model.component_data_objects(kind, active=True))
        for kind in (Constraint, Objective)
    )


def _attach_solution(results: Any, model: Any, result: Result) -> None:
    """Let `model.solutions.load_from(results)` load the point later."""
    solution, symbols = Solution(), SymbolMap()
    is_optimal = result.status is Status.OPTIMAL
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    for variable in model.component_data_objects(Var):
        if variable.name in result.values:
            symbols.addSymbol(variable, variable.name)
            solution.variable[variable.name] = {"Value": result.values[variable.name]}
    for constraint in model.component_data_objects(Constraint, active=True):
        if constraint.name in result.duals:
            symbols.addSymbol(constraint, constraint.name)
            solution.constraint[constraint.name] = {"Dual": result.duals[constraint.name]}
    results.solution.insert(solution)
    vars(results)["_smap"] = symbols
