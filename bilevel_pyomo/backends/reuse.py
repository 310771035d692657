"""What a live solver needs in order to follow a changing program safely."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.clock import paced
from ..core.program import Program

_Value = TypeVar("_Value")


def same_structure(old: Program | None, new: Program) -> bool:
    """Whether the programs differ in bounds, sides and costs only."""
    return (
        old is not None
        and old.matrix is new.matrix
        and old.pairs is new.pairs
        and len(old.products) + len(new.products) == 0
        and (old.integer is new.integer or np.array_equal(old.integer, new.integer))
    )


def changed_intervals(
    old: tuple[Floats, Floats], new: tuple[Floats, Floats], infinity: float
) -> Iterator[tuple[int, float, float]]:
    """The position and new ends of each interval that moved, in a solver's own infinity."""
    if old[0] is new[0] and old[1] is new[1]:
        return iter(())
    moved = np.flatnonzero((old[0] != new[0]) | (old[1] != new[1]))
    lower, upper = finite_list(new[0][moved], infinity), finite_list(new[1][moved], infinity)
    return zip(paced(moved.tolist()), lower, upper, strict=True)


def finite_list(values: Floats, infinity: float) -> list[float]:
    """The values as a list, clipped to a solver's own infinity."""
    return np.maximum(np.minimum(values, infinity), -infinity).tolist()


class CallbackGuard:
    """Carries an exception out of a callback, where the solver would swallow it or crash."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def call(self, callback: Callable[..., _Value], *arguments: Any) -> _Value | None:
        if self.error is None:
            try:
                return callback(*arguments)
            except BaseException as error:
                self.error = error
        return None

    def reraise(self) -> None:
        error, self.error = self.error, None
        if error is not None:
            raise error
