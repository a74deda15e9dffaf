"""Pictures of a cube's summaries."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcbreaks.errors import InputError, unknown
from mcbreaks.report import comparison
from mcbreaks.report.cube import Cube
from mcbreaks.report.formats import label
from mcbreaks.report.labels import Labels, drawn
from mcbreaks.report.latex import written
from mcbreaks.report.rates import Rejection
from mcbreaks.report.summary import Summary
from mcbreaks.report.surfaces import fit_laws
from mcbreaks.report.tables import arrange, tidy
from mcbreaks.support.figures import BLUE, GREY, ORANGE, PALETTE, curve_style, literal, new_figure
from responsesurfaces.hansen import PVALUES, TOLERANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 24
MAX_CELLS = 2500  # of a heat map
_NARROWEST = 1.6  # inches, of a panel or an entry of the legend
_Z = 1.96  # bands cover 95%
_LEVELS = np.r_[1:10, 10:100:5, 100:1000:10] / 1000  # of a discrepancy plot


@dataclass(frozen=True)
class Request:
    """What to draw; see `mcbreaks.plot`."""

    cube: Cube
    summary: Summary
    x: str | None
    by: str | None
    where: dict[str, list[Any]]
    ax: Any = None
    width: float | None = None  # inches
    title: str | None = None

    def canvas(
        self, rows: int, columns: int, size: tuple[float, float], **more: Any
    ) -> tuple["Figure", list[Any]]:
        """Return the figure and the panels to draw into."""
        return new_figure(rows, columns, size, ax=self.ax, width=self.width, **more)

    def names(self, table: pd.DataFrame, keys: list[str]) -> Labels:
        """Return the words for the axes and their values."""
        return Labels(self.summary.labels, table, keys)

    def narrowed(self, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Keep the rows that ``where`` asks for."""
        for name, values in self.where.items():
            if name not in keys:
                raise InputError(unknown("axis", name, keys))
            wanted = table[name].map(comparison.spelled).isin(list(map(comparison.spelled, values)))
            if not wanted.any():
                raise InputError(
                    f"no figure has {name} in {values}; choose from {table[name].unique().tolist()}"
                )
            table = table[wanted]
        return table

    def figures(self, summary: Summary) -> tuple[pd.DataFrame, list[str], bool]:
        """Return a summary's rows, their keys, and whether any lacks replications."""
        table, keys = tidy(summary.frame(self.cube))
        table = self.narrowed(table, keys)
        return table, keys, _is_partial(table)

    def finish(
        self, figure: "Figure", table: pd.DataFrame, keys: list[str], partial: bool, note: str
    ) -> "Figure":
        """Say under the title what all the figures have in common."""
        names = self.names(table, keys)
        constant = [key for key in keys if table[key].nunique() == 1]
        fixed = [drawn(names.setting(key, table[key].iloc[0], True)) for key in constant]
        reps = f"{self.cube.reps:,} replications"
        about = [*fixed, f"up to {reps}" if partial else reps, note]
        title = literal(self.cube.title)
        text = f"{title}\n{'; '.join(about)}".strip()
        if self.title is not None:
            text = drawn(written(self.title))
        if self.ax is not None and self.title:
            np.ravel(np.array(self.ax, object))[0].set_title(text)
        elif self.ax is None and text:
            figure.suptitle(text, fontsize=10 if self.width is None else 8, wrap=True)
        return figure


def _is_partial(frame: pd.DataFrame) -> bool:
    return bool(frame["failed"].any() or frame["missing"].any())


def _named(keys: list[str], values: Any) -> str:
    return literal(", ".join(f"{k} = {label(x)}" for k, x in zip(keys, values, strict=True)))


def _groups(
    table: pd.DataFrame, keys: list[str], names: Labels
) -> Iterator[tuple[str, pd.DataFrame]]:
    for values, rows in table.groupby(keys, sort=False) if keys else [((), table)]:
        settings = (drawn(names.setting(*pair)) for pair in zip(keys, values, strict=True))
        yield ", ".join(settings), rows


