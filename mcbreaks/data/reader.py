"""Reading a user's data file as people save it.

Whatever the file marks or implies is detected. What stays ambiguous is refused, with the option
that settles it.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mcbreaks.data.dates import find_time, order_rows
from mcbreaks.data.numbers import parse_numbers
from mcbreaks.data.sheets import read_table
from mcbreaks.errors import InputError


@dataclass(frozen=True)
class Hints:
    """What the user has said about the file."""

    time: list[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def read_data(path: Path, names: list[str], hints: Hints) -> pd.DataFrame:
    """Return the named columns as numbers, oldest first, indexed by the file's dates if any."""
    table = read_table(path, names[0], hints.encoding, hints.sheet)
    frame = pd.DataFrame(parse_numbers(table, names, hints.decimal))
    lines, time = np.array(table.lines), find_time(table, hints.time, names)
    if time is None:
        warnings.warn(
            "no column of dates was found, so rows are taken as oldest first", stacklevel=2
        )
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    else:
        order = order_rows(time, lines)
        frame, lines = frame.set_axis(time.labels).iloc[order], lines[order]
        # With dates for labels, a series that starts late or ends early shifts nothing.
        complete = np.flatnonzero(frame.notna().all(axis=1))
        if len(complete) and (kept := complete[-1] - complete[0] + 1) < len(frame):
            message = f"{len(frame) - kept} rows at the ends lack values, and are left out"
            warnings.warn(message, stacklevel=2)
            frame, lines = frame.iloc[complete[0] :][:kept], lines[complete[0] :][:kept]
    for name, column in frame.items():
        if len(missing := lines[column.isna().to_numpy()]):
            raise InputError(
                f"{name} has no value on line {', '.join(map(str, missing[:10]))} of {path.name}; "
                "fill the gaps or cut the sample, as dropping rows would shift the dates"
            )
    return frame
