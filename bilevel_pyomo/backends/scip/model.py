"""A `Program` as a PySCIPOpt model."""

import time
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import ExprCons, Term

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.clock import paced
from ...core.program import Program
from ..reuse import changed_intervals, finite_list, same_structure

_INFINITY = tolerances.INFINITY
# Freeing a model cannot be cut short, and takes about this share of the time to build it.
_FREEING_SHARE = 0.2
PARAMETERS = {
    # SCIP's own handler prints to standard output.
    "misc/catchctrlc": False,
    "numerics/feastol": tolerances.SOLVER,
    "numerics/dualfeastol": tolerances.SOLVER,
    "limits/gap": 0.0,
    "limits/absgap": 0.0,
    # Old solutions would be checked again after every change.
    "limits/maxorigsol": 0,
    "timing/statistictiming": False,
}


class LiveModel:
    """A PySCIPOpt model, with a way from its `variables` to a point."""

    def __init__(self) -> None:
        self.scip = pyscipopt.Model()
        self.scip.hideOutput()
        self.scip.setParams(PARAMETERS)
        self.variables: list[Any] = []
        self.seconds_to_free = 0.0

    def point_of(self, values: Floats) -> Floats:
        return values

    def best_point(self) -> Floats | None:
        if self.scip.getNSols() == 0:
            return None
        solution = self.scip.getBestSol()
        return self.point_of(np.array([solution[each] for each in self.variables]))

    def relaxed_point(self) -> Floats:
        """The optimum of the current node's LP."""
        return self.point_of(np.array([self.scip.getSolVal(None, each) for each in self.variables]))

    def dual_bound(self) -> float:
        bound = self.scip.getDualbound()
        return bound if abs(bound) < _INFINITY else float(np.copysign(np.inf, bound))

    def set_time_limit(self, seconds: float) -> None:
        self.scip.setParam("limits/time", min(max(seconds, 0.0), _INFINITY))


class ScipModel(LiveModel):
    """A program as a PySCIPOpt model."""

    def __init__(self, program: Program) -> None:
        super().__init__()
        self.program, scip, started = program, self.scip, time.perf_counter()
        # SCIP makes these binary for good.
        self._is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
        self.variables = [
            scip.addVar(f"v{column}", _kind(is_integer), lower, upper, cost)
            for column, (is_integer, lower, upper, cost) in enumerate(
                zip(
                    paced(program.integer.tolist()),
                    finite_list(program.lower, _INFINITY),
                    finite_list(program.upper, _INFINITY),
                    program.cost.tolist(),
                    strict=True,
                )
            )
        ]
        self.terms = [next(iter(variable.terms)) for variable in self.variables]
        if len(program.products):
            self._multiply_out(program)
        starts = program.matrix.indptr.tolist()
        columns, values = program.matrix.indices.tolist(), program.matrix.data.tolist()
        lower = finite_list(program.row_lower, _INFINITY)
        upper = finite_list(program.row_upper, _INFINITY)
        self.rows = []
        for row in paced(range(len(lower))):
            span = slice(starts[row], starts[row + 1])
            inequality = self.inequality(columns[span], values[span], lower[row], upper[row])
            self.rows.append(scip.addCons(inequality, f"r{row}"))
        for first, second in paced(program.pairs.tolist()):
            scip.addConsSOS1([self.variables[first], self.variables[second]])
        self.seconds_to_free = _FREEING_SHARE * (time.perf_counter() - started)

    def inequality(
        self, columns: list[int], values: list[float], lower: float | None, upper: float | None
    ) -> Any:
        terms = dict(zip(map(self.terms.__getitem__, columns), values, strict=True))
        return ExprCons(pyscipopt.Expr(terms), lower, upper)

    def _multiply_out(self, program: Program) -> None:
        """Write products into the rows and the objective, where SCIP can see their convexity."""
        for result, first, second in program.products.tolist():
            self.terms[result] = Term(*self.terms[first].vartuple, *self.terms[second].vartuple)
        is_product = np.isin(np.arange(program.width), program.products[:, 0])
        objective = {
            self.terms[j]: program.cost[j] for j in np.flatnonzero(program.cost * ~is_product)
        }
        columns = np.flatnonzero(program.cost * is_product)
        if len(columns):
            epigraph = self.scip.addVar("quadratic_cost", lb=None)
            cost = self.inequality(columns.tolist(), program.cost[columns].tolist(), None, 0.0).expr
            self.scip.addCons(cost - epigraph <= 0)
            objective[Term(epigraph)] = 1.0
        self.scip.setObjective(pyscipopt.Expr(objective))

    def can_become(self, new: Program) -> bool:
        if not same_structure(self.program, new):
            return False
        return bool(((new.lower >= 0) & (new.upper <= 1))[self._is_binary].all())

    def update(self, new: Program) -> None:
        scip, old = self.scip, self.program
        scip.freeTransform()
        moved = changed_intervals((old.lower, old.upper), (new.lower, new.upper), _INFINITY)
        for column, lower, upper in moved:
            variable = self.variables[column]
            scip.chgVarLb(variable, None)
            scip.chgVarUb(variable, upper)
            scip.chgVarLb(variable, lower)
        moved = changed_intervals(
            (old.row_lower, old.row_upper), (new.row_lower, new.row_upper), _INFINITY
        )
        for row, lower, upper in moved:
            scip.chgLhs(self.rows[row], None)
            scip.chgRhs(self.rows[row], upper)
            scip.chgLhs(self.rows[row], lower)
        if old.cost is not new.cost:
            terms = dict(zip(self.terms, new.cost.tolist(), strict=True))
            scip.setObjective(pyscipopt.Expr(terms))
        self.program = new

    def point_of(self, values: Floats) -> Floats:
        return self.program.with_products(values)

    def branch_first(self, columns: Indices | None) -> None:
        for column in () if columns is None else columns:
            self.scip.chgVarBranchPriority(self.variables[column], 1)


def _kind(is_integer: bool) -> str:
    return "I" if is_integer else "C"
