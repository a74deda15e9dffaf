"""What a worker does: complete some tiles, a slice at a time, and write them."""

import hashlib
import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from mcbreaks.engine.computing import Parcel
from mcbreaks.engine.job import MAX_ROWS
from mcbreaks.errors import InputError, RunStopped
from mcbreaks.store.block import Block, Status
from mcbreaks.store.growth import Contents, places_in
from mcbreaks.store.layout import Layout, Variables
from mcbreaks.store.opening import open_store
from mcbreaks.store.store import Store
from mcbreaks.store.tiling import Tile
from mcbreaks.support.provenance import this_maker
from mcbreaks.support.version import __version__

SLICE_SECONDS = 2.0  # between two chances to stop
CHECKPOINT_SECONDS = 5.0  # between two writes of an unfinished tile
MAX_STARTS = 5  # of a tile in one run, with nothing finished
busy: set[int] = set()  # the threads of this process that are in a task


@dataclass(frozen=True)
class Order:
    """What all tasks of a run carry."""

    parcel: Parcel
    path: Path
    stamp: bytes  # of the store, as this run left it
    share: range
    scratch: Path  # a folder beside the store
    version: str = __version__


@dataclass
class Report:
    """What a task tells the driver."""

    cells: int = 0
    seconds: float = 0.0
    makers: list[dict[str, str]] = field(default_factory=list)
    outgrown: Variables | None = None  # results for which the store has no room


class _Outgrown(Exception):
    pass


def worker_problem(path: Path, version: str) -> str | None:
    """Say why this process cannot work on a store, if it cannot."""
    if version != __version__:
        return f"a worker has mcbreaks {__version__}, not {version}; install the same one on all"
    if not (path / "zarr.json").exists():
        return f"a worker cannot see {path}; put the store on a shared disk, or use --shard"
    return None


def run_tiles(order: Order, tiles: list[Tile]) -> Report:
    """Complete tiles. Repeating this is harmless, and so is running it after the run has ended."""
    if problem := worker_problem(order.path, order.version):
        raise InputError(problem)
    report, started = Report(makers=[this_maker()]), time.perf_counter()
    busy.add(threading.get_ident())
    try:
        bench = _bench(order)
        for tile in tiles:
            bench.complete(tile, report)
    except _Outgrown as outgrown:
        (report.outgrown,) = outgrown.args
    finally:
        busy.discard(threading.get_ident())
    report.seconds = time.perf_counter() - started
    return report


def wanted_cells(block: Block, points: np.ndarray, replications: range, share: range) -> np.ndarray:
    """Find what a tile lacks of a run; ``points`` are negative where the job has none such."""
    numbers = np.array(replications)
    shared = (share.start <= numbers) & (numbers < share.stop)
    return (block.status == Status.MISSING) & (points >= 0)[:, None] & shared


@lru_cache(maxsize=2)
def _bench(order: Order) -> "_Bench":
    return _Bench(order)


class _Bench:
    """One run, as the threads of one worker see it."""

    def __init__(self, order: Order) -> None:
        store = open_store(order.path)
        if not isinstance(store, Store):
            raise RunStopped(f"{order.path} was replaced during the run")
        self.order, self.store, self.job = order, store, order.parcel.job
        self.check()
        self.places = places_in(store.contents, Contents(self.job.spec, self.job.layout))
        self.budget = 1  # of a slice: groups of design points, times replications
        self.quickest = math.inf

    def check(self) -> None:
        """Give up if the run has ended, or another store has taken this one's place."""
        if self.store.stamp() != self.order.stamp:
            raise RunStopped(f"{self.order.path} was changed or replaced during the run")

    def complete(self, tile: Tile, report: Report) -> None:
        """Compute what a tile lacks, writing it now and then."""
        block, replications = self.store.read_tile(tile).block, self.store.tiling.replications(tile)
        points = self.places(self.store.tiling.points(tile))
        wanted = wanted_cells(block, points, replications, self.order.share)
        starts, written, unwritten = self._count_start(tile), time.monotonic(), False
        try:
            for rows, columns in self._slices(points, wanted):
                self.check()
                cells = wanted[rows, columns]
                part = self._simulate(points[rows], replications[columns], cells)
                block.fill(part, rows, columns.start)
                report.cells += int(cells.sum())
                unwritten = True
                if time.monotonic() - written > CHECKPOINT_SECONDS:
                    self._write(tile, block, starts)
                    written, unwritten = time.monotonic(), False
        finally:
            if unwritten:
                self._write(tile, block, starts)

    def _write(self, tile: Tile, block: Block, starts: Path) -> None:
        self.check()
        self.store.write_tile(tile, block)
        with suppress(OSError):
            starts.unlink()

    def _simulate(self, points: np.ndarray, replications: range, wanted: np.ndarray) -> Block:
        started = time.perf_counter()
        part = self.order.parcel.simulate(points, replications, wanted, self.check)
        self._adapt(time.perf_counter() - started, points, replications)
        part.status[~wanted], part.makers = Status.MISSING, [this_maker()]
        if self.store.layout.with_variables(part.variables) != self.store.layout:
            raise _Outgrown(part.variables)
        return part

    def _adapt(self, seconds: float, points: np.ndarray, replications: range) -> None:
        """Size the next slice by this one's time."""
        self.quickest, aim = min(self.quickest, seconds), SLICE_SECONDS
        if self.job.batched:
            aim = max(aim, 4 * self.quickest)
        done = len(np.unique(_groups(self.job.layout, self.job.separable, points)))
        done *= len(replications)
        suited = int(done * aim / max(seconds, 1e-6))
        if suited < done:
            self.budget = max(suited, done // 4, 1)
        else:
            self.budget = max(self.budget, min(suited, 8 * done))

    def _slices(self, points: np.ndarray, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
        """Cut the wanted cells into rows and columns, keeping together rows that share work."""
        (rows,) = np.nonzero(wanted.any(axis=1))
        keys = _groups(self.job.layout, self.job.separable, points[rows])
        order = np.argsort(keys, kind="stable")
        rows, edges = rows[order], np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        group, width = 0, len(np.flatnonzero(wanted.any(axis=0)))
        while group < len(edges) - 1:
            last = min(group + max(self.budget // width, 1), len(edges) - 1)
            for first in range(edges[group], edges[last], MAX_ROWS):
                some = rows[first : min(first + MAX_ROWS, edges[last])]
                (columns,) = np.nonzero(wanted[some].any(axis=0))
                while len(columns):
                    taken = columns[: self.budget]
                    yield some, slice(int(taken[0]), int(taken[-1]) + 1)
                    columns = columns[len(taken) :]
            group = last

    def _count_start(self, tile: Tile) -> Path:
        """Stop a tile that every worker takes up, and leaves before it has anything to write."""
        run = hashlib.sha256(self.order.stamp + bytes([self.order.parcel.isolated])).hexdigest()
        file, starts = self.order.scratch / f"{run[:8]}-{tile.name}", 0
        with suppress(OSError), file.open("ab") as opened:
            opened.write(b".")
            starts = opened.tell()
        if starts > MAX_STARTS:
            raise RunStopped(
                f"{MAX_STARTS} workers in turn ended before they finished one replication; "
                "give them more wall time or memory, or set a time limit for a replication"
            )
        return file


def _groups(layout: Layout, separable: list[str], points: np.ndarray) -> np.ndarray:
    """Number design points so that those which may share work have one number."""
    indexes, keys = layout.indexes(points), np.zeros(len(points), np.int64)
    for name in separable:
        keys = keys * len(layout.axes[name]) + indexes[name]
    return keys
