"""Nonlinear programs on SCIP, which solves them globally by spatial branching."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING
from pyscipopt.scip import ExprCons, buildGenExprObj

from ...core import tolerances
from ...core.arrays import Floats
from ...core.clock import paced
from ...core.nonlinear.calculus import Translator
from ...core.nonlinear.formula import Column, Formula, weighted
from ...core.nonlinear.program import NonlinearProgram
from ..protocol import Backend, Ending, Outcome, Request
from .model import LiveModel
from .session import CAREFUL_PARAMETERS, Listener, scip_parameters
from .threads import on_lasting_thread

_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sin", "cos")}
_FUNCTIONS["norm"] = pyscipopt.sqrt
_PARAMETERS = {
    "numerics/feastol": tolerances.ROUNDOFF,
    "constraints/SOS1/maxtightenbds": 0,
    "constraints/SOS1/implprop": False,
    # It solves each component with its own tolerance, and without our callbacks.
    "constraints/components/maxprerounds": 0,
    # It moves a variable to a bound, even if that lies outside the domain of a root.
    "constraints/nonlinear/checkvarlocks": "d",
    # Once expanded, a square is no longer seen to be nonnegative.
    "expr/pow/expandmaxexponent": 1,
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
    "separating/maxroundsroot": 30,
}


def solve_globally(
    program: NonlinearProgram, backend: Backend, request: Request, gap: float
) -> Outcome:
    """Solve to an absolute gap. After a failure, try once more with wider tolerances."""
    parameters = scip_parameters(backend, request)
    return on_lasting_thread(lambda: _solve(program, request, gap, parameters))


def _solve(
    program: NonlinearProgram, request: Request, gap: float, parameters: dict[str, Any]
) -> Outcome:
    for is_careful in (False, True):
        model, listener = _Model(program), Listener()
        scip = model.scip
        scip.setSeparating(SCIP_PARAMSETTING.FAST)
        if request.quick or request.is_lean:
            scip.setHeuristics(SCIP_PARAMSETTING.FAST)
            scip.setParam("heuristics/subnlp/freq", 1)
        scip.setParams(_PARAMETERS | (CAREFUL_PARAMETERS if is_careful else {}))
        scip.setParams({"limits/absgap": gap, "limits/gap": tolerances.ROUNDOFF} | parameters)
        scip.includeEventhdlr(listener, "listener", "reports progress")
        try:
            outcome = listener.optimize(model, request)
        finally:
            scip.free()
        if outcome.ending is not Ending.FAILED:
            break
    return outcome


class _Model(LiveModel):
    """Has a variable for each column that is used."""

    def __init__(self, program: NonlinearProgram) -> None:
        super().__init__()
        scip, self._columns, self._rest = self.scip, program.used, program.rounded(np.empty(0))
        self._variable = variable = {
            j: scip.addVar(
                f"v{j}", "CI"[program.integer[j]], _end(program.lower[j]), _end(program.upper[j])
            )
            for j in paced(self._columns)
        }
        self.variables = list(variable.values())
        self._built = Translator(lambda j: buildGenExprObj(variable[j]), _FUNCTIONS, _added)
        for row in paced(program.rows):
            self._add(row.formula, row.lower, row.upper)
        for pair in program.pairs:
            scip.addConsSOS1([variable[j] for j in pair])
        terms = program.objective.addends.items()
        linear = weighted((each, term) for term, each in terms if isinstance(term, Column))
        objective = self._linear(linear) + program.objective.constant
        if not program.objective.is_affine:
            variable[-1] = scip.addVar("curved_cost", lb=None)
            curved = program.objective - linear - program.objective.constant
            self._add(curved - Column(-1), -math.inf, 0.0)
            objective += variable[-1]
        scip.setObjective(objective)

    def point_of(self, values: Floats) -> Floats:
        point = self._rest.copy()
        point[self._columns] = values
        return point

    def _linear(self, formula: Formula) -> Any:
        terms = formula.addends.items()
        return pyscipopt.quicksum(each * self._variable[min(j.columns)] for j, each in terms)

    def _add(self, formula: Formula, lower: float, upper: float) -> None:
        constant = formula.constant
        body = self._linear(formula) if formula.is_affine else self._built(formula - constant)
        self.scip.addCons(ExprCons(body, _end(lower - constant), _end(upper - constant)))


def _end(value: float) -> float | None:
    return value if abs(value) < tolerances.INFINITY else None


def _added(terms: list[Any]) -> Any:
    """Add by halves, since each addition copies its terms."""
    half = len(terms) // 2
    return _added(terms[:half]) + _added(terms[half:]) if half else terms[0]
