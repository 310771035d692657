"""Linear programs on SCIP's LP interface, which starts warm and skips all of SCIP's set-up."""

import itertools

import numpy as np
import pyscipopt
from scipy import sparse

from ...core import tolerances
from ...core.arrays import Matrix
from ...core.clock import checkpoint
from ...core.program import Program
from ..protocol import Ending, Outcome, Request
from ..reuse import changed_intervals, finite_list

_Parameter = pyscipopt.SCIP_LPPARAM
_WALL_CLOCK = 2
_ROWS_AT_ONCE = 20_000
# The interface has no callback, so a long solve is cut into slices between which Python runs.
_SLICE_SECONDS = 0.5


class ScipLp:
    """A linear program on SCIP's LP interface.

    SoPlex loses its basis when a row gains a side that it lacked, but not when a column gains a
    bound. So once a row does, each row gets a slack column that carries its sides.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self._with_slacks: Matrix | None = None
        self._load(program)

    def _load(self, program: Program) -> None:
        self._loaded = program
        self._lp = lp = pyscipopt.LP()
        self._infinity = infinity = lp.infinity()
        lp.setIntParam(_Parameter.PRESOLVING, 0)
        lp.setIntParam(_Parameter.TIMING, _WALL_CLOCK)
        lp.setRealParam(_Parameter.FEASTOL, tolerances.SOLVER)
        lp.setRealParam(_Parameter.DUALFEASTOL, tolerances.ROUNDOFF)
        lp.addCols(
            [()] * program.width,
            program.cost.tolist(),
            finite_list(program.lower, infinity),
            finite_list(program.upper, infinity),
        )
        for start in range(0, len(program.row_upper), _ROWS_AT_ONCE):
            checkpoint()
            self._add_rows(slice(start, start + _ROWS_AT_ONCE))

    def _add_rows(self, rows: slice) -> None:
        program, infinity = self._loaded, self._infinity
        starts = program.matrix.indptr[rows.start : rows.stop + 1]
        span = slice(starts[0], starts[-1])
        columns, values = program.matrix.indices[span], program.matrix.data[span]
        entries = list(zip(columns.tolist(), values.tolist(), strict=True))
        self._lp.addRows(
            [
                entries[start:end]
                for start, end in itertools.pairwise((starts - starts[0]).tolist())
            ],
            finite_list(program.row_lower[rows], infinity),
            finite_list(program.row_upper[rows], infinity),
        )

    def update(self, new: Program) -> None:
        old, self.program = self.program, new
        if self._with_slacks is None and _gains_a_side(old, new):
            slacks = -sparse.eye_array(len(new.row_upper))
            self._with_slacks = sparse.hstack([new.matrix, slacks], format="csr")
            self._load(self._as_loaded(new))
        else:
            self._change(self._as_loaded(new))

    def _as_loaded(self, program: Program) -> Program:
        if self._with_slacks is None:
            return program
        zeros = np.zeros(len(program.row_upper))
        cost, lower, upper = map(
            np.concatenate,
            [
                (program.cost, zeros),
                (program.lower, program.row_lower),
                (program.upper, program.row_upper),
            ],
        )
        return Program(
            cost, lower, upper, np.zeros(len(cost), bool), self._with_slacks, zeros, zeros
        )

    def _change(self, new: Program) -> None:
        lp, old, infinity = self._lp, self._loaded, self._infinity
        for change in changed_intervals((old.lower, old.upper), (new.lower, new.upper), infinity):
            lp.chgBound(*change)
        for change in changed_intervals(
            (old.row_lower, old.row_upper), (new.row_lower, new.row_upper), infinity
        ):
            lp.chgSide(*change)
        if old.cost is not new.cost:
            for column in np.flatnonzero(old.cost != new.cost).tolist():
                lp.chgObj(column, new.cost[column])
        self._loaded = new

    def solve(self, request: Request) -> Outcome:
        lp, clock = self._lp, request.clock
        seconds = _SLICE_SECONDS
        while not clock.should_stop():
            started = clock.elapsed
            lp.setRealParam(_Parameter.LPTILIM, max(min(seconds, clock.remaining), 1e-3))
            try:
                lp.solve()
            except Exception as error:  # PySCIPOpt raises nothing more specific.
                return Outcome(Ending.FAILED, detail=str(error))
            if lp.isOptimal():
                return Outcome(Ending.OPTIMAL, np.array(lp.getPrimal()[: self.program.width]))
            if (ray := lp.getDualRay()) is not None:
                return Outcome(Ending.INFEASIBLE, ray=np.array(ray))
            if lp.getPrimalRay() is not None:
                return Outcome(Ending.INFEASIBLE_OR_UNBOUNDED)
            if clock.elapsed - started < 0.9 * seconds and clock.remaining > 1e-3:
                return Outcome(Ending.FAILED, detail="the LP solver gave no verdict")
            # A slice that is too short for one factorisation would never get anywhere.
            seconds *= 1.25
        return Outcome(Ending.STOPPED)


def _gains_a_side(old: Program, new: Program) -> bool:
    return any(
        before is not after and (np.isinf(before) & np.isfinite(after)).any()
        for before, after in ((old.row_lower, new.row_lower), (old.row_upper, new.row_upper))
    )
