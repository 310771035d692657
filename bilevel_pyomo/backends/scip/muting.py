"""Keep SCIP's complaints off standard error.

SCIP's error trace and SoPlex's warnings bypass its message handler, and routine numerical trouble
sets them off. So the descriptor itself is muted, but only while SCIP's own code runs and nothing
else in the process could write: every callback into Python gives the descriptor back.
"""

import os
import threading
from contextlib import suppress
from functools import cache

from ...core.signals import may_host_run

_STDERR = 2


class _Descriptor:
    """The descriptor of standard error, muted while the only thread is inside SCIP."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._solvers = 0
        self._saved: int | None = None

    def count(self, change: int) -> None:
        with self._lock:
            self._solvers += change
            if self._solvers > 0 and self._saved is None and not may_host_run():
                # A process without standard error has nothing to keep clean.
                with suppress(OSError):
                    self._saved = os.dup(_STDERR)
                    os.dup2(_nowhere(), _STDERR)
            elif self._solvers <= 0 and self._saved is not None:
                os.dup2(self._saved, _STDERR)
                os.close(self._saved)
                self._saved = None


class _Section:
    def __init__(self, descriptor: _Descriptor, change: int) -> None:
        self._descriptor, self._change = descriptor, change

    def __enter__(self) -> None:
        self._descriptor.count(self._change)

    def __exit__(self, *_: object) -> None:
        self._descriptor.count(-self._change)


@cache
def _nowhere() -> int:
    return os.open(os.devnull, os.O_WRONLY)


_DESCRIPTOR = _Descriptor()
inside_scip = _Section(_DESCRIPTOR, 1)
back_in_python = _Section(_DESCRIPTOR, -1)
