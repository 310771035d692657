"""What followers can do to the leader among their optimal responses."""

import math
from dataclasses import dataclass

import numpy as np

from ..backends.exact import ExactSolver
from ..core.arrays import Floats, Indices, as_rows, stack
from ..core.errors import NotApplicableError
from ..core.follower_view import FollowerView
from ..core.problem import BilevelProblem


@dataclass(frozen=True)
class WorstCase:
    """`point` has the responses that cost the leader most; None if that cost has no bound.

    Other optimal responses can take each coupling row down to `lowest` and up to `highest`.
    """

    point: Floats | None
    lowest: Floats
    highest: Floats


class Ties:
    def __init__(
        self, problem: BilevelProblem, views: list[FollowerView], solver: ExactSolver
    ) -> None:
        self._problem, self._views, self._solver = problem, views, solver
        program = problem.high_point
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
        """The point must hold optimal responses. Independent followers' effects add up."""
        program = self._problem.high_point
        activity = self._targets @ point
        lowest, highest = activity.copy(), activity.copy()
        sides = (
            np.append(-math.inf, program.row_lower[self.rows]),
            np.append(0.0, program.row_upper[self.rows]),
        )
        worst = point.copy()
        for view in self._views:
            columns, own = view.follower.columns, point[view.follower.columns]
            face = view.at(point)
            # All optima of a convex quadratic share their gradient.
            hessian = view.own_hessian()
            face = face.with_rows(hessian, hessian @ own, hessian @ own) if hessian.nnz else face
            face = face.with_rows(face.cost, -math.inf, face.cost @ own)
            slopes = (self._targets @ view.jacobian(point)).tocsr()
            for target in np.flatnonzero(np.diff(slopes.indptr)):
                slope = slopes[[target]].toarray()[0]
                for sign, side, reach in ((1.0, sides[0], lowest), (-1.0, sides[1], highest)):
                    if math.isinf(side[target]):
                        continue
                    found = self._solver.solve(face.but(cost=sign * slope))
                    reach[target] += sign * min(found.value - sign * slope @ own, 0.0)
                    if target == 0 and found.point is not None:
                        worst[columns] = found.point
        has_worst = math.isfinite(highest[0])
        return WorstCase(
            program.with_products(worst) if has_worst else None, lowest[1:], highest[1:]
        )
