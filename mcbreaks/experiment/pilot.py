"""Estimating a run's time and disk use from a few replications."""

import time
from typing import NamedTuple

import numpy as np

from mcbreaks.engine.computing import Parcel
from mcbreaks.engine.job import MAX_ROWS, Job
from mcbreaks.kernels.jit import compiling
from mcbreaks.store import chunks
from mcbreaks.store.block import Block
from mcbreaks.store.tiling import Tiling

PILOT_SECONDS = 1.0
_GROUPS = 24  # of design points that share no work; more are estimated from so many


class Pilot(NamedTuple):
    """What one replication of every design point costs."""

    seconds: float
    nbytes: float


def time_pilot(job: Job, parcel: Parcel, tiling: Tiling) -> Pilot:
    """Time one replication and then more, to tell a block's fixed cost from each one's own."""
    points = _some_points(job)

    def timed(count: int) -> tuple[Block, float]:
        started = time.perf_counter()
        with compiling("always"):
            block = parcel.simulate(points, range(count), np.ones((len(points), count), bool))
        return block, time.perf_counter() - started

    timed(1)  # compiles
    count, (block, single) = 1, timed(1)
    seconds, enough = single, max(PILOT_SECONDS, 2 * single)
    while seconds < enough and count < tiling.block:
        count = min(max(int(1.2 * count * enough / seconds), 4 * count), tiling.block)
        block, seconds = timed(count)
    each = max(seconds - single, 0) / max(count - 1, 1)
    whole, scale = seconds + each * (tiling.block - count), job.layout.points / len(points)
    nbytes = sum(len(chunks.encode(array)) for array in (*block.values.values(), block.status))
    return Pilot(scale * whole / tiling.block, scale * nbytes / count)


def _some_points(job: Job) -> np.ndarray:
    """Return whole groups of the design points that share their work, spread over the grid."""
    layout = job.layout
    apart = [n for n, name in enumerate(layout.axes) if name in job.separable]
    numbers = np.moveaxis(np.arange(layout.points).reshape(layout.shape), apart, range(len(apart)))
    groups = numbers.reshape(int(np.prod(numbers.shape[: len(apart)])), -1)
    chosen = np.random.default_rng(0).permutation(len(groups))[:_GROUPS]
    return groups[chosen].ravel()[:MAX_ROWS]
