"""Finding a file's dates, and the order of its rows in time."""

import calendar
import re
import warnings
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcbreaks.data.numbers import number
from mcbreaks.data.sheets import Table
from mcbreaks.errors import InputError

_TIME_NAME = re.compile(
    r"t|obs|index|(.*[ _])?(date|time|timestamp|period|year|yr|quarter|qtr|month|week|day)([ _].*)?"
    r"|jahr|datum|zeit|quartal|monat|année|annee|año|ano|anno|fecha|data",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4}) ?(?:[-/.:_ ] ?)?(?:([QqMmTtKk]) ?|(?<=[-/:_ ]))(\d{1,2})")
_YEAR_LAST = re.compile(r"([QqMmTtKk]?)(\d{1,2})([Qq]?)[-/.:_ ]?(?<!\d)(\d{4})")
_MONTHS = {name.lower(): n for n, name in enumerate(calendar.month_abbr) if name}


class Time(NamedTuple):
    """A column of dates."""

    name: str
    keys: np.ndarray  # increase with time
    labels: pd.Index


def find_time(table: Table, names: list[str] | None, used: list[str]) -> Time | None:
    """Read the columns that the user named, or else the first that holds dates."""
    if names:
        return _named_time(table, names)
    folded = [name.lower() for name in table.header]
    for part in ("quarter", "qtr", "month"):
        if "year" in folded and part in folded and (time := _in_two_columns(table, "year", part)):
            return time
    taken, counters = {table.position(name) for name in used}, []
    for position, name in enumerate(table.header):
        cells, named = [row[position] for row in table.rows], bool(_TIME_NAME.fullmatch(name))
        if position in taken and not named:
            continue
        if time := _dates(name, cells):
            return time
        if (time := _numbers(name, cells)) and (
            named or (position == 0 and _is_regular(time.keys))
        ):
            counters.append((not named or name.lower() in ("index", "obs", "t"), position, time))
        elif named or (position == 0 and _dates(name, cells[:2])):
            _refuse_stray(table, name, cells)
    return min(counters)[2] if counters else None


def _named_time(table: Table, names: list[str]) -> Time:
    cells = table.column(names[0])
    if len(names) > 1:
        if len(names) == 2 and (time := _in_two_columns(table, *names)):
            return time
        raise InputError("--time takes one column, or two: the year, then the quarter or month")
    if time := _dates(names[0], cells) or _numbers(names[0], cells):
        return time
    _refuse_stray(table, names[0], cells)
    warnings.warn(f"{names[0]} holds no dates, so rows are taken as oldest first", stacklevel=2)
    return Time(names[0], np.arange(len(cells)), pd.Index(map(str, cells)))


def _refuse_stray(table: Table, name: str, cells: list[Any]) -> None:
    """Name the cell that spoils a column of dates."""
    some = cells if len(cells) <= 2000 else cells[:1000] + cells[-1000:]
    lines = table.lines if len(cells) <= 2000 else table.lines[:1000] + table.lines[-1000:]
    readable = [bool(_dates(name, [cell]) or _numbers(name, [cell])) for cell in some]
    if all(readable):
        raise InputError(f"the dates in {name} are written in more than one way; use one")
    if sum(readable) > len(some) / 2:
        row = readable.index(False)
        raise InputError(f"line {lines[row]}: {name} is {some[row]!r}, which is no date; mend it")


def _is_regular(keys: np.ndarray) -> bool:
    return len(keys) > 2 and np.ptp(np.diff(keys)) < 0.05 * abs(keys[1] - keys[0])


def _numbers(name: str, cells: list[Any]) -> Time | None:
    for mark in ".,":
        keys = np.array([number(cell, mark) for cell in cells], float)
        if np.isfinite(keys).all():
            whole = (keys % 1 == 0).all() and abs(keys).max() < 2**53
            return Time(name, keys, pd.Index(keys.astype(np.int64) if whole else keys))
    return None


def _in_two_columns(table: Table, year: str, part: str) -> Time | None:
    letter = "M" if part.lower().startswith("m") else ""
    cells = [
        f"{first}:{letter}{_MONTHS.get(str(second).lower()[:3], second)}"
        for first, second in zip(table.column(year), table.column(part), strict=True)
    ]
    return _periods(f"{year}, {part}", [re.sub(r"\.0\b", "", cell) for cell in cells])


def _dates(name: str, cells: list[Any]) -> Time | None:
    if all(isinstance(cell, date) for cell in cells):
        return _calendar(name, pd.DatetimeIndex(cells))
    if not all(isinstance(cell, str) and re.search(r"\d", cell) for cell in cells):
        return None
    if _numbers(name, cells):
        return None
    return _periods(name, cells) or _days(name, cells)


