"""Least-squares break dates with fixed regressors, by trying every partition.

A break restarts the breaking regressors' rows of a triangular factor, and keeps those of the
fixed regressors and y. So a partition costs a few row updates, however long the sample.
"""

import numpy as np

from mcbreaks.kernels.jit import kernel, leaf
from mcbreaks.kernels.linalg import COLLINEAR, add_row, copy, dot
from mcbreaks.kernels.regression.global_search import TIE


@kernel
def exact_search(
    data: np.ndarray, q: int, series: np.ndarray, spans: np.ndarray, size: int, breaks: int
) -> tuple[np.ndarray, np.ndarray]:
    """Place ``breaks`` breaks in each span of rows, treating it as a sample of its own.

    ``data`` is [series, column, time], with q breaking regressors, then the fixed ones, all of
    unit norm, and y last. Returns the SSR without and with the breaks by [span, 2], and the dates.
    """
    width, rest = data.shape[1], data.shape[1] - q
    ssr, best_dates = np.empty((len(spans), 2)), np.zeros((len(spans), breaks), np.int64)
    tails = np.empty((data.shape[2] + 1, rest * rest))  # the last regime's factor, by its start
    factors, merged = np.empty((breaks, width, width)), np.empty((rest, rest))
    row, dates = np.empty(width), np.empty(breaks, np.int64)
    for n in range(len(spans)):
        columns, start, stop = data[series[n]], spans[n, 0], spans[n, 1]
        factors[0].fill(0)
        for t in range(stop - 1, start - 1, -1):
            ssr[n, 0] = _observe(factors[0], columns, t, row)
            _keep_rest(factors[0], tails[t].reshape(rest, rest))
        noise, best = COLLINEAR * dot(columns[-1, start:stop], columns[-1, start:stop]), np.inf
        factors[0].fill(0)
        level, dates[0] = 0, start
        while level >= 0:
            date = dates[level] = dates[level] + 1
            so_far = _observe(factors[level], columns, date - 1, row)
            if date > stop - (breaks - level) * size or so_far > best:
                level -= 1
            elif date - (dates[level - 1] if level > 0 else start) < size:
                continue
            elif level + 1 < breaks:
                level += 1
                dates[level] = date
                _restart(factors[level - 1], q, factors[level])
            else:
                _keep_rest(factors[level], merged)
                candidate = _merge(merged, tails[date], row)
                if candidate * (1 + TIE) + noise < best:
                    best = candidate
                    copy(best_dates[n], dates)
        ssr[n, 1] = best
        for model in range(2):
            if ssr[n, model] <= noise:
                ssr[n, model] = 0
    return ssr, best_dates


@kernel
def ssr_by_date(data: np.ndarray, q: int, edges: np.ndarray, moving: int, size: int) -> np.ndarray:
    """Return the SSR by [series, date] as the edge ``moving`` slides between its neighbours.

    It is infinite where a regime would have fewer than ``size`` rows.
    """
    (count, width, nobs), rest = data.shape, data.shape[1] - q
    out, tails = np.empty((count, nobs + 1)), np.empty((nobs + 1, rest * rest))
    factor, merged, row = np.empty((width, width)), np.empty((rest, rest)), np.empty(width)
    out.fill(np.inf)
    for n in range(count):
        columns, earliest, latest = data[n], edges[n, moving - 1], edges[n, moving + 1]
        factor.fill(0)
        for regime in range(edges.shape[1] - 2, moving - 1, -1):
            _restart(factor, q, factor)
            first = earliest if regime == moving else edges[n, regime]
            for t in range(edges[n, regime + 1] - 1, first - 1, -1):
                _observe(factor, columns, t, row)
                _keep_rest(factor, tails[t].reshape(rest, rest))
        factor.fill(0)
        for regime in range(moving - 1):
            for t in range(edges[n, regime], edges[n, regime + 1]):
                _observe(factor, columns, t, row)
            _restart(factor, q, factor)
        for date in range(earliest + 1, latest - size + 1):
            _observe(factor, columns, date - 1, row)
            if date >= earliest + size:
                _keep_rest(factor, merged)
                out[n, date] = _merge(merged, tails[date], row)
    return out


@kernel
def running_ssr(data: np.ndarray) -> np.ndarray:
    """Return the SSR of the first t + 1 rows by [series, t]; it rises by recursive residuals²."""
    count, width, nobs = data.shape
    out, factor, row = np.empty((count, nobs)), np.empty((width, width)), np.empty(width)
    for n in range(count):
        factor.fill(0)
        for t in range(nobs):
            out[n, t] = _observe(factor, data[n], t, row)
    return out


@leaf
def _observe(factor: np.ndarray, columns: np.ndarray, t: int, row: np.ndarray) -> float:
    for column in range(len(row)):
        row[column] = columns[column, t]
    return add_row(factor, row, 1.0, len(row))


@leaf
def _keep_rest(factor: np.ndarray, rest: np.ndarray) -> None:
    q = len(factor) - len(rest)
    for j in range(len(rest)):
        for k in range(len(rest)):
            rest[j, k] = factor[q + j, q + k]


@leaf
def _restart(factor: np.ndarray, q: int, fresh: np.ndarray) -> None:
    for j in range(len(factor)):
        for k in range(len(factor)):
            fresh[j, k] = factor[j, k] if j >= q else 0


@leaf
def _merge(factor: np.ndarray, other: np.ndarray, row: np.ndarray) -> float:
    """Add the rows of another factor, given flat, and return the SSR of both together."""
    width, ssr = len(factor), 0.0
    for j in range(width):
        for k in range(width):
            row[k] = other[j * width + k] if k > j else 0
        row[j] = 1
        ssr = add_row(factor, row, other[j * width + j], width)
    return ssr
