"""Means, and the bias and root mean squared error of an estimator."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from mcbreaks.errors import InputError, unknown
from mcbreaks.report.cube import Cube
from mcbreaks.report.summary import Figure, Summary, defined


def _mean(labels: dict[str, Any], draws: np.ndarray) -> Figure:
    count = len(draws)
    se = draws.std(ddof=1, dtype=float) / count**0.5 if count > 1 else np.nan
    return Figure(labels, float(draws.mean(dtype=float)) if count else np.nan, float(se), count)


class Mean(Summary):
    """The mean of a variable: a rate, if it is true or false."""

    def figures(self, cube: Cube) -> Iterator[Figure]:
        decisions = [name for name in cube.variables if name.startswith("reject")]
        for labels, (draws,) in cube.cells([self.chosen(cube, *decisions)]):
            yield _mean(labels, defined(draws))


class BiasRmse(Summary):
    """Bias and RMSE about ``truth``: a number, or the axis or parameter that holds it."""

    own_label: ClassVar = "measure"

    truth: float | str

    def figures(self, cube: Cube) -> Iterator[Figure]:
        for labels, (draws,) in cube.cells([self.chosen(cube, "estimate")]):
            errors = defined(draws).astype(float) - self._truth(cube.attributes(labels) | labels)
            yield _mean(labels | {"measure": "bias"}, errors)
            square = _mean(labels | {"measure": "rmse"}, errors**2)
            root = square.value**0.5
            yield square._replace(
                value=root, se=square.se / (2 * root) if root else 0.0
            )  # delta method

    def _truth(self, design: dict[str, Any]) -> float:
        if not isinstance(self.truth, str):
            return self.truth
        numbers = {name: float(x) for name, x in design.items() if isinstance(x, Real)}
        if self.truth not in numbers:
            raise InputError(f"truth: {unknown('numeric axis', self.truth, numbers)}")
        return numbers[self.truth]
