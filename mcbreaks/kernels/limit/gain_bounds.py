"""Upper bounds on the gain of a segment, for each pair of blocks of dates.

For a path S the segment (i, j] gains c(i, j) = ‖S_j − S_i‖² / (j − i). One pass serves every q,
trimming and number of breaks. Blocks that are near each other get their exact maximum.

The others get a bound that takes their dates one by one, not in pairs. Let A and B be the blocks'
means, L dates apart, and stretch the path to S'_i = 2 S_i − A and S'_j = 2 S_j − B. By convexity,

    2 ‖S_j − S_i‖² ≤ ‖S'_j − A‖² + ‖B − S'_i‖².

With g = ‖B − A‖² / L, the excess ‖S_j − S_i‖² − g (j − i) is thus at most a term in j plus a
term in i, and c(i, j) is at most g plus the largest excess over the least length.
"""

import math
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, leaf
from mcbreaks.kernels.simd import Vec, aligned, fma, load, maximum_nonnegative, splat, store, total

BLOCK = 16  # dates in a block, and float32 lanes in a vector
NEAR = 2  # vectors of end blocks, for 20 values of q; it affects speed only


class GainBounds(NamedTuple):
    """The bounds and the scratch space for making them."""

    bounds: np.ndarray  # [q, start block, end block]
    slot: np.ndarray  # [coordinate]: the q that it completes, or -1
    near: int  # vectors of end blocks that get exact maxima
    inverse_length: np.ndarray  # [15 + offset of the end - offset of the start, blocks between]
    means: np.ndarray  # [coordinate, block]
    path: np.ndarray  # [offset, coordinate, block], so that a vector has a block in each lane
    stretched: np.ndarray  # likewise
    terms: np.ndarray  # [coordinate, 3, end block]: 2g, and the largest terms in j and in i


