"""What followers can do to the leader among their optimal responses."""

import math
from dataclasses import dataclass

import numpy as np

from ..backends.protocol import Optimum
from ..core import tolerances
from ..core.arrays import Floats, Indices, as_rows, stack
from ..core.errors import NotApplicableError, SolverError
from ..core.problem import BilevelProblem
from ..core.program import Program
from ..subproblems.exact import ExactSolver
from .own_program import FollowerProgram


@dataclass(frozen=True)
class WorstCase:
    """The worst that the followers' ties can do to the leader.

    `point` has the responses that cost the leader most; None if that cost has no bound.
    Other optimal responses can take each coupling row down to `lowest` and up to `highest`.
    """

    point: Floats | None
    lowest: Floats
    highest: Floats


class Ties:
    """The ties of some followers: by default, of the pessimistic ones."""

    def __init__(
        self,
        problem: BilevelProblem,
        solver: ExactSolver,
        followers: list[FollowerProgram] | None = None,
    ) -> None:
        if followers is None:
            hostile = (each for each in problem.followers if each.is_pessimistic)
            followers = [FollowerProgram(problem, each) for each in hostile]
        self._problem, self._followers, self._solver = problem, followers, solver
        program = problem.high_point
        self.columns: Indices = np.concatenate([each.follower.columns for each in followers])
        self.rows: Indices = problem.coupling_rows
        self._targets = stack(as_rows(program.cost), program.matrix[self.rows])
        held = np.unique(self._targets.indices)
        is_doubly_moved = problem.is_product & problem.is_follower_column[problem.factors].all(
            axis=1
        )
        obstacles = [
            f"{problem.column_names[j]} is not linear in them" for j in held[is_doubly_moved[held]]
        ]
        for obstacle in [problem.interaction] if problem.interaction else obstacles:
            raise NotApplicableError(f"The followers' ties cannot be searched: {obstacle}.")

    def worst_case(self, point: Floats) -> WorstCase:
        """Find the worst that ties can do to the leader's cost and to each coupling row.

        The point must hold optimal responses. Independent followers' effects add up.
        """
        program = self._problem.high_point
        activity = self._targets @ point
        lowest, highest = activity.copy(), activity.copy()
        sides = (
            np.append(-math.inf, program.row_lower[self.rows]),
            np.append(0.0, program.row_upper[self.rows]),
        )
        worst = point.copy()
        for follower in self._followers:
            columns, face = follower.follower.columns, follower.face(point, self._solver)
            slopes = (self._targets @ follower.view.jacobian(point)).tocsr()
            for target in np.flatnonzero(np.diff(slopes.indptr)):
                slope = slopes[[target]].toarray()[0]
                for sign, side, reach in ((1.0, sides[0], lowest), (-1.0, sides[1], highest)):
                    if math.isinf(side[target]):
                        continue
                    found = self._solve(follower, point, face.but(cost=sign * slope))
                    reach[target] += sign * min(found.value - sign * slope @ point[columns], 0.0)
                    if target == 0 and found.point is not None:
                        worst[columns] = found.point
        has_worst = math.isfinite(highest[0])
        return WorstCase(
            program.with_products(worst) if has_worst else None, lowest[1:], highest[1:]
        )

    def guarded(self, program: Program, worst: WorstCase) -> Program | None:
        """Leave room for every tie in a program that starts with the problem's rows.

        It then holds with the responses of the worst case. None if no room is enough.
        """
        if worst.point is None:
            return None
        activity, rows = self._targets[1:] @ worst.point, self.rows
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        for sides, reach in ((lower, worst.lowest), (upper, worst.highest)):
            has_side = np.isfinite(sides[rows])
            if np.isinf(reach[has_side]).any():
                return None
            sides[rows[has_side]] += (activity - reach)[has_side]
        return program.but(row_lower=lower, row_upper=upper)

    def _solve(self, follower: FollowerProgram, point: Floats, face: Program) -> Optimum:
        """Solve over a face, and over a wider one if it seems empty.

        The face holds the point, so a solver that finds none has been misled by roundoff.
        """
        found = self._solver.solve(face)
        if found.value == math.inf:
            wider = follower.face(point, self._solver, tolerances.ROUNDOFF / 2)
            found = self._solver.solve(wider.but(cost=face.cost))
        if found.value == math.inf:
            raise SolverError(
                f"The ties of follower {follower.follower.name} could not be searched."
            )
        return found
