"""The log of a solve, on standard error or in a file, and a live line for a terminal."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any, NamedTuple

from ..core.clock import Clock
from ..core.errors import FormatError, OptionError
from ..core.result import relative_gap
from ..core.views import printable

_QUIET_SECONDS, _FIRST_INTERVAL, _LONGEST_INTERVAL = 0.5, 1.0, 30.0
_ROW = "{:>9} {:>10} {:>15} {:>15} {:>8}  {}"


class Figures(NamedTuple):
    """The state of a search, in the user's units."""

    objective: float | None
    bound: float
    nodes: int
    found_by: str = ""


class Log:
    """Writes nothing unless it `is_on`. With `is_live`, a long solve shows one changing line."""

    def __init__(self, clock: Clock, tee: bool, path: Any, is_live: bool) -> None:
        if path is not None and not isinstance(path, str | PathLike):
            raise OptionError(f"Option logfile={path!r} must be a path.")
        self._clock, self._tee, self._path = clock, tee, path
        self.is_on, self._is_live = tee or path is not None, is_live and not tee
        self._due, self._live_due = _FIRST_INTERVAL, _QUIET_SECONDS
        self._objective: float | None = None
        self._has_titles = False
        self._live: Any = None

    def say(self, label: str, texts: Iterable[str]) -> None:
        for text in texts:
            self._write(f"{label:<10} {text}".rstrip())
        self._has_titles = False

    def close(self, figures: Figures, summary: str) -> None:
        self._row(figures, "")
        for line in ["", *summary.split("\n")]:
            self._write(line)

    @contextmanager
    def watching(self, figures: Callable[[], Figures]) -> Iterator[None]:
        """Show the progress of the work inside."""
        if not (self.is_on or self._is_live):
            yield
            return
        with ExitStack() as stack:
            self._clock.on_tick = lambda: self._tick(figures(), stack)
            try:
                yield
            finally:
                self._clock.on_tick = self._live = None

    def _tick(self, figures: Figures, stack: ExitStack) -> None:
        now, known = self._clock.elapsed, self._objective
        if figures.objective is None:
            figures = figures._replace(objective=known)
        self._objective = figures.objective
        is_new = _number(figures.objective) != _number(known)
        if self.is_on and (is_new or now >= self._due):
            self._due = now + min(max(now / 2, _FIRST_INTERVAL), _LONGEST_INTERVAL)
            self._row(figures, figures.found_by * is_new)
        if self._is_live and now >= self._live_due:
            self._live_due = now + 0.1
            self._live = self._live or stack.enter_context(_live_display())
            text = "time {}   nodes {}   incumbent {}   bound {}   gap {}"
            self._live.update(text.format(*self._cells(figures)), refresh=True)

    def _row(self, figures: Figures, found_by: str) -> None:
        if not self._has_titles:
            self._has_titles = True
            self._write(_ROW.format("time", "nodes", "incumbent", "bound", "gap", "found by"))
        self._write(_ROW.format(*self._cells(figures), found_by).rstrip())

    def _cells(self, figures: Figures) -> tuple[str, ...]:
        gap = relative_gap(figures.objective, figures.bound)
        return (
            f"{self._clock.elapsed:.1f} s",
            f"{figures.nodes:,}",
            _number(figures.objective),
            _number(figures.bound),
            f"{gap:.2%}" if gap is not None and gap < 100 else "-",
        )

    def _write(self, line: str) -> None:
        line = printable(line)
        if self._tee:
            print(line, file=sys.stderr, flush=True)
        if self._path is not None:
            try:
                with open(self._path, "a", encoding="utf-8") as file:
                    file.write(line + "\n")
            except OSError as error:
                raise FormatError(f"{self._path}: cannot be written ({error.strerror}).") from None


def _number(value: float | None) -> str:
    return f"{value:.9g}" if value is not None and math.isfinite(value) else "-"


def _live_display() -> Any:
    # A short solve does not even import Rich.
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    return Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
