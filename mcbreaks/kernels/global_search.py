"""Least-squares break dates when all coefficients break: Bai and Perron (2003a), Section 3.

Time runs forward once. Every open segment takes in the new observation, and then each number of
breaks takes its best last segment. No table of segments is kept, so memory grows with T.

The lanes of a vector hold eight series of a batch. For a lone series they hold eight start dates.
"""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, kernel, leaf
from mcbreaks.kernels.linalg import COLLINEAR, add_row
from mcbreaks.kernels.simd import LANES, Vec, aligned, get, load, maximum, put, splat, store, where

TIE = 1e-12  # sums of squares this close, relative to their size, are equal: the earliest wins


class Work(NamedTuple):
    """Scratch space. A *group* is one start date of eight series, or eight of one series."""

    rows: np.ndarray  # [time, column, lane]
    row: np.ndarray  # [column, lane]
    factors: np.ndarray  # [group, column, column, lane]
    starts: np.ndarray  # [group, lane]: the dates, as floats
    ssr: np.ndarray  # [group, lane]: of the open segments
    ends: np.ndarray  # [2, time, lane]: of the first and of the last segment
    value: np.ndarray  # [breaks, group, lane]: the least SSR up to a date
    previous: np.ndarray  # [breaks, group, lane]: the last break in that partition
    found: np.ndarray  # [2, lane]: a value and its date


