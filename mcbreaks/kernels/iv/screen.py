"""Cheap upper bounds on the Wald statistics of one break, for a strip of draws.

Where the sample's statistic is large, a bootstrap need only show that each draw stays under it.
A Wald statistic is at most β₂'M₁⁻¹β₂, with β₂ the longer side's slopes and M₁ the shorter side's
Σ e² w w'. Most of the cost of a date is in M₁, so here one matrix below it serves a block of
dates. Over the block, the shorter side's slopes stay in a box. That puts a floor under each |e|,
and the matrix has these floors in place of the residuals.
"""

import numpy as np

from mcbreaks.kernels.iv.side_moments import (
    BLOCK,
    Work,
    add_rows,
    solve,
    solve_other_side,
    take_rows,
)
from mcbreaks.kernels.jit import inline, leaf
from mcbreaks.kernels.simd import Vec, fma, get, largest, maximum, minimum, put, where
from mcbreaks.kernels.tiles import TILE, load_strip, store_strip

# These affect speed only.
_LEAST_CEILING = 12  # for each regressor; under it, few tiles would be closed
_FEWEST = 4  # rows for each regressor on a side; with fewer, most floors are zero
_LENGTH = 0.45  # of a block, in units of (rows on the side / regressors)²
_SHARE = 0.5  # of the rows on the side, that a block may add to them


@leaf
def screen_tiles(
    columns: np.ndarray,
    first: int,
    stop: int,
    side: int,
    ceiling: float,
    closed: np.ndarray,
    work: Work,
) -> None:
    """Close the tiles of dates whose bounds are under the ceiling, and leave those as values."""
    p, tiles = len(work.shape), (stop - first - 2 * side + TILE) // TILE
    if not ceiling > _LEAST_CEILING * p:
        return
    for forward in range(2):
        steps, size, fitted, wanted = (tiles + 1 - forward) // 2, 0, 0, 0
        for n in range(len(work.second)):
            put(work.second, n, 0.0)
        for step in range(-((side + TILE - 1) // TILE), steps):
            tile = step if forward else tiles - 1 - step
            t = first + side + TILE * tile - forward
            add_rows(columns, t, first, stop, forward, work)
            rows = t + 1 - first if forward else stop - (t + TILE - 1)  # on all of the tile's sides
            if step < 0 or rows < _FEWEST * p:
                continue
            if size == 0:
                dates = min(_LENGTH * rows * rows / (p * p), _SHARE * rows)
                fitted, wanted = rows, min(int(dates) // TILE, BLOCK)
            solve_other_side(work)
            _keep_slopes(size, 1, work)
            solve(work.second, work)
            _keep_slopes(size, 0, work)
            size += 1
            if size < wanted and step < steps - 1:
                continue
            _find_box(size, work)
            _lower_meat(columns, first if forward else stop - fitted, fitted, work)
            for n in range(size):
                earlier = tile - (size - 1 - n) if forward else tile + (size - 1 - n)
                put(work.values, earlier, _bound(n, work))
                closed[earlier] = largest(get(work.values, earlier)) < ceiling
            size = 0


@inline
def _keep_slopes(tile: int, longer: int, work: Work) -> None:
    for i in range(len(work.shape)):
        put(work.slopes, (tile, longer, i), get(work.theta, i))


@inline
def _find_box(tiles: int, work: Work) -> None:
    """Find the centre and half widths of the slopes, on regressors that are made orthogonal.

    `solve` has left the multipliers that make them so at one date of the block.
    """
    p, factors = len(work.shape), work.matrices[0]
    for k in range(p):
        high = minimum(get(work.theta, p), -np.inf)
        low = 0.0 - high
        for tile in range(tiles):
            later = get(work.theta, p) * 0.0
            for i in range(k + 1, p):
                later = fma(load_strip(factors, (i, k, 1)), get(work.slopes, (tile, 0, i)), later)
            slope = get(work.slopes, (tile, 0, k)) - later
            low, high = minimum(slope, low), maximum(slope, high)
        put(work.weights, 0, low)
        put(work.weights, 1, high)
        least, most = load_strip(work.weights, (0, 0)), load_strip(work.weights, (1, 0))
        for date in range(1, TILE):
            least = minimum(load_strip(work.weights, (0, date)), least)
            most = maximum(load_strip(work.weights, (1, date)), most)
        store_strip(work.box, (0, k), (most + least) * 0.5)
        store_strip(work.box, (1, k), (most - least) * 0.5)


@inline
def _lower_meat(columns: np.ndarray, first: int, count: int, work: Work) -> None:
    """Factorise Σ floor² w w' over some rows: D⁻¹ on the diagonal, negated multipliers below it."""
    p, rows, white, lower = len(work.shape), work.rows, work.weights, work.lower
    for i in range(p):
        for j in range(i, p):
            store_strip(lower, (i, j), 0.0)
    for t in range(first, first + count, TILE):
        take_rows(columns, t, first, first + count, work)
        residual = get(rows, p)
        slack = residual * 0.0
        for i in range(p):
            value = get(rows, i)
            for k in range(i):
                value = fma(load_strip(work.matrices, (0, i, k, 1)), get(white, k), value)
            put(white, i, value)
            residual = fma(load_strip(work.box, (0, i)), value, residual)
            slack = fma(load_strip(work.box, (1, i)), maximum(value, 0.0 - value), slack)
        floor = maximum(maximum(residual, 0.0 - residual) - slack, 0.0)
        for i in range(p):
            put(white, i, floor * get(rows, i))
        for i in range(p):
            for j in range(i, p):
                entry = load_strip(lower, (i, j))
                for row in range(TILE):
                    entry = fma(load_strip(white, (i, row)), load_strip(white, (j, row)), entry)
                store_strip(lower, (i, j), entry)
    for i in range(p):
        smallest = 1e-9 * load_strip(lower, (i, i))
        for j in range(i, p):
            entry = load_strip(lower, (i, j))
            for k in range(i):
                entry = fma(load_strip(lower, (i, k)), load_strip(lower, (k, j)), entry)
            store_strip(lower, (i, j), entry)
        pivot = load_strip(lower, (i, i))
        inverse = where(pivot > smallest, 1.0 / pivot, np.nan)
        store_strip(lower, (i, i), inverse)
        for j in range(i + 1, p):
            store_strip(lower, (j, i), 0.0 - load_strip(lower, (i, j)) * inverse)


@inline
def _bound(tile: int, work: Work) -> Vec:
    """Return the bounds of one tile of the block; infinite where a side is collinear."""
    bound = get(work.slopes, (tile, 0, 0)) * 0.0
    for i in range(len(work.shape)):
        value = get(work.slopes, (tile, 1, i))
        for k in range(i):
            value = fma(load_strip(work.lower, (i, k)), get(work.weights, k), value)
        put(work.weights, i, value)
        bound = fma(value * value, load_strip(work.lower, (i, i)), bound)
    return minimum(bound * 1.001, np.inf)  # which allows for rounding
