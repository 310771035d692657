"""Which searches improve a point, and for how long."""

from ...core.arrays import Floats
from . import compass
from .alternating import Alternation
from .points import Points
from .swaps import Swaps

# For each run: the first penalty, as a share of what the followers' cost is worth to the leader,
# and the reach of the stand-ins for missing bounds.
_RUNS = (0.05, 1.0), (0.3, 3.0), (0.01, 0.5), (0.05, 2.0), (1.0, 1.0)
# Up to so many continuous decisions, trying them beats the alternation.
_FEW_COLUMNS = 3


def improve_continuous(points: Points, starts: list[Floats], is_thorough: bool) -> None:
    """Improve the continuous decisions. A quick search runs from the first start alone."""
    count, is_alternating = len(points.continuous_columns), Alternation.applies(points)
    if count and (count <= _FEW_COLUMNS or not is_alternating):
        compass.scan(points, 20 if is_thorough else 6)
        compass.descend(points, (60 if is_thorough else 4) * min(count, _FEW_COLUMNS))
        starts = [starts[0] if points.best is None else points.best, *starts]
    if not is_alternating:
        return
    alternation = Alternation(points)
    for number, (penalty, reach) in enumerate(_RUNS if is_thorough else _RUNS[:1]):
        if (start := alternation.lift(starts[number % len(starts)])) is None:
            continue
        if number == 0:
            alternation.flip(start, patience=2)
        if (found := alternation.alternate(start, penalty, reach)) is not None:
            alternation.flip(found)


def improve_integer(points: Points, starts: list[Floats], is_thorough: bool) -> None:
    """Improve the integer decisions. A quick search runs from the best point alone."""
    swaps = Swaps(points)
    for start in [starts[0] if points.best is None else points.best, *starts * is_thorough]:
        swaps.descend(start)
    swaps.explore(12 if is_thorough else 3)
