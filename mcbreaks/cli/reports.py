"""Commands that read a store."""

from pathlib import Path
from typing import Annotated

import typer

from mcbreaks.cli.common import StorePath, TableFormat, names, say

Kind = Annotated[
    str | None, typer.Option("--summary", help="Another kind of summary; see docs/specs.md.")
]
Variable = Annotated[str | None, typer.Option(help="The variable to summarise.")]
Axes = Annotated[list[str] | None, typer.Option(metavar="AXIS,AXIS")]


def table(
    path: StorePath,
    format: TableFormat = TableFormat.text,
    rows: Axes = None,
    columns: Axes = None,
    kind: Kind = None,
    variable: Variable = None,
    level: Annotated[
        list[float] | None, typer.Option(help="Of the tests, instead of the spec's.")
    ] = None,
) -> None:
    """Print a store's summary, with standard errors."""
    from mcbreaks.report.cube import Cube
    from mcbreaks.report.kinds import summary_of
    from mcbreaks.report.tables import missing_note, render_table

    cube = Cube(path)
    layout = {"rows": names(rows) or [], "columns": names(columns) or []} if rows or columns else {}
    summary = summary_of(cube.spec, cube.variables, kind=kind, variable=variable, **layout)
    if level:
        summary = summary.at_levels(level)
    frame = summary.frame(cube)
    print(render_table(frame, summary, cube, format.value, wide=bool(layout)), end="")
    if format == "csv" and (note := missing_note(frame, cube)):
        say(note)


def compare(path: StorePath, format: TableFormat = TableFormat.text) -> None:
    """Print simulated beside published values, with the standard error of each difference."""
    from mcbreaks.report import comparison
    from mcbreaks.report.cube import Cube
    from mcbreaks.report.kinds import summary_of

    cube = Cube(path)
    summary = summary_of(cube.spec, cube.variables)
    frame = summary.frame(cube)
    cells = comparison.compare(cube, summary, frame)
    notes = comparison.closing_notes(cells, frame, cube)
    print(comparison.render_comparison(cells, notes, format.value), end="")
    if format == "csv":
        say("\n".join(notes))


def fit(
    path: StorePath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    variable: Variable = None,
) -> None:
    """Export quantiles, p-value response surfaces and their errors."""
    from mcbreaks.report.cube import Cube
    from mcbreaks.report.kinds import summary_of
    from mcbreaks.report.surfaces import export_fit

    cube = Cube(path)
    kind = "quantile" if variable else None
    summary = summary_of(cube.spec, cube.variables, kind=kind, variable=variable)
    print("\n".join(export_fit(cube, summary, out)[1]))
