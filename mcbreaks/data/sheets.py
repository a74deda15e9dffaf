"""Finding the table in a text file, a workbook or a Stata file."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mcbreaks.errors import InputError, unknown

MAX_FILE_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_SERIES = 200_000
_HEAD = 200  # lines in which the header is looked for
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_TOTAL = re.compile(r"(grand )?total|sum(me)?|mean|average", re.IGNORECASE)
Rows = list[tuple[int, list[Any]]]  # with their line numbers


@dataclass(frozen=True)
class Table:
    """Cells under a header: text, or the numbers and dates that a workbook holds."""

    header: list[str]
    rows: list[list[Any]]
    lines: list[int]
    separator: str = ""

    def position(self, name: str) -> int:
        """Find a column, in another case or spacing if need be."""
        places = _places(self.header, name)
        if not places:
            raise InputError(unknown("column", name, filter(None, self.header)))
        if len({tuple(row[n] for row in self.rows) for n in places}) > 1:
            raise InputError(
                f"{len(places)} different columns are named {name}; rename all but one"
            )
        return places[0]

    def column(self, name: str) -> list[Any]:
        """Return a column's cells."""
        position = self.position(name)
        return [row[position] for row in self.rows]


def read_table(path: Path, name: str, encoding: str | None, sheet: str | None) -> Table:
    """Read the table whose header has the column ``name``."""
    if path.is_dir() or not path.exists():
        raise InputError(f"there is no file {path}; check the path")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES:,} bytes; keep only the columns needed")
    if content.startswith(b"PK\x03\x04"):
        readings = _workbook(content, sheet)
    elif content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        readings = _stata(content)
    elif content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise InputError(f"{path.name} is in a format that is not read; save it as .xlsx or CSV")
    else:
        text = _decode(content, encoding)
        _check_length(text, path)
        readings = _delimited(text)
    names: list[str] = []
    problems = []
    for separator, rows in readings:
        rows = [(line, [_clean(cell) for cell in cells]) for line, cells in rows]
        heads = [n for n, (_, cells) in enumerate(rows[:_HEAD]) if _places(cells, name)]
        if not heads:
            texts = ([x for x in cells if _is_word(x)] for _, cells in rows[:_HEAD])
            names = max([names, *texts], key=len) if separator != " " or not names else names
            continue
        try:
            return _under_header(
                rows, max(heads, key=lambda n: _width(rows[n][1])), name, separator
            )
        except InputError as problem:
            problems.append(problem)
    if problems:
        raise problems[0]
    if not names:
        raise InputError(f"{path.name} has no row of column names; add one above the data")
    hint = "" if all(x.isascii() for x in names) else " (if names look garbled, give --encoding)"
    raise InputError(unknown("column", name, names) + hint)


def _check_length(text: str, path: Path) -> None:
    """Refuse more rows than a test takes, before any is parsed."""
    if text.count("\n") <= MAX_SERIES:
        return
    rows = itertools.islice(re.finditer(r"(?m)^[-+\"]?\d", text), MAX_SERIES, None)
    if next(rows, None):
        raise InputError(f"{path.name} has over {MAX_SERIES:,} rows, the limit; aggregate it")


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"cannot read the file as {encoding}: {error}; give --encoding"
            ) from None
    return content.decode("cp1252", "replace")  # code pages agree on digits, and so on the results


def _delimited(text: str) -> Iterator[tuple[str, Rows]]:
    """Yield the file's rows under each separator that it might have."""
    text = re.sub(r"\r*\n|\r", "\n", text.replace("\0", "").rstrip("\x1a"))
    for separator in ("\t", ";", "|", ",", " ", "\0"):  # the last reads a single column
        if separator in text or separator == "\0":
            source = re.sub(r"[ \t]+", " ", text) if separator == " " else text
            lines = (x.strip(" ") + "\n" for x in source.split("\n"))
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            try:
                yield separator, [(reader.line_num, cells) for cells in reader]
            except csv.Error:
                continue


def _workbook(content: bytes, sheet: str | None) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"cannot read the workbook ({error}); save it as .xlsx or CSV") from None
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(unknown("sheet", sheet, book.sheetnames))
    for page in [book[sheet]] if sheet else book.worksheets:
        page.reset_dimensions()  # some programs record them wrongly
        numbered = zip(range(1, MAX_ROWS + 1), page.iter_rows(values_only=True), strict=False)
        yield "", [(line, list(cells)) for line, cells in numbered]


