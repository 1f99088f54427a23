"""Turning signals into a request to stop after the current step."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

STOPPING = (signal.SIGTERM, signal.SIGUSR1)


@contextmanager
def catching(signals: Iterable[signal.Signals] = STOPPING) -> Iterator[list[int]]:
    """A list that collects the signals received inside the block. Only the main thread gets any."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, lambda n, _: received.append(n)) for number in signals if is_main}
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
