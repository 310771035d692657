"""The heuristics of DeNegre (2011). Each gives verified points and the high-point bound."""

import math
from collections import deque

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats
from ..core.interdiction import Game
from ..reformulations.interdiction import InterdictionMaster
from .run import Run

_MOST_STEPS = 50


def weighted_sum(run: Run) -> None:
    """Try the decisions of points that are best for a weighted sum of the two objectives."""
    start = _high_point(run)
    if start is None:
        return
    program, solver = run.problem.high_point, run.solver()
    costs = np.array([program.cost, run.problem.follower_cost])

    def best_for(first: int) -> Floats | None:
        """The other objective breaks ties, or the point would be only weakly efficient."""
        optimum = solver.solve(program.but(cost=costs[first]))
        if optimum.point is None:
            return None
        tied = program.with_rows(costs[first], -np.inf, optimum.value).but(cost=costs[1 - first])
        point = solver.solve(tied).point
        run.settle(optimum.point if point is None else point)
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
            run.settle(point)
            segments += [(left, costs @ point), (costs @ point, right)]


def stationary_point(run: Run) -> None:
    """Let the levels answer each other in turn. The best point on the way counts, not the last."""
    point, problem, solver = _high_point(run), run.problem, run.solver()
    while point is not None and run.statistics["steps"] < _MOST_STEPS:
        run.statistics["steps"] += 1
        response = run.settle(point)
        if (
            response is None
            or response.value >= problem.follower_cost @ point - tolerances.FEASIBILITY
        ):
            return
        columns = problem.follower_columns
        point = solver.solve(problem.high_point.fixing(columns, response.point[columns])).point


def greedy(run: Run, game: Game) -> None:
    """Turn on the switches by falling profit blocked, as far as the leader's rows allow."""
    if _high_point(run) is None:
        return
    master, solver = InterdictionMaster(game), run.solver(quick=True)
    program = master.program
    point = solver.any_point(program)
    worth = game.blocks @ (
        np.maximum(game.profit, 0.0) * np.minimum(game.most, tolerances.INFINITY)
    )
    for switch in np.argsort(-worth, kind="stable"):
        column = master.switches[[switch]]
        if point is None or program.lower[column] == program.upper[column]:
            continue
        trial = program.fixing(column, game.on_values[switch])
        found = solver.any_point(trial)
        if found is not None:
            program, point = trial, found
    if point is not None:
        run.settle(master.expand(point))


def _high_point(run: Run) -> Floats | None:
    """Raise the bound, and try the high point's own decision. Any point, if it is unbounded."""
    solver, program = run.solver(), run.problem.high_point
    optimum = solver.solve(program, on_bound=run.raise_bound)
    run.raise_bound(optimum.value)
    point = solver.any_point(program) if optimum.value == -math.inf else optimum.point
    if point is not None:
        run.settle(point)
    return point
