"""Numbers as people write them: with a decimal point or comma, grouped, signed or with a unit."""

import math
import re
from numbers import Real
from typing import Any

from mcbreaks.data.sheets import Table
from mcbreaks.errors import InputError

MISSING = {
    "",
    ".",
    "..",
    "...",
    "-",
    "--",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
}
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def number(cell: Any, mark: str) -> float | None:
    """Read a cell with the given decimal mark: NaN if it is missing, None if it is no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) else None
    if cell.lower() in MISSING:
        return math.nan
    text = re.sub(r"\s", " ", re.sub("[−–]", "-", cell))
    text = re.sub(r" ?[%$€£¥] ?", "", text)
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # as accountants write a negative
    if cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    if not _PATTERNS[mark].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+\deEdD{mark}]", "", text).replace(mark, ".")
    try:
        return float(re.sub("[dD]", "e", digits))
    except ValueError:
        return None


def parse_numbers(table: Table, names: list[str], mark: str | None) -> dict[str, list[float]]:
    """Read columns with the decimal mark that the user gave, or that the file implies."""
    if mark not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {mark!r}")
    return {name: _parse_column(table, name, mark) for name in names}


def _parse_column(table: Table, name: str, given: str | None) -> list[Any]:
    cells = table.column(name)
    readings = {mark: [number(cell, mark) for cell in cells] for mark in given or ".,"}
    valid = [mark for mark, values in readings.items() if None not in values]
    if not valid:
        row = min(readings.values(), key=lambda values: values.count(None)).index(None)
        raise InputError(f"line {table.lines[row]}: {name} is {cells[row]!r}, which is no number")
    differing = [n for n, x in enumerate(cells) if isinstance(x, str) and re.search(r"\d[.,]\d", x)]
    if len(valid) == 1 or not differing:
        return readings[valid[0]]
    if mark := _implied_mark(table, cells, differing):
        return readings[mark]
    raise InputError(
        f"line {table.lines[differing[0]]}: {cells[differing[0]]!r} in {name} may have a decimal "
        "mark or a thousands separator; give --decimal . or --decimal ,"
    )


def _implied_mark(table: Table, cells: list[Any], marked: list[int]) -> str | None:
    """Settle a column in which every mark is followed by three digits."""
    seen = "." if "." in cells[marked[0]] else ","
    other = ",."[seen == ","]
    # Beside whole numbers of three digits, 1,120 is in thousands: as a decimal it would lose its 0.
    plain = any(re.fullmatch(r"-?\d{3}", str(cell)) for cell in cells)
    if plain and any(cells[n].endswith("0") for n in marked):
        return other
    everything = [cell for row in table.rows[:1000] for cell in row if isinstance(cell, str)]
    proven = {
        mark
        for mark, rival in (".,", ",.")
        if any(number(x, mark) is not None and number(x, rival) is None for x in everything)
    }
    if len(proven) == 1:
        return proven.pop()
    return "." if seen == "." and table.separator != ";" else None
