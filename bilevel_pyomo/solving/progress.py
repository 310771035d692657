"""Show a running solve on standard error: one live line on a terminal, a log elsewhere."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..core.clock import Clock
from ..core.result import relative_gap

Progress = Callable[[float, float | None, float], None]
"""Hears the seconds spent, the incumbent's objective and the bound, in the user's units."""

_QUIET_SECONDS = 0.5
_LOG_SECONDS = 5.0


Figures = Callable[[], tuple[float | None, float]]
"""Gives the incumbent's objective and the bound, in the user's units."""


@contextmanager
def watching(clock: Clock, is_shown: bool, figures: Figures) -> Iterator[None]:
    """Show the progress of the work inside, if that was asked for."""
    if not is_shown:
        yield
        return
    with ExitStack() as stack:
        show: Progress = _LiveLine(stack) if sys.stderr.isatty() else _Log()
        clock.on_tick = lambda: show(clock.elapsed, *figures())
        try:
            yield
        finally:
            clock.on_tick = None


def _line(seconds: float, objective: float | None, bound: float) -> str:
    gap = relative_gap(objective, bound)
    cells = (
        "-" if objective is None else f"{objective:.8g}",
        f"{bound:.8g}" if math.isfinite(bound) else "-",
        f"{gap:.2%}" if gap is not None and math.isfinite(gap) else "-",
    )
    return "time {:6.1f} s   incumbent {:<12} bound {:<12} gap {}".format(seconds, *cells)


class _Log:
    def __init__(self) -> None:
        self._due = 0.0
        self._objective: float | None = None

    def __call__(self, seconds: float, objective: float | None, bound: float) -> None:
        if seconds >= self._due or objective != self._objective:
            self._due, self._objective = seconds + _LOG_SECONDS, objective
            print(_line(seconds, objective, bound), file=sys.stderr, flush=True)


class _LiveLine:
    """A live line of progress on a terminal.

    It appears only once a solve proves long, so a short one does not even import Rich.
    """

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._due = stack, _QUIET_SECONDS
        self._live: Any = None

    def __call__(self, seconds: float, objective: float | None, bound: float) -> None:
        if seconds < self._due:
            return
        from rich.console import Console
        from rich.live import Live

        self._due = seconds + 0.1
        if self._live is None:
            console = Console(stderr=True)
            live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
            self._live = self._stack.enter_context(live)
        self._live.update(_line(seconds, objective, bound), refresh=True)
