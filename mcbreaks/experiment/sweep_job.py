"""A user's function over a grid, as a job for the engine."""

import itertools
import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from mcbreaks.engine.streams import canonical, stream_seeds
from mcbreaks.errors import InputError
from mcbreaks.store.layout import MAX_POINTS, Block, Layout, Status, check_labels, check_name

Point = dict[str, Any]
Variables = dict[str, tuple[str, list[int]]]
TASK_SECONDS = 5.0  # what a block should take
MAX_MESSAGE = 500  # characters
_MAX_PROBES = 1000

_unpickled = lru_cache(maxsize=4)(cloudpickle.loads)  # a worker compiles a user's kernels once


@dataclass(frozen=True)
class Grid:
    """The design points, in the cube's order, and their labels."""

    points: list[Point]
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
            crossed = itertools.product(*axes.values())
            return cls([dict(zip(axes, values, strict=True)) for values in crossed], axes, {})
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
        points = [{name: values[n] for name, values in columns.items()} for n in range(len(points))]
        labels = [", ".join(f"{k}={canonical(x[k])}" for k in sorted(x)) for x in points]
        check_labels("point", labels)
        return cls(points, {"point": labels}, {k: ("point", x) for k, x in columns.items()})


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


def generators(
    spec: Mapping[str, Any], point: Point, replications: range
) -> Callable[[int], np.random.Generator]:
    """Return what gives a fresh generator for the n-th of some replications of a point."""
    words = stream_seeds(
        spec["seed"], "sweep", point if spec["independent"] else None, replications
    )
    entropy = words.view(np.uint32)
    return lambda n: np.random.Generator(np.random.PCG64(entropy[n]))


def _named(result: Any) -> dict[str, np.ndarray]:
    """Read what the function returned. A bare number or array is named ``value``."""
    result = result._asdict() if hasattr(result, "_asdict") else result
    items = result.items() if hasattr(result, "items") else [("value", result)]
    named = {name: np.asarray(value) for name, value in items}
    for name, value in named.items():
        if value.dtype.kind not in "biuf":
            raise InputError(
                f"the function returned {name} = {value.tolist()!r:.60}; return real numbers"
            )
    return named


@dataclass(frozen=True)
class Sweep:
    """The job of calling ``function(rng, **point)`` once for each replication of each point."""

    function: bytes
    points: list[Point]
    layout: Layout
    spec: dict[str, Any]

    def simulate(self, replications: range, wanted: np.ndarray) -> Block:
        """Compute the wanted cells, recording what any of them raises."""
        function, block = _unpickled(self.function), self.layout.empty_block(len(replications))
        shapes = {name: tuple(shape) for name, (_, shape) in self.layout.variables.items()}
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            point = self.points[row]
            generator = generators(self.spec, point, replications)
            for n in np.flatnonzero(wanted[row]).tolist():
                try:
                    named = _named(function(generator(n), **point))
                    for name, value in named.items():
                        if shapes.get(name) != value.shape:
                            raise InputError(
                                f"the function returned {name} with the shape {value.shape}, and "
                                f"the cube has {shapes}; return the same names and shapes each time"
                            )
                except Exception as error:
                    block.status[row, n] = Status.FAILED
                    block.errors[row, n] = f"{type(error).__name__}: {error}"[:MAX_MESSAGE]
                    continue
                block.status[row, n] = Status.DONE
                for name, value in named.items():
                    block.values[name][row, ..., n] = value
        return block


def probe(function: bytes, grid: Grid, spec: Mapping[str, Any]) -> tuple[Variables, int]:
    """Call a copy of the function, to learn the cube's variables and a good size of block."""
    copy, first_error = cloudpickle.loads(function), None
    calls = ((point, range(r, r + 1)) for r in range(spec["reps"]) for point in grid.points)
    for point, replication in itertools.islice(calls, _MAX_PROBES):
        generator = generators(spec, point, replication)
        try:
            result = copy(generator(0), **point)
            started = time.perf_counter()  # the first call may have compiled
            again = copy(generator(0), **point)
        except Exception as error:
            first_error = first_error or error
            continue
        seconds, named = time.perf_counter() - started, _named(result)
        for name in named:
            check_name(name)
            if name in grid.axes or name in grid.coords:
                raise InputError(f"{name!r} names both a result and part of the grid; rename one")
        if not named or not all(value.size for value in named.values()):
            raise InputError('the function returned nothing; return, for one, {"pvalue": 0.5}')
        if not all(
            np.array_equal(x, _named(again).get(k, ()), equal_nan=True) for k, x in named.items()
        ):
            warnings.warn(
                "the function gave two results for the same random numbers; take all of them from "
                "its `rng`, since each worker would repeat those of a global generator",
                stacklevel=3,
            )
        block = max(1, int(TASK_SECONDS / (seconds * len(grid.points))))
        return {name: ("float64", list(value.shape)) for name, value in named.items()}, block
    raise InputError(
        f"the function raised on every call that was tried, first {first_error!r}; "
        f"it is called as function(rng, {', '.join(f'{name}=...' for name in grid.points[0])})"
    ) from first_error
