"""The upper approximation of DeNegre (2011), which lets the continuous part answer the leader.

Each response gives a disjunction (see `recourse`). DeNegre assumes that a response stays feasible
for every x; the loop is then exact, even for continuous x. In general the disjunctions have strict
terms, and the optimum may not exist. The master (see `pieces`) gives a bound, and each round

1. adds the disjunction of the response at the master's optimum, if that cuts it off; or else
2. removes the optimum's piece, if that has no point inside its strict terms; or else
3. tries a point inside, within epsilon of the bound. It is bilevel feasible, which ends the search,
   or its response gives a new disjunction.

There are finitely many disjunctions and pieces, so the loop ends. Needs bounded linking columns.
"""

import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.errors import NotApplicableError
from ...core.program import Program
from ..relaxation import unbounded_column
from ..run import Run
from .pieces import OpenMaster
from .recourse import Recourse, continuous_columns


def solve_by_upper_approximation(run: Run, relaxation: Program, epsilon: float) -> None:
    """Solve by the upper approximation, to within `epsilon` where the optimum may not exist."""
    problem = run.problem
    # Only an integer follower can make the feasible set open.
    is_closed = len(continuous_columns(problem)) == len(problem.open_follower_columns)
    loop = _UpperLoop(run, relaxation, 0.0 if is_closed else epsilon / abs(problem.units.factor))
    run.counted = loop.solver
    try:
        loop.finish()
    finally:
        run.statistics["nodes"] = loop.solver.nodes
    if not run.is_exhaustive and run.point is not None and not is_closed:
        distance = (run.value - run.bound) * abs(problem.units.factor)
        run.note = (
            "With continuous linking variables and an integer follower the optimum may not exist. "
        )
        run.note += (
            f"This point is within epsilon = {epsilon:g} of the bound."
            if distance <= epsilon
            else f"This point is within {distance:.3g} of the bound. The solvers' tolerances do not"
            f" resolve epsilon = {epsilon:g} here."
        )


class _UpperLoop:
    """The outer loop of the upper approximation.

    `allowance` is what a point inside a piece may cost above the bound.
    """

    def __init__(self, run: Run, relaxation: Program, allowance: float) -> None:
        self._run, self._relaxation, self._allowance = run, relaxation, allowance
        self.solver = run.solver()
        self._recourse = Recourse(run.problem, relaxation)
        self._master = OpenMaster(relaxation, run.solver())
        self._stored: set[bytes] = set()

    def finish(self) -> None:
        run = self._run
        while True:
            program = self._master.closure()
            optimum = self.solver.solve(program, run.value)
            run.statistics["rounds"] += 1
            if optimum.value == -math.inf:
                self._bound_ray(program)
                continue
            if optimum.point is None:
                return
            if run.is_exhaustive:
                run.raise_bound(optimum.value)
            if self._learn(optimum.point, if_cut_off=True):
                continue
            if run.cannot_improve(optimum.value):
                return
            if self._search_piece(optimum.point):
                run.is_exhaustive = False
                self._look_for_attainment(optimum.value)
                return

    def _search_piece(self, optimum: Floats) -> bool:
        """Try the points inside the optimum's piece, and exclude it if they teach nothing.

        True if the incumbent is now as near the piece's optimum as is asked or possible.
        """
        run, master = self._run, self._master
        piece = master.piece(optimum)
        for inner in master.inner_points(piece, self._allowance) if piece.depth > 0 else ():
            is_new = self._learn(inner)
            if run.cannot_improve(float(piece.program.cost @ inner)):
                return True
            if is_new:
                return False
        # A piece that is too thin to search may still hold the optimum, so the bound stays here.
        run.is_exhaustive &= piece.depth <= 0
        run.statistics["excluded_pieces"] += 1
        master.exclude(piece)
        return False

    def _look_for_attainment(self, bound: float) -> None:
        """Look for a point that attains the bound.

        Another piece may reach the bound that this one only approaches.
        """
        while True:
            point = self.solver.solve(self._master.deepest(bound), -tolerances.CLEAR).point
            if point is None or not self._learn(point):
                return

    def _bound_ray(self, program: Program) -> None:
        """Learn from an unbounded master, or decline if nothing bounds it.

        Any new response caps the follower's cost wherever it is feasible.
        """
        point = self.solver.any_point(program)
        if point is None or self._learn(point):
            return
        piece = self._master.piece(point)
        if piece.depth <= 0:
            self._master.exclude(piece)
            return
        if not any(map(self._learn, self._master.inner_points(piece, math.inf))):
            column = unbounded_column(self._relaxation, np.flatnonzero(program.cost), self.solver)
            raise NotApplicableError(
                f"{self._run.problem.column_names[column or 0]} is unbounded in the"
                " relaxation. With"
                " continuous linking variables and an integer follower, give it finite bounds."
            )

    def _learn(self, point: Floats, if_cut_off: bool = False) -> bool:
        """Evaluate the decision. True if its response's disjunction is new, and was added."""
        point = point[: self._relaxation.width]
        response = self._run.evaluate(point)
        if response is None:
            return False
        key, terms = self._recourse.disjunction(response.point)
        if key in self._stored or (if_cut_off and not terms.cuts_off(point)):
            return False
        self._stored.add(key)
        self._master.add(terms)
        return True
