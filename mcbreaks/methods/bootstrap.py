"""Bootstrap p-values, for every method that has them."""

import numpy as np

MAX_DRAWS = 100_000


def bootstrap_pvalue(statistic: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return (1 + #{draws ≥ statistic}) / (1 + B), with draws along the last axis.

    A draw whose statistic is undefined is left out of both counts.
    """
    defined = (~np.isnan(draws)).sum(axis=-1)
    pvalue = (1 + (draws >= statistic[..., None]).sum(axis=-1)) / (1 + defined)
    return np.where(np.isnan(statistic) | (defined == 0), np.nan, pvalue)
