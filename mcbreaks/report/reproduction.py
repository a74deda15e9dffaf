"""The page that says how well each paper's tables reproduce."""

from pathlib import Path

import pandas as pd

from mcbreaks.engine.progress import duration_in_words
from mcbreaks.report import comparison
from mcbreaks.report.formats import Grid, frame_csv, markdown
from mcbreaks.report.kinds import open_summary
from mcbreaks.store.audit import audit
from mcbreaks.store.opening import open_store
from mcbreaks.support.version import __version__

_INTRODUCTION = f"""# Reproduction report

Written by `mcbreaks reproduce`, version {__version__}. Each name links to all of its table's cells.

A cell agrees if the simulated and the published value are within 3 standard errors of their
difference, which counts the Monte Carlo error of both and the rounding in print. By chance alone,
about 3 cells in 1,000 do not. Cells that are lost or known to be misprinted are not compared. The
published values are model-transcribed from the papers; `experiments/` has their sources, and what
each paper leaves unsaid.
"""


def write_report(stores: dict[str, Path], folder: Path) -> Path:
    """Write each experiment's comparison as CSV, and one page on all of them."""
    folder.mkdir(parents=True, exist_ok=True)
    head = (
        "experiment",
        "cells compared",
        "within 3 se",
        "not compared",
        "replications",
        "seed",
        "CPU time",
    )
    overview, sections = [f"| {' | '.join(head)} |", "| :-- |" + " --: |" * (len(head) - 1)], []
    for name, path in stores.items():
        cube, summary = open_summary(path)
        cells, found = (
            comparison.compare(cube, summary, summary.frame(cube)),
            audit(open_store(path)),
        )
        (folder / f"{name}.csv").write_text(frame_csv(cells), encoding="utf-8")
        usable = comparison.usable(cells)
        near = comparison.agrees(usable)
        row = (
            f"[{name}]({name}.csv)",
            f"{len(usable):,}",
            f"{near.mean():.1%}",
            f"{len(cells) - len(usable):,}",
            f"{found.finished:,}",
            str(cube.spec["seed"]),
            duration_in_words(found.cpu_seconds),
        )
        overview.append(f"| {' | '.join(row)} |")
        if not near.all() or found.failures:
            sections += [f"### {markdown(cube.spec['title'] or name)}\n"]
            if found.failures:
                sections += [f"{found.failures:,} draws were undefined, and are left out.\n"]
            if not near.all():
                sections += [_differences(usable[~near])]
    parts = [_INTRODUCTION, "\n".join(overview) + "\n"]
    if sections:
        parts += ["## Differences\n", *sections]
    page = folder / "README.md"
    page.write_text("\n".join(parts), encoding="utf-8")
    return page


def _differences(cells: pd.DataFrame) -> str:
    """List cells under their known causes."""
    parts = []
    for note, rows in cells.groupby("note", sort=False):
        figures = rows.drop(columns="note")
        keys = [key for key in figures.columns[:-4] if figures[key].astype(bool).any()]
        body = [
            [*row[:-4], *(f"{x:.4g}" for x in row[-4:-2]), f"{row[-2]:.2g}", f"{row[-1]:.1f}"]
            for row in figures[[*keys, *figures.columns[-4:]]].itertuples(index=False)
        ]
        grid = Grid([[*keys, *figures.columns[-4:]]], body, len(keys)).render("markdown")
        cause = markdown(note) if note else "No known cause"
        count = "1 cell" if len(rows) == 1 else f"{len(rows)} cells"
        parts.append(
            f"{cause[0].upper()}{cause[1:]}.\n\n<details><summary>{count}</summary>\n\n{grid}\n</details>\n"
        )
    return "\n".join(parts)
