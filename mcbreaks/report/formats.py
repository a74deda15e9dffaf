"""A grid of text as plain text, Markdown or booktabs LaTeX, in which users' text stays text."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from responsesurfaces.surfaceset import csv_text

Format = Literal["text", "csv", "markdown", "latex"]
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
} | {symbol: "\\" + symbol for symbol in "&%$#_{}"}


class Maths(str):
    """Our own text, with its spelling in LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str) -> "Maths":
        self = super().__new__(cls, text)
        self.latex = latex
        return self


@dataclass
class Grid:
    """Rows of text under rows of headings. The first ``stub`` columns are labels."""

    header: list[list[str]]
    body: list[list[str]]
    stub: int
    title: str = ""
    notes: list[str] = field(default_factory=list)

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
        lines.insert(len(header), "-" * max(map(len, lines[: len(header)])))
        parts = [_one_line(self.title), "\n".join(lines), "\n".join(map(_one_line, self.notes))]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _markdown(self) -> str:
        rows = [[markdown(text) for text in row] for row in (self._merged_header(), *self.body)]
        rows.insert(1, [":--" if n < self.stub else "--:" for n in range(len(rows[0]))])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        title = f"**{markdown(self.title)}**" if self.title else ""
        return "\n\n".join(filter(None, [title, table, *map(markdown, self.notes)])) + "\n"

    def _latex(self) -> str:
        def heading(text: str, span: int) -> str:
            return rf"\multicolumn{{{span}}}{{c}}{{{latex(text)}}}" if span > 1 else latex(text)

        header = [[heading(*span) for span in self._spans(n)] for n in range(len(self.header))]
        align = "l" * self.stub + "r" * (len(self.header[0]) - self.stub)
        lines = [
            r"\begin{table}[htbp]\centering",
            *([rf"\caption{{{latex(self.title)}}}"] if self.title else []),
            rf"\begin{{tabular}}{{{align}}}",
            r"\toprule",
            *(" & ".join(row) + r" \\" for row in header),
            r"\midrule",
            *(" & ".join(map(latex, row)) + r" \\" for row in self.body),
            r"\bottomrule",
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {latex(note)}}}" for note in self.notes),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def latex(text: str) -> str:
    """Escape text for LaTeX."""
    if isinstance(text, Maths):
        return text.latex
    if re.fullmatch(r"-[\d.]+( \([\d.]+\))?", text):
        return "$-$" + text[1:]
    return "".join(_LATEX.get(symbol, symbol) for symbol in _one_line(text))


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
    row_keys, column_keys = (_nested([key[side] for key in cells]) for side in (0, 1))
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


def _nested(keys: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Sort distinct keys by each label's first appearance, the first position slowest."""
    ranks = [{x: n for n, x in enumerate(dict.fromkeys(part))} for part in zip(*keys, strict=True)]
    return sorted(set(keys), key=lambda key: [rank[x] for rank, x in zip(ranks, key, strict=True)])
