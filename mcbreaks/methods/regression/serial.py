"""Serially correlated errors: their order, and F tests that allow for them."""

from collections.abc import Sequence

import numpy as np

from mcbreaks.kernels.regression.autoregression import (
    generalised_least_squares,
    partial_autocorrelations,
)
from mcbreaks.kernels.regression.regimes import least_squares
from mcbreaks.methods.regression.batch import Batch

WALD_SHARE = 0.2  # set on the designs of the specs auto-size and auto-power


def longest_order(nobs: int) -> int:
    """Return the highest order tried: Schwert's 4 (T / 100)^(1/4), and less in tiny samples."""
    return max(1, min(int(4 * (nobs / 100) ** 0.25), nobs // 10))


def order_criteria(
    data: np.ndarray, q: int, series: np.ndarray, partitions: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the OLS residuals' partial autocorrelations, and AIC = T ln σ² + 2p.

    Both are by [partition, job, p - 1]. The partitions are edges by [job, edge], and all have the
    same first row and end.
    """
    spans = np.ascontiguousarray(partitions[0][:, [0, -1]])
    orders = np.arange(1, longest_order(data.shape[2]) + 1)
    partials, ssr = np.empty((len(partitions), len(spans), len(orders))), []
    for n, edges in enumerate(partitions):
        residuals = least_squares(data, q, series, edges).residuals
        partials[n] = partial_autocorrelations(residuals, spans, len(orders))
        ssr.append((residuals**2).sum(axis=1, keepdims=True))
    with np.errstate(divide="ignore"):
        variances = np.log(np.array(ssr) * np.cumprod(1 - partials**2, axis=2))
    return partials, np.diff(spans) * variances + 2 * orders


def whitened_f(
    data: np.ndarray, q: int, series: np.ndarray, partitions: Sequence[np.ndarray]
) -> np.ndarray:
    """Test the first partition against each other one by feasible GLS; by [job, other].

    All models have AR(p) errors, each fitted to its own OLS residuals. p is that of the model
    and order with the least AIC + m (q + 1) ln T. The null's SSR is mostly that under its own
    autoregression, as in a likelihood ratio, whose law is steady as the errors grow persistent.
    `WALD_SHARE` of it is that under the alternative's, as in a Wald test, which has more power
    against several breaks. F is divided by the number of breaks added, and not by q.
    """
    partials, criteria = order_criteria(data, q, series, partitions)
    null, breaks = partitions[0], np.array([edges.shape[1] - 2 for edges in partitions])
    nobs = null[:, -1] - null[:, 0]
    criteria += (breaks[:, None] * (q + 1) * np.log(nobs))[..., None]
    orders = 1 + criteria.min(axis=0).argmin(axis=1)
    partials = np.where(np.arange(partials.shape[2]) < orders[:, None], partials, 0)

    def ssr(edges: np.ndarray, model: int) -> np.ndarray:
        return generalised_least_squares(data, q, series, edges, partials[model]).ssr

    own, statistics = ssr(null, 0), np.empty((len(series), len(partitions) - 1))
    for model, edges in enumerate(partitions[1:], 1):
        restricted = (1 - WALD_SHARE) * own + WALD_SHARE * ssr(null, model)
        free = ssr(edges, model)
        freedom = nobs - breaks[model] * q - (data.shape[1] - 1) - orders
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = np.maximum(restricted - free, 0) / free / (breaks[model] - breaks[0])
        statistics[:, model - 1] = np.where(freedom > 0, freedom * gain, np.nan)
    return statistics


def whitened_f_at(batch: Batch, dates: Sequence[np.ndarray]) -> np.ndarray:
    """Apply `whitened_f` to the whole of each series, with dates by [series, break]."""
    return whitened_f(batch.data, batch.q, batch.all, [batch.edges(x) for x in dates])
