"""The response surface behind the shipped tables, shared by their fit and their look-up.

The root of a quantile is a polynomial in its normal score. Each coefficient of that polynomial
is a smooth function of the trimming and the grid, fitted for a few q and interpolated in log q.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from responsesurfaces.law import SCORES

MAX_BREAKS = 9
MIN_TRIM = 0.05
MIN_NOBS = 100
REACH = 3.75  # normal score of the last simulated quantile: p = 0.00009
MIDDLE = SCORES[abs(SCORES) <= REACH][::4]
DEGREE = 6
# The mean maximum of a walk of n steps is near √(2/π) (√(n + c) − √c), with c = ζ(1/2)² / 4.
_OFFSET = 0.5332


def law_name(test: str, breaks: int, weights_level: float) -> str:
    """Name one family of laws in the file of tables."""
    return f"wdmax{breaks}@{weights_level:g}" if test == "wdmax" else f"{test}{breaks}"


def score_terms(scores: np.ndarray) -> np.ndarray:
    """Return the polynomials in the normal score, by [score, degree]."""
    return chebyshev.chebvander(scores / REACH, DEGREE)


def anchor(test: str, q: int, breaks: int, scores: np.ndarray) -> np.ndarray:
    """Return the root quantiles from which the surface measures.

    They are those of χ²(kq) / k for supF(k), its exact law where only one partition fits, and
    those of χ²(q) for the double maxima.
    """
    k = breaks if test == "supf" else 1
    return np.sqrt(special.chdtri(k * q, special.ndtr(-scores)) / k)


def roots_of(polynomial: np.ndarray, test: str, q: int, breaks: int) -> np.ndarray:
    """Return the roots of the quantiles at the scores `MIDDLE`."""
    return anchor(test, q, breaks, MIDDLE) + score_terms(MIDDLE) @ polynomial


def design_terms(test: str, breaks: int, trim: float, step: float) -> np.ndarray:
    """Return the regressors for a trimming, on a grid of spacing ``step`` (0 is the limit).

    What matters is the slack, the part of the sample that k + 1 shortest regimes leave over.
    ``spread`` grows like its root at first, as the maximum of a Brownian motion does, and
    ``coarse`` is the share of that which the grid misses: 1 with no slack, and of the order of
    T^(-1/2) on a fine grid. ``grain`` is 1 / √h.
    """
    spread, coarse, grain = _coordinates(breaks, trim, step)
    terms = [spread**i for i in range(5)]
    terms += [coarse * spread**i for i in range(4)]
    terms += [coarse * grain * spread**i for i in range(2)]
    terms = [spread * (1 - coarse) * term for term in terms]
    # With no slack for M breaks there is still some for fewer, which a double maximum also tries.
    return np.array(terms if test == "supf" else [*terms, 1, grain, grain**2])


def nested_terms(test: str, breaks: int, trim: float, step: float) -> np.ndarray:
    """Return the regressors that extrapolate one trimming from a few nested grids."""
    spread, coarse, grain = _coordinates(breaks, trim, step)
    gained = spread * (1 - coarse)
    return np.array(
        [gained, gained * coarse, gained * coarse * grain]
        if test == "supf"
        else [1, grain, grain**2]
    )


def _coordinates(breaks: int, trim: float, step: float) -> tuple[float, float, float]:
    slack = max(1 - (breaks + 1) * trim, 0) + _OFFSET * step
    coarse = math.sqrt(_OFFSET * step / slack) if slack else 0.0
    return math.sqrt(math.log1p(slack / trim)), coarse, math.sqrt(step / trim)
