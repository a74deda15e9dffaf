"""What every summary of a cube has in common: a row for each figure, with its standard error."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field

from mcbreaks._options import Options
from mcbreaks.errors import InputError
from mcbreaks.report.cube import Cube


class Figure(NamedTuple):
    """One estimate, and the number of replications behind it."""

    labels: dict[str, Any]
    value: float
    se: float
    reps: int


class Summary(Options):
    """A ``[summary]`` table: what to estimate from the cube, and how to lay it out."""

    is_share: ClassVar[bool] = False  # of replications, and so binomial

    variable: str | None = None
    rows: list[str] = []
    columns: list[str] = []
    percent: bool = False
    digits: int | None = Field(None, ge=0, le=12)

    def chosen(self, cube: Cube, usual: str = "") -> str:
        """Return the variable to summarise: the one named, the usual one, or the only one."""
        if self.variable or usual in cube.variables:
            return self.variable or usual
        if len(cube.variables) > 1:
            raise InputError(f"say which variable to summarise: {', '.join(cube.variables)}")
        return cube.variables[0]

    def at_levels(self, levels: list[float]) -> Self:
        """Return the summary for tests at other significance levels."""
        options = {"levels": levels, "probabilities": [round(1 - x, 12) for x in levels]}
        options |= {"level": levels[0]} if len(levels) == 1 else {}
        if not (known := {k: v for k, v in options.items() if k in type(self).model_fields}):
            raise InputError(f"this kind of summary does not take the levels {levels}")
        return self.parse(self.model_dump() | known, "summary")

    @abstractmethod
    def figures(self, cube: Cube) -> Iterator[Figure]:
        """Estimate each figure from the pooled replications."""

    def frame(self, cube: Cube) -> pd.DataFrame:
        """Return ``value``, ``se``, ``reps`` and ``missing``, indexed by the figures' labels.

        ``missing`` counts the replications that are not finished, are damaged, or failed.
        """
        figures = list(self.figures(cube))
        frame = pd.DataFrame([figure[1:] for figure in figures], columns=["value", "se", "reps"])
        labels = pd.DataFrame([figure.labels for figure in figures])
        if len(labels.columns):
            codes, levels = zip(*(labels[name].factorize() for name in labels), strict=True)
            frame.index = pd.MultiIndex(levels, codes, names=labels.columns)
        return frame.assign(missing=cube.reps - frame["reps"])


def share(labels: dict[str, Any], hits: np.ndarray) -> Figure:
    """Return the share of true values, with its binomial standard error."""
    if not len(hits):
        return Figure(labels, np.nan, np.nan, 0)
    rate = float(hits.mean())
    return Figure(labels, rate, (rate * (1 - rate) / len(hits)) ** 0.5, len(hits))


def defined(draws: np.ndarray) -> np.ndarray:
    """Drop the missing and failed replications, which must not count as non-rejections."""
    return draws[~np.isnan(draws)]
