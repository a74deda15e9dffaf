"""Rejection rates, size-adjusted power and selection frequencies."""

import itertools
import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcbreaks.errors import InputError
from mcbreaks.report.cube import Cube
from mcbreaks.report.summary import Figure, Summary, defined, share
from responsesurfaces import quantiles

Probability = Annotated[float, Field(gt=0, lt=1)]
MAX_CHOICES = 1000


def is_pvalue(name: str) -> bool:
    """Tell a p-value by its name: ``p``, ``pvalue``, ``p_wald``, ``supf_pvalue`` and the like."""
    return bool(re.search(r"(^|_)p(_?val(ue)?s?)?(_|$)", name, re.IGNORECASE))


class Rejection(Summary):
    """The share of p-values at or below each level."""

    is_share: ClassVar = True
    own_label: ClassVar = "level"

    levels: list[Probability] = Field([0.05], min_length=1)

    def quantity(self, cube: Cube) -> str:
        return "rejection rate"

    def figures(self, cube: Cube) -> Iterator[Figure]:
        warp = ["statistic", "warp_draw"] * ("warp_draw" in cube.variables and not self.variable)
        variable = "pvalue" if warp else self.chosen(cube, *filter(is_pvalue, cube.variables))
        for labels, draws in cube.cells(
            warp + [variable] * (not warp or variable in cube.variables)
        ):
            if warp and (len(draws) == 2 or len(defined(draws[1]))):
                yield from (exceedance(labels, draws[0], draws[1], level) for level in self.levels)
                continue
            pvalues = defined(draws[-1])
            if ((pvalues < 0) | (pvalues > 1)).any():
                raise InputError(f"{variable} leaves [0, 1], so it is no p-value; name another")
            if not is_pvalue(variable) and len(pvalues) and not (pvalues % 1).any():
                raise InputError(f"{variable} is true or false, and no p-value; ask for its mean")
            for level in self.levels:
                yield share(labels | {"level": level}, pvalues <= level)


class SizeAdjustedPower(Summary):
    """Rejection rates at critical values that come from the design points where ``null`` holds."""

    is_share: ClassVar = True
    own_label: ClassVar = "level"

    null: dict[str, Any] = Field(min_length=1)
    levels: list[Probability] = Field([0.05], min_length=1)
    rejects: Literal["large", "small"] | None = None  # by default small for a p-value

    def quantity(self, cube: Cube) -> str:
        return "size-adjusted power"

    def figures(self, cube: Cube) -> Iterator[Figure]:
        usual = list(filter(is_pvalue, cube.variables)) or ["statistic"]
        variable, axes = self.chosen(cube, *usual), {name: cube.labels(name) for name in self.null}
        small = self.rejects == "small" if self.rejects else is_pvalue(variable)
        for name, value in self.null.items():
            if value not in axes[name]:
                raise InputError(f"null: {name} has no value {value!r}; choose from {axes[name]}")
        null = tuple(labels.index(self.null[name]) for name, labels in axes.items())
        failed = {tuple(point.values()) for point, *_ in cube.failures()}
        order = cube.template[variable].dims if variable in cube.variables else ()
        for labels, (draws,) in cube.cells([variable], together=list(axes)):
            draws = -draws if small else draws
            for index in np.ndindex(draws.shape[:-1]):
                point = labels | {k: x[n] for (k, x), n in zip(axes.items(), index, strict=True)}
                point = {str(dim): point[str(dim)] for dim in order if dim in point}
                if len(defined(draws[index])) or tuple(point.get(x) for x in cube.axes) in failed:
                    yield from (
                        exceedance(point, draws[index], draws[null], x) for x in self.levels
                    )


def exceedance(
    labels: dict[str, Any], statistics: np.ndarray, null: np.ndarray, level: float
) -> Figure:
    """Return the share of statistics above a critical value that is itself estimated.

    The standard error adds how far the share moves when the critical value moves by its own.
    """
    statistics, (critical, error) = defined(statistics), quantiles(null, 1 - level)
    if np.isnan(critical) or not len(statistics):
        return Figure(labels | {"level": level}, np.nan, np.nan, 0)
    rate = share(labels | {"level": level}, statistics > critical)
    moved = np.mean(abs(statistics - critical) <= 2 * error) / 4
    return rate._replace(se=float(np.hypot(rate.se, moved)))


class Selection(Summary):
    """How often each whole number, or each combination of several, was selected."""

    is_share: ClassVar = True

    variables: list[str] = []
    most: int | None = Field(None, ge=0, le=MAX_CHOICES)  # stands for "this many or more"

    def quantity(self, cube: Cube) -> str:
        return "selection frequency"

    def figures(self, cube: Cube) -> Iterator[Figure]:
        names = self.variables or [self.chosen(cube, "selected")]
        most = self.most
        if most is None:
            cells = cube.cells(names)
            most = int(max(defined(np.array(cell.draws)).max(initial=0) for cell in cells))
        if (most + 1) ** len(names) > MAX_CHOICES + 1:
            raise InputError(f"{', '.join(names)} has over {MAX_CHOICES} choices; give `most`")
        for labels, draws in cube.cells(names):
            chosen = np.array(draws)[:, ~np.isnan(draws).any(axis=0)]
            if (chosen < 0).any() or (chosen % 1).any():
                raise InputError(f"{', '.join(names)} must hold whole numbers from 0 up")
            for choice in itertools.product(range(most + 1), repeat=len(names)):
                hits = (np.minimum(chosen.T, most) == choice).all(axis=1)
                yield share(labels | dict(zip(names, choice, strict=True)), hits)
