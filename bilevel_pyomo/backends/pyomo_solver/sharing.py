"""Take turns at Pyomo's solvers, which share temporary files and streams across threads."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...core.clock import Clock

_TURN = threading.RLock()


@contextmanager
def alone_and_quiet(clock: Clock) -> Iterator[None]:
    """Also drop this thread's records from Pyomo's log, which warns of each infeasible program."""
    while not _TURN.acquire(timeout=0.05):
        clock.check()
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("pyomo")]
    loggers = list(map(logging.getLogger, names))
    try:
        for logger in loggers:
            logger.addFilter(is_anothers)
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_anothers)
        _TURN.release()
