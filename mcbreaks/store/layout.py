"""The shape of a cube, a block of it, and what a job must provide to fill one."""

import math
import re
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
import xarray as xr

from mcbreaks.errors import InputError

MAX_POINTS = 1_000_000
MAX_REPS = 100_000_000
MAX_CUBE_BYTES = 2**40
RESERVED = frozenset({"replication", "status", "error", "ledger"})


class Status(IntEnum):
    """What became of one replication of one design point."""

    MISSING = 0
    DONE = 1
    FAILED = 2
    NOT_APPLICABLE = 3


def check_name(name: object) -> None:
    """Refuse a name that cannot be both a keyword and an array in the store."""
    if not isinstance(name, str) or not re.fullmatch(r"(?!__)[^\W\d]\w{0,99}", name):
        raise InputError(f"{name!r} cannot name part of a cube; use letters, digits and _")
    if name in RESERVED:
        raise InputError(f"the name {name!r} is taken by the cube; choose another")


def check_labels(name: str, labels: list[Any]) -> None:
    """Refuse labels that cannot index a dimension."""
    check_name(name)
    if not labels:
        raise InputError(f"axis {name} has no values; give at least one")
    if not any(all(isinstance(x, kind) for x in labels) for kind in (str, int | float)):
        raise InputError(f"axis {name} must hold only numbers or only text, not {labels!r}")
    if any(not isinstance(x, str) and not abs(x) < 2**63 for x in labels):
        raise InputError(f"axis {name} must hold finite numbers below 2**63, not {labels!r}")
    if len(set(labels)) < len(labels):
        raise InputError(f"axis {name} repeats a value; give each one once")


