"""Means; the bias and root mean squared error of an estimator; the coverage of intervals."""

import math
from collections.abc import Iterator
from fractions import Fraction
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from mcbreaks.errors import InputError, unknown
from mcbreaks.report.cube import Cube
from mcbreaks.report.summary import Figure, Summary, defined, share
from mcbreaks.spec.expressions import resolve
from mcbreaks.spec.keys import as_list
from responsesurfaces.design import min_size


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


class _AboutTruth(Summary):
    """``truth`` is a number, an axis or parameter, or an expression such as ``"$nobs / 2"``.

    A list has one for each element of an array. For break dates it is by default the DGP's.
    """

    truth: float | str | list[float | str] | None = None

    def true_value(self, cube: Cube, labels: dict[str, Any], variable: str) -> float:
        """Return the true value in one cell; NaN for an element that has none."""
        truth = _dates_of_dgp(cube, labels, variable) if self.truth is None else self.truth
        if isinstance(truth, list):
            element = labels.get(f"{variable}_0", 0)
            truth = truth[element] if element < len(truth) else math.nan
        if not isinstance(truth, str):
            return truth
        design = cube.attributes(labels) | labels
        numbers = {name: float(x) for name, x in design.items() if isinstance(x, Real)}
        if "$" in truth:
            return float(resolve(truth, numbers, "truth"))
        if truth not in numbers:
            raise InputError(f"truth: {unknown('numeric axis', truth, numbers)}")
        return numbers[truth]


def _dates_of_dgp(cube: Cube, labels: dict[str, Any], variable: str) -> list[Any]:
    dgp, method = cube.table_at("dgp", labels), cube.table_at("method", labels)
    equation = dgp.get("series", {}).get(method.get("y", "y"), {})
    is_date = variable in ("date", "lower", "fraction") and "function" not in method
    if not is_date or "function" in dgp or "nobs" not in dgp or not equation.get("breaks"):
        raise InputError("summary.truth is missing; give a number, an axis, or a list of them")
    dates = [min_size(float(Fraction(x)), dgp["nobs"]) for x in as_list(equation["breaks"])]
    return [date / dgp["nobs"] for date in dates] if variable == "fraction" else dates


class BiasRmse(_AboutTruth):
    """Bias and RMSE about the truth."""

    own_label: ClassVar = "measure"

    def figures(self, cube: Cube) -> Iterator[Figure]:
        variable = self.chosen(cube, "estimate", "date")
        for labels, (draws,) in cube.cells([variable]):
            errors = defined(draws.astype(float) - self.true_value(cube, labels, variable))
            yield _mean(labels | {"measure": "bias"}, errors)
            square = _mean(labels | {"measure": "rmse"}, errors**2)
            root = square.value**0.5
            by_delta_method = square.se / (2 * root) if root else 0.0
            yield square._replace(value=root, se=by_delta_method)


class Coverage(_AboutTruth):
    """The share of the intervals that hold the truth, ends included."""

    is_share: ClassVar = True

    lower: str = "lower"
    upper: str = "upper"

    def quantity(self, cube: Cube) -> str:
        return "coverage"

    def figures(self, cube: Cube) -> Iterator[Figure]:
        for labels, (lower, upper) in cube.cells([self.lower, self.upper]):
            truth = self.true_value(cube, labels, self.lower)
            exists = ~(np.isnan(lower) | np.isnan(upper) | math.isnan(truth))
            yield share(labels, ((lower <= truth) & (truth <= upper))[exists])
