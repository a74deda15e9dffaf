"""P-values and critical values for any design: from the tables, or else by simulation."""

from functools import lru_cache, partial
from typing import Any

from numpy.typing import ArrayLike

from responsesurfaces import OutOfRangeError
from responsesurfaces.design import Design
from responsesurfaces.law import Law
from responsesurfaces.lookup import laws_of, over_designs

DEFAULT_REPS = 50_000


def pvalue(
    test: str,
    statistic: ArrayLike,
    *,
    q: ArrayLike | None = None,
    breaks: ArrayLike | None = None,
    trim: ArrayLike | None = None,
    nobs: ArrayLike | None = None,
    variance_breaks: ArrayLike | None = None,
    weights_level: float = 0.05,
    trim_end: ArrayLike | None = None,
    window: ArrayLike | None = None,
    model: ArrayLike | None = None,
    integrated: ArrayLike | None = None,
    source: str | None = None,
    reps: int = DEFAULT_REPS,
) -> Any:
    """Return a p-value as `responsesurfaces.pvalue` does, for any design.

    A design of Bai and Perron's tests or the joint ones that the tables lack is simulated
    with ``reps`` replications and a fixed seed, and
    kept in the cache folder for later calls.
    """
    design = {"q": q, "breaks": breaks, "trim": trim, "nobs": nobs, "weights_level": weights_level}
    design |= {"variance_breaks": variance_breaks, "trim_end": trim_end, "window": window}
    design |= {"model": model, "integrated": integrated}
    return over_designs(partial(_law, source, reps), "pvalue", test, statistic, design, source)


def critical_value(
    test: str,
    level: ArrayLike,
    *,
    q: ArrayLike | None = None,
    breaks: ArrayLike | None = None,
    trim: ArrayLike | None = None,
    nobs: ArrayLike | None = None,
    variance_breaks: ArrayLike | None = None,
    weights_level: float = 0.05,
    trim_end: ArrayLike | None = None,
    window: ArrayLike | None = None,
    model: ArrayLike | None = None,
    integrated: ArrayLike | None = None,
    source: str | None = None,
    reps: int = DEFAULT_REPS,
) -> Any:
    """Return a critical value for any design: the inverse of `pvalue`."""
    design = {"q": q, "breaks": breaks, "trim": trim, "nobs": nobs, "weights_level": weights_level}
    design |= {"variance_breaks": variance_breaks, "trim_end": trim_end, "window": window}
    design |= {"model": model, "integrated": integrated}
    return over_designs(partial(_law, source, reps), "critical_value", test, level, design, source)


@lru_cache(maxsize=1024)
def _law(source: str | None, reps: int, design: Design) -> Law:
    try:
        return laws_of(source)(design)
    except OutOfRangeError:
        if source:
            raise
    from mcbreaks.laws.simulated import simulated_law

    return simulated_law(design, reps)
