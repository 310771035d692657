"""Solve the compact dual of a zero-sum game, generating its rows where few of them matter.

A path uses few of a network's arcs. So the follower is at first allowed only the columns of the
responses seen so far. That relaxes the game, and each round adds the columns of the responses to
the decisions that the solver met, until the bound meets the incumbent.
"""

import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.follower_view import FollowerView
from ...core.program import Program
from ...follower.oracle import UnboundedFollower
from ...reformulations.compact_dual import CompactDual
from ..run import Run, UnboundedProblem

_LEAST_COLUMNS = 200
_MOST_SHARE_USED = 0.05
_LP_ROUNDS = 60
# On a smaller program, the solver's cuts and heuristics cost more than the whole search.
_SMALL_ENTRIES = 1_000


def solve_compact_dual(run: Run, dual: CompactDual) -> None:
    """Solve a zero-sum game through its compact dual, generating rows where few of them matter."""
    _Generation(run, dual).solve()


class _Generation:
    def __init__(self, run: Run, dual: CompactDual) -> None:
        self._run, self._dual, self._whole = run, dual, run.problem.high_point
        self._view = FollowerView(run.problem, run.problem.followers[0])
        self._follower_solver = run.solver()
        self._is_allowed = np.zeros(len(dual.columns), dtype=bool)

    def solve(self) -> None:
        run, whole = self._run, self._whole
        solver = run.solver(is_lean=self._dual.program.matrix.nnz <= _SMALL_ENTRIES)
        start = run.solver().any_point(whole.but(products=whole.products[:0]))
        if start is None:
            return
        self._respond(whole.rounded(start))
        count = len(self._is_allowed)
        self._is_allowed |= (
            count < _LEAST_COLUMNS or self._is_allowed.sum() > _MOST_SHARE_USED * count
        )
        # Fractional decisions are cheap, and show most of the columns that will matter.
        for _ in range(0 if self._is_allowed.all() else _LP_ROUNDS):
            point = solver.solve_linear(self._program()).point
            if point is None or not self._respond(
                whole.with_products(point[: whole.width]), is_whole=False
            ):
                break
        run.counted = solver
        while True:
            allowed = self._is_allowed.sum()
            try:
                optimum = solver.solve(self._program(), run.value, self._consider, run.raise_bound)
            finally:
                run.statistics["nodes"] = solver.nodes
            run.statistics["rounds"] += 1
            if optimum.value == math.inf:
                return
            if optimum.point is not None:
                self._consider(optimum.point)
                run.raise_bound(optimum.value)
            if allowed == count:
                if optimum.value == -math.inf:
                    raise UnboundedProblem
                run.is_exhaustive = False
                return
            self._is_allowed |= self._is_allowed.sum() == allowed

    def _program(self) -> Program:
        program, denied = self._dual.program, self._dual.rows[~self._is_allowed]
        return program.keeping_rows(np.setdiff1d(np.arange(len(program.row_upper)), denied))

    def _consider(self, point: Floats) -> None:
        if not self._run.cannot_improve(float(self._dual.program.cost @ point)):
            self._respond(self._whole.rounded(point[: self._whole.width]))

    def _respond(self, point: Floats, is_whole: bool = True) -> bool:
        """Solve the follower at this decision, and say whether its response uses a new column."""
        self._run.statistics["follower_solves"] += 1
        response = self._follower_solver.solve_linear(self._view.at(point))
        if response.value == -math.inf and len(self._whole.products) == 0:
            raise UnboundedFollower
        if response.point is None:
            return False
        point = point.copy()
        point[self._view.follower.columns] = response.point
        is_new = (point[self._dual.columns] > tolerances.FEASIBILITY) & ~self._is_allowed
        self._is_allowed |= is_new
        if is_whole:
            self._run.try_point(self._whole.rounded(point))
        return bool(is_new.any())