def _curves(
    request: Request, table: pd.DataFrame, x: str, others: list[str], draw: Callable[..., None]
) -> tuple["Figure", list[Any]]:
    """Give a style to each value of one key, and a panel to each combination of the rest."""
    varying = [key for key in others if table[key].nunique() > 1]
    few = [key for key in varying if table[key].nunique() <= len(PALETTE)]
    if request.by is not None and request.by not in others:
        raise InputError(f"by: {unknown('axis', request.by, others)}")
    by = [request.by] if request.by else few[-1:]
    names, rest = request.names(table, [x, *others]), [key for key in varying if key not in by]
    parts = list(_groups(table, rest, names))
    if len(parts) > MAX_PANELS:
        raise InputError(
            f"{', '.join(rest)} make {len(parts)} panels, and the limit is {MAX_PANELS}; "
            "keep fewer values with `where`"
        )
    columns = len(parts) if len(parts) <= 3 else min(math.ceil(len(parts) ** 0.5), 4)
    if request.width is not None:
        columns = min(columns, max(int(request.width // _NARROWEST), 1))
    size = (6.4, 4.2) if len(parts) == 1 else (3.8, 3.4)
    figure, panels = request.canvas(
        math.ceil(len(parts) / columns), columns, size, count=len(parts), sharey=True
    )
    styles = {name: curve_style(n) for n, (name, _) in enumerate(_groups(table, by, names))}
    lines = {}
    for panel, (title, part) in zip(panels, parts, strict=True):
        for name, rows in _groups(part, by, names):
            rows = rows.sort_values(x) if pd.api.types.is_numeric_dtype(rows[x]) else rows
            draw(panel, rows, styles[name] | {"label": name})
            lines[name] = panel.lines[-1]
        if title:
            panel.set_title(title, fontsize="medium" if request.width else 9)
        panel.set_xlabel(drawn(names.axis(x)))
    legend = {"handles": list(lines.values()), "labels": list(lines), "handlelength": 3}
    if by and request.ax is not None:
        panels[0].legend(frameon=False, **legend)
    elif by:
        across = min(len(lines), 2 + columns, max(int(figure.get_figwidth() // _NARROWEST), 2))
        figure.legend(loc="outside lower center", ncols=across, frameon=False, **legend)
    return figure, panels[::columns]


def power_curves(request: Request) -> "Figure":
    """Draw any summary along one axis, with pointwise 95% bands."""
    table, keys, partial = request.figures(request.summary)
    axes = [key for key in keys if key in request.cube.template.coords and key != request.by]
    numeric = [key for key in axes if pd.api.types.is_numeric_dtype(table[key])]
    x = request.x or max(
        reversed(numeric or axes or keys), key=lambda key: table[key].nunique(), default=""
    )
    if x not in keys:
        raise InputError(f"x: {unknown('axis', x, keys)}")
    names = request.names(table, keys)

    def draw(panel: Any, rows: pd.DataFrame, style: dict[str, Any]) -> None:
        along = rows[x] if x in numeric else [drawn(names.value(x, value)) for value in rows[x]]
        band = rows["value"] - _Z * rows["se"], rows["value"] + _Z * rows["se"]
        panel.fill_between(along, *band, color=style["color"], alpha=0.18, linewidth=0)
        for level in rows["level"].unique() if "level" in keys and x != "level" else ():
            panel.axhline(level, color=GREY, linewidth=0.8, linestyle=":")
        panel.plot(along, rows["value"], **style)

    figure, leftmost = _curves(request, table, x, [key for key in keys if key != x], draw)
    for panel in leftmost:
        panel.set_ylabel(drawn(names.axis(request.summary.quantity(request.cube))))
        if request.summary.is_share:
            panel.set_ylim(-0.02, 1.02)
    return request.finish(figure, table, keys, partial, "95% bands")


def _rejection(request: Request) -> Rejection:
    summary = request.summary
    return (
        summary
        if isinstance(summary, Rejection)
        else Rejection(variable=summary.variable, labels=summary.labels)
    )


def size_map(request: Request) -> "Figure":
    """Draw rejection rates as a table, coloured by their ratio to the level."""
    table, keys, partial = request.figures(summary := _rejection(request))
    chosen = {
        "rows": [request.by] if request.by else [],
        "columns": [request.x] if request.x else [],
    }
    rows, columns = arrange(
        table, keys, summary.model_copy(update=chosen) if request.x or request.by else summary
    )
    rows, columns = ([key for key in side if table[key].nunique() > 1] for side in (rows, columns))
    names = request.names(table, keys)
    down, row_names = _places(table, rows, names)
    across, column_names = _places(table, columns, names)
    if (cells := len(row_names) * len(column_names)) > MAX_CELLS:
        raise InputError(
            f"the map has {cells:,} cells, and the limit is {MAX_CELLS:,}; keep fewer with `where`"
        )
    ratio = np.full((len(row_names), len(column_names)), np.nan)
    ratio[down, across] = np.log2(np.clip(table["value"] / table["level"], 1 / 4, 4))
    size = max(6.4, 3.2 + 0.55 * len(column_names)), max(3.2, 2.2 + 0.24 * len(row_names))
    figure, (panel,) = request.canvas(1, 1, size)
    image = panel.imshow(ratio, cmap="RdBu_r", vmin=-2.2, vmax=2.2, aspect="auto")
    for i, j, value in zip(down, across, table["value"], strict=True):
        colour = "white" if abs(ratio[i, j]) > 1.4 else "black"
        panel.text(j, i, f"{100 * value:.1f}", ha="center", va="center", fontsize=8, color=colour)
    panel.set_yticks(range(len(row_names)), [", ".join(name) for name in row_names], fontsize=8)
    panel.set_xticks(
        range(len(column_names)), ["\n".join(name) for name in column_names], fontsize=8
    )
    panel.set_xlabel(" / ".join(drawn(names.axis(key)) for key in columns))
    panel.set_ylabel(", ".join(drawn(names.axis(key)) for key in rows))
    bar = figure.colorbar(
        image, ax=panel, ticks=range(-2, 3), label="rejection rate / level", aspect=30
    )
    bar.set_ticklabels(["≤ ¼", "½", "1", "2", "≥ 4"])
    return request.finish(
        figure,
        table,
        keys,
        partial,
        f"per cent, standard errors up to {100 * table['se'].max():.1f}",
    )


def _places(
    table: pd.DataFrame, keys: list[str], names: Labels
) -> tuple[list[int], list[list[str]]]:
    """Number the combinations of some keys, nested in the order of their first appearance."""
    codes = [
        tuple(row)
        for row in np.array([table[key].factorize()[0] for key in keys])
        .reshape(len(keys), len(table))
        .T
    ]
    order = sorted(set(codes))
    firsts = [codes.index(code) for code in order]
    texts = [[drawn(names.value(key, table[key].iloc[row])) for key in keys] for row in firsts]
    return [order.index(code) for code in codes], texts


def discrepancy(request: Request) -> "Figure":
    """Draw the rejection rate less the level, at every level: Davidson and MacKinnon (1998)."""
    if exact := _stop_levels(request.cube.spec):
        raise InputError(
            f"these p-values are exact only at the levels {exact}; run with stop_at = []"
        )
    table, keys, partial = request.figures(_rejection(request).at_levels(_LEVELS.tolist()))
    keys.remove("level")

    def draw(panel: Any, rows: pd.DataFrame, style: dict[str, Any]) -> None:
        if not panel.lines:
            half = _Z * np.sqrt(_LEVELS * (1 - _LEVELS) / max(rows["reps"].min(), 1))
            panel.fill_between(_LEVELS, -half, half, color=GREY, alpha=0.25, linewidth=0)
            panel.axhline(0, color=GREY, linewidth=0.8)
        panel.plot(rows["level"], rows["value"] - rows["level"], markevery=0.15, **style)

    figure, leftmost = _curves(request, table, "level", keys, draw)
    for panel in leftmost:
        panel.set_ylabel("rejection rate − level")
    return request.finish(figure, table, keys, partial, "grey: pointwise 95% band of an exact test")


def _stop_levels(spec: dict[str, Any]) -> Any:
    methods = [spec.get("method") or {}, *spec.get("methods", {}).values()]
    return next((method["stop_at"] for method in methods if method.get("stop_at")), None)


def against_published(request: Request) -> "Figure":
    """Draw simulated against published values, and their differences in standard errors."""
    frame = request.summary.frame(request.cube)
    cells = comparison.compare(request.cube, request.summary, frame)
    cells = request.narrowed(cells, list(cells.columns[: -len(comparison.FIGURES)]))
    figure, (values, scores) = request.canvas(1, 2, (4.6, 4.6))
    usable = cells.index.isin(comparison.usable(cells).index)
    near = comparison.agrees(cells)
    for rows, colour, marker, name in (
        (usable & near, BLUE, "o", "within 3 standard errors"),
        (usable & ~near, ORANGE, "^", "further"),
        (~usable, GREY, "s", "suspect in print"),
    ):
        style = {"color": colour, "marker": marker, "s": 14, "alpha": 0.7, "linewidths": 0}
        values.scatter(
            cells["published"][rows],
            cells["simulated"][rows],
            label=f"{name} ({rows.sum():,})",
            **style,
        )
        scores.scatter(cells["published"][rows], cells["z"][rows], **style)
    values.axline(
        (start := cells["published"].min(), start), slope=1, color=GREY, linewidth=0.8, zorder=0
    )
    values.set(xlabel="published", ylabel="simulated")
    values.legend(frameon=False, fontsize=8, loc="upper left")
    scores.axhspan(-3, 3, color=GREY, alpha=0.15, linewidth=0, zorder=0)
    scores.set(xlabel="published", ylabel="difference in standard errors")
    return request.finish(figure, cells, [], _is_partial(frame), f"{len(cells):,} cells")


def surface_fit(request: Request) -> "Figure":
    """Draw the worst-fitting response surface against its simulation, and the errors of all."""
    fitted, laws = fit_laws(request.cube, request.summary)
    keys, surfaces = list(fitted.keys), list(fitted.surfaces.values())
    table = request.narrowed(pd.DataFrame([law.labels for law in laws], range(len(laws))), keys)
    errors = np.array([surfaces[n].pvalue(laws[n].values) - PVALUES for n in table.index])
    worst = abs(errors).max(axis=1).argmax()
    law = laws[table.index[worst]]
    figure, (fit, spread) = request.canvas(1, 2, (4.8, 4.4))
    shown = np.unique(np.geomspace(1, len(PVALUES), 40).astype(int)) - 1
    fit.semilogy(law.values, PVALUES + errors[worst], color=ORANGE, label="surface")
    fit.errorbar(
        law.values[shown],
        PVALUES[shown],
        xerr=_Z * law.errors[shown],
        fmt="o",
        markersize=2.5,
        linewidth=0.8,
        color=BLUE,
        label="simulated",
    )
    fit.set(xlabel="statistic", ylabel="p-value")
    fit.legend(frameon=False)
    spread.fill_between(
        PVALUES, errors.min(axis=0), errors.max(axis=0), color=BLUE, alpha=0.2, linewidth=0
    )
    spread.plot(PVALUES, errors[worst], color=ORANGE, linewidth=1)
    for height in (-TOLERANCE, 0, TOLERANCE):
        spread.axhline(height, color=GREY, linewidth=0.8, linestyle=":" if height else "-")
    spread.set(xlabel="simulated p-value", ylabel="error of the surface")
    if len(table) > 1:
        fit.set_title(f"worst fit: {_named(keys, law.labels.values())}", fontsize=9)
        spread.set_title(f"range over {len(table):,} surfaces", fontsize=9)
    return request.finish(figure, table, keys, law.reps < request.cube.reps, "95% intervals")


PLOTS = {
    "power": power_curves,
    "size": size_map,
    "discrepancy": discrepancy,
    "published": against_published,
    "surface": surface_fit,
}
