"""Keep Ctrl-C from ending the process while Xpress runs.

Xpress takes Python's handler away at the start of a solve, so a callback puts it back.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...core.clock import Clock

_CTRL_C = 2


@contextmanager
def hearing_ctrl_c(solver: Any, model: Any, is_new: bool, clock: Clock) -> Iterator[None]:
    """For the newer persistent interface, the only one that shows its problem before a solve."""
    if not hasattr(solver, "_xp_prob"):
        yield
        return
    if is_new:
        solver.set_instance(model)
    problem, handlers = solver._xp_prob, [signal.getsignal(signal.SIGINT)]

    def listen(*_: Any) -> None:
        if handlers and handlers[0] and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handlers.pop())
        if clock.interrupted:
            problem.interrupt(_CTRL_C)

    problem.addCheckTimeCallback(listen)
    try:
        yield
    finally:
        problem.removeCheckTimeCallback(listen)