def _stata(content: bytes) -> Iterator[tuple[str, Rows]]:
    try:
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except Exception as error:
        raise InputError(f"cannot read the Stata file ({error}); export it as CSV") from None
    for name, column in frame.select_dtypes("datetime").items():  # %ty, %tq and %tm
        for frequency in ("Y", "Q", "M"):
            if ((periods := column.dt.to_period(frequency)).dt.start_time == column).all():
                frame[name] = periods.astype(str)
                break
    yield "", list(enumerate([list(frame.columns), *frame.astype(object).to_numpy().tolist()]))


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else cell
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff\u200e]", "", unicodedata.normalize("NFC", cell))
    text = cell.strip()
    wrapped = re.fullmatch(r"""="(.*)"|'(.*?)'?|"(.*)\"""", text) if text[:1] in "='\"" else None
    return (wrapped[wrapped.lastindex or 0] if wrapped else text).strip()


def _places(header: list[Any], name: str) -> list[int]:
    def folded(text: Any) -> str:
        return re.sub(r"[\s_]+", " ", str(text).lstrip("# ")).casefold()

    name = _clean(name)
    exact = [n for n, text in enumerate(header) if text == name]
    return exact or [n for n, text in enumerate(header) if text and folded(text) == folded(name)]


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and bool(re.match(r"[^\W\d]", cell))


def _has_digit(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(re.search(r"\d", cell))


def _width(cells: list[Any]) -> int:
    return max((n + 1 for n, cell in enumerate(cells) if cell != ""), default=0)


def _under_header(rows: Rows, head: int, name: str, separator: str) -> Table:
    """Take the rows under a header, less blank ones, comments, notes and a total."""
    header = [str(cell) for cell in rows[head][1]]
    header = header[1:] if header[0] == "#" and separator == " " else header
    body = [(line, cells) for line, cells in rows[head + 1 :] if _width(cells)]
    blank = [line for line, cells in rows[head + 1 :] if not _width(cells)]
    body = [
        row for row in body if row[1] != rows[head][1] and not re.match("#[ #]|#$", str(row[1][0]))
    ]
    while body and not any(map(_has_digit, body[0][1])) and _width(header) > 1:  # units, rules
        body.pop(0)
    while body and _is_footer(body[-1][1], body[0][1], _places(header, name)[0]):
        line, cells = body.pop()
        if _TOTAL.fullmatch(str(cells[0])):
            warnings.warn(f"line {line} is a {cells[0]}, and is left out", stacklevel=2)
    if not body:
        raise InputError(f"there are no rows under the header on line {rows[head][0]}")
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    if (
        separator in " \t"
        and usual == len(header) + 1 > 2 - (separator == " ")
        and _width(body[0][1]) == usual
    ):
        header = ["", *header]  # R writes no name over its row names
    for line, cells in body if separator else ():
        if _width(cells) > len(header) or (separator == " " and len(cells) != len(header)):
            raise InputError(
                f"line {line} has {len(cells)} fields and the header has {len(header)}; "
                "quote values that hold the separator, and mark empty ones"
            )
    inside = [line for line in blank if body[0][0] < line < body[-1][0]]
    if _width(header) == 1 and 0 < len(inside) < len(body) - 1:
        raise InputError(
            f"line {inside[0]} is empty, which may be a missing value; fill or remove it"
        )
    padded = [cells + [""] * (len(header) - len(cells)) for _, cells in body]
    return Table(header, padded, [line for line, _ in body], separator)


def _is_footer(cells: list[Any], first: list[Any], position: int) -> bool:
    """Tell a note or a total under the table from a row of it."""
    lead = next(cell for cell in cells if cell != "")
    if not isinstance(lead, str) or re.match(r"[-+−(.,\s]*\d|NA$|NaN$|nan$", lead):
        return False
    value = cells[position] if position < len(cells) else ""
    unlike = _width(cells) != _width(first) or not _has_digit(value) or _is_word(value)
    return bool(_TOTAL.fullmatch(lead)) or (unlike and (_width(first) > 1 or " " in lead))
