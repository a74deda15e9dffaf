"""What every summary of a cube has in common: a row for each figure, with its standard error."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from mcbreaks.errors import InputError
from mcbreaks.report.cube import Cube
from mcbreaks.spec.keys import as_list
from mcbreaks.support.options import Options

Names = Annotated[list[str], BeforeValidator(as_list)]


class Figure(NamedTuple):
    """One estimate, and the number of replications behind it."""

    labels: dict[str, Any]
    value: float
    se: float
    reps: int


class Summary(Options):
    """A ``[summary]`` table: what to estimate from the cube, and how to lay it out."""

    is_share: ClassVar[bool] = False  # of replications, and so binomial
    own_label: ClassVar[str] = ""  # that it adds to the cube's

    variable: str | None = None
    side_by_side: Names = []  # several variables, each summarised alone
    rows: Names = []
    columns: Names = []
    panels: Names = []
    percent: bool = False
    digits: int | None = Field(None, ge=0, le=12)
    se: bool | Literal["note", "below"] = True
    mark: bool | dict[str, Any] = False
    caption: str | None = None
    label: str | None = Field(None, pattern=r"^[A-Za-z0-9_:.+/ -]+$")
    labels: dict[str | int | float, str] = {}

    def chosen(self, cube: Cube, *usual: str) -> str:
        """Return the variable to summarise: the one named, or else the only candidate."""
        candidates = [name for name in usual if name in cube.variables] or cube.variables
        if self.variable is None and len(candidates) > 1:
            raise InputError(f"say which `variable` to summarise: {', '.join(candidates)}")
        return self.variable or candidates[0]

    def quantity(self, cube: Cube) -> str:
        """Name the figures, for the axis of a plot."""
        return self.variable or ", ".join(cube.variables)

    def at_levels(self, levels: list[float]) -> Self:
        """Return the summary for tests at other significance levels."""
        options: dict[str, Any] = {
            "levels": levels,
            "probabilities": [round(1 - x, 12) for x in levels],
        }
        options |= {"level": levels[0]} if len(levels) == 1 else {}
        if not (known := {k: v for k, v in options.items() if k in type(self).model_fields}):
            raise InputError(f"this kind of summary does not take the levels {levels}")
        return self.parse(self.model_dump() | known, "summary")

    @abstractmethod
    def figures(self, cube: Cube) -> Iterator[Figure]:
        """Estimate each figure from the pooled replications."""

    def frame(self, cube: Cube) -> pd.DataFrame:
        """Return ``value``, ``se``, ``reps``, ``failed`` and ``missing`` by the figures' labels.

        ``missing`` counts the replications that are unfinished or damaged, or that gave NaN.
        """
        if self.side_by_side:
            return self._frames(cube)
        if self.own_label in cube.axes:
            name = self.own_label
            raise InputError(
                f"this summary has a `{name}` of its own; rename that axis, "
                f"as in cube.rename({name}='my_{name}')"
            )
        figures = list(self.figures(cube))
        frame = pd.DataFrame([figure[1:] for figure in figures], columns=["value", "se", "reps"])
        labels = pd.DataFrame([figure.labels for figure in figures])
        axes = [name for name in labels if name in cube.axes]
        if cube.is_sweep and axes == ["point"]:  # label a list of points by their values
            points = pd.DataFrame([cube.attributes(figure.labels) for figure in figures])
            labels = pd.concat(
                [points[cube.spec["arguments"]], labels.drop(columns="point")], axis=1
            )
        if len(labels.columns):
            codes, levels = zip(*(labels[name].factorize() for name in labels), strict=True)
            frame.index = pd.MultiIndex(levels, codes, names=labels.columns)
        counts = Counter(tuple(point.get(x) for x in axes) for point, *_ in cube.failures())
        absent = cube.reps - frame["reps"]
        failed = np.minimum(
            [counts[tuple(x.labels[name] for name in axes)] for x in figures], absent
        )
        return frame.assign(failed=failed, missing=absent - failed)

    def _frames(self, cube: Cube) -> pd.DataFrame:
        """Stack the frames of several variables, with ``variable`` as their last label."""
        parts = []
        keys: dict[str, None] = {}
        for name in self.side_by_side:
            frame = self.model_copy(update={"variable": name, "side_by_side": []}).frame(cube)
            own = [key for key in frame.index.names if key is not None]
            parts.append(frame.reset_index(drop=not own).assign(variable=name))
            keys |= dict.fromkeys(own)
        table = pd.concat(parts, ignore_index=True)
        for key in keys:  # the elements of an array, which the other variables lack
            if table[key].isna().any():
                table[key] = table[key].convert_dtypes().astype(object).fillna("")
        return table.set_index([*keys, "variable"])


def share(labels: dict[str, Any], hits: np.ndarray) -> Figure:
    """Return the share of true values, with its binomial standard error."""
    if not len(hits):
        return Figure(labels, np.nan, np.nan, 0)
    rate = float(hits.mean())
    return Figure(labels, rate, (rate * (1 - rate) / len(hits)) ** 0.5, len(hits))


def defined(draws: np.ndarray) -> np.ndarray:
    """Drop the missing and failed replications, which must not count as non-rejections."""
    return draws[~np.isnan(draws)]
