"""One solve through Pyomo's newer or older interface. A point is loaded into the model."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ..protocol import Ending
from .mirror import Changes

_ENDINGS = {
    "optimal": Ending.OPTIMAL,
    "globallyOptimal": Ending.OPTIMAL,
    "convergenceCriteriaSatisfied": Ending.OPTIMAL,
    "infeasible": Ending.INFEASIBLE,
    "provenInfeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
    "infeasibleOrUnbounded": Ending.INFEASIBLE_OR_UNBOUNDED,
    "maxTimeLimit": Ending.STOPPED,
}


class Answer(NamedTuple):
    condition: str
    has_point: bool
    bound: float | None

    @property
    def ending(self) -> Ending:
        return _ENDINGS.get(self.condition, Ending.FAILED)


def is_newer(solver: Any) -> bool:
    return isinstance(solver, SolverBase)


def solve_by_newer(solver: Any, model: Any, options: Mapping[str, Any], seconds: float) -> Answer:
    # The wrapper for old programs would store our options in the user's object.
    own: Any = (
        super(LegacySolverWrapper, solver) if isinstance(solver, LegacySolverWrapper) else solver
    )
    results = own.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=seconds if math.isfinite(seconds) else None,
        solver_options={**dict(solver.config.solver_options.items()), **options},
    )
    if has_point := results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return Answer(results.termination_condition.name, has_point, results.objective_bound)


def solve_by_older(
    solver: Any, model: Any, options: Mapping[str, Any], seconds: float, changes: Changes | None
) -> Answer:
    """`changes` are those since the last solve of this model, if there was one."""
    if isinstance(solver, PersistentSolver):
        _tell(solver, model, changes)
    limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
    results = solver.solve(model, load_solutions=False, options=dict(options), **limit)
    condition = str(results.solver.termination_condition)
    # At a limit, a solver without a point may hand over its relaxation. The caller checks.
    has_point = len(results.solution) > 0 and condition not in ("infeasible", "unbounded")
    if has_point:
        results.solver.status = "ok"
        model.solutions.load_from(results)
    return Answer(condition, has_point, results.problem.lower_bound)


def _tell(solver: Any, model: Any, changes: Changes | None) -> None:
    if changes is None or solver._pyomo_model is not model:
        solver.set_instance(model)
        # CPLEX would warn whenever the last point is no start for the next program.
        getattr(solver._solver_model, "set_warning_stream", bool)(None)
        return
    for variable in changes.variables:
        solver.update_var(variable)
    for constraint in changes.constraints:
        solver.remove_constraint(constraint)
        solver.add_constraint(constraint)
    if changes.has_new_cost:
        solver.set_objective(model.cost)
