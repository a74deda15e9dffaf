"""Calendar dates, and whether their day or their month comes first."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcbreaks.data import spacing
from mcbreaks.data.cells import TOKEN, bare_date
from mcbreaks.data.hints import Hints
from mcbreaks.data.periods import Dates, full_years
from mcbreaks.data.vocabulary import MONTHS
from mcbreaks.errors import InputError

_ZONE = re.compile(r"(?<=\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[-+]\d\d:?\d\d)$")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?")


def read_days(name: str, cells: Sequence[str], hints: Hints) -> Dates | None:
    """Read calendar dates. Where day and month could be swapped, the rows' spacing decides."""
    if iso := _iso(cells):
        return iso
    fields, seconds = zip(*map(_fields, cells), strict=True)
    if len(set(map(len, fields))) > 1 or len(fields[0]) not in (2, 3):
        return None
    orders = [hints.date_order] if hints.date_order else ["dmy", "mdy", "ymd"]
    if len(fields[0]) == 2:
        orders = ["my", "ym"]
    readings = {x: dates for x in orders if (dates := _in_order(cells, fields, seconds, x))}
    if len(readings) > 1 and "dmy" in readings and re.match(r"\d+\.\d+\.", cells[0]):
        return readings["dmy"]  # nobody writes the month first with dots
    for fits in (spacing.is_monotonic, _is_even, _is_mostly_even):
        readings = {order: x for order, x in readings.items() if fits(x[0])} or readings
    if not readings:
        return None
    first, *others = readings.values()
    if any((np.argsort(x[0]) != np.argsort(first[0])).any() for x in others):
        options = " or ".join(hints.option("date_order", x) for x in readings if len(x) == 3)
        raise InputError(
            f"{cells[0]} in {name} may have the day or the month first; "
            + (f"give {options}" if options else "write the year with four digits")
        )
    if any(not x[1].equals(first[1]) for x in others):
        return first[0], pd.Index(list(cells))  # the order is sure, though the dates are not
    return first


def _is_even(keys: np.ndarray) -> bool:
    return spacing.is_even(np.unique(keys))


def _is_mostly_even(keys: np.ndarray) -> bool:
    """Allow for a few gaps, but not for a leap after every twelfth day."""
    steps = np.diff(np.unique(keys))
    return len(steps) > 1 and bool(steps.sum() < 1.5 * len(steps) * np.median(steps))


def _calendar(stamps: pd.DatetimeIndex) -> Dates:
    keys = spacing.counts(stamps)
    assert keys is not None
    return keys, stamps


def _iso(cells: Sequence[str]) -> Dates | None:
    if not re.match(r"\d{4}\D?\d\d?\D?\d", cells[0]) or min(map(len, cells)) < 8:
        return None
    stamps = pd.to_datetime(list(cells), format="ISO8601", errors="coerce", utc=True)
    if stamps.hasnans or stamps.year.min() < 1:
        return None
    if _ZONE.search(cells[0]):  # keep the local time, unless the clocks' change repeats an hour
        local = [_ZONE.sub(r"\1", cell) for cell in cells]
        wall = pd.to_datetime(local, format="ISO8601", errors="coerce", utc=True)
        stamps = wall if wall.nunique() == stamps.nunique() and not wall.hasnans else stamps
    return _calendar(stamps.tz_localize(None))


def _fields(cell: str) -> tuple[list[str], float]:
    """Split a date into its numbers and month, and the seconds since midnight."""
    text, seconds = bare_date(cell), 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        text = text[: clock.start()] if clock.start() else text[clock.end() :]
    return [x for x in TOKEN.findall(text) if x.isdecimal() or x in MONTHS], seconds


def _in_order(
    cells: Sequence[str], fields: Sequence[list[str]], seconds: Sequence[float], order: str
) -> Dates | None:
    try:
        parts = {
            letter: np.array([MONTHS.get(x[n], x[n]) if letter == "m" else x[n] for x in fields])
            for n, letter in enumerate(order)
        }
        year, month = parts["y"].astype(np.int64), parts["m"].astype(np.int64)
        day = parts["d"].astype(np.int64) if "d" in order else np.ones_like(year)
    except (ValueError, OverflowError):
        return None
    short = bool(year.max() < 100 and np.char.str_len(parts["y"]).min() == 2)
    year = full_years(year) if short else year
    if year.min() < 1000 or year.max() > 2999 or month.max() > 12 or day.max() > 31:
        return None
    dates = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    if dates.hasnans:
        return None
    stamps = pd.DatetimeIndex(dates)
    keys, labels = _calendar(stamps + pd.to_timedelta(seconds, "s") if any(seconds) else stamps)
    if short:
        return keys, pd.Index(list(cells))  # the century is unknown
    return keys, labels if "d" in order else stamps.to_period("M")
