"""Fitting the shipped tables to draws of supF(k) on nested grids."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from responsesurfaces import model
from responsesurfaces.derived import joint_draws, wdmax_weights
from responsesurfaces.design import LEVELS, Design
from responsesurfaces.empirical import quantiles


def smooth_roots(draws: np.ndarray, design: Design) -> np.ndarray:
    """Return the polynomial in the normal score that describes one simulated law."""
    below = special.ndtr(model.MIDDLE)
    roots = np.sqrt(quantiles(draws, below).value) - model.anchor(*design.chi_square)
    precision = np.exp(-(model.MIDDLE**2) / 2) / np.sqrt(below * (1 - below))
    return np.linalg.lstsq(precision[:, None] * model.score_terms(), precision * roots)[0]


def fit_tables(
    simulated: Iterable[tuple[int, float, dict[int, np.ndarray]]],
    about: dict[str, Any],
    path: str | os.PathLike[str],
) -> None:
    """Fit every family of laws, and write the file that `responsesurfaces.tables` reads.

    Parameters
    ----------
    simulated
        For each grid and trimming: the number of dates, the trimming, and for each q, from 1,
        draws of supF by [k - 1, replication] for every k that fits.
    about
        The spec's name, its seed and its replications, to be recorded.
    path
        Ends in ``.npz``.
    """
    rows: dict[str, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for nobs, trim, by_q in simulated:
        for q, supf in by_q.items():
            for design, draws in _families(Design("supf", q, 1, trim, nobs), supf, by_q[1]):
                row = model.design_terms(design), smooth_roots(draws, design)
                rows[model.law_name(design)][q].append(row)
    qs = sorted(rows["supf1"])
    arrays: dict[str, Any] = {
        name: np.array([_regress(by_q[q]) for q in qs]) for name, by_q in rows.items()
    }
    np.savez_compressed(path, q=qs, about=json.dumps(about), **arrays)


def _families(
    base: Design, supf: np.ndarray, scalar: np.ndarray
) -> Iterator[tuple[Design, np.ndarray]]:
    for breaks, draws in enumerate(supf, 1):
        yield replace(base, breaks=breaks), draws
    weightings = [(replace(base, test="udmax"), np.ones(len(supf), supf.dtype))]
    weightings += [
        (replace(base, test="wdmax", weights_level=level), wdmax_weights(supf, level))
        for level in LEVELS
    ]
    for design, weights in weightings:
        largest = supf[0]
        for breaks in range(2, len(supf) + 1):
            largest = np.maximum(largest, weights[breaks - 1] * supf[breaks - 1])
            yield replace(design, breaks=breaks), largest
    most = min(len(supf), model.MAX_JOINT_BREAKS)
    # The variance's walk is independent of the coefficients': take the previous replication's.
    for test, draws in joint_draws(supf[:most], np.roll(scalar[:most], 1, axis=1)).items():
        for m, n in np.ndindex(most, most):
            yield replace(base, test=test, breaks=m + 1, variance_breaks=n + 1), draws[m, n]


def _regress(rows: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    terms, polynomials = map(np.array, zip(*rows, strict=True))
    return np.linalg.lstsq(terms, polynomials)[0]