def size_in_words(nbytes: float) -> str:
    """Write a number of bytes for people."""
    power = min(int(math.log10(max(nbytes, 1)) // 3), 5)
    return f"{nbytes / 1000**power:,.1f} {['B', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}"


@dataclass
class Block:
    """Consecutive replications of every design point, with points first and replications last."""

    values: dict[str, np.ndarray]
    status: np.ndarray
    seconds: np.ndarray  # [replication]: CPU time
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # by (point, replication)

    def messages(self) -> np.ndarray:
        """Return the errors by [point, replication], with empty text where there is none."""
        text = np.full(self.status.shape, "", object)
        for cell, message in self.errors.items():
            text[cell] = message
        return text

    def fill(self, other: "Block", offset: int = 0, points: np.ndarray | None = None) -> None:
        """Take from ``other`` what is missing here.

        Its first replication is this block's ``offset``-th, and ``points`` says where its design
        points go.
        """
        rows, columns = np.nonzero(other.status)
        to_rows, to_columns = rows if points is None else points[rows], columns + offset
        new = (to_columns >= 0) & (to_columns < self.status.shape[1])
        new[new] = self.status[to_rows[new], to_columns[new]] == Status.MISSING
        rows, columns, to_rows, to_columns = (a[new] for a in (rows, columns, to_rows, to_columns))
        for (point, column), message in other.errors.items():
            cell = (point if points is None else int(points[point]), column + offset)
            if 0 <= cell[1] < self.status.shape[1] and self.status[cell] == Status.MISSING:
                self.errors[cell] = message
        self.status[to_rows, to_columns] = other.status[rows, columns]
        for name, values in self.values.items():
            values[to_rows, ..., to_columns] = other.values[name][rows, ..., columns]
        taken = np.unique(columns)
        self.seconds[taken + offset] += other.seconds[taken]


@dataclass(frozen=True)
class Layout:
    """The dimensions and variables of a cube, in a form that JSON can hold."""

    axes: dict[str, list[Any]]
    variables: dict[str, tuple[str, list[int]]]  # name: dtype, and the shape of one result
    coords: dict[str, tuple[str, list[Any]]] = field(default_factory=dict)  # name: axis, values

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(map(len, self.axes.values()))

    @property
    def points(self) -> int:
        """The number of design points."""
        return math.prod(self.shape)

    @property
    def bytes_per_replication(self) -> int:
        """The size of one replication of all design points, before compression."""
        sizes = (np.dtype(dtype).itemsize * math.prod(n) for dtype, n in self.variables.values())
        return self.points * (1 + sum(sizes))

    def check_size(self, reps: int) -> None:
        """Refuse a cube that is too large to be meant."""
        nbytes = reps * self.bytes_per_replication
        if nbytes > MAX_CUBE_BYTES or reps > MAX_REPS:
            raise InputError(
                f"{self.points:,} design points times {reps:,} replications make a cube of "
                f"{size_in_words(nbytes)}; the limits are {size_in_words(MAX_CUBE_BYTES)} and "
                f"{MAX_REPS:,} replications. Ask for fewer, or split the experiment"
            )

    def joined(self, other: "Layout") -> "Layout":
        """Return the layout with the labels that another one adds to its axes."""
        axes = {
            k: list(dict.fromkeys([*labels, *other.axes[k]])) for k, labels in self.axes.items()
        }
        coords = {}
        for name, (axis, values) in self.coords.items():
            known = dict(zip(other.axes[axis], other.coords[name][1], strict=True))
            known |= zip(self.axes[axis], values, strict=True)
            coords[name] = (axis, [known[label] for label in axes[axis]])
        return Layout(axes, self.variables, coords)

    def locate(self, part: "Layout") -> np.ndarray:
        """Return the position here of each design point of a layout that this one contains."""
        points = np.zeros(1, np.int64)
        for name, labels in self.axes.items():
            position = {label: n for n, label in enumerate(labels)}
            along = np.array([position[label] for label in part.axes[name]])
            points = (points[:, None] * len(labels) + along).ravel()
        return points

    def dims(self, name: str) -> list[str]:
        """Name the dimensions of a variable."""
        inner = self.variables[name][1] if name in self.variables else []
        return [*self.axes, *(f"{name}_{n}" for n in range(len(inner))), "replication"]

    def labels(self) -> dict[str, tuple[str, np.ndarray]]:
        """Return every coordinate but ``replication``, with its dimension."""

        def array(values: list[Any]) -> np.ndarray:
            if any(isinstance(value, str) for value in values):
                return np.array(["" if x is None else str(x) for x in values], object)
            return np.array([np.nan if x is None else x for x in values])

        coords = {name: (name, labels) for name, labels in self.axes.items()} | self.coords
        return {name: (axis, array(values)) for name, (axis, values) in coords.items()}

    def empty_block(self, reps: int) -> Block:
        """Make a block in which everything is missing."""
        values = {
            name: np.full((self.points, *shape, reps), np.nan, dtype)
            for name, (dtype, shape) in self.variables.items()
        }
        return Block(values, np.zeros((self.points, reps), np.uint8), np.zeros(reps))

    def dataset(self, block: Block, replications: range) -> xr.Dataset:
        """Label a block."""
        arrays = block.values | {"status": block.status}
        coords: dict[str, Any] = {**self.labels(), "replication": np.array(replications, np.int64)}
        if block.errors:
            coords["error"] = self.dims("status"), block.messages().reshape(*self.shape, -1)
        return xr.Dataset(
            {k: (self.dims(k), a.reshape(self.shape + a.shape[1:])) for k, a in arrays.items()},
            coords,
        )


class Job(Protocol):
    """What the engine runs. It is pickled and sent to the workers."""

    @property
    def layout(self) -> Layout:
        """The cube that the job fills."""

    @property
    def spec(self) -> dict[str, Any]:
        """What the store records: at least ``name``, ``seed``, ``reps`` and ``block``."""

    def simulate(self, replications: range, wanted: np.ndarray) -> Block:
        """Compute a block, or at least its ``wanted[point, replication]``."""
