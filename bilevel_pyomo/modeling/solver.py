"""`bp.solve` behind Pyomo's solver interface: `SolverFactory("bilevel")`."""

import math
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core import SymbolMap, Var, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from .. import __version__
from ..core.result import Result, Status
from .api import solve
from .survey import leader_maximises

_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.FEASIBLE: (SolverStatus.ok, TerminationCondition.feasible),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.UNKNOWN: (SolverStatus.unknown, TerminationCondition.unknown),
}
_PYOMO_NAMES = {
    "timelimit": "time_limit",
    "load_solutions": "load_solution",
    "warmstart": "warm_start",
}


class BilevelSolver:
    """`bp.solve` as a Pyomo solver.

    It takes the arguments of `bp.solve`: at creation, in `options`, or in `solve`.
    """

    name = "bilevel"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)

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

    def solve(self, model: Any, options: dict[str, Any] | None = None, **more: Any) -> Any:
        """Pyomo's results object. Its attribute `bilevel` is the `Result`."""
        given = {**self.options, **(options or {}), **more}
        arguments = {_PYOMO_NAMES.get(name, name): value for name, value in given.items()}
        result = solve(model, **arguments)
        results = _results(model, result)
        if result.verified and not arguments.get("load_solution", True):
            _attach_solution(results, model, result)
        return results


def _results(model: Any, result: Result) -> Any:
    results = SolverResults()
    results.solver.name = BilevelSolver.name
    results.solver.status, results.solver.termination_condition = _OUTCOMES[result.status]
    results.solver.termination_message = result.message or str(result.status)
    results.solver.wallclock_time = result.seconds
    minimises = not leader_maximises(model)
    worst = math.inf if minimises else -math.inf
    ends = result.bound, worst if result.objective is None else result.objective
    results.problem.name = model.name
    results.problem.sense = minimize if minimises else maximize
    results.problem.lower_bound, results.problem.upper_bound = ends if minimises else ends[::-1]
    # An ordinary attribute: Pyomo would take an assignment for a section to print.
    vars(results)["bilevel"] = result
    return results


def _attach_solution(results: Any, model: Any, result: Result) -> None:
    """Let `model.solutions.load_from(results)` load the point later."""
    solution, symbols = Solution(), SymbolMap()
    is_optimal = result.status is Status.OPTIMAL
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    for variable in model.component_data_objects(Var):
        if variable.name in result.values:
            symbols.addSymbol(variable, variable.name)
            solution.variable[variable.name] = {"Value": result.values[variable.name]}
    results.solution.insert(solution)
    vars(results)["_smap"] = symbols
