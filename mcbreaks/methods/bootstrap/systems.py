"""Serially correlated errors for a system of equations, which share their signs or their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.regression.autoregression import colour, whiten
from mcbreaks.methods.bootstrap.schemes import Weights, block_lengths, block_rows, system_weights
from mcbreaks.methods.bootstrap.sieve import fit_sieve
from mcbreaks.methods.regression.batch import Batch


class SystemSieve(NamedTuple):
    """An autoregression for each equation's errors."""

    innovations: np.ndarray  # [series, equation, time]
    partials: np.ndarray  # [series, equation, lag - 1]
    weights: Weights

    @classmethod
    def of(
        cls, equations: Sequence[tuple[Batch, np.ndarray]], weights: Weights, seeds: np.ndarray
    ) -> "SystemSieve":
        """Fit each equation, given as its residuals on its regressors, and its break dates."""
        partials = [fit_sieve(batch, dates, seeds).partials for batch, dates in equations]
        residuals = [np.ascontiguousarray(batch.raw[:, -1]) for batch, _ in equations]
        innovations = list(map(whiten, residuals, partials))
        return cls(np.stack(innovations, axis=1), np.stack(partials, axis=1), weights)

    def draw(self, seeds: np.ndarray, series: np.ndarray, draws: range) -> np.ndarray:
        """Return an instalment of errors by [series, equation, draw, time]."""
        nobs, most = self.innovations.shape[2], self.partials.shape[2]
        weights = system_weights(seeds[series], self.weights, nobs, draws).mT
        errors = np.ascontiguousarray(self.innovations[series, :, None] * weights[:, None])
        colour(errors.reshape(-1, len(draws), nobs), self.partials[series].reshape(-1, most))
        return errors


class SystemBlocks(NamedTuple):
    """Circular blocks of all equations' residuals together."""

    pool: np.ndarray  # [series, equation, time]
    lengths: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, length: int | None) -> "SystemBlocks":
        """Centre the residuals, and take the longest of the equations' block lengths."""
        pool = residuals - residuals.mean(axis=2, keepdims=True)
        lengths = block_lengths(pool.reshape(-1, pool.shape[2]), length)
        return cls(pool, lengths.reshape(len(pool), -1).max(axis=1))

    def draw(self, seeds: np.ndarray, series: np.ndarray, draws: range) -> np.ndarray:
        """Return errors by [series, equation, draw, time]."""
        rows = block_rows(seeds[series], self.lengths[series], self.pool.shape[2], draws)
        return np.take_along_axis(self.pool[series, :, None], rows[:, None], axis=3)
