"""A summary as a table with chosen rows and columns."""

import math
from typing import Any

import pandas as pd

from mcbreaks.errors import InputError, unknown
from mcbreaks.report.cube import Cube
from mcbreaks.report.formats import Format, frame_csv, label, number, pivot
from mcbreaks.report.mishaps import failure_note, warning_note
from mcbreaks.report.summary import Summary


def tidy(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Move a summary's labels into columns, and name them."""
    keys = [name for name in frame.index.names if name is not None]
    if clash := set(keys) & set(frame.columns):
        raise InputError(f"an axis named {min(clash)!r} clashes with a column of the summary")
    return frame.reset_index(drop=not keys), keys


def missing_note(frame: pd.DataFrame, cube: Cube) -> str:
    """Say which replications the figures lack, and which warned; or nothing."""
    notes = [failure_note(cube)] if frame["failed"].any() else []
    if (lacking := frame["missing"] > 0).any():
        notes.append(
            f"Partial: {lacking.sum():,} of {len(frame):,} figures lack up to "
            f"{frame['missing'].max():,} of the {cube.reps:,} replications, which are unfinished, "
            "damaged or NaN. They are left out."
        )
    if warned := warning_note(cube):
        notes.append(warned)
    return " ".join(notes)


def render_table(
    frame: pd.DataFrame, summary: Summary, cube: Cube, format: Format, *, wide: bool = False
) -> str:
    """Write each figure with its standard error. CSV has a row for each, unless ``wide``."""
    table, keys = tidy(frame)
    if format == "csv" and not wide:
        return frame_csv(table)
    rows, columns = arrange(table, keys, summary)
    scale = 100 if summary.percent and format != "csv" else 1
    digits = _digits(scale * table["se"]) if summary.digits is None else summary.digits
    cells: dict[tuple[tuple[Any, ...], tuple[Any, ...]], str] = {}
    for row in table.to_dict("records"):
        down, across = tuple(row[k] for k in rows), tuple(row[k] for k in columns)
        if format == "csv":
            cells |= {(down, (*across, part)): label(row[part]) for part in ("value", "se")}
        elif row["reps"]:
            value, se = (number(scale * row[part], digits) for part in ("value", "se"))
            cells[down, across] = f"{value} ({se or 'n/a'})"
        else:
            cells[down, across] = "failed"
    grid = pivot(cells, rows, [*columns, "figure"] if format == "csv" else columns)
    grid.title = cube.spec.get("title") or cube.spec.get("name", "")
    fixed = [f"{key} = {label(table[key].iloc[0])}; " for key in keys if key not in rows + columns]
    grid.notes = [
        f"{'Per cent. ' if summary.percent else ''}Monte Carlo standard errors in brackets; "
        f"{''.join(fixed)}{cube.reps:,} replications, seed {cube.spec.get('seed')}.",
        *filter(None, [missing_note(frame, cube)]),
    ]
    return grid.render(format)


def arrange(table: pd.DataFrame, keys: list[str], summary: Summary) -> tuple[list[str], list[str]]:
    """Place every key that varies: as the summary says, and the others among the rows."""
    for name in (*summary.rows, *summary.columns):
        if name not in keys:
            raise InputError(unknown("row or column", name, keys))
    varying = [key for key in keys if table[key].nunique() > 1]
    rest = [key for key in varying if key not in (*summary.rows, *summary.columns)]
    columns = summary.columns or (rest[-1:] if len(varying) > 1 else [])
    return [key for key in (*rest, *summary.rows) if key not in columns], columns


def _digits(errors: pd.Series) -> int:
    """Show a typical standard error to about two significant digits."""
    typical = errors[errors > 0].median()
    return 3 if not 0 < typical < math.inf else min(max(math.ceil(-math.log10(typical / 3)), 0), 10)
