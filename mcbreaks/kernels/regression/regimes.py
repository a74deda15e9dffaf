"""Least squares at given break dates.

``data`` is [series, column, time], with q breaking regressors, then the fixed ones, and y last.
A job names a series and its ``edges``: the first row, the break dates, and the end. Coefficients
come regime by regime, with the fixed ones last.
"""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import kernel, leaf, routine
from mcbreaks.kernels.linalg import back_substitute, copy, dot, orthonormalise


@kernel
def standardise(data: np.ndarray, q: int) -> np.ndarray:
    """Condition the data in place, in ways that change no break date and no test.

    The breaking regressors become orthonormal, y becomes its residual on them, and the fixed
    regressors get unit norm. Returns R by [series, column, column], with old = R' new. A series
    that has exploded becomes all zeros.
    """
    count, width, nobs = data.shape
    units = np.zeros((count, width, width))
    columns, upper = np.empty((q + 1, nobs)), np.empty((q + 1, q + 1))
    for n in range(count):
        for j in range(width):
            if not dot(data[n, j], data[n, j]) < 1e200:  # it fails alone, and steers no search
                data[n].fill(0)
        for j in range(q + 1):
            copy(columns[j], data[n, j if j < q else -1])
        orthonormalise(columns, q, upper)
        for j in range(q + 1):
            copy(data[n, j if j < q else -1], columns[j])
            for k in range(q):
                units[n, k, j if j < q else -1] = upper[k, j]
        units[n, -1, -1] = 1
        for j in range(q, width - 1):
            units[n, j, j] = norm = np.sqrt(dot(data[n, j], data[n, j]))
            if norm > 0:
                for t in range(nobs):
                    data[n, j, t] /= norm
    return units


@routine
def partitioned(columns: np.ndarray, q: int, edges: np.ndarray) -> np.ndarray:
    """Return the columns [X, Z̄, y] over the rows of a job."""
    fixed, regimes, start = len(columns) - q - 1, len(edges) - 1, edges[0]
    out = np.zeros((fixed + regimes * q + 1, edges[-1] - start))
    for j in range(fixed):
        copy(out[j], columns[q + j, start:])
    for regime in range(regimes):
        first, stop = edges[regime], edges[regime + 1]
        for j in range(q):
            copy(out[fixed + regime * q + j, first - start : stop - start], columns[j, first:])
    copy(out[-1], columns[-1, start:])
    return out


@leaf
def fixed_last(solution: np.ndarray, fixed: int, out: np.ndarray) -> None:
    """Reorder coefficients from that of `partitioned`."""
    for j in range(len(solution)):
        out[j - fixed] = solution[j]


class LeastSquares(NamedTuple):
    """Fits by job."""

    coefficients: np.ndarray  # 0 for a regressor that the others explain
    residuals: np.ndarray  # over all rows of the data, and 0 outside the job's
    rank: np.ndarray


@kernel
def least_squares(data: np.ndarray, q: int, series: np.ndarray, edges: np.ndarray) -> LeastSquares:
    """Fit each job."""
    fixed = data.shape[1] - q - 1
    size = (edges.shape[1] - 1) * q + fixed
    coefficients, residuals = np.empty((len(edges), size)), np.zeros((len(edges), data.shape[2]))
    upper, solution = np.empty((size + 1, size + 1)), np.empty(size)
    rank = np.zeros(len(edges), np.int64)
    for n in range(len(edges)):
        columns = partitioned(data[series[n]], q, edges[n])
        orthonormalise(columns, size, upper)
        back_substitute(upper, size, solution)
        fixed_last(solution, fixed, coefficients[n])
        copy(residuals[n, edges[n, 0] : edges[n, -1]], columns[-1])
        for j in range(size):
            if upper[j, j] > 0:
                rank[n] += 1
    return LeastSquares(coefficients, residuals, rank)
