"""Tell a response that only approaches an infimum, as for `exp(-y)` or `-log(y)`, from an optimum.

A solver stops wherever the slope has become small. At an optimum the slope soon turns, along any
feasible ray. Here it is followed for as long as floating point can tell.
"""

from collections.abc import Iterator

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...presolve.nonlinear.levels import Part

_STRETCHES = 8.0 ** np.arange(24)


def recedes(part: Part, point: Floats, bounds: Floats) -> bool:
    """Whether the objective falls for ever along a feasible ray from the point's response."""
    # A price that is zero but for roundoff must not stop the fall.
    starts = point, np.where(abs(point) < tolerances.ROUNDOFF, 0.0, point)
    with np.errstate(over="ignore", invalid="ignore"):
        return any(_falls(part, each, ray) for each in starts for ray in _rays(part, each, bounds))


def _rays(part: Part, point: Floats, bounds: Floats) -> Iterator[dict[int, float]]:
    """Each column that has no bound, alone, and all those that have gone far, together."""
    ends = [
        (j, sign) for j in part.continuous for sign in (-1, 1) if np.isinf(bounds[int(sign > 0), j])
    ]
    yield from ({j: sign * max(abs(point[j]), 1.0)} for j, sign in ends)
    if len(far := {j: point[j] for j, sign in ends if sign * point[j] > 10}) > 1:
        yield far


def _falls(part: Part, point: Floats, ray: dict[int, float]) -> bool:
    slopes = [(part.slopes[j], step) for j, step in ray.items() if j in part.slopes]
    moved, columns = point.copy(), list(ray)
    for stretch in _STRETCHES:
        moved[columns] = point[columns] + stretch * np.array(list(ray.values()))
        rate = sum(each.at(moved) * step for each, step in slopes)
        size = sum(each.size_at(moved) * abs(step) for each, step in slopes)
        has_underflowed = size == 0 and stretch > 1
        if not (rate < -tolerances.ROUNDOFF * size or has_underflowed):
            return False
        if any(row.is_broken(moved) for row in part.rows):
            return False
    return True
