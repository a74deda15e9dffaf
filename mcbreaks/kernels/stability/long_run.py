"""Long-run covariances of a batch of score series."""

import numpy as np

from mcbreaks.kernels.jit import kernel
from mcbreaks.kernels.linalg import copy
from mcbreaks.kernels.regression.hac import long_run_covariance


@kernel
def long_run_covariances(
    scores: np.ndarray, units: np.ndarray, prewhitening: int | None
) -> np.ndarray:
    """Return the HAC matrix of each series of ``scores[series, coordinate, time]``."""
    out = np.empty((len(scores), len(units), len(units)))
    for n in range(len(scores)):
        omega = long_run_covariance(scores[n], units, prewhitening)
        for row in range(len(units)):
            copy(out[n, row], omega[row])
    return out
