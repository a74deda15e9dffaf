"""Long-run covariances with the quadratic spectral kernel: Andrews (1991).

Series lie by [column, time] and are never demeaned.
"""

import numpy as np

from mcbreaks.kernels.jit import kernel, routine
from mcbreaks.kernels.linalg import (
    add_scaled,
    back_substitute,
    copy,
    dot,
    inverse,
    multiply,
    orthonormalise,
    sandwich,
    transpose,
)

NO_PREWHITENING, PREWHITENING, TRANSPOSED_PREWHITENING = range(3)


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
def smoothed_covariance(series: np.ndarray, width: float) -> np.ndarray:
    """Return Σ κ(|s − t| / width) v_s v_t' / (n − d), over all lags."""
    dims, nobs = series.shape
    lagged = np.zeros((dims, nobs))  # Σ over positive lags of κ v_{t - lag}
    step = 6 * np.pi / (5 * width)
    for lag in range(1, nobs if width > 0 else 1):
        w = step * lag
        weight = 3 * (np.sin(w) / w - np.cos(w)) / w**2 if w > 1e-3 else 1 - w * w / 10
        for column in range(dims):
            add_scaled(lagged[column, lag:], weight, series[column])
    out = np.empty((dims, dims))
    for a in range(dims):
        for b in range(a + 1):
            cross = dot(series[a], lagged[b]) + dot(series[b], lagged[a])
            value = (dot(series[a], series[b]) + cross) / (nobs - dims) if nobs > dims else np.nan
            out[a, b] = out[b, a] = value
    return out


@kernel
def long_run_covariance(scores: np.ndarray, units: np.ndarray, prewhitening: int) -> np.ndarray:
    """Return the HAC matrix of well-conditioned ``scores``.

    ``units @ scores`` are the scores of the user's own regressors. The bandwidth depends on
    their units, and so is taken from them.
    """
    if prewhitening == NO_PREWHITENING:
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
            slopes[a, b] = (a == b) - slopes[a, b]
    white = smoothed_covariance(innovations, bandwidth(multiply(units, innovations)))
    return sandwich(inverse(slopes), white)
