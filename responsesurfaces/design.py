"""The arithmetic of trimming, shared by the tables and by the tests that use them."""

import math

_SLACK = 1e-9  # 0.29 * 100 is 28.999999999999996


def min_size(trim: float, nobs: int) -> int:
    """Return h = floor(εT), the least number of observations in a regime."""
    return math.floor(trim * nobs + _SLACK)


def most_breaks(trim: float, nobs: int | None = None) -> int:
    """Return the largest number of breaks that fit, in the limit or on ``nobs`` dates."""
    return (math.floor(1 / trim + _SLACK) if nobs is None else nobs // min_size(trim, nobs)) - 1
