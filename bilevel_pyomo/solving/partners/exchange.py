"""Trade incumbents, bounds and nodes through files. Each search writes one and reads the rest."""

import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ...core.arrays import Floats
from ...methods.shares import Share
from ..attempt import Attempt
from ..warm_start import try_start
from .division import Division, Holding

_SECONDS = 0.02
# Writing is slow, and a bound that has only risen can wait.
_BOUND_SECONDS = 0.25
_State = tuple[float | None, float, Holding, Floats | None]


class Exchange:
    """A point that arrives is answered and verified again. Values are in the user's units."""

    def __init__(
        self,
        attempt: Attempt,
        folder: Path,
        number: int,
        count: int,
        is_alive: Callable[[int], bool] = lambda _: True,
    ) -> None:
        self._attempt, self._own = attempt, folder / f"{number}.state"
        self._others = {k: folder / f"{k}.state" for k in range(count) if k != number}
        self._division = Division(number, is_alive)
        self._due, self._bound_due, self._tried = 0.0, 0.0, math.inf
        self._sent: tuple[float | None, Holding] | None = None

    @contextmanager
    def joined(self) -> Iterator[None]:
        """While the work inside runs, the attempt trades with the others."""
        run = self._attempt.run
        run.exchange, run.share = self, self._division
        try:
            yield
        finally:
            run.exchange, run.share = None, Share()

    def __call__(self) -> None:
        clock = self._attempt.run.clock
        if clock.elapsed < self._due:
            return
        # Taking a point can raise the bound, which would call this again.
        self._due = math.inf
        try:
            if clock.elapsed >= self._bound_due or self._news() != self._sent:
                self.send()
            for number, path in self._others.items():
                self._receive(number, path)
        finally:
            self._due = clock.elapsed + _SECONDS

    def send(self) -> None:
        attempt, draft = self._attempt, self._own.with_suffix(".draft")
        point = None if (best := attempt.incumbent) is None else best.point
        state: _State = attempt.objective, attempt.bound, self._division.holding, point
        # Windows refuses while a reader has the file open, and the next call will do.
        with suppress(OSError):
            draft.write_bytes(pickle.dumps(state))
            draft.replace(self._own)
            self._sent, self._bound_due = self._news(), attempt.run.clock.elapsed + _BOUND_SECONDS

    def _news(self) -> tuple[float | None, Holding]:
        """What the others need to know at once."""
        return self._attempt.objective, replace(self._division.holding, bound=math.inf)

    def _receive(self, number: int, path: Path) -> None:
        try:
            state: _State = pickle.loads(path.read_bytes())
        except OSError:
            return
        (objective, bound, holding, point), run = state, self._attempt.run
        units = run.problem.units
        if objective is not None and point is not None:
            value = units.from_user(objective)
            if value < self._tried and not run.cannot_improve(value):
                self._tried = value
                with run.finding("another process"):
                    # Verifying a point takes one follower solve, and answering it again two more.
                    is_whole = len(point) == run.problem.high_point.width
                    if not (is_whole and run.try_point(run.coordinates.from_user(point))):
                        try_start(run, point)
        self._division.hear(number, holding)
        if math.isfinite(bound) and not run.assumptions:
            run.raise_bound(units.from_user(bound))
