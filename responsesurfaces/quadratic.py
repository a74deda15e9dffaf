"""The exact law of a weighted sum of χ² variables, as of aveF, Nyblom's statistic and qLL.

With K the cumulant generating function, P(X > x) is the integral of exp(K(s) − sx) / (2πi s) up
the complex plane. The path here crosses the real axis near the saddle point and bends to the
right, so the integrand hardly oscillates, and the far tail keeps its relative accuracy.
"""

import numpy as np
from scipy import special

from responsesurfaces.exact import COARSE_SCORES, law_through
from responsesurfaces.law import KnotLaw

SEPARATE = 60  # the largest weights; the others are lumped into one term
_STEP = 0.125
_NODES = np.arange(0.5, 64) * _STEP
_BEND = 0.5


def weighted_chi_square(weights: np.ndarray, q: int, mean: float, square: float) -> KnotLaw:
    """Return the law of Σ w χ²(q).

    Parameters
    ----------
    weights
        The largest, in decreasing order.
    mean, square
        The sums of all weights and of their squares. The small weights become one χ² term with
        their mean and variance.
    """
    weights = weights[:SEPARATE]
    degrees = np.full(len(weights), float(q))
    rest, rest_square = mean - weights.sum(), square - weights @ weights
    if rest > 1e-12 * mean:
        lumped = np.clip(rest_square / rest, 1e-6 * weights[-1], weights[-1])
        weights, degrees = np.append(weights, lumped), np.append(degrees, q * rest / lumped)
    saddles = _saddles(weights, degrees, COARSE_SCORES + 1 / 16)  # none falls on the pole at zero
    x = (degrees * weights / (1 - 2 * np.outer(saddles, weights))).sum(axis=1)
    return law_through(x, _scores(x, saddles, weights, degrees))


def _saddles(weights: np.ndarray, degrees: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Bisect for the saddle points whose signed deviances are the scores."""
    low, high = np.full(len(scores), -12.0), np.full(len(scores), 45.0)  # of ln(1 − 2 s w₁)
    for _ in range(40):
        middle = (low + high) / 2
        shrunk = 1 + np.outer(np.expm1(middle), weights / weights[0])
        deviance = (1 / shrunk - 1 + np.log(shrunk)) @ degrees
        beyond = -np.sign(middle) * np.sqrt(abs(deviance)) > scores
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return -np.expm1(low) / (2 * weights[0])


def _scores(
    x: np.ndarray, saddles: np.ndarray, weights: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """Return the normal scores of P(X ≤ x). Left of the pole, the integral is −P(X ≤ x)."""
    edge, spread = 1 / (2 * weights[0]), np.sqrt(2 * degrees @ weights**2)
    clear_of_pole = np.where(saddles > 0, min(1 / spread, edge / 2), 1 / spread)
    crossing = np.sign(saddles) * np.maximum(abs(saddles), clear_of_pole)
    curvature = (weights / (1 - 2 * np.outer(crossing, weights))) ** 2 @ (2 * degrees)
    scale = np.min([abs(crossing), edge - crossing, curvature**-0.5], axis=0)[:, None]
    s = crossing[:, None] + scale * (1j * np.sinh(_NODES) + _BEND * (np.cosh(_NODES) - 1))
    slope = scale * (1j * np.cosh(_NODES) + _BEND * np.sinh(_NODES))
    exponent = -np.log(1 - 2 * s[..., None] * weights) @ (degrees / 2) - s * x[:, None]
    peak = exponent[:, 0].real
    integral = _STEP / np.pi * (np.exp(exponent - peak[:, None]) * slope / s).imag.sum(axis=1)
    return -np.sign(saddles) * special.ndtri_exp(peak + np.log(abs(integral)))
