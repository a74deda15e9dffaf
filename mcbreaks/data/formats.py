"""Opening a file by what it holds: text, a workbook, Stata, Parquet, or an archive of these."""

import gzip
import importlib
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import partial
from numbers import Real
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from mcbreaks.data import text_files
from mcbreaks.data.cells import Stored
from mcbreaks.data.grids import HEAD, MAX_FILE_BYTES, MAX_LINES, Grid, Row, most_rows, too_long
from mcbreaks.data.hints import Hints
from mcbreaks.errors import InputError, unknown

_MAX_CELLS = 20_000_000  # of a compressed format, whose size in bytes says little


class Sheet(NamedTuple):
    """A worksheet, a file in an archive, or a whole file, with the ways to cut it into cells."""

    name: str
    grids: Callable[[], Iterable[Grid]]
    active: bool = False


def open_sheets(path: Path, hints: Hints) -> list[Sheet]:
    """Return the file's sheets, or the one that the user named."""
    if path.is_dir() or not path.exists():
        raise InputError(f"there is no file {path}; check the path")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise _too_large()
    with path.open("rb") as file:
        sheets = _sheets(_bounded(file), path.name, hints)
    if hints.sheet is None or not sheets[0].name:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name == hints.sheet]
    if not chosen:
        raise InputError(unknown("sheet", hints.sheet, [sheet.name for sheet in sheets]))
    return chosen


def _too_large() -> InputError:
    return InputError(
        f"the file holds over {MAX_FILE_BYTES:,} bytes or {_MAX_CELLS:,} cells, the limits; "
        "keep only the columns needed"
    )


def _bounded(file: IO[bytes] | gzip.GzipFile) -> bytes:
    content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise _too_large()
    return content


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Explain whatever a library raises on a damaged file, and hush its remarks on styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot read the {what} ({str(error)[:200]!r}); download it again, or save it as CSV"
        ) from None


def _sheets(content: bytes, name: str, hints: Hints) -> list[Sheet]:
    if content.startswith(b"\x1f\x8b"):
        with _reading("gzip file"), gzip.open(io.BytesIO(content)) as file:
            content, name = _bounded(file), name.removesuffix(".gz")
    if content.startswith(b"PK\x03\x04"):
        with _reading("workbook or zip file"):
            return _archive(content, hints)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _old_workbook(content)
    return [Sheet("", partial(_grids, content, name, hints))]


def _grids(content: bytes, name: str, hints: Hints) -> Iterable[Grid]:
    if content.startswith(b"<stata_dta>") or name.lower().endswith(".dta"):
        return [_stata(content)]
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:200]):
        return [_parquet(content, hints)]
    if re.match(rb'\s*(%PDF|<\?xml|<!doctype|<html|<table|\{\s*"|\[\s*\{)', content[:200], re.I):
        raise InputError("the file is a web page, PDF, XML or JSON; download the data as CSV")
    if content.count(b"\n") > MAX_LINES:
        raise too_long(hints)
    text = text_files.decode(content, hints)
    if text.count("\n") > MAX_LINES:
        raise too_long(hints)
    return text_files.delimited(text)


def _archive(content: bytes, hints: Hints) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise _too_large()
    if "[Content_Types].xml" in archive.namelist():
        return _workbook(content, archive, hints)
    readable = re.compile(r"(?!__MACOSX).*\.(csv|tsv|txt|dat|dta|parquet)", re.IGNORECASE)
    members = [name for name in archive.namelist() if readable.fullmatch(name)]
    if not members:
        raise InputError("the archive holds no text file of data; unpack it, or save it as .xlsx")
    return [Sheet(name, partial(_grids, archive.read(name), name, hints)) for name in members]


def _workbook(content: bytes, archive: zipfile.ZipFile, hints: Hints) -> list[Sheet]:
    import openpyxl

    def grids(page: Any) -> list[Grid]:
        with _reading("workbook"):
            # Counting in the XML takes a hundredth of the time of parsing it.
            xml = archive.read(page._worksheet_path)
            count = xml.count(b"</row>") - xml.count(b"/></row>")  # less those that end empty
            page.reset_dimensions()  # some programs record them wrongly
        return [_typed(partial(page.iter_rows, values_only=True), count)]

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    if not book.worksheets:
        raise InputError("the workbook has no sheet of cells; save the data in one")
    return [Sheet(x.title, partial(grids, x), x is book.active) for x in book.worksheets]


def _old_workbook(content: bytes) -> list[Sheet]:
    _require("xlrd", "an .xls workbook")
    with _reading("workbook"):
        pages = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object)

    def grids(page: pd.DataFrame) -> list[Grid]:
        return [_typed(partial(page.itertuples, index=False), len(page))]

    return [Sheet(name, partial(grids, page)) for name, page in pages.items()]


def _require(package: str, what: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(
            f"reading {what} needs `pip install {package.split('.')[0]}`; or save it as CSV"
        ) from None


def _stata(content: bytes) -> Grid:
    with _reading("Stata file"):
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        for name, column in frame.select_dtypes("datetime").items():  # %ty, %tq and %tm
            for frequency in ("Y", "Q", "M"):
                if ((periods := column.dt.to_period(frequency)).dt.start_time == column).all():
                    frame[name] = periods.astype(str)
                    break
    return _of_frame(frame)


def _parquet(content: bytes, hints: Hints) -> Grid:
    parquet = _require("pyarrow.parquet", "Parquet")
    with _reading("Parquet file"):
        size = parquet.read_metadata(io.BytesIO(content))
        if size.num_rows > most_rows(hints) + HEAD:
            raise too_long(hints)
        if size.num_rows * size.num_columns > _MAX_CELLS:
            raise _too_large()
        frame = pd.read_parquet(io.BytesIO(content))
        numbered = frame.index.names == [None] and frame.index.dtype.kind == "i"
        if not numbered or (len(frame) and frame.index.min() >= 1000):
            frame = frame.reset_index(names=[x or "date" for x in frame.index.names])
    return _of_frame(frame)


def _of_frame(frame: pd.DataFrame) -> Grid:
    def rows() -> Iterator[Iterable[Any]]:
        return itertools.chain([map(str, frame.columns)], frame.itertuples(index=False, name=None))

    return _typed(rows, len(frame) + 1)


def _typed(rows: Callable[[], Iterable[Iterable[Any]]], count: int) -> Grid:
    """Write stored numbers and dates as text, so that every later step sees one kind of cell."""

    def load(start: int, stop: int | None) -> list[Row]:
        with _reading("sheet"):
            numbered = itertools.islice(enumerate(rows(), 1), start, stop or MAX_LINES)
            return [(line, [_text(cell) for cell in cells]) for line, cells in numbered]

    return Grid(load, count)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Real | np.bool_):
        value = float(cell)
        return "" if math.isnan(value) else Stored(repr(value).removesuffix(".0"))
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell)
