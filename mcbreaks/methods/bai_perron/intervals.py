"""Confidence intervals for break dates.

``"bai"`` is Bai (1997), as in Bai and Perron (2003a), Section 4.2. ``"lr"`` inverts the
likelihood ratio: Eo and Morley (2015).
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from mcbreaks.kernels.regression.covariance import Switches
from mcbreaks.kernels.regression.exact_search import ssr_by_date
from mcbreaks.kernels.regression.hac import long_run_covariances
from mcbreaks.kernels.regression.regimes import least_squares
from mcbreaks.methods.regression.batch import Batch

Method = Literal["bai", "lr"]
MAX_RATIO = 1e7  # between the two sides' scales; past it the distribution is lost to rounding
REASONS = (
    "",
    "the coefficients do not shift",
    "a regime next to it is fitted exactly",
    "the variances on its two sides are too far apart",
)


class Intervals(NamedTuple):
    """The ends by [series, break, 2], which are NaN where there is no interval."""

    real: np.ndarray
    rows: np.ndarray  # rounded outwards
    reason: np.ndarray  # [series, break]: the place in `REASONS`


def _left_tail(u: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Return Bai's G(−u), with exp(−u/8) taken out of each term so that none overflows."""
    root, ratio = np.sqrt(u / 2), (1 + 2 * g) / (g * (1 + g))
    terms = (u / 2 - 2 + (1 + 2 * g) * ratio) * special.erfcx(root / 2)
    terms -= ratio * special.erfcx((0.5 + g) * root)
    return np.asarray(np.exp(-u / 8) * (terms / 2 - root / math.sqrt(math.pi)))


def argmax_quantile(probability: np.ndarray, xi: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return quantiles of Bai's distribution of the scaled dating error.

    ``xi`` is the ratio of the shift's size after the break to that before it, and ``phi`` the
    ratio of the variances of its scores. The right tail is the left one with time reversed.
    """
    left = probability < xi / (xi + phi)
    tails = np.where(left, probability + 1j * xi / phi, 1 - probability + 1j * phi / xi)
    distinct, places = np.unique(tails, return_inverse=True)  # often every series has the same
    u, step = np.zeros(len(distinct)), 400.0
    for _ in range(46):  # bisection
        step /= 2
        u += step * (_left_tail(u + step, distinct.imag) > distinct.real)
    return np.asarray(u[places].reshape(left.shape) * np.where(left, -1, phi / xi**2))


def _scales(batch: Batch, dates: np.ndarray, switches: Switches) -> tuple[np.ndarray, np.ndarray]:
    """Return Δ'QΔ and Δ'ΩΔ of each shift Δ, by [before or after, series, break]."""
    q, edges, breaks = batch.q, batch.edges(dates), dates.shape[1]
    coefficients, residuals, _ = least_squares(batch.data, q, batch.all, edges)
    shifts = np.diff(coefficients[:, : (breaks + 1) * q].reshape(batch.count, -1, q), axis=1)
    z, sides = batch.data[:, :q], (slice(0, breaks), slice(1, None))
    inside = batch.regimes(edges)
    by_regime = inside / inside.sum(axis=2, keepdims=True)
    pooled = np.full_like(by_regime, 1 / batch.nobs)
    weights, moved = by_regime if switches.hetero_regressors else pooled, (shifts @ z) ** 2
    size = np.array([(moved * weights[:, side]).sum(axis=2) for side in sides])
    if not switches.hac:
        weights = by_regime if switches.hetero_errors else pooled
        variances = (weights * residuals[:, None] ** 2).sum(axis=2)
        return size, size * np.array([variances[:, side] for side in sides])
    units = np.ascontiguousarray(batch.units[:, :q, :q].mT)
    spans = edges if switches.hetero_errors else batch.edges(batch.no_dates)
    omega = long_run_covariances(z * residuals[:, None], units, spans, switches.prewhitening)
    omega = np.broadcast_to(omega, (batch.count, breaks + 1, q, q))
    forms = [np.einsum("nka,nkab,nkb->nk", shifts, omega[:, side], shifts) for side in sides]
    return size, np.array(forms)


def date_intervals(
    batch: Batch, dates: np.ndarray, switches: Switches, coverage: float, method: Method, h: int
) -> Intervals:
    """Return an interval for each least-squares date, given by [series, break]."""
    size, noise = _scales(batch, dates, switches)
    with np.errstate(divide="ignore", invalid="ignore"):
        xi, phi = size[1] / size[0], noise[1] / noise[0]
        shifted = size.min(axis=0) > 0
        noisy = noise.min(axis=0) > 1e-20 * np.maximum(noise.max(axis=0), size[0] ** 2)
        balanced = abs(np.log(xi / phi)) < math.log(MAX_RATIO)
        variances = noise / size
    if method == "lr":
        reason = np.where(shifted & np.isfinite(variances).all(axis=0), 0, 1)
        real = _likelihood_ratio(batch, dates, variances, coverage, h)
        real[reason > 0] = np.nan
        return Intervals(real, real, reason)
    reason = np.select([~shifted, ~noisy, ~balanced], [1, 2, 3])
    real, good = np.full((*dates.shape, 2), np.nan), reason == 0
    tails = np.array([[1 + coverage], [1 - coverage]]) / 2
    errors = argmax_quantile(tails, xi[good], phi[good]) * noise[0, good] / size[0, good] ** 2
    real[good] = (dates[good] - errors).T
    return Intervals(real, np.floor(real) + np.array([0, 1]), reason)


def _likelihood_ratio(
    batch: Batch, dates: np.ndarray, variances: np.ndarray, coverage: float, h: int
) -> np.ndarray:
    """Return the first and last date with (SSR − least SSR) / σ² ≤ −2 ln(1 − √coverage).

    The other dates stay where they are. σ² is Δ'ΩΔ / Δ'QΔ, on the side where it is larger.
    """
    critical, edges = -2 * math.log(1 - math.sqrt(coverage)), batch.edges(dates)
    ends = np.empty((*dates.shape, 2))
    for n in range(dates.shape[1]):
        ssr = ssr_by_date(batch.data, batch.q, edges, n + 1, h)
        allowed = ssr[batch.all, dates[:, n]] + critical * variances[:, :, n].max(axis=0)
        kept = ssr <= allowed[:, None]
        ends[:, n, 0] = kept.argmax(axis=1)
        ends[:, n, 1] = batch.nobs - kept[:, ::-1].argmax(axis=1)
    return ends