def global_search(data: np.ndarray, min_size: int, max_breaks: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least SSR by [series, m] and its dates by [series, m, :m], for m up to M.

    ``data`` is [series, column, time], with regressors of unit norm and y last.
    """
    count, width, nobs = data.shape
    per_group = LANES if count < 3 else 1
    groups = nobs // per_group + 1
    work = Work(
        rows=aligned((nobs, width, LANES), np.float64),
        row=aligned((width, LANES), np.float64),
        factors=aligned((groups if max_breaks > 1 else 1, width, width, LANES), np.float64),
        starts=aligned((groups, LANES), np.float64),
        ssr=aligned((groups, LANES), np.float64),
        ends=aligned((2, nobs + LANES, LANES), np.float64, 0),
        value=aligned((max_breaks + 1, groups, LANES), np.float64),
        previous=aligned((max_breaks + 1, groups, LANES), np.float64),
        found=aligned((2, LANES), np.float64),
    )
    work.starts[:] = per_group * np.arange(groups)[:, None] + np.arange(LANES) % per_group
    ssr = np.empty((count, max_breaks + 1))
    dates = np.zeros((count, max_breaks + 1, max_breaks), np.int64)
    _search(data, min_size, per_group, work, ssr, dates)
    return ssr, dates


@kernel
def _search(
    data: np.ndarray, size: int, per_group: int, work: Work, ssr: np.ndarray, dates: np.ndarray
) -> None:
    count, width, nobs = data.shape
    layers, together = ssr.shape[1] - 1, LANES // per_group
    value = work.value.reshape(layers + 1, -1)  # [breaks, date * together + series]
    previous, open_ssr = work.previous.reshape(layers + 1, -1), work.ssr.reshape(-1)
    for first in range(0, count, together):
        for lane in range(LANES):
            series = data[min(first + lane % together, count - 1)]
            for column in range(width):
                for t in range(nobs):
                    work.rows[t, column, lane] = series[column, t]
        _end_segments(work, width)
        value.fill(np.inf)
        _forward(work, value, previous, size, per_group, layers)
        for t in range(nobs + 1):
            for lane in range(together):
                open_ssr[t * together + lane] = work.ends[1, t, lane]
        for breaks in range(layers + 1):
            if breaks > 0:
                _best_start(work, breaks - 1, breaks * size, nobs - size, per_group)
            for lane in range(min(together, count - first)):
                least = work.found[0, lane] if breaks > 0 else work.ends[0, nobs, lane]
                perfect = least <= COLLINEAR * work.ends[0, nobs, lane]
                ssr[first + lane, breaks] = 0 if perfect else least
                date = int(work.found[1, lane])
                for k in range(breaks - 1, -1, -1):
                    dates[first + lane, breaks, k] = date
                    date = int(previous[k, date * together + lane]) if k > 0 else 0


@leaf
def _end_segments(work: Work, width: int) -> None:
    """Find the SSR of the segments that start at the first row, and of those ending at the last."""
    nobs, factor = len(work.rows), work.factors[0]
    for side in range(2):
        _clear(factor, width)
        for step in range(nobs):
            t = step if side == 0 else nobs - 1 - step
            for column in range(width):
                put(work.row, column, get(work.rows, (t, column)))
            put(work.ends, (side, t + 1 - side), add_row(factor, work.row, splat(1.0), width))


@inline
def _clear(factor: np.ndarray, width: int) -> None:
    for j in range(width):
        for k in range(j, width):
            put(factor, (j, k), 0.0)


@leaf
def _forward(
    work: Work, value: np.ndarray, previous: np.ndarray, size: int, per_group: int, layers: int
) -> None:
    """Fill ``value`` for every date at which a break can lie."""
    nobs, width, _ = work.rows.shape
    together, first, last = LANES // per_group, size // per_group, (nobs - 2 * size) // per_group
    for group in range(first, last + 1 if layers > 1 else 0):
        _clear(work.factors[group], width)
    for date in range(size, nobs - size + 1):
        for lane in range(together):
            value[0, date * together + lane] = work.ends[0, date, lane]
        if layers == 1:
            continue
        stop = min((date - 1) // per_group, last) + 1
        # Literal widths let the compiler unroll the commonest models.
        if width == 2:
            _take_in(work, date - 1, first, stop, 2)
        elif width == 3:
            _take_in(work, date - 1, first, stop, 3)
        else:
            _take_in(work, date - 1, first, stop, width)
        for breaks in range(1, min(layers, date // size)):
            _best_start(work, breaks - 1, breaks * size, date - size, per_group)
            for lane in range(together):
                value[breaks, date * together + lane] = work.found[0, lane]
                previous[breaks, date * together + lane] = work.found[1, lane]


@inline
def _take_in(work: Work, t: int, first: int, stop: int, width: int) -> None:
    """Add row t to the segments that have started."""
    for group in range(first, stop):
        for column in range(width):
            put(work.row, column, get(work.rows, (t, column)))
        weight = where(load(work.starts, group) > float(t), splat(0.0), 1.0)
        store(work.ssr, group, add_row(work.factors[np.uint64(group)], work.row, weight, width))


@inline
def _best_start(work: Work, layer: int, earliest: int, latest: int, per_group: int) -> None:
    """Put the least of value + ssr over a range of starts, and that start, in ``work.found``."""
    noise = COLLINEAR * get(work.ends, (0, len(work.rows)))
    last = latest // per_group
    surplus, date = splat(-np.inf), splat(float(earliest))  # negated, so that a maximum serves
    for group in range(earliest // per_group, last):
        candidate = (0.0 - load(work.ssr, group)) - load(work.value, (layer, group))
        date = where(_beats(candidate, surplus, noise), load(work.starts, group), date)
        surplus = maximum(candidate, surplus)
    candidate = (0.0 - load(work.ssr, last)) - load(work.value, (layer, last))
    candidate = where(load(work.starts, last) > float(latest), splat(-np.inf), candidate)
    store(work.found, 1, where(_beats(candidate, surplus, noise), load(work.starts, last), date))
    store(work.found, 0, 0.0 - maximum(candidate, surplus))
    if per_group > 1:
        found, margin = work.found, COLLINEAR * work.ends[0, len(work.rows), 0]
        for lane in range(1, LANES):
            better = _beats(-found[0, lane], -found[0, 0], margin)
            tied = not _beats(-found[0, 0], -found[0, lane], margin) and found[0, lane] < np.inf
            if better or (tied and found[1, lane] < found[1, 0]):
                found[1, 0] = found[1, lane]
            found[0, 0] = min(found[0, 0], found[0, lane])


@inline
def _beats(candidate: Vec, best: Vec, noise: Vec) -> Vec:
    """Compare negated sums of squares, giving a tie to the holder."""
    return candidate * (1 + TIE) - noise > best
