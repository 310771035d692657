"""The upper approximation of DeNegre (2011), which lets the continuous part answer the leader.

Write the follower's rows and bounds as `A x + B y + C z <= b`, with y integer and z continuous.
Fix y at a response y'. What is left is an LP in z, whose value is `max_r r (A x + B y' - b)` over
*all* vertices r of `{r >= 0 : r C = -d_z}`, and which is infeasible where `s (A x + B y' - b) > 0`
for an extreme ray s of that set. So every bilevel feasible point satisfies

    d v <= d_y y' + r (A x + B y' - b) for some r,    or    s (A x + B y' - b) > 0 for some s.

DeNegre assumes that no ray can be violated; the loop is then exact, even for continuous x. In
general the strict terms make the feasible set open, and the optimum may not exist. With `>= 0` the
master gives a valid bound, and with `>= margin` a verified point near the infimum.
"""

import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, as_rows, dense, only_columns
from ...core.bounds import largest_activity, one_sided_with_bounds
from ...core.builder import Builder
from ...core.errors import NotApplicableError
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...core.scaling import round_down, scale_rows
from ...core.vertices import MOST_BASES, count_bases, vertices
from ...reformulations.value_function import DisjunctiveMaster
from ..relaxation import unbounded_column
from ..run import Run

_SMALLEST_MARGIN = 4 * tolerances.FEASIBILITY


class Recourse:
    """The follower's continuous part."""

    def __init__(self, problem: BilevelProblem) -> None:
        program, columns = problem.high_point, problem.open_follower_columns
        self.columns = columns[~program.integer[columns]]
        self.matrix, self.sides = one_sided_with_bounds(
            program.keeping_rows(problem.follower_rows), self.columns
        )
        self.holds = np.diff(self.matrix[:, self.columns].indptr) > 0
        self.is_small = count_bases(len(self.columns) + 1, int(self.holds.sum())) <= MOST_BASES

    def multipliers(self, cost: Floats) -> tuple[Floats, Floats]:
        """The vertices and the extreme rays. A row without continuous columns is a ray itself."""
        block = dense(self.matrix[self.holds][:, self.columns]).T
        rays = vertices(np.vstack([block, np.ones(block.shape[1])]), np.eye(len(block) + 1)[-1])
        units = np.eye(len(self.holds))
        points = vertices(block, -cost[self.columns]) @ units[self.holds]
        return points, np.vstack([rays @ units[self.holds], units[~self.holds]])


def solve_by_upper_approximation(run: Run, relaxation: Program, epsilon: float) -> None:
    loop = _UpperLoop(run, relaxation)
    if loop.run_with(0.0):
        return
    run.is_exhaustive = False
    margin = max(min(epsilon / 2, 0.5), _SMALLEST_MARGIN)
    while True:
        loop.run_with(margin)
        gap = (run.value - run.bound) * abs(run.problem.units.factor)
        if gap <= epsilon or margin == _SMALLEST_MARGIN:
            break
        margin = max(margin * max(epsilon / gap / 2, 0.01), _SMALLEST_MARGIN)
    run.note = (
        "With continuous linking variables and an integer follower the optimum may not exist."
    )
    if gap <= epsilon:
        run.note += f" This point is within epsilon = {epsilon:g} of the bound."
    else:
        run.note += (
            f" No better point lies {margin:g} or more inside the follower's switching points."
        )


class _UpperLoop:
    """The master's last start column is the margin."""

    def __init__(self, run: Run, relaxation: Program) -> None:
        problem = run.problem
        self._run, self._solver, self._recourse = run, run.solver(), Recourse(problem)
        self._points, rays = self._recourse.multipliers(problem.follower_cost)
        # A follower without open integer columns is feasible throughout the relaxation.
        self._rays = rays[
            : len(rays) * bool(relaxation.integer[problem.open_follower_columns].any())
        ]
        self._leader_part = only_columns(self._recourse.matrix, ~problem.is_follower_column)
        builder = Builder(relaxation)
        self._margin = builder.add_columns("margin", ["strict"], upper=1.0)
        self._start = builder.program()
        self._master = DisjunctiveMaster(self._start, problem.follower_cost, math.inf)
        self._stored: set[bytes] = set()

    def run_with(self, margin: float) -> bool:
        """True if nothing in the master beats the incumbent; False if its optimum is stuck."""
        run, problem = self._run, self._run.problem
        while True:
            program = self._master.builder.program().fixing(self._margin, margin)
            optimum = self._solver.solve(program, run.value)
            run.statistics["rounds"] += 1
            run.statistics["nodes"] = self._solver.nodes
            if optimum.value == -math.inf:
                self._bound_ray(program)
                continue
            if optimum.point is None:
                return True
            if margin == 0:
                run.raise_bound(optimum.value)
            response = run.settle(optimum.point[: problem.high_point.width])
            if run.cannot_improve(optimum.value):
                return True
            if response is None or not self._add(response.point):
                return False

    def _bound_ray(self, program: Program) -> None:
        """Any new response caps the follower's cost wherever it is feasible."""
        problem, point = self._run.problem, self._solver.any_point(program)
        response = None if point is None else self._run.settle(point[: problem.high_point.width])
        if response is None or not self._add(response.point):
            column = unbounded_column(self._start, np.flatnonzero(program.cost), self._solver)
            raise NotApplicableError(
                f"{problem.column_names[column or 0]} is unbounded in the relaxation. With"
                " continuous linking variables and an integer follower, give it finite bounds."
            )

    def _add(self, response: Floats) -> bool:
        """False if its integer part is stored already."""
        problem, recourse = self._run.problem, self._recourse
        kept = response * problem.is_follower_column
        kept[recourse.columns] = 0.0
        if (kept + 0.0).tobytes() in self._stored:
            return False
        self._stored.add((kept + 0.0).tobytes())
        room, cost = recourse.sides - recourse.matrix @ kept, problem.follower_cost
        staying = np.column_stack(
            [self._points @ self._leader_part - cost, np.zeros(len(self._points))]
        )
        staying_sides = self._points @ room - cost @ kept

        forms, limits = self._rays @ self._leader_part, self._rays @ room
        forms[abs(forms) < tolerances.ROUNDOFF / 100] = 0.0
        box = self._start.lower[:-1], self._start.upper[:-1]
        can_escape = largest_activity(as_rows(forms), *box) > limits + tolerances.SOLVER
        forms, limits = forms[can_escape], limits[can_escape]
        # Over integer linking columns, a strict inequality is an ordinary one.
        scaled, factors, is_whole = scale_rows(
            as_rows(forms), problem.high_point.integer, tolerances.NOISE
        )
        is_whole &= abs(dense(scaled)).max(axis=1, initial=0.0) <= tolerances.SAFE_COEFFICIENT
        escaping = np.column_stack(
            [np.where(is_whole[:, None], dense(scaled), forms), -1.0 * ~is_whole]
        )
        escaping_sides = np.where(is_whole, round_down(limits * factors) + 1.0, limits)
        self._master.add_terms(
            np.vstack([staying, escaping]), np.append(staying_sides, escaping_sides)
        )
        return True
