"""Confidence intervals for break dates: Bai (1997), and Bai and Perron (2003a), Section 4.2."""

import math

import numpy as np
from scipy import special

from mcbreaks.kernels.regression.covariance import Switches
from mcbreaks.kernels.regression.hac import long_run_covariance
from mcbreaks.kernels.regression.regimes import least_squares
from mcbreaks.methods.regression.batch import Batch

MAX_RATIO = 1e7  # between the two sides' scales; past it the distribution is lost to rounding


def argmax_cdf(v: float, xi: float, phi: float) -> float:
    """Return Bai's distribution of the scaled dating error.

    ``xi`` is the ratio of the shift's size after the break to that before it, and ``phi`` the
    ratio of the variances of its scores.
    """
    if v < 0:
        return _left_tail(-v, xi / phi)
    return 1 - _left_tail(v * xi**2 / phi, phi / xi)  # the same, with time reversed


def _left_tail(u: float, g: float) -> float:
    """Return G(−u), with exp(−u/8) taken out of each term so that none overflows."""
    scaled = special.erfcx(np.array([0.5 + g, 0.5]) * math.sqrt(u / 2)) / 2
    ratio = (1 + 2 * g) / (g * (1 + g))
    terms = -ratio * scaled[0] + (u / 2 - 2 + (1 + 2 * g) * ratio) * scaled[1]
    return float(math.exp(-u / 8) * (terms - math.sqrt(u / (2 * math.pi))))


def argmax_quantile(probability: float, xi: float, phi: float) -> float:
    """Invert `argmax_cdf` by bisection."""
    low, high = -400.0, 400 * phi / xi**2
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if argmax_cdf(middle, xi, phi) < probability else (low, middle)
    return low


def date_intervals(
    batch: Batch, dates: np.ndarray, switches: Switches, coverage: float
) -> list[tuple[float, float] | str]:
    """Return each date's real-valued interval, or the reason why it has none."""
    q, edges = batch.q, batch.edges(dates[None])
    coefficients, residuals, _ = (x[0] for x in least_squares(batch.data, q, batch.all, edges))
    shifts = np.diff(coefficients[: (len(dates) + 1) * q].reshape(-1, q), axis=0)
    z, units = batch.data[0, :q], np.ascontiguousarray(batch.units[0, :q, :q].T)

    def scales(shift: np.ndarray, regime: int) -> tuple[float, float]:
        own, everything = slice(*edges[0, regime : regime + 2]), slice(None)
        size = np.mean((shift @ z[:, own if switches.hetero_regressors else everything]) ** 2)
        rows = own if switches.hetero_errors else everything
        if not switches.hac:
            return size, size * np.mean(residuals[rows] ** 2)
        scores = np.ascontiguousarray(z[:, rows] * residuals[rows])
        return size, shift @ long_run_covariance(scores, units, switches.prewhitening) @ shift

    intervals: list[tuple[float, float] | str] = []
    for n, (date, shift) in enumerate(zip(dates, shifts, strict=True)):
        (size, noise), (size_after, noise_after) = scales(shift, n), scales(shift, n + 1)
        if not min(size, size_after) > 0:
            intervals.append("the coefficients do not shift")
        elif not min(noise, noise_after) > 1e-20 * max(noise, noise_after, size**2):
            intervals.append("a regime next to it is fitted exactly")
        elif (
            not 1 / MAX_RATIO < (xi := size_after / size) / (phi := noise_after / noise) < MAX_RATIO
        ):
            intervals.append("the variances on its two sides are too far apart")
        else:
            tails = (1 + coverage) / 2, (1 - coverage) / 2
            lower, upper = (date - argmax_quantile(p, xi, phi) * noise / size**2 for p in tails)
            intervals.append((float(lower), float(upper)))
    return intervals
