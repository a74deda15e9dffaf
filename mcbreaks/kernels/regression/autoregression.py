"""Regressions whose errors are a stationary autoregression.

An autoregression is given by its partial autocorrelations, which are zero past its order. Any
values inside (−1, 1) are stationary. Its first rows are predicted from the few before them and
scaled down, as Prais and Winsten do for an AR(1), so no row is lost.
"""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import kernel, leaf
from mcbreaks.kernels.linalg import add_scaled, back_substitute, copy, dot, orthonormalise
from mcbreaks.kernels.regression.regimes import fixed_last, partitioned

LARGEST_PARTIAL = 0.9999


@kernel
def partial_autocorrelations(values: np.ndarray, spans: np.ndarray, order: int) -> np.ndarray:
    """Return Burg's estimates by [job, lag - 1], from the span of each row of ``values``."""
    out = np.zeros((len(values), order))
    forward, backward = np.empty(values.shape[1]), np.empty(values.shape[1])
    saved = np.empty(values.shape[1])
    for n in range(len(values)):
        nobs = spans[n, 1] - spans[n, 0]
        copy(forward[:nobs], values[n, spans[n, 0] :])
        copy(backward[:nobs], forward)
        for lag in range(1, min(order, nobs - 1) + 1):
            present, past = forward[lag:nobs], backward[: nobs - lag]
            size = dot(present, present) + dot(past, past)
            partial = 2 * dot(present, past) / size if size > 0 else 0.0
            out[n, lag - 1] = partial = min(max(partial, -LARGEST_PARTIAL), LARGEST_PARTIAL)
            copy(saved[: nobs - lag], present)
            add_scaled(present, -partial, past)
            add_scaled(past, -partial, saved)
    return out


@leaf
def _predictors(partials: np.ndarray, slopes: np.ndarray, scales: np.ndarray) -> int:
    """Return the order p, by Durbin and Levinson's recursion.

    ``slopes[t]`` predicts a row from the t before it, and ``scales[t]`` gives the error of that
    prediction the variance of an innovation.
    """
    order = 0
    for t in range(1, len(partials) + 1):
        slopes[t, t - 1] = partials[t - 1]
        for j in range(t - 1):
            slopes[t, j] = slopes[t - 1, j] - partials[t - 1] * slopes[t - 1, t - 2 - j]
        if partials[t - 1] != 0:
            order = t
    scales[order] = 1
    for t in range(order - 1, -1, -1):
        scales[t] = scales[t + 1] * np.sqrt(1 - partials[t] ** 2)
    return order


@leaf
def _whiten(
    values: np.ndarray, slopes: np.ndarray, scales: np.ndarray, order: int, out: np.ndarray
) -> None:
    copy(out, values)
    for j in range(order if order < len(out) else 0):
        add_scaled(out[order:], -slopes[order, j], values[order - 1 - j :])
    for t in range(min(order, len(out))):
        for j in range(t):
            out[t] -= slopes[t, j] * values[t - 1 - j]
        out[t] *= scales[t]


@kernel
def whiten(errors: np.ndarray, partials: np.ndarray) -> np.ndarray:
    """Return the innovations of errors by [series, time]."""
    most, out = partials.shape[1], np.empty(errors.shape)
    slopes, scales = np.empty((most + 1, most)), np.empty(most + 1)
    for n in range(len(errors)):
        order = _predictors(partials[n], slopes, scales)
        _whiten(errors[n], slopes, scales, order, out[n])
    return out


@kernel
def colour(innovations: np.ndarray, partials: np.ndarray) -> None:
    """Undo `whiten` in place, on innovations by [series, draw, time]."""
    most = partials.shape[1]
    slopes, scales = np.empty((most + 1, most)), np.empty(most + 1)
    for n in range(len(innovations)):
        order = _predictors(partials[n], slopes, scales)
        for draw in range(innovations.shape[1]):
            values = innovations[n, draw]
            for t in range(len(values)):
                known = min(t, order)
                value = values[t] / scales[known] if t < order else values[t]
                for j in range(known):
                    value += slopes[known, j] * values[t - 1 - j]
                values[t] = value


class GeneralisedFit(NamedTuple):
    """Fits by job, with coefficients and residuals as in `regimes.LeastSquares`."""

    coefficients: np.ndarray
    residuals: np.ndarray
    ssr: np.ndarray  # of the innovations, times |Ω|^(1/T): the likelihood is −T/2 ln of it


@kernel
def generalised_least_squares(
    data: np.ndarray, q: int, series: np.ndarray, edges: np.ndarray, partials: np.ndarray
) -> GeneralisedFit:
    """Fit each job with the autoregression ``partials[job]`` in its errors."""
    fixed, most = data.shape[1] - q - 1, partials.shape[1]
    size = (edges.shape[1] - 1) * q + fixed
    coefficients, residuals = np.empty((len(edges), size)), np.zeros((len(edges), data.shape[2]))
    upper, solution, ssr = np.empty((size + 1, size + 1)), np.empty(size), np.empty(len(edges))
    slopes, scales = np.empty((most + 1, most)), np.empty(most + 1)
    for n in range(len(edges)):
        columns = partitioned(data[series[n]], q, edges[n])
        white, order = np.empty(columns.shape), _predictors(partials[n], slopes, scales)
        for j in range(size + 1):
            _whiten(columns[j], slopes, scales, order, white[j])
        orthonormalise(white, size, upper)
        back_substitute(upper, size, solution)
        fixed_last(solution, fixed, coefficients[n])
        for j in range(size):
            add_scaled(columns[size], -solution[j], columns[j])
        copy(residuals[n, edges[n, 0] : edges[n, -1]], columns[size])
        jacobian = 1.0
        for t in range(order):
            jacobian *= scales[t]
        ssr[n] = upper[size, size] ** 2 * jacobian ** (-2 / columns.shape[1])
    return GeneralisedFit(coefficients, residuals, ssr)
