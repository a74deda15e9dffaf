"""The grid of a sweep: crossed axes, or a list of points."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcbreaks.engine.streams import canonical
from mcbreaks.errors import InputError
from mcbreaks.store.layout import MAX_POINTS, Layout, check_labels, snap

Point = dict[str, Any]


@dataclass(frozen=True)
class Grid:
    """The labels of the design points."""

    axes: dict[str, list[Any]]
    coords: dict[str, tuple[str, list[Any]]]

    @classmethod
    def read(cls, grid: Any) -> "Grid":
        """Check crossed axes, or a list of points, which lie along the one axis ``point``."""
        if isinstance(grid, Mapping):
            axes = {name: _values(name, values) for name, values in grid.items()}
            for name, values in axes.items():
                check_labels(name, values)
            _check_count(math.prod(map(len, axes.values())))
            return cls(axes, {})
        points = grid.to_dict("records") if hasattr(grid, "columns") else grid
        points = list(points) if isinstance(points, Iterable) else []
        if not points or not all(
            isinstance(x, Mapping) and x.keys() == points[0].keys() for x in points
        ):
            raise InputError(
                'the grid must be axes, as in {"nobs": [100, 200]}, or a list of points that all '
                'have the same keys, as in [{"nobs": 100}, {"nobs": 200}]'
            )
        _check_count(len(points))
        columns = {name: _values(name, [x[name] for x in points]) for name in points[0]}
        for name, values in columns.items():
            check_labels(name, list(dict.fromkeys(values)))
        if "point" in columns:
            raise InputError("the name 'point' is taken by the cube; choose another")
        rows = zip(*columns.values(), strict=True) if columns else [()] * len(points)
        labels = [_label(dict(zip(columns, values, strict=True))) for values in rows]
        check_labels("point", labels)
        return cls({"point": labels}, {k: ("point", x) for k, x in columns.items()})

    @property
    def arguments(self) -> list[str]:
        """The keywords that the function gets."""
        is_list = self.coords or self.axes == {"point": [""]}
        return sorted(self.coords if is_list else self.axes)

    def snapped(self, stored: Layout) -> "Grid":
        """Take a store's values for those that equal them but for rounding."""
        if not self.coords:
            return Grid({k: snap(x, stored.axes.get(k, [])) for k, x in self.axes.items()}, {})
        known = {name: values for name, (_, values) in stored.coords.items()}
        columns = {name: snap(x, known.get(name, [])) for name, (_, x) in self.coords.items()}
        rows = zip(*columns.values(), strict=True)
        points = [dict(zip(columns, values, strict=True)) for values in rows]
        there = set(stored.axes.get("point", []))
        labels = zip(self.axes["point"], points, strict=True)
        kept = [self._listed(n) if old in there else x for n, (old, x) in enumerate(labels)]
        return Grid.read(kept)

    def _listed(self, number: int) -> Point:
        return {name: values[number] for name, (_, values) in self.coords.items()}


def _label(point: Point) -> str:
    return ", ".join(f"{name}={canonical(point[name])}" for name in sorted(point))


def _values(name: str, values: Any) -> list[Any]:
    values = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    plain = [
        x.item() if isinstance(x, np.generic) else x
        for x in itertools.islice(values, MAX_POINTS + 1)
    ]
    for value in plain:
        if not isinstance(value, str | int | float):
            raise InputError(
                f"{name} holds {value!r}, but a grid takes numbers and text; "
                "give each such value a name, and look it up inside the function"
            )
    return plain


def _check_count(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} points, and the limit is {MAX_POINTS:,}; split it"
        )
