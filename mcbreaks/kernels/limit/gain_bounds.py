"""Upper bounds on the gain of a segment, for each pair of blocks of dates.

For a path S the segment (i, j] gains c(i, j) = ‖S_j − S_i‖² / (j − i). This is the only pass
over all pairs of dates, and it serves every q, trimming and number of breaks.
"""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, leaf
from mcbreaks.kernels.simd import Vec, aligned, fma, load, maximum_nonnegative, splat, store

BLOCK = 16  # dates in a block, and float32 lanes in a vector


class GainBounds(NamedTuple):
    """The bounds and the scratch space for making them."""

    bounds: np.ndarray  # [q, start block, end block]
    slot: np.ndarray  # [coordinate]: the q that it completes, or -1
    inverse_length: np.ndarray  # [offset of the end - offset of the start, blocks between]
    ends: np.ndarray  # [offset, coordinate, end block]: the path in 16 blocks, one in each lane
    peaks: np.ndarray  # [coordinate, end block]


def allocate_bounds(nobs: int, qs: np.ndarray, shortest: int) -> GainBounds:
    """Make room for paths of ``nobs`` steps, in segments of at least ``shortest``."""
    blocks, dims = nobs // BLOCK + 1, int(qs[-1])
    slot = np.full(dims, -1)
    slot[qs - 1] = np.arange(len(qs))
    length = np.arange(1 - BLOCK, BLOCK)[:, None] + BLOCK * np.arange(-BLOCK, blocks + BLOCK)
    inverse_length = np.where(length >= shortest, 1 / np.maximum(length, 1), 0).astype(np.float32)
    return GainBounds(
        aligned((len(qs), blocks, blocks + BLOCK), np.float32, 0),
        slot,
        inverse_length,
        aligned((BLOCK, dims, BLOCK), np.float32),
        aligned((dims, BLOCK), np.float32),
    )


@inline
def add_square(total: Vec, difference: Vec) -> Vec:
    """Add one coordinate to a squared distance."""
    return fma(difference, difference, total)


@leaf
def bound_gains(path: np.ndarray, nobs: int, shortest: int, work: GainBounds) -> None:
    """Fill ``work.bounds`` for the segments that can lie between two breaks."""
    dims, apart = len(work.slot), shortest // BLOCK
    for last in range((nobs - shortest) // BLOCK, 2 * apart - 1, -BLOCK):
        # With an end block in each lane, no maximum has to be taken across lanes.
        first = max(last - BLOCK + 1, 0)
        for offset in range(BLOCK):
            for dim in range(dims):
                for lane in range(BLOCK):
                    work.ends[offset, dim, lane] = path[dim, BLOCK * (first + lane) + offset]
        for block in range(apart, last - apart + 1):
            _peak_gains(path, block, first - block, work)
            for dim in range(dims):
                if work.slot[dim] >= 0:
                    store(work.bounds, (work.slot[dim], block, first), load(work.peaks, dim))


@inline
def _peak_gains(path: np.ndarray, block: int, distance: int, work: GainBounds) -> None:
    """Find the largest gain from one start block to each of the end blocks, for each q."""
    dims, peaks = len(work.slot), work.peaks
    for dim in range(dims):
        store(peaks, dim, 0.0)
    for end in range(BLOCK):
        for start in range(0, BLOCK, 4):  # four starts at once, in registers
            row, column = BLOCK - 1 + end - start, BLOCK + distance
            w0 = load(work.inverse_length, (row, column))
            w1 = load(work.inverse_length, (row - 1, column))
            w2 = load(work.inverse_length, (row - 2, column))
            w3 = load(work.inverse_length, (row - 3, column))
            d0 = d1 = d2 = d3 = splat(np.float32(0))
            date = np.uint64(BLOCK * block + start)  # unsigned: no test for a negative index
            for dim in range(dims):
                ends, starts = load(work.ends, (end, dim)), path[dim, date:]
                d0 = add_square(d0, ends - starts[0])
                d1 = add_square(d1, ends - starts[1])
                d2 = add_square(d2, ends - starts[2])
                d3 = add_square(d3, ends - starts[3])
                if work.slot[dim] >= 0:
                    peak = maximum_nonnegative(
                        maximum_nonnegative(d0 * w0, d1 * w1), maximum_nonnegative(d2 * w2, d3 * w3)
                    )
                    store(peaks, dim, maximum_nonnegative(peak, load(peaks, dim)))
