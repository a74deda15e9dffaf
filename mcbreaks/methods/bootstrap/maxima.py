"""Maxima over the number of breaks, of a sample's statistics and of its draws'."""

import numpy as np

from mcbreaks.methods.bootstrap.pvalues import bootstrap_critical_value, bootstrap_pvalue


def with_double_maxima(supf: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Append UDmax and WDmax to supF by [series, k - 1, draw]."""
    maxima = [values.max(axis=1, keepdims=True) for values in (supf, weights * supf)]
    return np.concatenate([supf, *maxima], axis=1)


def bootstrap_weights(draws: np.ndarray, level: float) -> np.ndarray:
    """Return c*(1) / c*(k) by [series, k - 1, 1], from draws by [series, k - 1, draw]."""
    critical = bootstrap_critical_value(draws, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(critical[:, :1] / critical)


def maxima_and_pvalues(
    supf: np.ndarray, draws: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each supF(k), UDmax and WDmax, and their p-values, with weights from the draws."""
    weights = bootstrap_weights(draws, level)
    observed = with_double_maxima(supf[..., None], weights)[..., 0]
    return observed, bootstrap_pvalue(observed, with_double_maxima(draws, weights))
