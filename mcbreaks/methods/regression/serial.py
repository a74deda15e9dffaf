"""Serially correlated errors: their order, their fit, and F tests that allow for them."""

from collections.abc import Sequence

import numpy as np

from mcbreaks.kernels.regression.autoregression import (
    GeneralisedFit,
    generalised_least_squares,
    partial_autocorrelations,
)
from mcbreaks.kernels.regression.regimes import least_squares
from mcbreaks.methods.regression.batch import Batch


def longest_order(nobs: int) -> int:
    """Return the highest order tried: Schwert's 4 (T / 100)^(1/4), and less in tiny samples."""
    return max(1, min(int(4 * (nobs / 100) ** 0.25), nobs // 10))


class Rivals:
    """Rival partitions of the same jobs, with errors that are autoregressions of one order.

    Breaks that a model lacks look like persistence. So the order p is that of the pair of a
    partition and an order with the least T ln σ² + m (q + 1) ln T + 2p, and is at least 1.

    Parameters
    ----------
    data, q, series
        As the kernels take them.
    partitions
        The edges of each rival by [job, edge]. All have the same first row and end.
    """

    def __init__(
        self, data: np.ndarray, q: int, series: np.ndarray, partitions: Sequence[np.ndarray]
    ) -> None:
        self.data, self.q, self.series, self.partitions = data, q, series, partitions
        self.spans = np.ascontiguousarray(partitions[0][:, [0, -1]])
        self.nobs = self.spans[:, 1] - self.spans[:, 0]
        lags = np.arange(1, longest_order(data.shape[2]) + 1)
        nobs, partials, criteria = self.nobs[:, None], [], []
        for edges in partitions:
            residuals = least_squares(data, q, series, edges).residuals
            partials.append(partial_autocorrelations(residuals, self.spans, len(lags)))
            ssr = np.einsum("nt,nt->n", residuals, residuals)[:, None]
            with np.errstate(divide="ignore"):
                fit = nobs * np.log(ssr * np.cumprod(1 - partials[-1] ** 2, axis=1))
            criteria.append(fit + (edges.shape[1] - 2) * (q + 1) * np.log(nobs) + 2 * lags)
        self.orders = 1 + np.min(criteria, axis=0).argmin(axis=1)
        self.kept = lags <= self.orders[:, None]
        self.partials = [np.where(self.kept, x, 0) for x in partials]

    def fit(self, rival: int) -> GeneralisedFit:
        """Fit a rival by feasible GLS, with the autoregression of its OLS residuals."""
        edges, partials = self.partitions[rival], self.partials[rival]
        return generalised_least_squares(self.data, self.q, self.series, edges, partials)

    def f_statistics(self) -> np.ndarray:
        """Test the first rival against each other one; by [job, other], and not divided by q.

        This is the likelihood ratio in the form of an F test. Each model has an autoregression
        of its own, which keeps the law steady as the errors grow persistent.
        """
        null, columns = self.fit(0).ssr, []
        for rival, edges in enumerate(self.partitions[1:], 1):
            ssr, added = self.fit(rival).ssr, edges.shape[1] - self.partitions[0].shape[1]
            coefficients = (edges.shape[1] - 2) * self.q + self.data.shape[1] - 1
            freedom = self.nobs - coefficients - self.orders
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = np.maximum(null - ssr, 0) / ssr
                columns.append(np.where(freedom > 0, freedom * ratio / added, np.nan))
        return np.column_stack(columns)


def whitened_f(batch: Batch, dates: Sequence[np.ndarray]) -> np.ndarray:
    """Test the first set of dates against each other one, over the whole of each series."""
    return Rivals(batch.data, batch.q, batch.all, [batch.edges(x) for x in dates]).f_statistics()
