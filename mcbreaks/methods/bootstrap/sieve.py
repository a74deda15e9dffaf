"""The autoregression that a sieve bootstrap fits to a null model's errors."""

from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.regression.autoregression import partial_autocorrelations, whiten
from mcbreaks.methods.regression.batch import Batch
from mcbreaks.methods.regression.serial import Rivals


class Sieve(NamedTuple):
    """A regression with autoregressive errors."""

    coefficients: np.ndarray  # [series, regime, column], in the user's units
    partials: np.ndarray  # [series, lag - 1]
    innovations: np.ndarray  # [series, time]


def fit_sieve(batch: Batch, dates: np.ndarray, seeds: np.ndarray) -> Sieve:
    """Fit the model with breaks at ``dates``."""
    rivals = Rivals(batch.data, batch.q, batch.all, [batch.edges(dates)])
    fit = rivals.fit(0)
    partials = partial_autocorrelations(fit.residuals, rivals.spans, rivals.kept.shape[1])
    partials = np.where(rivals.kept, partials, 0)
    return Sieve(batch.in_units(fit.coefficients), partials, whiten(fit.residuals, partials))
