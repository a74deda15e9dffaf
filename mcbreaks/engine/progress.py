"""Durations, and a progress bar on standard error or occasional lines where that is a log."""

import re
import sys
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

LOG_EVERY, NOTEBOOK_EVERY = 20.0, 1.0  # seconds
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
    if show and console.is_terminal and not console.is_jupyter:
        columns = *Progress.get_default_columns()[:3], TimeRemainingColumn()
        with Progress(*columns, console=console, speed_estimate_period=600) as bar:
            task = bar.add_task(escape(name), completed=done, total=total)
            yield lambda count: bar.advance(task, count)
        return
    # A notebook redraws a line that ends in a carriage return, and needs no widgets for it.
    every, end = (NOTEBOOK_EVERY, "\r") if console.is_jupyter else (LOG_EVERY, "\n")
    started = shown = time.monotonic()
    reached, line = done, ""

    def advance(count: int) -> None:
        nonlocal reached, shown, line
        reached, now = reached + count, time.monotonic()
        if show and now - shown > every and done < reached < total:
            left = duration_in_words((now - started) * (total - reached) / (reached - done))
            line, shown = f"{name}: {reached / total:.1%} done, {left} left".ljust(len(line)), now
            print(line, end=end, file=sys.stderr, flush=True)

    yield advance
    if line and console.is_jupyter:
        print(" " * len(line), end=end, file=sys.stderr, flush=True)


def tracked(name: str, items: list[Item], show: bool) -> Iterator[Item]:
    """Yield items, with a bar of how many have been taken."""
    with progress_bar(name, 0, len(items), show) as advance:
        for item in items:
            yield item
            advance(1)
