"""The one time limit and stop signal that a solve and all its subproblems share."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .result import Status
from .signals import relaying

# What may run past the limit: verifying a last point, and reading or refusing a small model.
GRACE_SECONDS = 0.4
_ITEMS_PER_CHECK = 64
_Item = TypeVar("_Item")


class Stopped(Exception):
    """Unwinds a search whose clock has run out. It never reaches the user."""


class Clock:
    """The time limit and stop signal that a solve and its subproblems share."""

    def __init__(self, limit: float | None = None, node_limit: int | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.on_tick: Callable[[], None] | None = None
        self._gives_up: Callable[[], bool] = bool
        self._node_limit = math.inf if node_limit is None else node_limit
        self._count: Callable[[], int] | None = None
        self._earlier_nodes, self._is_out_of_nodes = 0, False

    @property
    def status(self) -> Status:
        """Why the work was stopped."""
        if self.interrupted:
            return Status.INTERRUPTED
        return Status.NODE_LIMIT if self._is_out_of_nodes else Status.TIME_LIMIT

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed)

    def should_stop(self) -> bool:
        if self.on_tick is not None:
            self.on_tick()
        if self._count is not None and self._earlier_nodes + self._count() > self._node_limit:
            self._is_out_of_nodes = True
            return True
        return self.interrupted or self.elapsed >= self.limit or self._gives_up()

    def check(self) -> None:
        if self.should_stop():
            raise Stopped

    @contextmanager
    def extended(self, seconds: float) -> Iterator[None]:
        self.limit += seconds
        try:
            yield
        finally:
            self.limit -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the work inside out of the time."""
        before = time.perf_counter()
        try:
            yield
        finally:
            self.started += time.perf_counter() - before

    @contextmanager
    def counting(self, nodes: Callable[[], int] | None) -> Iterator[None]:
        """Stop the work inside once these nodes and all earlier ones pass the limit."""
        previous, self._count = self._count, nodes if self._node_limit < math.inf else None
        try:
            yield
        finally:
            self._earlier_nodes += 0 if self._count is None else self._count()
            self._count = previous

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Stop the work inside after so many seconds, if the limit does not come first."""
        limit, self.limit = self.limit, min(self.limit, self.elapsed + seconds)
        try:
            yield
        finally:
            self.limit = limit

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        """Let short work inside finish, even after the limit or Ctrl-C."""
        limit, self.limit = self.limit, math.inf
        interrupted, self.interrupted = self.interrupted, False
        try:
            yield
        finally:
            self.limit, self.interrupted = limit, interrupted or self.interrupted

    @contextmanager
    def until(self, gives_up: Callable[[], bool]) -> Iterator[None]:
        """Stop the work inside once this says so."""
        previous, self._gives_up = self._gives_up, gives_up
        try:
            yield
        finally:
            self._gives_up = previous

    @contextmanager
    def pacing(self) -> Iterator[None]:
        """Let `checkpoint` and `paced` stop the work inside."""
        token = _PACING.set(self)
        try:
            yield
        finally:
            _PACING.reset(token)

    @contextmanager
    def raising_on_ctrl_c(self) -> Iterator[None]:
        """Raise KeyboardInterrupt on Ctrl-C, once the solver has let go.

        It is for work without a partial result.
        """
        try:
            with self.catching_ctrl_c():
                yield
        except Stopped:
            raise KeyboardInterrupt from None

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Turn Ctrl-C into a stop: a KeyboardInterrupt inside a solver's callback would be lost.

        What the host's own signal handlers raise also stops the work, and is raised at its end.
        """
        with relaying(lambda: setattr(self, "interrupted", True)):
            yield


_PACING: ContextVar[Clock | None] = ContextVar("pacing", default=None)


def checkpoint() -> None:
    """Raise `Stopped` if the pacing clock is interrupted, or past both its limit and the grace.

    It is for code that reads or builds a model, too far from the solve to be handed its clock.
    """
    clock = _PACING.get()
    if clock is not None and (
        clock.interrupted or clock.elapsed >= max(clock.limit, GRACE_SECONDS)
    ):
        raise Stopped


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """The items, with a checkpoint every so often."""
    rest = iter(items)
    for first in rest:
        checkpoint()
        yield first
        yield from itertools.islice(rest, _ITEMS_PER_CHECK)
