"""The response surface behind the shipped tables, shared by their fit and their look-up.

The root of a quantile is a polynomial in its normal score. Each coefficient of that polynomial
is a smooth function of the trimming and the grid, fitted for a few q and interpolated in log q.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from responsesurfaces.design import Design
from responsesurfaces.law import SCORES

MAX_BREAKS = 9
MAX_JOINT_BREAKS = 4  # of each kind
MIN_TRIM = 0.05
MIN_NOBS = 100
REACH = 3.75  # normal score of the last simulated quantile: p = 0.00009
MIDDLE = SCORES[abs(SCORES) <= REACH][::4]
DEGREE = 6
# The mean maximum of a walk of n steps is near √(2/π) (√(n + c) − √c), with c = ζ(1/2)² / 4.
_OFFSET = 0.5332


def law_name(design: Design) -> str:
    """Name the design's family of laws in the file of tables."""
    name = f"{design.test}{design.breaks}"
    if design.is_joint:
        return f"{name},{design.variance_breaks}"
    if design.test == "wdmax":
        return f"{name}@{design.weights_level:g}"
    return name


def score_terms() -> np.ndarray:
    """Return the polynomials in the normal score, by [score, degree]."""
    return chebyshev.chebvander(MIDDLE / REACH, DEGREE)


@cache
def anchor(degrees: int, divisor: int) -> np.ndarray:
    """Return the root quantiles from which the surface measures: those at fixed dates."""
    return np.sqrt(special.chdtri(degrees, special.ndtr(-MIDDLE)) / divisor)


def roots_of(polynomial: np.ndarray, design: Design) -> np.ndarray:
    """Return the roots of the quantiles at the scores `MIDDLE`."""
    return anchor(*design.chi_square) + score_terms() @ polynomial


def design_terms(design: Design) -> np.ndarray:
    """Return the regressors for the design's trimming and grid.

    What matters is the slack, the part of the sample that k + 1 shortest regimes leave over.
    ``spread`` grows like its root at first, as the maximum of a Brownian motion does, and
    ``coarse`` is the share of that which the grid misses: 1 with no slack, and of the order of
    T^(-1/2) on a fine grid. ``grain`` is 1 / √h.
    """
    spread, coarse, grain = _coordinates(design)
    terms = [spread**i for i in range(5)]
    terms += [coarse * spread**i for i in range(4)]
    terms += [coarse * grain * spread**i for i in range(2)]
    terms = [spread * (1 - coarse) * term for term in terms]
    # The other tests also try fewer breaks, which have slack even where the most have none.
    return np.array(terms if design.test == "supf" else [*terms, 1, grain, grain**2])


def nested_terms(design: Design) -> np.ndarray:
    """Return the regressors that extrapolate one trimming from a few nested grids."""
    spread, coarse, grain = _coordinates(design)
    if design.test == "supf":
        return spread * (1 - coarse) * np.array([1, coarse, coarse * grain])
    return np.array([1, grain, grain**2])


def _coordinates(design: Design) -> tuple[float, float, float]:
    trim, step = design.grid_trim, 1 / (design.nobs or math.inf)
    slack = max(1 - (design.widest + 1) * trim, 0) + _OFFSET * step
    coarse = math.sqrt(_OFFSET * step / slack) if slack else 0.0
    return math.sqrt(math.log1p(slack / trim)), coarse, math.sqrt(step / trim)
