"""A summary as a table with chosen rows and columns."""

import math
from typing import Any

import pandas as pd

from mcbreaks.errors import InputError, unknown
from mcbreaks.report.cube import Cube
from mcbreaks.report.formats import Format, Grid, frame_csv, label, nested, number, pivot
from mcbreaks.report.labels import Labels
from mcbreaks.report.latex import Maths, joined, written
from mcbreaks.report.mishaps import failure_note, warning_note
from mcbreaks.report.summary import Summary
from mcbreaks.spec.keys import as_list
from mcbreaks.store.layout import find_label
from mcbreaks.support.text import Text

_Z = 1.96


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
) -> Text:
    """Write each figure with its standard error. CSV has a row for each, unless ``wide``."""
    table, keys = tidy(frame)
    if format == "csv":
        return Text(_wide_csv(table, keys, summary) if wide else frame_csv(table))
    grid = _grid(table, keys, summary, cube, format)
    grid.notes += filter(None, [missing_note(frame, cube), _absent_methods(table, cube)])
    text = Text(grid.render(format))
    text.table = grid.html() if format == "text" else None
    return text


def _wide_csv(table: pd.DataFrame, keys: list[str], summary: Summary) -> str:
    rows, columns = arrange(table, keys, summary)
    cells = {
        (_at(row, rows), (*_at(row, columns), part)): label(row[part])
        for row in table.to_dict("records")
        for part in (("value", "se") if summary.se else ("value",))
    }
    return pivot(cells, rows, [*columns, "figure"]).render("csv")


def _at(row: dict[Any, Any], keys: list[str]) -> tuple[Any, ...]:
    return tuple(row[key] for key in keys)


def _grid(
    table: pd.DataFrame, keys: list[str], summary: Summary, cube: Cube, format: Format
) -> Grid:
    rows, columns = arrange(table, keys, summary)
    names = Labels(summary.labels, table, keys)
    scale = 100 if summary.percent else 1
    digits = _digits(scale * table["se"]) if summary.digits is None else summary.digits
    marked = _significant(table, keys, summary)
    cells = {
        (_at(row, rows), _at(row, columns)): _cell(row, scale, digits, summary, is_marked)
        for row, is_marked in zip(table.to_dict("records"), marked, strict=True)
    }
    down, across = (nested([key[side] for key in cells]) for side in (0, 1))
    count, title = len(summary.panels), cube.title
    stub = rows[count:] or ([""] if count else [])
    grid = Grid(_header(stub, columns, across, names, format), [], len(stub), title)
    if summary.caption is not None:
        grid.title = written(summary.caption)
    grid.label = summary.label or ""
    for place, key in enumerate(down):
        before = down[place - 1] if place else ()
        if count and key[:count] != before[:count]:
            heading = [names.setting(*pair) for pair in zip(rows[:count], key, strict=False)]
            grid.panels[len(grid.body)] = joined(", ", heading)
        # In print, an outer label stands once for its group of rows.
        shown = [
            ""
            if format == "latex" and key[: n + 1] == before[: n + 1]
            else names.value(name, key[n])
            for n, name in enumerate(rows)
        ][count:] or [""] * len(stub)
        figures = [cells.get((key, column), ("", "")) for column in across]
        grid.body.append(shown + [figure for figure, _ in figures])
        if summary.se == "below":
            grid.body.append([""] * len(stub) + [error for _, error in figures])
    # The place in a result of one element, such as a single break's date, is no setting.
    lone = [x for x, size in cube.template.sizes.items() if size == 1 and x not in cube.axes]
    constant = [key for key in keys if key not in rows + columns + lone]
    fixed = [names.setting(key, table[key].iloc[0], True) for key in constant]
    largest = number(scale * table["se"].max(), digits)
    grid.notes = [_note(summary, cube, fixed, largest)]
    return grid


def _header(
    stub: list[str],
    columns: list[str],
    across: list[tuple[Any, ...]],
    names: Labels,
    format: Format,
) -> list[list[str]]:
    """Give a row to each axis of the columns. In LaTeX, the last one's name spans its values."""
    header: list[list[str]]
    if format != "latex":
        header = [
            [joined("=", [names.axis(name), names.value(name, key[n])]) for key in across]
            for n, name in enumerate(columns)
        ]
    else:
        header = [[names.setting(x, key[n]) for key in across] for n, x in enumerate(columns)]
        if columns and not names.speaks_for_itself(last := columns[-1]):
            header[-1:] = [
                [names.axis(last)] * len(across),
                [names.value(last, x[-1]) for x in across],
            ]
    rows: list[list[str]] = [[*[""] * len(stub), *row] for row in header or [["value"]]]
    rows[-1][: len(stub)] = map(names.axis, stub)
    return rows


