"""Bootstrap p-values, for every method that has them."""

from collections.abc import Callable, Sequence

import numpy as np

MAX_DRAWS = 100_000


def bootstrap_pvalue(statistic: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return (1 + #{draws ≥ statistic}) / (1 + B), with draws along the last axis.

    An undefined draw counts against rejection.
    """
    pvalue = (1 + _exceedances(statistic, draws)) / (1 + draws.shape[-1])
    return np.where(np.isnan(statistic), np.nan, pvalue)


def _exceedances(statistic: np.ndarray, draws: np.ndarray) -> np.ndarray:
    return np.asarray((~(draws < statistic[..., None])).sum(axis=-1))


def bootstrap_critical_value(draws: np.ndarray, level: float) -> np.ndarray:
    """Return the ⌈(1 − α)(B + 1)⌉-th smallest defined draw, keeping the last axis."""
    defined = (~np.isnan(draws)).sum(axis=-1, keepdims=True)
    rank = np.minimum(np.ceil((1 - level) * (defined + 1) - 1e-9).astype(int), defined)
    return np.take_along_axis(np.sort(draws), rank - 1, axis=-1)


def sequential_pvalues(
    statistic: np.ndarray,
    draw: Callable[[np.ndarray, int], np.ndarray],
    draws: int,
    levels: Sequence[float] | None = None,
) -> np.ndarray:
    """Return bootstrap p-values, from draws that are made in instalments.

    Parameters
    ----------
    statistic
        Of each series.
    draw
        Gives the next draws by [series, draw], from the series and the number made so far.
    draws
        The number B.
    levels
        If given, a series stops once its decision at each level is certain. Its p-value is then
        an estimate that gives the same decisions as all B draws would.
    """
    pvalues, above = np.full(len(statistic), np.nan), np.zeros(len(statistic))
    going, done = np.flatnonzero(~np.isnan(statistic)), 0
    while len(going) and done < draws:
        values = draw(going, done)[:, : draws - done]
        done += values.shape[1]
        above[going] += _exceedances(statistic[going], values)
        least, most = ((1 + above[going] + rest) / (1 + draws) for rest in (0, draws - done))
        pvalues[going] = np.clip((1 + above[going]) / (1 + done), least, most)
        if levels is not None:
            going = going[np.any([(least <= level) & (level < most) for level in levels], axis=0)]
    return pvalues
