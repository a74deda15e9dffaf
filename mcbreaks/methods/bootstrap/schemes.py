"""How each scheme draws errors from residuals.

Draw b of a series depends on that series' seed and on b alone.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from mcbreaks.kernels.random import innovations, offset_seeds
from mcbreaks.kernels.regression.autoregression import colour, partial_autocorrelations

Scheme = Literal["auto", "parametric", "residual", "wild", "sieve", "block"]
SCHEMES = get_args(Scheme)
SIEVES = ("auto", "sieve")  # the same draws; with "auto" our own tests change their statistic too
SERIAL = (*SIEVES, "block")  # the schemes that keep serial correlation
Weights = Literal["rademacher", "mammen", "normal"]
_STREAM = 2**18  # numbers that come from one stream; part of the released draws


def noise(seeds: np.ndarray, law: str, nobs: int, draws: range) -> np.ndarray:
    """Return some draws' independent values by [series, draw, time]."""
    per_stream, parts = max(8, _STREAM // nobs), []
    for first in range(draws.start - draws.start % per_stream, draws.stop, per_stream):
        count = min(per_stream, draws.stop - first)
        values = innovations(offset_seeds(seeds, first), law, count * nobs)
        parts.append(values.reshape(len(seeds), count, nobs)[:, max(draws.start - first, 0) :])
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def system_weights(seeds: np.ndarray, law: Weights, nobs: int, draws: range) -> np.ndarray:
    """Return one instalment of wild weights by [series, time, draw], for a system of equations."""
    values = innovations(offset_seeds(seeds, draws.start), law, nobs * len(draws))
    return values.reshape(len(seeds), nobs, len(draws))


def block_rows(seeds: np.ndarray, lengths: np.ndarray, nobs: int, draws: range) -> np.ndarray:
    """Return the rows of circular blocks by [series, draw, time]: Politis and Romano (1992).

    Blocks of one row are independent draws.
    """
    uniform = noise(seeds, "uniform", nobs, draws) / 12**0.5 + 0.5
    starts = np.minimum((uniform * nobs).astype(np.intp), nobs - 1)
    if (lengths == 1).all():
        return starts
    block, within = np.divmod(np.arange(nobs), lengths[:, None, None])
    return np.asarray((np.take_along_axis(starts, block, axis=2) + within) % nobs)


def block_lengths(residuals: np.ndarray, asked: int | None) -> np.ndarray:
    """Return each series' block length: as asked, or the best for its AR(1), up to T / 4.

    That is (2ρ / (1 − ρ²))^(2/3) (3T / 2)^(1/3), from Politis and White (2004).
    """
    count, nobs = residuals.shape
    if asked:
        return np.full(count, min(asked, nobs))
    rho = abs(partial_autocorrelations(residuals, np.tile([0, nobs], (count, 1)), 1)[:, 0])
    best = (2 * rho / (1 - rho**2)) ** (2 / 3) * (1.5 * nobs) ** (1 / 3)
    return np.asarray(np.clip(np.ceil(best), 1, max(nobs // 4, 1)).astype(np.intp))


class ErrorLaw(NamedTuple):
    """The bootstrap law of each series' errors: shocks, then a variance, then an autoregression."""

    shocks: Literal["normal", "signs", "rows"]
    pool: np.ndarray  # [series, time]: what the shocks multiply, or whose rows they pick
    lengths: np.ndarray | None = None  # of the blocks of rows
    deviations: np.ndarray | None = None  # [series, time]
    partials: np.ndarray | None = None  # [series, lag - 1]

    @classmethod
    def of(
        cls, scheme: Scheme, residuals: np.ndarray, freedom: int, block_length: int | None = None
    ) -> "ErrorLaw":
        """Make the law of a scheme; a sieve takes its innovations here, and is wild in them."""
        freedom = max(freedom, 1)
        if scheme == "parametric":
            return cls("normal", np.sqrt((residuals**2).sum(axis=1, keepdims=True) / freedom))
        if scheme not in ("residual", "block"):
            return cls("signs", residuals)
        centred = residuals - residuals.mean(axis=1, keepdims=True)
        pool = centred * (residuals.shape[1] / freedom) ** 0.5  # Jouini and Boutahar's (6)
        lengths = block_lengths(centred, 1 if scheme == "residual" else block_length)
        return cls("rows", pool, lengths)

    def draw(self, seeds: np.ndarray, series: np.ndarray, nobs: int, draws: range) -> np.ndarray:
        """Return errors by [series, draw, time]; ``seeds`` are those of all series."""
        pool = self.pool[series, None]
        if self.lengths is not None:
            rows = block_rows(seeds[series], self.lengths[series], nobs, draws)
            errors = np.take_along_axis(pool, rows, axis=2)
        else:
            law = "normal" if self.shocks == "normal" else "rademacher"
            errors = noise(seeds[series], law, nobs, draws) * pool
        if self.deviations is not None:
            errors *= self.deviations[series, None]
        if self.partials is not None:
            colour(errors, self.partials[series])
        return errors
