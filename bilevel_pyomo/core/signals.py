"""Carry signals across a solver, which swallows whatever a handler raises inside its callbacks."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = sorted(signal.valid_signals())
_relayed: list[int] = []


class _Relay:
    """Runs the host's handler. If that raises, the solve stops and the error waits for its end."""

    def __init__(self, handler: Any, stop: Callable[[], None], errors: list[BaseException]) -> None:
        self.handler, self._stop, self._errors = handler, stop, errors

    def __call__(self, number: int, frame: Any) -> None:
        is_ctrl_c = number == signal.SIGINT
        try:
            if callable(self.handler):
                self.handler(number, frame)
        except BaseException as error:
            self._stop()
            if not (is_ctrl_c and isinstance(error, KeyboardInterrupt)):
                self._errors.append(error)
        if is_ctrl_c or (isinstance(self.handler, _Relay) and self.handler._errors):
            self._stop()


@contextmanager
def relaying(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` on Ctrl-C or when a handler raises. The handler's error is raised at the end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    errors: list[BaseException] = []
    relays = {
        number: _Relay(handler, stop, errors)
        for number in _SIGNALS
        if callable(handler := signal.getsignal(number))
        or (number == signal.SIGINT and handler == signal.SIG_DFL)
    }
    _relayed.append(len(relays.keys() - {signal.SIGINT}))
    try:
        for number, relay in relays.items():
            signal.signal(number, relay)
        yield
    finally:
        _relayed.pop()
        for number, relay in relays.items():
            previous = relay.handler
            # A handler may have installed another.
            if signal.getsignal(number) is relay:
                signal.signal(number, previous)
        if errors:
            raise errors[0] from None


def may_host_run() -> bool:
    """Whether the host's own code can run during a solve, in a thread or in a signal handler."""
    return threading.active_count() > 1 or any(_relayed)
