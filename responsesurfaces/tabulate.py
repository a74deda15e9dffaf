"""Fitting the shipped tables to draws of supF(k) on nested grids."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import special

from responsesurfaces import model
from responsesurfaces.derived import wdmax_weights
from responsesurfaces.design import LEVELS, min_size
from responsesurfaces.empirical import quantiles


def smooth_roots(draws: np.ndarray, test: str, q: int, breaks: int) -> np.ndarray:
    """Return the polynomial in the normal score that describes one simulated law."""
    below = special.ndtr(model.MIDDLE)
    roots = np.sqrt(quantiles(draws, below).value) - model.anchor(test, q, breaks, model.MIDDLE)
    precision = np.exp(-(model.MIDDLE**2) / 2) / np.sqrt(below * (1 - below))
    terms = model.score_terms(model.MIDDLE)
    return np.linalg.lstsq(precision[:, None] * terms, precision * roots)[0]


def fit_tables(
    simulated: Iterable[tuple[int, int, float, np.ndarray]],
    about: dict[str, Any],
    path: str | os.PathLike[str],
) -> None:
    """Fit every family of laws, and write the file that `responsesurfaces.tables` reads.

    Parameters
    ----------
    simulated
        For each design: q, the number of dates, the trimming, and draws of supF by
        [k - 1, replication] for every k that fits.
    about
        The spec's name, its seed and its replications, to be recorded.
    path
        Ends in ``.npz``.
    """
    rows: dict[str, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for q, nobs, trim, supf in simulated:
        for test, breaks, level, draws in _families(supf):
            terms = model.design_terms(test, breaks, min_size(trim, nobs) / nobs, 1 / nobs)
            polynomial = smooth_roots(draws, test, q, breaks)
            rows[model.law_name(test, breaks, level)][q].append((terms, polynomial))
    qs = sorted(rows["supf1"])
    arrays: dict[str, Any] = {
        name: np.array([_regress(by_q[q]) for q in qs]) for name, by_q in rows.items()
    }
    np.savez_compressed(path, q=qs, about=json.dumps(about), **arrays)


def _families(supf: np.ndarray) -> Iterator[tuple[str, int, float, np.ndarray]]:
    for breaks, draws in enumerate(supf, 1):
        yield "supf", breaks, 0, draws
    weightings = [("udmax", 0.0, np.ones(len(supf), supf.dtype))]
    weightings += [("wdmax", level, wdmax_weights(supf, level)) for level in LEVELS]
    for test, level, weights in weightings:
        largest = supf[0]
        for breaks in range(2, len(supf) + 1):
            largest = np.maximum(largest, weights[breaks - 1] * supf[breaks - 1])
            yield test, breaks, level, largest


def _regress(rows: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    terms, polynomials = map(np.array, zip(*rows, strict=True))
    return np.linalg.lstsq(terms, polynomials)[0]