def _cell(
    row: dict[Any, Any], scale: int, digits: int, summary: Summary, is_marked: bool
) -> tuple[str, str]:
    """Return a figure, and its standard error in brackets."""
    if not row["reps"]:
        return "failed", ""
    value, se = (number(scale * row[part], digits) for part in ("value", "se"))
    parts = [value, Maths("*", r"\rlap{$^{*}$}")] if is_marked else [value]
    if summary.mark and not is_marked:
        parts.append(Maths(" ", ""))  # keeps the digits of plain text in line
    error = f"({se or 'n/a'})"
    if summary.se is True:
        parts += [Maths(" ", r"\ \ " if summary.mark else " "), error]
    return joined("", parts), error


def _significant(table: pd.DataFrame, keys: list[str], summary: Summary) -> list[bool]:
    """Test each rejection rate against its level, at 5%, at the points that ``mark`` names."""
    if not summary.mark:
        return [False] * len(table)
    if "level" not in keys or not summary.is_share:
        raise InputError("`mark` compares rejection rates with their level; this table has none")
    level, rate, reps = table["level"], table["value"], table["reps"].clip(lower=1)
    beyond_binomial = (table["se"] ** 2 - rate * (1 - rate) / reps).clip(lower=0)
    marked = (rate - level).abs() > _Z * (level * (1 - level) / reps + beyond_binomial) ** 0.5
    for name, values in summary.mark.items() if isinstance(summary.mark, dict) else ():
        if name not in keys:
            raise InputError(f"mark: {unknown('axis', name, keys)}")
        holds = [find_label(x, as_list(values)) is not None for x in table[name].tolist()]
        if not any(holds):
            raise InputError(f"mark: no figure has {name} = {values!r}")
        marked &= pd.Series(holds, table.index)
    return list(marked)


def _note(summary: Summary, cube: Cube, fixed: list[str], largest: str) -> str:
    parts = []
    if summary.se == "note":
        parts.append(f"Monte Carlo standard errors are at most {largest or 'n/a'}")
    elif summary.se:
        parts.append("Monte Carlo standard errors in brackets")
    sentences = ["Per cent."] if summary.percent else []
    sentences.append(joined("; ", [*parts, *fixed, f"{cube.source(cube.reps)}."]))
    if summary.mark:
        star = Maths("* ", "$^{*}$~")
        sentences.append(joined("", [star, "The size differs from the level, by a test at 5%."]))
    return joined(" ", sentences)


def _absent_methods(table: pd.DataFrame, cube: Cube) -> str:
    if "method" not in table or "method" not in cube.axes:
        return ""
    absent = [str(name) for name in cube.labels("method") if name not in set(table["method"])]
    return f"No such figures for {', '.join(absent)}." if absent else ""


def arrange(table: pd.DataFrame, keys: list[str], summary: Summary) -> tuple[list[str], list[str]]:
    """Place every key that varies: as the summary says, and the others among the rows.

    The keys of the panels come first among those.
    """
    placed = [*summary.panels, *summary.rows, *summary.columns]
    for name in placed:
        if name not in keys:
            raise InputError(unknown("row or column", name, keys))
    if set(summary.panels) & set(summary.columns):
        raise InputError("an axis makes either panels or columns; take it out of one")
    varying = [key for key in keys if table[key].nunique() > 1]
    rest = [key for key in varying if key not in placed]
    columns = summary.columns or (rest[-1:] if len(varying) > 1 else [])
    rows = dict.fromkeys([*summary.panels, *rest, *summary.rows])
    return [key for key in rows if key not in columns], columns


def _digits(errors: pd.Series) -> int:
    """Show a typical standard error to about two significant digits."""
    typical = errors[errors > 0].median()
    return 3 if not 0 < typical < math.inf else min(max(math.ceil(-math.log10(typical / 3)), 0), 10)
