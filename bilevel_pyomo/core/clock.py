"""The one time limit and stop signal that a solve and all its subproblems share."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """Unwinds a search whose clock has run out. It never reaches the user."""


class Clock:
    def __init__(self, limit: float | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.on_tick: Callable[[], None] | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed)

    def should_stop(self) -> bool:
        if self.on_tick is not None:
            self.on_tick()
        return self.interrupted or self.elapsed >= self.limit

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
    def raising_on_ctrl_c(self) -> Iterator[None]:
        """For work without a partial result: raise KeyboardInterrupt once the solver has let go."""
        try:
            with self.catching_ctrl_c():
                yield
        except Stopped:
            raise KeyboardInterrupt from None

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Turn Ctrl-C into a stop: a KeyboardInterrupt inside a solver's callback would be lost."""
        previous = signal.getsignal(signal.SIGINT)
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or previous in (None, signal.SIG_IGN):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
