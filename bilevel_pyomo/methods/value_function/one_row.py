"""The disjunction of DeNegre (2011) for a follower with one equality row `a x + g y = b`.

Among the continuous columns that can grow without limit, let eta be the least `d_j / g_j` with
`g_j > 0`, and zeta the largest with `g_j < 0`. One of the two absorbs any change of `a x`. So with
phi the follower's optimum at x', every bilevel feasible point satisfies

    a x >= a x'  and  d y + zeta a x <= phi + zeta a x',    or
    a x <= a x'  and  d y + eta  a x <= phi + eta  a x'.

A cut-generating LP looks for one inequality that both sides imply and the master's optimum
violates. Where there is none, or the decision comes back, the disjunction itself is added.
"""

import numpy as np
from scipy import sparse

from ...core import tolerances
from ...core.arrays import Floats, as_rows, dense, stack
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...presolve.bounds import largest_activity, one_sided_with_bounds
from ..run import Run
from .responses import ResponseLoop


def slopes(problem: BilevelProblem) -> tuple[float, float] | None:
    """The slopes zeta and eta, or None if the follower does not have the one-row form."""
    program, rows = problem.high_point, problem.follower_rows
    if len(rows) != 1 or program.row_lower[rows[0]] != program.row_upper[rows[0]]:
        return None
    row = dense(program.matrix[rows])[0]
    grows = problem.is_follower_column & ~program.integer & np.isinf(program.upper)
    falling, rising = (
        problem.follower_cost[side] / row[side] for side in (grows & (row < 0), grows & (row > 0))
    )
    return (falling.max(), rising.min()) if len(falling) and len(rising) else None


class OneRowLoop(ResponseLoop):
    """The outer loop for a follower with one equality row."""

    def __init__(self, run: Run, relaxation: Program, zeta: float, eta: float) -> None:
        super().__init__(run, relaxation, keeps_optimum=False)
        problem = run.problem
        form = (
            dense(problem.high_point.matrix[problem.follower_rows])[0] * ~problem.is_follower_column
        )
        # Each side of the disjunction as two rows `>=`, whose sides are their values at x'.
        cost = problem.follower_cost
        self._branches = np.array([[form, -cost - zeta * form], [-form, -cost - eta * form]])
        self._visits: dict[bytes, int] = {}
        self._lp_solver = run.solver()

    def learn(self, point: Floats) -> bool:
        point, run = self.expand(point), self.run
        response, decision = run.evaluate(point), run.oracle.decision(point)
        visits = self._visits[decision] = self._visits.get(decision, 0) + 1
        if response is None or visits > 2:
            return False
        sides = self._branches @ response.point
        cut = self._cut(point, sides) if visits == 1 else None
        if cut is None:
            # With zeta <= eta the first rows can go: on each side, its own slope is the weaker.
            self.master.add_terms(self._branches[:, 1], sides[:, 1])
        else:
            run.statistics["disjunctive_cuts"] += 1
            self.builder.add_rows("disjunctive_cut", [str(len(self._visits))], cut[0], lower=cut[1])
        return True

    def _cut(self, point: Floats, sides: Floats) -> tuple[Floats, float] | None:
        """Find a cut from the disjunction that the point violates, or None.

        Its LP has multipliers u_1, u_2 >= 0 that sum to 1, with `u_1 D_1 = u_2 D_2`, and gamma
        last.
        """
        relaxation = self.relaxation
        rows, limits = one_sided_with_bounds(relaxation, np.arange(relaxation.width))
        first, second = (stack(-rows, branch) for branch in self._branches)
        values = [np.append(-limits, side) for side in sides]
        count, zeros = first.shape[0], np.zeros(first.shape[0])
        matrix = stack(
            sparse.hstack([first.T, -second.T, np.zeros((relaxation.width, 1))]),
            np.array(
                [[*values[0], *zeros, -1.0], [*zeros, *values[1], -1.0], [*[1.0] * 2 * count, 0.0]]
            ),
        )
        row_lower = np.append(np.zeros(relaxation.width + 2), 1.0)
        row_upper = np.append(np.zeros(relaxation.width), [np.inf, np.inf, 1.0])
        cost, lower = (
            np.concatenate([first @ point, zeros, [-1.0]]),
            np.append(np.zeros(2 * count), -np.inf),
        )
        search = Program(
            cost,
            lower,
            np.full(len(cost), np.inf),
            np.zeros(len(cost), bool),
            matrix,
            row_lower,
            row_upper,
        )
        found = self._lp_solver.solve_linear(search)
        if found.point is None or found.value > -tolerances.CLEAR / 10:
            return None
        weights = np.maximum(found.point[:-1], 0.0).reshape(2, count)
        normal = weights[0] @ first
        normal[abs(normal) < tolerances.ROUNDOFF] = 0.0
        # Each side pays, over the bounds, for what its own combination differs from the cut.
        errors = np.array([weights[0] @ first, weights[1] @ second]) - normal
        errors[abs(errors) < tolerances.NOISE] = 0.0
        side = (
            np.sum(weights * values, axis=1)
            - largest_activity(as_rows(errors), relaxation.lower, relaxation.upper)
        ).min()
        size = abs(normal).max()
        return (normal / size, side / size) if size and side > normal @ point else None
