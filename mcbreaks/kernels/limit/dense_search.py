"""The largest total gain over partitions of a bridge, by the full dynamic programme.

On a coarse grid a block of dates is too large a part of a segment for its bound to prune well,
and this is faster than `pruned_search`. The two give the same bits.

End dates are taken a block at a time. Their gains from every start stay in cache while each q,
trimming and number of breaks uses them.
"""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, leaf
from mcbreaks.kernels.limit.gain_bounds import BLOCK, add_square
from mcbreaks.kernels.limit.pruned_search import NEVER
from mcbreaks.kernels.simd import Vec, aligned, largest, load, maximum, splat, store


class Dense(NamedTuple):
    """Scratch space of the programme."""

    inverse_length: np.ndarray  # [BLOCK + length]
    squares: np.ndarray  # [start, end in the block]
    gains: np.ndarray  # [start, end in the block]
    value: np.ndarray  # [q, min size, breaks - 1, date]: the most gained with a break there


def allocate_dense(nobs: int, shape: tuple[int, int, int]) -> Dense:
    """Make room for ``shape`` = (values of q, min sizes, breaks) on ``nobs`` dates."""
    dates = (nobs // BLOCK + 2) * BLOCK
    return Dense(
        (1 / np.maximum(np.arange(-BLOCK, dates), 1)).astype(np.float32),
        aligned((dates, BLOCK), np.float32),
        aligned((dates, BLOCK), np.float32),
        aligned((*shape, dates), np.float32, -np.inf),
    )


@leaf
def dense_gains(
    path: np.ndarray,
    nobs: int,
    qs: np.ndarray,
    min_sizes: np.ndarray,
    weights: np.ndarray,
    work: Dense,
    best: np.ndarray,
) -> None:
    """Put the largest total gain with k breaks in ``best[q, min size, k - 1]``."""
    shortest = min_sizes[0]
    best[:] = NEVER
    for first in range(shortest - shortest % BLOCK, nobs - shortest + 1, BLOCK):
        starts, done = first + BLOCK - shortest if best.shape[2] > 1 else 1, 0
        for start in range(starts):
            store(work.squares, start, 0.0)
        for slot, q in enumerate(qs):
            for dim in range(done, q):
                ends = load(path, (dim, first))
                for start in range(starts):
                    square = add_square(load(work.squares, start), ends - path[dim, start])
                    store(work.squares, start, square)
            done = q
            for start in range(starts):
                weight = load(work.inverse_length, BLOCK + first - start)
                store(work.gains, start, load(work.squares, start) * weight)
            for n, size in enumerate(min_sizes):
                if size - BLOCK < first <= nobs - size:
                    _advance(first, size, weights[n], work, work.value[slot, n], best[slot, n])


@inline
def _advance(
    first: int, size: int, weights: np.ndarray, work: Dense, value: np.ndarray, best: np.ndarray
) -> None:
    """Give each layer its values in the block that starts at ``first``."""
    norms = load(work.squares, 0)  # the bridge is zero at both of its ends
    last_gain = norms * load(weights, (1, first))
    for layer in range(min(len(best), (first + BLOCK - 1) // size)):
        if layer == 0:
            most = maximum(norms * load(weights, (0, BLOCK + first)), NEVER)
        else:
            gained, earliest = value[layer - 1], layer * size
            far = max(first - size + 1, earliest)  # starts before it suit every end in the block
            most = _best_extension(work.gains, gained, earliest, far)
            for start in range(far, first + BLOCK - size):
                gain = load(work.squares, start) * load(weights, (0, BLOCK + first - start))
                most = maximum(gain + gained[np.uint64(start)], most)
        store(value, (layer, first), most)
        best[layer] = largest(maximum(most + last_gain, best[layer]))


@inline
def _best_extension(gains: np.ndarray, gained: np.ndarray, first: int, stop: int) -> Vec:
    """Maximise over a range of starts, in four chains that hide the latency of a maximum."""
    m0 = m1 = m2 = m3 = splat(NEVER)
    whole = stop - (stop - first) % 4
    for start in range(first, whole, 4):
        m0 = maximum(load(gains, start) + gained[np.uint64(start)], m0)
        m1 = maximum(load(gains, start + 1) + gained[np.uint64(start + 1)], m1)
        m2 = maximum(load(gains, start + 2) + gained[np.uint64(start + 2)], m2)
        m3 = maximum(load(gains, start + 3) + gained[np.uint64(start + 3)], m3)
    for start in range(whole, stop):
        m0 = maximum(load(gains, start) + gained[np.uint64(start)], m0)
    return maximum(maximum(m0, m1), maximum(m2, m3))
