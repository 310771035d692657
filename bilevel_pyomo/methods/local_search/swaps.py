"""Local search over integer decisions: change one column by a step, or two in opposite ways.

Most neighbours are only estimated, by two warm solves over all followers at once: one for their
optimum, and one for the leader's best among their ties. A neighbour that looks better is evaluated.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.follower_view import FollowerView
from ...core.problem import Follower, Units
from ...core.program import Program
from ...core.rounding import error_of
from ...presolve.bounds import largest_activity, smallest_activity
from .points import Points

# The steps that are tried in pairs, of those that did best alone.
_MOST_PAIRED = 8
# Steps of one would go on for ever in an unbounded problem, and for very long in a wide one.
_MOVES_PER_COLUMN = 50


class Swaps:
    """Descends from a point for as long as a neighbour is better."""

    def __init__(self, points: Points) -> None:
        self._points, problem = points, points.problem
        self._program = program = problem.high_point
        self._columns: Indices = points.columns[program.integer[points.columns]]
        self._solver, self._tie_solver = points.solver(), points.solver()
        self._moves_left = _MOVES_PER_COLUMN * len(self._columns)
        self._estimates: dict[bytes, float] = {}
        self._face: tuple[Program, Program] | None = None
        self._view: FollowerView | None = None
        is_curved = problem.nonlinearity or any(
            each.is_curved for each in points.verifier.followers
        )
        if not (is_curved or problem.interaction or len(problem.duals) or problem.is_pessimistic):
            self._view = FollowerView(problem, _as_one(points))

    def descend(self, point: Floats) -> None:
        """Take the best single step while one gains, and otherwise the first pair that does."""
        while self._moves_left:
            value = float(self._program.cost @ point)
            steps = list(self._steps(point))
            estimates = [self._estimate(self._moved(point, [step])) for step in steps]
            ranked = [steps[place] for place in np.argsort(estimates, kind="stable")]
            moves = itertools.chain(([step] for step in ranked), self._pairs(point, ranked))
            better = (self._better(self._moved(point, move), value) for move in moves)
            if (found := next((each for each in better if each is not None), None)) is None:
                return
            point, self._moves_left = found, self._moves_left - 1

    def explore(self, patience: int) -> None:
        """Descend from random decisions near the best, until so many in a row gain nothing."""
        points, random, idle = self._points, self._points.random, 0
        while self._moves_left and points.best is not None and idle < patience:
            decision, value = points.best, points.value
            for _ in range(2 + idle % 4):
                steps = list(self._steps(decision))
                tried = (self._moved(decision, [steps[k]]) for k in random.permutation(len(steps)))
                decision = next(
                    (each for each in tried if self._estimate(each) < math.inf), decision
                )
            if (start := points.evaluate(decision)) is not None:
                self.descend(start)
            idle = 0 if points.value < value else idle + 1

    def _steps(self, point: Floats) -> Iterator[tuple[int, float]]:
        for column, sign in itertools.product(self._columns.tolist(), (1.0, -1.0)):
            if self._program.lower[column] <= point[column] + sign <= self._program.upper[column]:
                yield column, sign

    def _pairs(
        self, point: Floats, ranked: list[tuple[int, float]]
    ) -> Iterator[list[tuple[int, float]]]:
        """Yield a step up with a step down. Where a budget forbids steps alone, all are paired."""
        up, down = ([step for step in ranked if step[1] == sign] for sign in (1.0, -1.0))
        few, many = sorted((up, down), key=len)
        is_limited = not all(self._is_allowed(self._moved(point, [step])) for step in many)
        for first, second in itertools.product(
            few[:_MOST_PAIRED], many if is_limited else many[:_MOST_PAIRED]
        ):
            if first[0] != second[0]:
                yield [first, second]

    def _moved(self, point: Floats, steps: list[tuple[int, float]]) -> Floats:
        point = point.copy()
        for column, sign in steps:
            point[column] += sign
        return point

    def _better(self, decision: Floats, value: float) -> Floats | None:
        points = self._points
        if not points.improves(self._estimate(decision), value):
            return None
        found = points.evaluate(decision)
        return (
            found
            if found is not None and points.improves(float(self._program.cost @ found), value)
            else None
        )

    def _is_allowed(self, decision: Floats) -> bool:
        """Tell whether the leader's own rows can hold, as far as the bounds show."""
        columns = self._points.columns
        rows = self._points.leader_rows.fixing(columns, decision[columns])
        box, slack = (rows.matrix, rows.lower, rows.upper), tolerances.FEASIBILITY
        is_low = largest_activity(*box) < rows.row_lower - slack
        return not (is_low | (smallest_activity(*box) > rows.row_upper + slack)).any()

    def _estimate(self, decision: Floats) -> float:
        key = decision[self._points.columns].tobytes()
        if key not in self._estimates:
            self._estimates[key] = (
                self._value_at(decision) if self._is_allowed(decision) else math.inf
            )
        return self._estimates[key]

    def _value_at(self, decision: Floats) -> float:
        """The leader's cost, with its other columns as they are and its coupling rows ignored."""
        program, view = self._program, self._view
        if view is None:
            found = self._points.evaluate(decision)
            return math.inf if found is None else float(program.cost @ found)
        point = program.with_products(decision)
        own = view.at(point)
        optimum = self._solver.solve(own)
        if optimum.point is None:
            return math.inf
        point[view.follower.columns] = optimum.point
        slope = program.cost[view.follower.columns]
        if len(program.products):
            slope = program.cost @ view.jacobian(point)
        if not _is_parallel(slope, own.cost):
            side = optimum.value + float(error_of(abs(own.cost) @ abs(optimum.point)))
            tied = self._tie_solver.solve(self._tied(own, side).but(cost=slope)).point
            point[view.follower.columns] = optimum.point if tied is None else tied
        return float(program.cost @ program.with_products(point))

    def _tied(self, own: Program, side: float) -> Program:
        """The responses that cost at most so much. The matrix is kept, for a warm start."""
        known = self._face
        if known is None or known[0].matrix is not own.matrix or (known[0].cost != own.cost).any():
            known = self._face = own, own.with_rows(own.cost, -np.inf, np.inf)
        return known[1].but(
            row_lower=np.append(own.row_lower, -np.inf), row_upper=np.append(own.row_upper, side)
        )


def _as_one(points: Points) -> Follower:
    """Join independent followers into one that minimises the sum of their costs."""
    problem = points.problem
    others = [
        (each.other_columns[moved], each.other_cost[moved])
        for number, each in enumerate(problem.followers)
        for moved in [problem.moved_by(each.other_columns, number)]
    ]
    columns, rows = problem.follower_columns, np.flatnonzero(problem.is_follower_row)
    other_columns, other_cost = map(np.concatenate, zip(*others, strict=True))
    return Follower(
        "all", columns, rows, problem.follower_cost[columns], Units(), other_columns, other_cost
    )


def _is_parallel(first: Floats, second: Floats) -> bool:
    """Tell whether the leader has no stake in the ties of a follower with the second cost."""
    return bool(
        (first @ second) ** 2 >= (1 - tolerances.NOISE) * (first @ first) * (second @ second)
        and second.any()
    )
