"""Durations, and a progress bar on standard error or occasional lines where that is a log."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from numbers import Real
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeRemainingColumn

from mcbreaks.errors import InputError

LOG_EVERY = 20.0  # seconds
Item = TypeVar("Item")


def duration_in_words(seconds: float) -> str:
    """Write a duration for people."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} s"


def parse_duration(text: str | float | timedelta) -> float:
    """Read 2h, 1h30m, 45s, 1:30:00 or a number of seconds."""
    text = text.total_seconds() if isinstance(text, timedelta) else text
    if isinstance(text, Real) and not isinstance(text, bool) and float(text) >= 0:
        return float(text)
    text = str(text)
    units, part = {"d": 86400, "h": 3600, "m": 60, "s": 1}, r"(\d+\.?\d*) *([dhms])(?:in)? *"
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if not re.fullmatch(f"(?:{part})+", text):
        raise InputError(f"cannot read the time {text!r}; write 2h, 1h30m, 45s or 1:30:00")
    return sum(float(count) * units[unit] for count, unit in re.findall(part, text))


@contextmanager
def progress_bar(name: str, done: int, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that reports further finished cells: replications of single points."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = *Progress.get_default_columns()[:3], TimeRemainingColumn()
    bar = Progress(
        *columns, console=console, disable=not (show and live), speed_estimate_period=600
    )
    task = bar.add_task(escape(name), completed=done, total=total)
    started = logged = time.monotonic()

    def advance(count: int) -> None:
        nonlocal logged
        bar.advance(task, count)
        now, reached = time.monotonic(), int(bar.tasks[0].completed)
        if show and not live and now - logged > LOG_EVERY and done < reached < total:
            left = duration_in_words((now - started) * (total - reached) / (reached - done))
            console.out(f"{name}: {reached / total:.1%} done, {left} left")
            logged = now

    bar.start()
    try:
        yield advance
    finally:
        if not bar.disable:
            bar.stop()


def tracked(name: str, items: list[Item], show: bool) -> Iterator[Item]:
    """Yield items, with a bar of how many have been taken."""
    with progress_bar(name, 0, len(items), show) as advance:
        for item in items:
            yield item
            advance(1)
