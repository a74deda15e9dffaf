"""Quantities that are constant within regimes."""

from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from responsesurfaces.design import min_size


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _fractions(values: Any) -> Any:
    try:
        return [float(Fraction(x)) if isinstance(x, str) else x for x in _listed(values)]
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f'give fractions of the sample, such as 0.5 or "1/3", not {values}'
        ) from None


def _ordered(fractions: list[float]) -> list[float]:
    if sorted(fractions) != fractions or not all(0 <= x <= 1 for x in fractions):
        raise ValueError(f"give increasing fractions of the sample, from 0 to 1, not {fractions}")
    return fractions


ByRegime = Annotated[list[float], BeforeValidator(_listed)]  # one value for all, or one for each
Coefficients = Annotated[list[float], BeforeValidator(_listed)]  # by lag
Breaks = Annotated[list[float], BeforeValidator(_fractions), AfterValidator(_ordered)]


def check_regimes(breaks: list[float], **quantities: list[float]) -> None:
    """Refuse a list that has neither one value nor one for each regime."""
    for name, values in quantities.items():
        if len(values) not in (1, len(breaks) + 1):
            raise ValueError(
                f"{name} has {len(values)} values, but `breaks` makes {len(breaks) + 1} regimes; "
                "give one value, or one for each"
            )


def over_time(values: list[float], breaks: list[float], nobs: int, before: int) -> np.ndarray:
    """Spread a quantity over the rows; the first regime also covers ``before`` earlier ones.

    A break at the fraction λ follows row floor(λT).
    """
    if len(values) == 1:
        return np.full(before + nobs, values[0])
    return np.repeat(values, np.diff([-before, *(min_size(x, nobs) for x in breaks), nobs]))
