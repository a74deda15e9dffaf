"""Looking a design up in the shipped tables."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from responsesurfaces import model
from responsesurfaces.design import LEVELS, Design, min_size
from responsesurfaces.errors import OutOfRangeError
from responsesurfaces.exact import local_polynomial

FILE = Path(__file__).parent / "data" / "tables.npz"


@cache
def _array(name: str) -> np.ndarray:
    with np.load(FILE) as arrays:
        return np.asarray(arrays[name])


def provenance() -> dict[str, Any]:
    """Return the spec, the seed and the replications behind the shipped tables."""
    return dict(json.loads(str(_array("about"))))


def check_range(design: Design) -> None:
    """Refuse a design that the tables do not cover, naming the remedy."""
    most_q = int(_array("q")[-1])
    limits = {
        f"q up to {most_q}": design.q <= most_q,
        f"up to {model.MAX_BREAKS} breaks": design.breaks <= model.MAX_BREAKS,
        f"trim from {model.MIN_TRIM}": design.trim >= model.MIN_TRIM - 1e-12,
        f"nobs from {model.MIN_NOBS}": design.nobs is None or design.nobs >= model.MIN_NOBS,
        f"weights at the levels {LEVELS}": design.test != "wdmax" or design.weights_level in LEVELS,
    }
    if broken := [limit for limit, holds in limits.items() if not holds]:
        raise OutOfRangeError(
            f"the tables cover {' and '.join(broken)}; `mcbreaks pvalue`, `mcbreaks critical`, "
            "mcbreaks.pvalue and mcbreaks.critical_value simulate other designs"
        )


def grid_trim(design: Design) -> float:
    """Return the trimming in effect: h / T on a grid."""
    return min_size(design.trim, design.nobs) / design.nobs if design.nobs else design.trim


def fitted_roots(design: Design) -> np.ndarray:
    """Return the roots of the quantiles at the scores `model.MIDDLE`."""
    test, q, breaks = design.test, design.q, design.breaks
    terms = model.design_terms(test, breaks, grid_trim(design), 1 / (design.nobs or np.inf))
    by_q = terms @ _array(model.law_name(test, breaks, design.weights_level))
    knots, at = np.log(_array("q")), np.log([q])
    polynomial = np.concatenate([local_polynomial(at, knots, values) for values in by_q.T])
    return model.roots_of(polynomial, test, q, breaks)
