"""Estimating a run's time and disk use from a few replications."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcbreaks.engine.layout import Job
from mcbreaks.engine.lifecycle import block_size
from mcbreaks.engine.store import Store

PILOT_SECONDS = 1.0


class Pilot(NamedTuple):
    """What one replication of every design point costs."""

    seconds: float
    nbytes: float
    block: int


def time_pilot(job: Job) -> Pilot:
    """Time growing blocks until one takes a second, and measure it on a scratch disk."""
    block_reps, count = block_size(job.layout, job.spec), 1
    job.simulate(range(1), np.ones((job.layout.points, 1), bool))  # compiles
    while True:
        started = time.perf_counter()
        block = job.simulate(range(count), np.ones((job.layout.points, count), bool))
        seconds = time.perf_counter() - started
        if seconds > PILOT_SECONDS / 2 or count == block_reps:
            break
        count = min(int(count * PILOT_SECONDS / seconds), block_reps)
    with tempfile.TemporaryDirectory(prefix="mcbreaks-") as scratch:
        folder = Path(scratch, "pilot.zarr")
        store = Store.create(folder, job.layout, job.spec | {"reps": count}, count, {})
        empty = _disk_use(folder)
        store.write(range(count), block)
        return Pilot(seconds / count, (_disk_use(folder) - empty) / count, block_reps)


def _disk_use(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
