"""Keep SCIP's nonlinear work on a few lasting threads.

SCIP gives a number to each thread that evaluates a nonlinear expression, never reuses one, and
crashes at the 65th. A host such as a web server may start a thread for every request.
"""

import contextvars
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

_MOST_THREADS = 32
_Value = TypeVar("_Value")
_own = threading.local()


def on_lasting_thread(work: Callable[[], _Value]) -> _Value:
    """Do the work, which must also free its model, while the calling thread waits."""
    if threading.current_thread() is threading.main_thread() or hasattr(_own, "is_lasting"):
        return work()
    try:
        future = _pool(os.getpid()).submit(contextvars.copy_context().run, work)
    except RuntimeError:
        # The interpreter is shutting down, so few threads are still to come.
        return work()
    return future.result()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """A forked process inherits no threads, so each process has its own pool."""
    return ThreadPoolExecutor(_MOST_THREADS, "scip", lambda: setattr(_own, "is_lasting", True))
