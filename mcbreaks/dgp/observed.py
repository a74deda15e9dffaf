"""Series that are held fixed at a user's data."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcbreaks.errors import InputError


def with_observed_values(dgp: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a ``[dgp]`` table in which each ``file`` and ``column`` has become ``values``.

    Files are looked for from ``folder``, and arrays become lists. The table then holds the data
    themselves, so a store records them, and workers need no file.
    """
    if not isinstance(series := dgp.get("series"), Mapping) or "function" in dgp:
        return dict(dgp)
    inline = {name: _inline(table, folder, f"dgp.series.{name}") for name, table in series.items()}
    return {**dgp, "series": inline}


def _inline(table: Any, folder: Path, where: str) -> Any:
    if not isinstance(table, Mapping):
        return table
    if hasattr(table.get("values"), "tolist"):
        table = {**table, "values": table["values"].tolist()}
    if "file" not in table and "column" not in table:
        return table
    rest = dict(table)
    file, column = rest.pop("file", None), rest.pop("column", None)
    if not isinstance(file, str | Path) or not isinstance(column, str) or "values" in rest:
        raise InputError(f"{where}: give either `values`, or a `file` and the name of a `column`")
    if str(file).startswith("$") or column.startswith("$"):
        raise InputError(f"{where}: `file` and `column` are read once, so they cannot be $names")
    if not (folder / file).is_file():
        raise InputError(f"{where}: there is no file {folder / file}")
    return rest | {"values": _read_column(folder / file, column, where)}


def _read_column(path: Path, column: str, where: str) -> list[float]:
    from mcbreaks.data.api import read_data  # pandas is slow to import

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "no column of dates")
            return list(read_data(path, [column])[column].tolist())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
