"""A pool of improving directions (Xu, 2012; Fischetti, Ljubic, Monaci and Sinnl, 2017).

Write the follower's rows and bounds as `C v <= e`. Let D move follower columns only, by whole
steps in integer columns, with `d D < 0`. If `v + D` is feasible then v's response is not optimal.
So every bilevel feasible point has, for some row with `C_i D > 0`,

    C_i v >= e_i - C_i D + step_i,

where `step_i` is 1 if the row takes whole values only, and 0 otherwise. A term is dropped where
`C_i (v + D) <= e_i` on the node's whole box.
"""

import itertools
import math

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Indices, dense, reduce_rows
from ...core.problem import BilevelProblem
from ...core.rounding import clear_margin
from ...presolve.bounds import one_sided_with_bounds
from ...presolve.scaling import whole_rows
from .disjunctions import Disjunctions, Terms

_MOST_SEEDS = 8_000
_MOST_ENTRIES = 1_500_000
_MOST_LEARNED = 500


class DirectionPool:
    """A pool of improving directions, seeded with all short ones that fit.

    It learns more from the follower's responses.
    """

    def __init__(self, problem: BilevelProblem) -> None:
        program = problem.high_point
        self._columns = columns = problem.open_follower_columns
        matrix, self._sides = one_sided_with_bounds(
            program.keeping_rows(problem.follower_rows), columns
        )
        largest = reduce_rows(np.maximum, matrix, np.abs(matrix.data), 0.0)
        is_whole = whole_rows(matrix, program.integer) & (self._sides == np.rint(self._sides))
        self._steps = (is_whole & (largest <= tolerances.SAFE_COEFFICIENT)).astype(float)
        self._terms = Terms(matrix)
        self._moves = matrix[:, columns]
        self._cost = problem.follower_cost[columns]

        room = _MOST_ENTRIES // max(len(self._sides), 1)
        learned = min(_MOST_LEARNED, room // 2)
        seeds = self._short_directions(min(_MOST_SEEDS, room - learned))
        self._seeds = self._size = seeds.shape[1]
        self._learned = 0
        # Column k is `C D` for direction k, and -inf where that is not positive.
        self._usage = np.hstack([_positive(seeds), np.full((len(seeds), learned), -np.inf)])
        self._screen = self._usage.astype(np.float32)
        self._peak = self._usage.max(axis=1, initial=-np.inf)

    def learn(self, point: Floats, better: Floats) -> None:
        """Add the step between two points that are whole in the follower's integer columns."""
        direction = (better - point)[self._columns]
        places = self._usage.shape[1] - self._seeds
        if places == 0 or self._cost @ direction > -10 * tolerances.FEASIBILITY:
            return
        usage = self._moves @ direction
        place = self._seeds + self._learned % places
        self._usage[:, place] = self._screen[:, place] = _positive(usage)
        self._peak = np.maximum(self._peak, self._usage[:, place])
        self._learned += 1
        self._size = max(self._size, place + 1)

    def violated(self, point: Floats, lower: Floats, upper: Floats) -> Disjunctions | None:
        activity = self._terms.normals @ point
        highest = self._terms.highest(lower, upper)
        room = self._sides + self._steps - activity - clear_margin(activity)
        room = np.maximum(room, self._sides - highest)
        rows = np.flatnonzero(room < self._peak)
        fits = self._screen[rows, : self._size] <= room[rows, None].astype(np.float32)
        usage = self._usage[:, np.flatnonzero(fits.all(axis=0))[:_MOST_LEARNED]].T
        # The screen is in single precision, so its choice is checked.
        usage = usage[(usage <= room).all(axis=1)]
        if len(usage) == 0:
            return None
        sides = np.where(highest + usage > self._sides, self._sides + self._steps - usage, np.inf)
        return self._terms.most_promising(sides, activity)

    def _short_directions(self, limit: int) -> Floats:
        """`C D` for the improving directions of 1-norm up to 3, as far as the limit allows."""
        count = len(self._columns)
        usages = [np.empty((len(self._sides), 0))]
        if 2 * count > limit:
            return usages[0]
        moves = dense(self._moves)
        moves, costs = np.hstack([moves, -moves]), np.concatenate([self._cost, -self._cost])
        for length in (1, 2, 3):
            if math.comb(2 * count + length - 1, length) > 8 * limit:
                break
            choices = _multisets(2 * count, length)
            undoes = (choices[:, :, None] + count == choices[:, None, :]).any(axis=(1, 2))
            choices = choices[~undoes & (costs[choices].sum(axis=1) < -10 * tolerances.FEASIBILITY)]
            usage = moves[:, choices].sum(axis=2)
            usage = self._undominated(usage, choices, moves, costs) if length > 1 else usage
            if usage.shape[1] > limit:
                break
            limit -= usage.shape[1]
            usages.append(usage)
        return np.hstack(usages)

    @staticmethod
    def _undominated(usage: Floats, choices: Indices, moves: Floats, costs: Floats) -> Floats:
        """Drop a direction that, without one of its moves, improves and needs no more room."""
        keep = np.ones(len(choices), dtype=bool)
        total = costs[choices].sum(axis=1)
        for move in choices.T:
            improves = total - costs[move] < -10 * tolerances.FEASIBILITY
            keep &= ~(improves & (usage - moves[:, move] <= np.maximum(usage, 0.0)).all(axis=0))
        return usage[:, keep]


def _multisets(count: int, length: int) -> Indices:
    choices = itertools.combinations_with_replacement(range(count), length)
    return np.fromiter(itertools.chain.from_iterable(choices), int).reshape(-1, length)


def _positive(usage: Floats) -> Floats:
    return np.where(usage > tolerances.NOISE, usage, -np.inf)
