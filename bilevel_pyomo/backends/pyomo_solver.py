"""Any solver that Pyomo knows: `backend="pyomo:NAME"`. Each solve builds a model anew."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core import tolerances
from ..core.errors import NotApplicableError
from ..core.program import Program
from ..core.projection import projected
from .protocol import Capability, Ending, Outcome, Request
from .pyomo_model import add_constraints, add_sos1, add_variables, linear

_Condition = pyo.TerminationCondition
_ENDINGS = {
    _Condition.optimal: Ending.OPTIMAL,
    _Condition.globallyOptimal: Ending.OPTIMAL,
    _Condition.infeasible: Ending.INFEASIBLE,
    _Condition.unbounded: Ending.UNBOUNDED,
    _Condition.infeasibleOrUnbounded: Ending.INFEASIBLE_OR_UNBOUNDED,
}
# What makes each family of solvers close the gap. Any other must show it by its reported bound.
_OPTIONS: dict[str, dict[str, Any]] = {
    "cbc": {
        "ratioGap": 0,
        "allowableGap": 0,
        "increment": tolerances.ROUNDOFF,
        "preprocess": "off",
    },
    "glpk": {"mipgap": 0},
    "gurobi": {"MIPGap": 0, "IntFeasTol": tolerances.SOLVER, "FeasibilityTol": tolerances.SOLVER},
    "highs": {"mip_rel_gap": 0},
}
_THREADS = {"gurobi": "Threads"}


class PyomoSolver:
    """A backend for a solver from Pyomo's `SolverFactory`."""

    def __init__(self, solver_name: str) -> None:
        self.name = f"pyomo:{solver_name}"
        with _silence():
            self._solver = pyo.SolverFactory(solver_name)
            is_available = solver_name != "bilevel" and self._solver.available(exception_flag=False)
        if not is_available:
            raise NotApplicableError(
                f"Pyomo has no working solver {solver_name!r}. Install it and put it on the PATH,"
                " or use backend 'highs' or 'scip'."
            )
        self._family = next((name for name in _OPTIONS if name in solver_name), "")
        # The others' SOS1 is missing or unreliable, and branching stands in for it.
        self.capabilities = frozenset({Capability.SOS1} if self._family == "gurobi" else ())

    def session(self) -> "PyomoSolver":
        return self

    def solve(self, program: Program, request: Request) -> Outcome:
        outcome = self._solve(program, request, {})
        if outcome.ending is Ending.FAILED and self._family == "cbc":
            # Without preprocessing, CBC 2.10 crashes on some infeasible programs.
            return self._solve(program, request, {"preprocess": "on"})
        return outcome

    def _solve(self, program: Program, request: Request, overrides: dict[str, Any]) -> Outcome:
        model, variables = _model(program)
        options = _OPTIONS.get(self._family, {}) | overrides
        if self._family in _THREADS:
            options[_THREADS[self._family]] = request.threads
        if self._family == "glpk" and not program.integer.any():
            # Its presolver reports neither infeasibility nor unboundedness in a form Pyomo reads.
            options["nopresol"] = ""
        seconds = request.clock.remaining
        limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        try:
            with _silence():
                results = self._solver.solve(model, load_solutions=False, options=options, **limit)
                condition = results.solver.termination_condition
                ending, detail = _ENDINGS.get(condition, Ending.FAILED), str(condition)
                if ending is Ending.OPTIMAL:
                    model.solutions.load_from(results)
        except Exception as error:  # Each interface has exceptions of its own.
            ending, detail = Ending.FAILED, f"{type(error).__name__}: {error}"
        if ending is not Ending.OPTIMAL:
            return Outcome(Ending.STOPPED if request.clock.should_stop() else ending, detail=detail)
        # A variable that is in no row and has no cost may be left without a value.
        point = np.nan_to_num(np.array([variable.value for variable in variables], dtype=float))
        point = np.clip(point, program.lower, program.upper)
        if not program.integer.any():
            # Some solvers report only eight digits of a vertex.
            return Outcome(ending, projected(program, point, tolerances.PRINTED))
        if not self._family and not _is_proved(results, float(program.cost @ point)):
            return Outcome(Ending.FAILED, detail="it did not report a bound that closes the gap")
        return Outcome(ending, point)


def _model(program: Program) -> tuple[Any, list[Any]]:
    model = pyo.ConcreteModel()
    columns, rows = np.arange(program.width), np.arange(program.matrix.shape[0])
    variables = add_variables(model, "v", columns.tolist(), program, columns)
    add_constraints(model, "rows", rows.tolist(), program, rows, variables)
    if len(program.pairs):
        add_sos1(model, "pairs", range(len(program.pairs)), program.pairs, variables)
    costly = np.flatnonzero(program.cost).tolist() or [0]
    model.cost = pyo.Objective(expr=linear(costly, program.cost[costly].tolist(), variables))
    return model, variables


def _is_proved(results: Any, value: float) -> bool:
    bound = results.problem.lower_bound
    return bound is not None and bound >= value - tolerances.FEASIBILITY


@contextmanager
def _silence() -> Iterator[None]:
    """Mute Pyomo's log. It warns of each infeasible subproblem, and those are routine here."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
