"""Signals only set a flag, which the ranks read together between steps."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_CAUGHT = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class StopRequest:
    """A signal handler. `number` is the first signal it got, or 0."""

    def __init__(self) -> None:
        self.number = 0
        self._interrupted: float | None = None

    def __call__(self, number: int, frame: object) -> None:
        self.number = self.number or number
        if number == signal.SIGINT:
            if self._interrupted is None:
                self._interrupted = time.monotonic()
            elif time.monotonic() > self._interrupted + 1:  # sooner is a launcher's echo
                signal.signal(number, signal.SIG_DFL)
                signal.raise_signal(number)


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """Catches SIGUSR1, SIGTERM and Ctrl-C in the body; a second Ctrl-C kills the process.

    When nested it yields the outer request, so a signal during start-up is not lost.
    """
    current = signal.getsignal(signal.SIGUSR1)
    if isinstance(current, StopRequest):
        yield current
        return
    request = StopRequest()
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, request) for number in _CAUGHT if on_main_thread}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
