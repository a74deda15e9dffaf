"""Years and their parts, as they are spelled: 1961Q1, 1961:1, Jan 1961, 196101, 1960/61."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcbreaks.data.cells import LONGEST, TOKEN, bare_date, unflagged
from mcbreaks.data.vocabulary import FILLERS, MONTHS, ORDINALS, SEASONS, UNITS

BARE = 0  # periods in a year, where a number has no unit and the whole column must tell
Dates = tuple[np.ndarray, pd.Index]  # keys that increase with time, and labels
_SHORT_QUARTERS = [
    r"(?P<year>\d\d)[-:/ ]?q(?P<part>[1-4])",
    r"q(?P<part>[1-4])[-:/ '’]+(?P<year>\d\d)",
    r"(?P<part>[1-4])q[- '’]?(?P<year>\d\d)",
    r"(?P<year>\d\d):(?P<part>[1-4])",
]


class Period(NamedTuple):
    """The ``number``-th of a year's ``per_year`` periods."""

    year: int
    per_year: int
    number: int
    plain: bool = True  # whether pandas has a label for it, as it has not for 1960/61


@lru_cache(maxsize=1024)
def part(text: str) -> tuple[int, int] | None:
    """Read a part of a year, such as `M01` or `2nd quarter`, as (periods in a year, number)."""
    tokens = [x for x in TOKEN.findall(bare_date(text)) if x not in FILLERS]
    if len(text) > LONGEST or not tokens:
        return None
    if all(token in MONTHS for token in tokens):  # Jan-Mar goes by its last month
        return 12, MONTHS[tokens[-1]]
    if len(tokens) == 1 and tokens[0] in SEASONS:
        return 12, SEASONS[tokens[0]]
    if len(tokens) == 1 and (glued := re.fullmatch(r"([qt])(i{1,3}|iv)", tokens[0])):
        tokens = list(glued.groups())
    numbers = [ORDINALS.get(x) or int(x) for x in tokens if x.isdecimal() or x in ORDINALS]
    units = {UNITS.get(x) for x in tokens if not x.isdecimal() and x not in ORDINALS}
    if units == {1} and numbers in ([], [0], [1]):
        return 1, 1
    units -= {1}  # FY1990 Q1
    if len(numbers) != 1 or len(units) > 1 or None in units:
        return None
    per_year = units.pop() if units else 4 if tokens[0] in ORDINALS else BARE
    if per_year and numbers[0] == per_year + 1:  # M13, Q05 and S03 are annual averages
        return 1, 1
    if per_year and not (per_year != 53) <= numbers[0] <= per_year:
        return None
    return per_year or BARE, numbers[0]


def is_season(text: str) -> bool:
    """Tell three months written as DJF."""
    return text.lower() in SEASONS


def period(cell: str) -> Period | None:
    """Read a year, alone or with a part."""
    text = bare_date(cell)
    if span := re.fullmatch(r"(?:fy ?)?([12]\d{3}) ?[-–/] ?[12]\d{3}", text):
        return Period(int(span[1]), 1, 1, plain=False)
    found = re.fullmatch(r"(|.*\D)([12]\d{3})(|\D.*)", text)
    if not found:
        return None
    year, rest = int(found[2]), f"{found[1]} {found[3]}".strip()
    if not rest:
        return Period(year, 1, 1)
    if (parts := part(rest)) is None:
        return None
    several_months = sum(token in MONTHS for token in TOKEN.findall(rest)) > 1
    return Period(year, *parts, plain="fy" not in rest and not several_months)


def read_periods(cells: Sequence[str], found: Sequence[Period]) -> Dates:
    """Give keys and labels to periods of one frequency."""
    year, frequencies, number, plain = np.array(found, np.int64).T
    per_year, as_written = frequencies.max(), pd.Index(list(cells))
    if per_year == BARE:
        one_a_year = len(np.unique(year * 1000 + number)) == len(np.unique(year)) > 1
        if one_a_year and np.ptp((number - year) % 100) == 0:
            return year, as_written  # 1960/61
        if number.min() >= 1 and 4 <= number.max() <= 12:
            per_year = 4 if number.max() == 4 else 12
    if per_year == 1:
        return year, pd.Index(year) if plain.all() else as_written
    if per_year in (4, 12):
        keys = (year - 1970) * per_year + number - 1
        labels = pd.PeriodIndex.from_ordinals(keys, freq="Q" if per_year == 4 else "M")
        return keys, labels if plain.all() else as_written
    # Weeks, half-years or days of the year. Years differ in length, so each ends where it ends.
    years, which = np.unique(year, return_inverse=True)
    lengths = np.zeros(years[-1] - years[0] + 1, np.int64)
    np.maximum.at(lengths, year - years[0], number)
    lengths = np.maximum(lengths, number.max() - (number.max() > 13))
    return (np.cumsum(lengths) - lengths)[years[which] - years[0]] + number, as_written


def spell_numbers(cells: Sequence[str]) -> list[str] | None:
    """Rewrite dates that look like numbers, as 199001 and 1990.1 do; None if they are not dates."""
    cells = [unflagged(cell).replace(",", ".") for cell in cells]

    def all_match(pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, filter(None, cells)))

    if all_match(r"[12]\d{3}(\.0+)?"):
        return [cell[:4] for cell in cells]
    if all_match(r"[12]\d{3}((0[1-9]|1[0-3])([0-3]\d)?)?"):
        return ["-".join(filter(None, (x[:4], x[4:6], x[6:]))) for x in cells]
    if all_match(r"(1[89]|20)\d\d[1-4]"):
        return [x and f"{x[:4]}Q{x[4]}" for x in cells]
    if all_match(r"[12]\d{3}\.(0[1-9]|1[0-2]?)") and any(".0" in cell for cell in cells):
        return [x and f"{x[:4]}-{x[5:].ljust(2, '0')}" for x in cells]  # 1991.1 is October
    if all_match(r"[12]\d{3}\.([1-9]|1[0-2])"):
        return [cell.replace(".", "-") for cell in cells]
    # As a number, 01.2010 loses both its zeros.
    if all_match(r"(0?[1-9]|1[0-2])\.(1[5-9]\d{0,2}|2(?:[01]\d{0,2})?)"):
        parts = [cell.partition(".") for cell in cells]
        if any(len(year) == 4 for _, _, year in parts):
            return [month and f"{year.ljust(4, '0')}-{month}" for month, _, year in parts]
    return None


def short_quarters(cells: Sequence[str]) -> Dates | None:
    """Read quarters whose year has two digits."""
    for pattern in map(re.compile, _SHORT_QUARTERS):
        if pattern.fullmatch(cells[0].lower()):
            found = [x for cell in cells if (x := pattern.fullmatch(cell.lower()))]
            if len(found) == len(cells):
                year, number = np.array([(x["year"], x["part"]) for x in found], int).T
                return 4 * full_years(year) + number, pd.Index(list(cells))
    return None


def full_years(short: np.ndarray) -> np.ndarray:
    """Give centuries to years of two digits, so that they make the shortest span."""
    seen = np.unique(short)
    steps = np.diff(seen, prepend=seen[-1] - 100)
    if steps.max() == steps.min():  # a century or more: follow the rows
        return 1900 + np.unwrap(short, period=100).astype(int)
    first = seen[steps.argmax()]
    return (1900 if first > 30 else 2000) + first + (short - first) % 100
