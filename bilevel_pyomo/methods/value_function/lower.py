"""The lower approximation of DeNegre (2011), for a leader that shares the follower's objective.

The leader's cost is `c x + k phi(x)` with k >= 0. Write the follower's rows as `A x + B y <= b`.
Branch and bound at x' splits the follower's domain into boxes. For each leaf t, *infeasible ones
included*, multipliers r_t >= 0 give an affine function that lies below the follower's cost on that
box for every x, and reaches `phi(x')` at x'. So

    phi(x) >= min_t ( r_t (A x - b) + min over box t of (d + r_t B) y ).

The master minimises `c x + k theta` with one such disjunction for each decision met. It keeps the
follower's rows, without their cost, so that its decisions have a response.

Needs bounded integer linking columns, a bounded follower, and no follower column in a leader row.
"""

import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, as_rows, only_columns, stack
from ...core.builder import Builder
from ...core.program import Program
from ...follower.oracle import Response
from ...presolve.bounds import one_sided, smallest_activity
from ...reformulations.value_function import DisjunctiveMaster
from ..run import Run
from .responses import DecisionLoop


class LowerLoop(DecisionLoop):
    """The outer loop of the lower approximation.

    `own_box` bounds the follower's columns by its own rows. `share` is k.
    """

    def __init__(self, run: Run, relaxation: Program, own_box: Program, share: float) -> None:
        problem = run.problem
        self._columns, self._cost = problem.follower_columns, problem.follower_cost
        rows, self._sides = one_sided(problem.high_point.keeping_rows(problem.follower_rows))
        self._leader_part = only_columns(rows, ~problem.is_follower_column)
        follower = own_box.but(
            matrix=rows,
            cost=self._cost,
            row_lower=-np.inf * np.ones(len(self._sides)),
            row_upper=self._sides,
        )
        self._follower = follower.keeping_columns(self._columns)
        self._leaf_solver, self._dual_solver = run.solver(), run.solver()

        builder = Builder(relaxation.but(cost=relaxation.cost - share * self._cost))
        lowest = smallest_activity(as_rows(self._cost), own_box.lower, own_box.upper)
        builder.add_columns("value", ["follower"], lowest, cost=share)
        master = DisjunctiveMaster(builder.program(), self._cost, math.inf)
        super().__init__(run, master, keeps_optimum=False)

    def add_response(self, response: Response) -> None:
        pieces = [self._piece(leaf, response) for leaf in self._leaves(response)]
        self.run.statistics["leaves"] += len(pieces)
        normals = [np.append(-slope, 1.0) for slope, _ in pieces]
        self.master.add_terms(np.array(normals), np.array([constant for _, constant in pieces]))

    def _leaves(self, response: Response) -> list[Program]:
        leaves, nodes = (
            [],
            [self._follower.but(row_upper=self._sides - self._leader_part @ response.point)],
        )
        while nodes:
            node = nodes.pop()
            relaxed = self._leaf_solver.solve_linear(node)
            point = np.zeros(node.width) if relaxed.point is None else relaxed.point
            distance = abs(point - np.rint(point)) * node.integer
            if (
                relaxed.value >= response.value - tolerances.FEASIBILITY
                or distance.max() < tolerances.SOLVER
            ):
                leaves.append(node)
                continue
            chosen = np.arange(node.width) == np.argmax(distance)
            nodes.append(node.but(upper=np.where(chosen, np.floor(point), node.upper)))
            nodes.append(node.but(lower=np.where(chosen, np.ceil(point), node.lower)))
        return leaves

    def _piece(self, leaf: Program, response: Response) -> tuple[Floats, float]:
        """The slope and constant. Capping the dual's value also stops it along a Farkas ray."""
        height, width = leaf.matrix.shape
        identity = np.eye(width)
        value = np.concatenate([-leaf.row_upper, leaf.lower, -leaf.upper])
        balance = stack(-leaf.matrix, identity, -identity).T
        zeros = np.zeros(len(value))
        dual = Program(
            -value, zeros, zeros + np.inf, zeros > 0, as_rows(balance), leaf.cost, leaf.cost
        )
        found = self._dual_solver.solve_linear(
            dual.with_rows(value, -np.inf, response.value + 1.0)
        ).point
        multipliers = np.zeros(height) if found is None else np.maximum(found[:height], 0.0)
        # Worked out afresh from the multipliers, the piece is valid whatever the solver's error.
        reduced = as_rows(leaf.cost + multipliers @ leaf.matrix)
        constant = smallest_activity(reduced, leaf.lower, leaf.upper)[0] - multipliers @ self._sides
        return multipliers @ self._leader_part, float(constant)