def allocate_bounds(nobs: int, qs: np.ndarray, shortest: int) -> GainBounds:
    """Make room for paths of ``nobs`` steps, in segments of at least ``shortest``."""
    blocks, dims = nobs // BLOCK + 1, int(qs[-1])
    padded = BLOCK * (blocks // BLOCK + 2 | 1)  # an odd number of cache lines spreads over its sets
    slot = np.full(dims, -1)
    slot[qs - 1] = np.arange(len(qs))
    length = np.arange(1 - BLOCK, BLOCK)[:, None] + BLOCK * np.arange(padded)
    return GainBounds(
        aligned((len(qs), blocks, blocks + BLOCK), np.float32, 0),
        slot,
        math.ceil(NEAR * len(qs) / 20),  # loose bounds cost more where more searches use them
        np.where(length >= shortest, 1 / np.maximum(length, 1), 0).astype(np.float32),
        aligned((dims, padded), np.float32, 0),
        aligned((BLOCK, dims, padded), np.float32, 0),
        aligned((BLOCK, dims, padded), np.float32, 0),
        aligned((dims, 3, BLOCK), np.float32),
    )


@inline
def add_square(total: Vec, difference: Vec) -> Vec:
    """Add one coordinate to a squared distance."""
    return fma(difference, difference, total)


@leaf
def bound_gains(path: np.ndarray, nobs: int, shortest: int, work: GainBounds) -> None:
    """Fill ``work.bounds`` for the segments that can lie between two breaks."""
    apart, last = shortest // BLOCK, (nobs - shortest) // BLOCK
    for dim in range(len(work.slot)):
        for block in range(apart, last + 1):
            work.means[dim, block] = mean = total(load(path, (dim, BLOCK * block))) / BLOCK
            for offset in range(BLOCK):
                value = path[dim, BLOCK * block + offset]
                work.path[offset, dim, block] = value
                work.stretched[offset, dim, block] = value + (value - mean)
    for distance in range(apart, last - apart + 1, BLOCK):
        for block in range(apart, last - distance + 1):
            if distance < apart + BLOCK * work.near:
                _exact_peaks(path, block, distance, work)
            else:
                _separate_peaks(block, distance, work)


@inline
def _exact_peaks(path: np.ndarray, block: int, distance: int, work: GainBounds) -> None:
    """Find the largest gain from one start block to each of 16 end blocks, for each q."""
    dims, peaks, first = len(work.slot), work.terms, block + distance
    for dim in range(dims):
        store(peaks, dim, 0.0)
    for end in range(BLOCK):
        for start in range(0, BLOCK, 4):  # four starts at once, in registers
            row = BLOCK - 1 + end - start
            w0 = load(work.inverse_length, (row, distance))
            w1 = load(work.inverse_length, (row - 1, distance))
            w2 = load(work.inverse_length, (row - 2, distance))
            w3 = load(work.inverse_length, (row - 3, distance))
            d0 = d1 = d2 = d3 = splat(np.float32(0))
            date = np.uint64(BLOCK * block + start)  # unsigned: no test for a negative index
            for dim in range(dims):
                ends, starts = load(work.path, (end, dim, first)), path[dim, date:]
                d0 = add_square(d0, ends - starts[0])
                d1 = add_square(d1, ends - starts[1])
                d2 = add_square(d2, ends - starts[2])
                d3 = add_square(d3, ends - starts[3])
                if work.slot[dim] >= 0:
                    peak = maximum_nonnegative(
                        maximum_nonnegative(d0 * w0, d1 * w1), maximum_nonnegative(d2 * w2, d3 * w3)
                    )
                    store(peaks, dim, maximum_nonnegative(peak, load(peaks, dim)))
    for dim in range(dims):
        if work.slot[dim] >= 0:
            store(work.bounds, (work.slot[dim], block, first), load(peaks, dim))


@inline
def _separate_peaks(block: int, distance: int, work: GainBounds) -> None:
    """Bound what `_exact_peaks` would find, at about a sixth of the operations."""
    dims, terms, stretched = len(work.slot), work.terms, work.stretched
    start, first = np.uint64(block), block + distance
    square, inverse = splat(np.float32(0)), load(work.inverse_length, (BLOCK - 1, distance)) * 2
    for dim in range(dims):
        square = add_square(square, load(work.means, (dim, first)) - work.means[dim, start])
        store(terms, (dim, 0), square * inverse)
        store(terms, (dim, 1), 0.0)
        store(terms, (dim, 2), 0.0)
    for offset in range(0, BLOCK, 4):
        d0 = d1 = d2 = d3 = splat(np.float32(0))
        for dim in range(dims):
            mean = work.means[dim, start]
            d0 = add_square(d0, load(stretched, (offset + 3, dim, first)) - mean)
            d1 = add_square(d1, load(stretched, (offset + 2, dim, first)) - mean)
            d2 = add_square(d2, load(stretched, (offset + 1, dim, first)) - mean)
            d3 = add_square(d3, load(stretched, (offset, dim, first)) - mean)
            _raise_term(terms, dim, 1, BLOCK - 4 - offset, (d0, d1, d2, d3))
        d0 = d1 = d2 = d3 = splat(np.float32(0))
        for dim in range(dims):
            means = load(work.means, (dim, first))
            d0 = add_square(d0, means - stretched[offset, dim, start])
            d1 = add_square(d1, means - stretched[offset + 1, dim, start])
            d2 = add_square(d2, means - stretched[offset + 2, dim, start])
            d3 = add_square(d3, means - stretched[offset + 3, dim, start])
            _raise_term(terms, dim, 2, offset, (d0, d1, d2, d3))
    # g + (terms / 2 − g (L + 15)) / (L − 15), where L + 15 is the longest length
    inverse = load(work.inverse_length, (0, distance)) * 0.5
    for dim in range(dims):
        if work.slot[dim] >= 0:
            both = load(terms, (dim, 1)) + load(terms, (dim, 2))
            bound = fma(load(terms, (dim, 0)), 2 - 2 * BLOCK, both) * inverse
            store(work.bounds, (work.slot[dim], block, first), bound)


@inline
def _raise_term(terms: np.ndarray, dim: int, term: int, steps: int, d: tuple[Vec, ...]) -> None:
    """Offer the squares of dates that shorten the longest segment by ``steps``, and by 1-3 more."""
    each = load(terms, (dim, 0))
    near, far = maximum_nonnegative(d[0], d[1] + each), maximum_nonnegative(d[2], d[3] + each)
    peak = fma(each, steps, maximum_nonnegative(near, fma(each, 2, far)))
    store(terms, (dim, term), maximum_nonnegative(peak, load(terms, (dim, term))))
