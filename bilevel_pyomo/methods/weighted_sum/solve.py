"""Points that are best for weighted sums of the two objectives. The bound is the high point's."""

from collections import deque

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ..relaxation import try_high_point
from ..run import Run

_MOST_STEPS = 50


def weighted_sum(run: Run) -> None:
    """Try the decisions of points that are best for a weighted sum of the two objectives."""
    start = try_high_point(run)
    if start is None:
        return
    program, solver = run.problem.high_point, run.solver()
    costs = np.array([program.cost, run.problem.follower_cost])

    def best_for(first: int) -> Floats | None:
        """Evaluate the best point for one objective, and return both its costs.

        The other objective breaks ties, or the point would be only weakly efficient.
        """
        optimum = solver.solve(program.but(cost=costs[first]))
        if optimum.point is None:
            return None
        tied = program.with_rows(costs[first], -np.inf, optimum.value).but(cost=costs[1 - first])
        point = solver.solve(tied).point
        run.evaluate(optimum.point if point is None else point)
        return costs @ (optimum.point if point is None else point)

    left, right = best_for(0), best_for(1)
    segments = deque([] if left is None or right is None else [(left, right)])
    while segments and run.statistics["steps"] < _MOST_STEPS:
        left, right = segments.popleft()
        weights = np.array([left[1] - right[1], right[0] - left[0]])
        if weights.min() <= tolerances.FEASIBILITY:
            continue
        weights /= weights.sum()
        run.statistics["steps"] += 1
        point = solver.solve(
            program.but(cost=weights @ costs), weights @ left - tolerances.FEASIBILITY
        ).point
        if point is not None:
            run.evaluate(point)
            segments += [(left, costs @ point), (costs @ point, right)]
