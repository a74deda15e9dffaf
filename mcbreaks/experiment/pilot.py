"""Estimating a run's time and disk use from a few replications."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcbreaks.store.layout import Block, Job
from mcbreaks.store.lifecycle import block_size
from mcbreaks.store.store import Store

PILOT_SECONDS = 1.0


class Pilot(NamedTuple):
    """What one replication of every design point costs."""

    seconds: float
    nbytes: float
    block: int


def time_pilot(job: Job) -> Pilot:
    """Time one replication and then more, to tell a block's fixed cost from each one's own."""

    def timed(count: int) -> tuple[Block, float]:
        started = time.perf_counter()
        block = job.simulate(range(count), np.ones((job.layout.points, count), bool))
        return block, time.perf_counter() - started

    timed(1)  # compiles
    block_reps, count, (block, single) = block_size(job.layout, job.spec), 1, timed(1)
    seconds, enough = single, max(PILOT_SECONDS, 2 * single)
    while seconds < enough and count < block_reps:
        count = min(max(int(1.2 * count * enough / seconds), 4 * count), block_reps)
        block, seconds = timed(count)
    each = max(seconds - single, 0) / max(count - 1, 1)
    whole = seconds + each * (block_reps - count)
    with tempfile.TemporaryDirectory(prefix="mcbreaks-") as scratch:
        folder = Path(scratch, "pilot.zarr")
        store = Store.create(folder, job.layout, job.spec | {"reps": count}, count, {})
        empty = _disk_use(folder)
        store.write(range(count), block)
        return Pilot(whole / block_reps, (_disk_use(folder) - empty) / count, block_reps)


def _disk_use(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
