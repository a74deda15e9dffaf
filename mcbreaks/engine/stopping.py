"""Stopping a run at a signal or at its time limit."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mcbreaks.errors import RunStopped


@contextmanager
def stop_requests(deadline: float | None) -> Iterator[Callable[[], None]]:
    """Give a function that raises once a signal has come or `time.monotonic` is past a deadline."""
    received: list[str] = []
    previous: dict[int, Any] = {}

    def note(number: int, frame: object) -> None:
        received.append(signal.Signals(number).name)
        if len(received) > 1:
            raise RunStopped(f"stopped by {received[0]}")
        with suppress(OSError):
            os.write(2, b"\nStopping; a second signal ends the run at once.\n")

    def check() -> None:
        if received:
            raise RunStopped(f"stopped by {received[0]}")
        if time.monotonic() > (math.inf if deadline is None else deadline):
            raise RunStopped("stopped at the time limit")

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT.value, signal.SIGTERM.value):
            previous[number] = signal.signal(number, note)
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
