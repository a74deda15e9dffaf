"""The exact laws of aveF, Nyblom's statistic, qLL and the two CUSUM tests.

``nobs`` is None for the limit, or the number of dates at which a walk of known variance is read.
"""

import math

import numpy as np
from scipy import special

from responsesurfaces.design import min_size
from responsesurfaces.exact import law_through
from responsesurfaces.law import SCORES, ChiSquareLaw, KnotLaw, Law, Negated, with_lower_tail
from responsesurfaces.quadratic import weighted_chi_square

QLL_DISTANCE = 10.0  # Elliott and Müller's c̄
_MOST_DATES = 400  # aveF's eigenvalue problem takes more dates as a continuum
_FINE = 100_000  # eigenvalues of a bridge that stand for all
# A walk read at n dates passes a barrier as Brownian motion passes one that is higher by this
# over √n: Siegmund (1979). It is −ζ(1/2) / √(2π).
_OVERSHOOT = 0.5825971579390107


def average_f(q: int, trim: float, trim_end: float, nobs: int | None) -> Law:
    """Return the law of aveF, from the eigenvalues of the normalised bridge's correlations."""
    start, stop, dates = trim, 1 - trim_end, np.empty(0)
    if nobs is not None:
        first, last = min_size(trim, nobs), nobs - min_size(trim_end, nobs)
        start, stop = (first - 0.5) / nobs, (last + 0.5) / nobs
        if last - first < _MOST_DATES:
            dates = np.arange(first, last + 1) / nobs
    if stop - start < 1e-8:
        return ChiSquareLaw(q, 1)
    if len(dates):
        times, shares = special.logit(dates), np.ones(len(dates))
    else:  # the midpoint rule, in the time in which the process is stationary
        steps = (np.arange(_MOST_DATES) + 0.5) / _MOST_DATES
        times = special.logit(start) + steps * (special.logit(stop) - special.logit(start))
        shares = special.expit(times) * special.expit(-times)
    roots = np.sqrt(shares / shares.sum())
    kernel = np.outer(roots, roots) * np.exp(-abs(times[:, None] - times) / 2)
    weights = np.linalg.eigvalsh(kernel)[::-1]
    return weighted_chi_square(weights, q, 1, float(weights @ weights))


def nyblom(q: int, nobs: int | None) -> Law:
    """Return the law of ∫‖B‖²."""
    weights = _bridge_eigenvalues(nobs)
    mean = 1 / 6 if _is_fine(nobs) else weights.sum()
    return weighted_chi_square(weights, q, mean, weights @ weights)


def qll(q: int, nobs: int | None) -> Law:
    """Return the law of qLL, which is minus a quadratic form in the bridge's eigenvectors."""
    variance = QLL_DISTANCE**2 if nobs is None else QLL_DISTANCE**2 / (1 - QLL_DISTANCE / nobs)
    signal = variance * _bridge_eigenvalues(nobs)
    weights = signal / (1 + signal)
    mean = (QLL_DISTANCE / math.tanh(QLL_DISTANCE) - 1) / 2 if _is_fine(nobs) else weights.sum()
    return Negated(weighted_chi_square(weights, q, mean, weights @ weights))


def _is_fine(nobs: int | None) -> bool:
    return nobs is None or nobs > _FINE


def _bridge_eigenvalues(nobs: int | None) -> np.ndarray:
    if nobs is None or _is_fine(nobs):
        return (np.pi * np.arange(1, _FINE)) ** -2.0
    return (2 * nobs * np.sin(np.pi * np.arange(1, nobs) / (2 * nobs))) ** -2.0


def _overshoot(nobs: int | None) -> float:
    return 0.0 if nobs is None else _OVERSHOOT / math.sqrt(nobs)


def ols_cusum(nobs: int | None) -> KnotLaw:
    """Return the law of sup |B|, which is Kolmogorov's."""
    scores = SCORES[SCORES >= -5.5]
    return with_lower_tail(
        np.sqrt(special.kolmogi(special.ndtr(-scores)) - _overshoot(nobs)), scores
    )


def recursive_cusum(nobs: int | None) -> KnotLaw:
    """Return the law of sup |W(λ)| / (1 + 2λ), by the method of images: Anderson (1960)."""
    x = np.geomspace(0.16, 12.5, 400)
    start, slope = x + _overshoot(nobs), 2 * x
    k = np.arange(1, 41)[:, None]
    end = start + slope
    images = special.ndtr(end - 2 * k * start) - special.ndtr(-end - 2 * k * start)
    crossed = special.ndtr(-end) - ((-1) ** k * np.exp(-2 * k**2 * start * slope) * images).sum(
        axis=0
    )
    return law_through(x, -special.ndtri(2 * crossed))
