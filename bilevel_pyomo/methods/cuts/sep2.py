"""An improving response that stays feasible for as many decisions as it can (SEP2).

After Fischetti, Ljubic, Monaci and Sinnl (2017). With follower rows `A x + B y <= b`, a point
(x*, y*) and `top_i` the maximum of `A_i x` over the node's box, solve

    min sum w   s.t.   d y <= d y* - margin,   B_i y + top_i - (top_i - A_i x*) w_i <= b_i,

over the follower's own domain and binary w. A row with `w_i = 0` gives no term to the disjunction.
"""

import numpy as np

from ...core.arrays import Floats, only_columns, selection
from ...core.builder import Builder
from ...core.problem import BilevelProblem
from ...presolve.bounds import largest_activity, one_sided
from ...subproblems.exact import ExactSolver


class Sep2Responses:
    """Finds improving responses that stay feasible for as many decisions as they can."""

    def __init__(self, problem: BilevelProblem, solver: ExactSolver) -> None:
        program, self._solver = problem.high_point, solver
        self._columns = columns = problem.follower_columns
        rows, self._sides = one_sided(program.keeping_rows(problem.follower_rows))
        self._leader_part = only_columns(rows, ~problem.is_follower_column)
        self._follower_part = rows[:, columns]
        self._cost = problem.follower_cost[columns]
        no_rows = program.keeping_rows(columns[:0]).keeping_columns(columns)
        self._domain = no_rows.but(cost=np.zeros(len(columns)))

    def find(self, point: Floats, optimum: float, lower: Floats, upper: Floats) -> Floats | None:
        """The point with an improving response that stays feasible over the most decisions it can.

        `optimum` is the follower's, and beats the point's.
        """
        top = largest_activity(self._leader_part, lower, upper)
        keys = [""] * len(top)
        builder = Builder(self._domain)
        switches = builder.add_columns("keeps", keys, upper=1.0, integer=True, cost=1.0)
        relief = selection(switches, builder.width, self._leader_part @ point - top)
        builder.add_rows("row", keys, self._follower_part, relief, upper=self._sides - top)
        value = float(self._cost @ point[self._columns])
        builder.add_rows("better", [""], self._cost, upper=max(value - 1.0, optimum))
        found = self._solver.solve(builder.program()).point
        if found is None:
            return None
        answered = point.copy()
        answered[self._columns] = found[: len(self._columns)]
        return answered