def _calendar(name: str, stamps: pd.DatetimeIndex) -> Time:
    """Count in months where that is the frequency, so that equal steps look equal."""
    months = np.asarray(12 * stamps.year + stamps.month)
    return Time(name, months if len(set(months)) == len(set(stamps)) else stamps.asi8, stamps)


def _periods(name: str, cells: list[str]) -> Time | None:
    """Read 1961Q1, 1961:1, 1961-03, 1961m3, Q1 1961 and the like."""
    parts = []
    for cell in cells:
        if found := _YEAR_FIRST.fullmatch(cell):
            parts.append((int(found[1]), int(found[3]), found[2] or ""))
        elif found := _YEAR_LAST.fullmatch(cell):
            parts.append((int(found[4]), int(found[2]), found[1] or found[3]))
        else:
            return None
    year, period, letter = (np.array(column) for column in zip(*parts, strict=True))
    monthly = letter[0] in ("M", "m") or (not letter[0] and period.max() > 4)
    per_year = 12 if monthly else 4
    if period.min() < 1 or period.max() > per_year or (not letter[0] and period.max() < 4):
        return Time(name, year * period.max() + period, pd.Index(cells))  # weeks or half-years
    keys = (year - 1970) * per_year + period - 1
    return Time(name, keys, pd.PeriodIndex.from_ordinals(keys, freq="M" if monthly else "Q"))


def _days(name: str, cells: list[str]) -> Time | None:
    """Read calendar dates. Where day and month could be swapped, the rows' spacing decides."""
    iso = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
    if re.match(r"\d{4}", cells[0]) and not iso.isna().any():
        local = pd.to_datetime(
            [re.sub(r"(?<=\d\d:\d\d)(:\d\d)?(Z|[-+]\d\d:?\d\d)$", r"\1", x) for x in cells],
            format="ISO8601",
            utc=True,
        )
        return _calendar(name, (local if local.is_unique else iso).tz_localize(None))
    words = [re.findall(r"\d+|[^\W\d]{3,}", cell.lower()) for cell in cells]
    orders = ["dmy", "mdy", "ymd"] if len(words[0]) > 2 else ["my", "ym"]
    readings = [time for order in orders if (time := _in_order(name, cells, words, order))]
    if "." in cells[0] and len(readings) > 1:
        readings = readings[:1]  # nobody writes the month first with dots
    ordered = [x for x in readings if len(set(np.sign(np.diff(x.keys)))) <= 1] or readings[:1]
    even = [x for x in ordered if _is_regular(x.keys)] or ordered
    if len({tuple(np.argsort(x.keys)) for x in even}) > 1:
        raise InputError(
            f"{cells[0]} in {name} may have the day or the month first; write 1961-03-31"
        )
    if len({tuple(x.labels) for x in even}) > 1:
        return even[0]._replace(labels=pd.Index(cells))
    return even[0] if even else None


def _in_order(name: str, cells: list[str], words: list[list[str]], order: str) -> Time | None:
    try:
        fields = {
            field: np.array(
                [int(_MONTHS.get(x[n][:3], x[n]) if field == "m" else x[n]) for x in words]
            )
            for n, field in enumerate(order)
        }
        short = fields["y"].max() < 100
        years = 1900 + np.unwrap(fields["y"], period=100) if short else fields["y"]
        clock = [re.search(r"\d+:\d\d.*", cell) for cell in cells]
        times = pd.to_datetime([x[0] if x else "0:00" for x in clock], format="mixed")
        parts = pd.DataFrame({"year": years, "month": fields["m"], "day": fields.get("d", 1)})
        stamps = pd.DatetimeIndex(pd.to_datetime(parts)) + (times - times.normalize())
    except (ValueError, IndexError, OverflowError):
        return None
    time = _calendar(name, stamps)
    labels = time.labels if "d" in order else stamps.to_period("M")
    return time._replace(labels=pd.Index(cells) if short else labels)  # the century is unknown


def order_rows(time: Time, lines: np.ndarray) -> np.ndarray:
    """Return the rows from oldest to newest, saying so if the file has them otherwise."""
    order = np.argsort(time.keys, kind="stable")
    steps = np.diff(time.keys[order])
    if len(repeated := np.flatnonzero(steps == 0)):
        first, second = order[repeated[0]], order[repeated[0] + 1]
        raise InputError(
            f"lines {lines[first]} and {lines[second]} have the same {time.name}, "
            f"{time.labels[first]}; keep one row for each date, or name the dates with --time"
        )
    if (np.diff(order) < 0).any():
        how = "newest first" if (np.diff(order) < 0).all() else "out of order"
        warnings.warn(f"the rows are {how}; they have been sorted by {time.name}", stacklevel=2)
    gaps = np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else steps
    if 0 < len(gaps) < len(steps) / 10:  # weekends come more often than that
        after = time.labels[order[gaps[0]]]
        warnings.warn(
            f"{time.name} skips after {after}; rows are treated as adjacent", stacklevel=2
        )
    return order
