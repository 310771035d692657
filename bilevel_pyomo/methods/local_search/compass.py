"""Compass search over continuous decisions. It only evaluates them, so it suits any follower."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats
from .points import Points

_EXPONENTS = 0.0, -1.0, -3.0, -7.0, -12.0, -18.0
_SHORTEST_STEP = 1e-4


def scan(points: Points, evaluations: int) -> None:
    """Move all continuous decisions together from their lower ends, over many magnitudes.

    After a coarse pass, it halves the interval that promises most, given the change across it.
    """
    lower, upper = points.box(1.0)
    start, columns = lower if points.best is None else points.best, points.continuous_columns

    def value_at(exponent: float) -> float:
        target = start.copy()
        target[columns] = (lower + 2.0**exponent * (upper - lower))[columns]
        found = points.evaluate_near(target)
        return math.inf if found is None else float(points.problem.high_point.cost @ found)

    values = {exponent: value_at(exponent) for exponent in _EXPONENTS}
    for _ in range(evaluations):
        hopes = {}
        for left, right in itertools.pairwise(sorted(values)):
            low, high = sorted((values[left], values[right]))
            if points.improves(low, high):
                hopes[(left + right) / 2] = low if high == math.inf else 2 * low - high
        if not hopes:
            return
        middle = min(hopes, key=hopes.__getitem__)
        values[middle] = value_at(middle)


def descend(points: Points, evaluations: int) -> None:
    """Step along each direction while that gains, and halve the steps when none does."""
    step, last = 0.5, points.evaluations + evaluations
    while step > _SHORTEST_STEP and (centre := points.best) is not None:
        value = points.value
        for direction in _directions(points, centre):
            if points.evaluations >= last:
                return
            points.evaluate_near(centre + step * direction)
            centre = centre if points.best is None else points.best
        step /= 1 if points.value < value else 2


def _directions(points: Points, centre: Floats) -> Iterator[Floats]:
    """All columns together, and then each alone. A column near an end takes shorter steps."""
    (lower, upper), columns = points.box(1.0), points.continuous_columns
    room = np.minimum(centre - lower, upper - centre)
    sizes = np.zeros(len(centre))
    sizes[columns] = np.where(room > 0, 1.5 * room, upper - lower)[columns]
    yield from (sizes, -sizes)
    for column in points.random.permutation(columns) if len(columns) > 1 else ():
        alone = sizes * (np.arange(len(sizes)) == column)
        yield from (alone, -alone)
