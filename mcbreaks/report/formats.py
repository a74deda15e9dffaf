"""A grid as plain text, Markdown, HTML or booktabs LaTeX, in which users' text stays text."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

import pandas as pd

from mcbreaks.report.latex import latex
from responsesurfaces.surfaceset import csv_text

Format = Literal["text", "csv", "markdown", "latex"]


@dataclass
class Grid:
    """Rows of text under rows of headings. The first ``stub`` columns are labels."""

    header: list[list[str]]
    body: list[list[str]]
    stub: int
    title: str = ""
    notes: list[str] = field(default_factory=list)
    panels: dict[int, str] = field(default_factory=dict)  # headings, by the row that they precede
    label: str = ""  # for LaTeX's \ref

    def render(self, format: Format) -> str:
        """Write the grid; CSV has no place for its title and notes."""
        if format == "csv":
            return csv_text([self._merged_header(), *self.body])
        return {"text": self._text, "markdown": self._markdown, "latex": self._latex}[format]()

    def _merged_header(self) -> list[str]:
        return [" ".join(filter(None, parts)) for parts in zip(*self.header, strict=True)]

    def _spans(self, row: int) -> list[tuple[str, int]]:
        """Join neighbouring headings that are equal, as are all those above them."""
        spans: list[tuple[str, int]] = []
        for n, text in enumerate(self.header[row]):
            same = n > self.stub and all(up[n] == up[n - 1] for up in self.header[: row + 1])
            spans.append((text, spans.pop()[1] + 1) if same else (text, 1))
        return spans

    def _text(self) -> str:
        header = [
            [part for text, span in self._spans(row) for part in [text] + [""] * (span - 1)]
            for row in range(len(self.header))
        ]
        rows = [[_one_line(text) for text in row] for row in (*header, *self.body)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        left = [n < self.stub or name == "note" for n, name in enumerate(self.header[-1])]
        lines = [
            "  ".join(
                text.ljust(width) if flush else text.rjust(width)
                for text, width, flush in zip(row, widths, left, strict=True)
            ).rstrip()
            for row in rows
        ]
        for row, heading in reversed(self.panels.items()):
            lines.insert(len(header) + row, ("\n" if row else "") + _one_line(heading))
        lines.insert(len(header), "-" * max(map(len, lines[: len(header)])))
        parts = [_one_line(self.title), "\n".join(lines), "\n".join(map(_one_line, self.notes))]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _markdown(self) -> str:
        rows = [[markdown(text) for text in row] for row in (self._merged_header(), *self.body)]
        for row, heading in reversed(self.panels.items()):
            rows.insert(1 + row, [f"*{markdown(heading)}*"] + [""] * (len(rows[0]) - 1))
        rows.insert(1, [":--" if n < self.stub else "--:" for n in range(len(rows[0]))])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        title = f"**{markdown(self.title)}**" if self.title else ""
        return "\n\n".join(filter(None, [title, table, *map(markdown, self.notes)])) + "\n"

    def _latex(self) -> str:
        width, lines = len(self.header[0]), [r"\begin{table}[htbp]\centering"]
        if self.title or self.label:
            lines.append(rf"\caption{{{latex(self.title)}}}")
        if self.label:
            lines.append(rf"\label{{{self.label}}}")
        lines.append(r"\smallskip")
        lines += [
            rf"\begin{{tabular}}{{{'l' * self.stub}{'r' * (width - self.stub)}}}",
            r"\toprule",
        ]
        for row in range(len(self.header)):
            lines += self._latex_heading(row)
        lines.append(r"\midrule")
        for row, cells in enumerate(self.body):
            if row in self.panels:
                lines += [r"\addlinespace"] if row else []
                heading = latex(self.panels[row])
                lines.append(rf"\multicolumn{{{width}}}{{l}}{{\emph{{{heading}}}}} \\")
            lines.append(" & ".join(map(latex, cells)) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par\smallskip{{\footnotesize {latex(note)}\par}}" for note in self.notes]
        return "\n".join([*lines, r"\end{table}"]) + "\n"

    def _latex_heading(self, row: int) -> list[str]:
        """Write one row of headings, with a rule under each that stands over others."""
        cells, rules, column = [], [], 1
        for text, span in self._spans(row):
            is_centred = column > self.stub and (span > 1 or "(" in "".join(self.body[0]))
            cell = latex(text)
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{cell}}}" if is_centred else cell)
            if text and column > self.stub and row < len(self.header) - 1:
                rules.append(rf"\cmidrule(lr){{{column}-{column + span - 1}}}")
            column += span
        return [" & ".join(cells) + r" \\", *rules]

    def html(self) -> str:
        """Write the grid for a notebook."""

        def cell(tag: str, text: str, span: int = 1, align: str = "right") -> str:
            return f'<{tag} colspan="{span}" style="text-align: {align}">{escape(text)}</{tag}>'

        rows = [
            [cell("th", text, span, "center") for text, span in self._spans(row)]
            for row in range(len(self.header))
        ]
        head, rows = "".join(f"<tr>{''.join(row)}</tr>" for row in rows), []
        for row, texts in enumerate(self.body):
            if row in self.panels:
                rows.append([cell("th", self.panels[row], len(texts), "left")])
            stub = [cell("th", text, 1, "left") for text in texts[: self.stub]]
            rows.append(stub + [cell("td", text) for text in texts[self.stub :]])
        body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)
        notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in self.notes)
        caption = f"<caption>{escape(self.title)}</caption>"
        return f"<table>{caption}<thead>{head}</thead><tbody>\n{body}</tbody></table>{notes}"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def markdown(text: str) -> str:
    """Escape text for Markdown, and so for the HTML that it becomes."""
    escaped = re.sub(r"[\\`*\[\]|$~#]|(?<!\w)_|_(?!\w)", r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def label(value: Any) -> str:
    """Write a label of an axis."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return "" if value is None else str(value)


def number(value: float, digits: int) -> str:
    """Write a figure, or nothing where there is none."""
    return "" if math.isnan(value) else f"{value:.{digits}f}"


def frame_csv(frame: pd.DataFrame) -> str:
    """Write a frame's columns as CSV, with figures to six significant digits."""

    def cell(value: Any) -> Any:
        return ("" if math.isnan(value) else f"{value:.6g}") if isinstance(value, float) else value

    return csv_text([frame.columns, *(map(cell, row) for row in frame.itertuples(index=False))])


def pivot(
    cells: dict[tuple[tuple[Any, ...], tuple[Any, ...]], str],
    rows: Sequence[str],
    columns: Sequence[str],
    keep: Container[tuple[Any, ...]] | None = None,
) -> Grid:
    """Lay out text that is keyed by (row labels, column labels), in the order given.

    ``keep`` names the columns to show, if not all.
    """
    row_keys, column_keys = (nested([key[side] for key in cells]) for side in (0, 1))
    column_keys = [key for key in column_keys if keep is None or key in keep]
    header = [
        [""] * len(rows) + [f"{name}={label(key[n])}" for key in column_keys]
        for n, name in enumerate(columns)
    ] or [[""] * len(rows) + ["value"]]
    header[-1][: len(rows)] = rows
    body = [
        [*map(label, row), *(cells.get((row, column), "") for column in column_keys)]
        for row in row_keys
    ]
    return Grid(header, body, len(rows))


def nested(keys: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Sort distinct keys by each label's first appearance, the first position slowest."""
    ranks = [{x: n for n, x in enumerate(dict.fromkeys(part))} for part in zip(*keys, strict=True)]
    return sorted(set(keys), key=lambda key: [rank[x] for rank, x in zip(ranks, key, strict=True)])
