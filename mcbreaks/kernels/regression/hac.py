"""Long-run covariances with the quadratic spectral kernel: Andrews (1991).

Series lie by [column, time] and are never demeaned.
"""

import numpy as np

from mcbreaks.kernels.jit import kernel, routine
from mcbreaks.kernels.linalg import (
    back_substitute,
    copy,
    dot,
    inverse,
    multiply,
    orthonormalise,
    sandwich,
    transpose,
)

NO_PREWHITENING = None  # numba then leaves the filter out, which saves seconds of compiling
PREWHITENING, TRANSPOSED_PREWHITENING = 1, 2


@routine
def bandwidth(series: np.ndarray) -> float:
    """Return the bandwidth of Andrews's equation (6.4), from an AR(1) fit to each column."""
    nobs, above, below = series.shape[1], 0.0, 0.0
    for column in range(len(series)):
        past, present = series[column, :-1], series[column, 1:]
        square = dot(past, past)
        if square > 0:
            rho = dot(past, present) / square
            variance = (dot(present, present) - rho * rho * square) / (nobs - 1)
            above += 4 * rho**2 * variance**2 / (1 - rho) ** 8
            below += variance**2 / (1 - rho) ** 4
    return 1.3221 * (above / below * nobs) ** 0.2 if below > 0 else 0.0


@routine
def _weights_by_age(nobs: int, width: float) -> np.ndarray:
    """Return κ(lag / width) at ``[nobs - lag]``. Sines come from rotations, at a tenth the cost."""
    weights, step = np.zeros(nobs), 6 * np.pi / (5 * width)
    turn_cos, turn_sin, cos, sin = np.cos(step), np.sin(step), 1.0, 0.0
    for lag in range(1, nobs if width > 0 else 1):
        w, cos, sin = step * lag, cos * turn_cos - sin * turn_sin, cos * turn_sin + sin * turn_cos
        series = 1 - w**2 / 10 + w**4 / 280  # the closed form cancels near zero
        weights[nobs - lag] = 3 * (sin / w - cos) / w**2 if w > 0.03 else series
    return weights


@routine
def smoothed_covariance(series: np.ndarray, width: float) -> np.ndarray:
    """Return Σ κ(|s − t| / width) v_s v_t' / (n − d), over all lags."""
    dims, nobs = series.shape
    weights, lagged = _weights_by_age(nobs, width), np.zeros((dims, nobs))
    for column in range(dims):
        for t in range(1, nobs):
            lagged[column, t] = dot(weights[nobs - t :], series[column])
    out = np.empty((dims, dims))
    for a in range(dims):
        for b in range(a + 1):
            cross = dot(series[a], lagged[b]) + dot(series[b], lagged[a])
            value = (dot(series[a], series[b]) + cross) / (nobs - dims) if nobs > dims else np.nan
            out[a, b] = out[b, a] = value
    return out


@routine
def long_run_covariance(
    scores: np.ndarray, units: np.ndarray, prewhitening: int | None
) -> np.ndarray:
    """Return the HAC matrix of well-conditioned ``scores``.

    ``units @ scores`` are the scores of the user's own regressors. The bandwidth depends on
    their units, and so is taken from them.
    """
    if prewhitening is None:
        return smoothed_covariance(scores, bandwidth(multiply(units, scores)))
    dims, nobs = scores.shape
    columns, upper = np.empty((2 * dims, nobs - 1)), np.empty((2 * dims, 2 * dims))
    for a in range(dims):
        copy(columns[a], scores[a])
        copy(columns[dims + a], scores[a, 1:])
    orthonormalise(columns, dims, upper)
    slopes, innovations = np.empty((dims, dims)), columns[dims:]
    for a in range(dims):
        back_substitute(upper, dims + a, slopes[a])
    if prewhitening == TRANSPOSED_PREWHITENING:  # Perron's GAUSS program, in the user's units
        back = inverse(units)
        theirs = transpose(multiply(multiply(units, slopes), back))
        slopes = multiply(multiply(back, theirs), units)
    for a in range(dims):
        for b in range(dims):
            slopes[a, b] = -slopes[a, b]
        slopes[a, a] += 1
    white = smoothed_covariance(innovations, bandwidth(multiply(units, innovations)))
    return sandwich(inverse(slopes), white)


@kernel
def long_run_covariances(
    scores: np.ndarray, units: np.ndarray, edges: np.ndarray, prewhitening: int | None
) -> np.ndarray:
    """Return `long_run_covariance` by [job, regime], from scores by [job, column, time]."""
    dims, regimes = scores.shape[1], edges.shape[1] - 1
    out = np.empty((len(edges), regimes, dims, dims))
    for n in range(len(edges)):
        for regime in range(regimes):
            part = np.empty((dims, edges[n, regime + 1] - edges[n, regime]))
            for column in range(dims):
                copy(part[column], scores[n, column, edges[n, regime] :])
            omega = long_run_covariance(part, units[n], prewhitening)
            for column in range(dims):
                copy(out[n, regime, column], omega[column])
    return out


@kernel
def hybrid_covariance(
    null: np.ndarray, alternative: np.ndarray, units: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """Return the HAC matrix of ``null``, with the bandwidth of ``alternative``: Kejriwal (2009).

    Both are by [job, column, time], and each job uses the rows of its span.
    """
    dims = null.shape[1]
    out = np.empty((len(spans), dims, dims))
    for n in range(len(spans)):
        pair = np.empty((2, dims, spans[n, 1] - spans[n, 0]))
        for column in range(dims):
            copy(pair[0, column], null[n, column, spans[n, 0] :])
            copy(pair[1, column], alternative[n, column, spans[n, 0] :])
        omega = smoothed_covariance(pair[0], bandwidth(multiply(units[n], pair[1])))
        for column in range(dims):
            copy(out[n, column], omega[column])
    return out
