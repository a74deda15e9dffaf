"""A system of linear equations with regimes: every DGP of the five papers is one."""

from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.dgp.disturbances import Errors
from mcbreaks.dgp.regimes import Breaks, ByRegime, check_regimes, over_time
from mcbreaks.errors import unknown
from mcbreaks.kernels.random import innovations
from mcbreaks.kernels.recursions import recurse
from mcbreaks.sample import MAX_LAG, Sample, Seeds, seeds_from, split_lag
from mcbreaks.support.options import Options

MAX_NOBS = 100_000
MAX_SERIES = 100


class Equation(Options):
    """One series: intercept + trend · t + Σ coefficient · term + error."""

    breaks: Breaks = []
    intercept: ByRegime = [0.0]
    trend: ByRegime = [0.0]
    terms: dict[str, ByRegime] = {}  # such as "x" or "y(-1)"
    errors: Errors = Errors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        terms = {f"terms.{term}": values for term, values in self.terms.items()}
        check_regimes(self.breaks, intercept=self.intercept, trend=self.trend, **terms)
        return self


class System(Options):
    """A ``[dgp]`` table at one design point.

    All series start from zero, ``burn_in`` rows before the sample, in their first regime. Each
    has a random stream of its own, so adding one leaves the others' draws as they were.
    """

    nobs: int = Field(ge=4, le=MAX_NOBS)
    burn_in: int = Field(0, ge=0, le=MAX_NOBS)
    series: dict[str, Equation] = Field(min_length=1, max_length=MAX_SERIES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._order()
        return self

    def _order(self) -> list[str]:
        """Sort the series so that each comes after those that it needs at the same date."""
        needs = {}
        for name, equation in sorted(self.series.items()):
            terms = [split_lag(term) for term in equation.terms]
            terms += [(other, 0) for other in [equation.errors.correlated_with] if other]
            for other, _ in terms:
                if other not in self.series:
                    raise ValueError(f"series.{name}: {unknown('series', other, self.series)}")
            needs[name] = sorted(other for other, lag in terms if lag == 0)
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as cycle:
            names = ", ".join(cycle.args[1][1:])
            raise ValueError(
                f"{names} need their own present values; give a reduced form, and declare a "
                "correlation on the series that depends on the other"
            ) from None

    def simulate(self, seeds: Seeds) -> Sample:
        """Draw one sample for each replication."""
        order, nobs, before = self._order(), self.nobs, MAX_LAG + self.burn_in
        shocks: dict[str, np.ndarray] = {}
        starts, terms, coefficients = [], [], []
        for name in order:
            equation, errors = self.series[name], self.series[name].errors
            shocks[name] = innovations(seeds(f"series {name}"), errors.law, self.burn_in + nobs)
            if errors.correlated_with:
                shocks[name] = errors.mix(shocks[name], shocks[errors.correlated_with], nobs)
            level, slope = (
                over_time(values, equation.breaks, nobs, self.burn_in)
                for values in (equation.intercept, equation.trend)
            )
            starts.append(errors.shape(shocks[name], nobs))
            starts[-1][MAX_LAG:] += (level + slope * np.arange(1 - self.burn_in, nobs + 1))[:, None]
            for term, values in sorted(equation.terms.items()):
                source, lag = split_lag(term)
                terms.append((order.index(name), order.index(source), lag))
                coefficients.append(over_time(values, equation.breaks, nobs, before))
        paths = np.array([starts])
        if terms:
            recurse(paths, np.array(terms), np.array([coefficients]), MAX_LAG)
        kept = np.ascontiguousarray(paths[0, :, self.burn_in :].transpose(0, 2, 1))
        return Sample(dict(zip(order, kept, strict=True)), nobs)


def simulate(
    rng: np.random.Generator | int, nobs: int, *, burn_in: int = 0, **series: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Draw one sample from the built-in DGP blocks.

    Each keyword describes a series with the keys of a spec's ``[dgp.series.NAME]`` table.

    Examples
    --------
    >>> shift = {"breaks": [0.5], "intercept": [0, 1], "errors": {"ar": 0.5}}
    >>> simulate(1, 100, burn_in=50, y=shift)["y"].shape
    (100,)
    """
    system = System.parse({"nobs": nobs, "burn_in": burn_in, "series": series}, "")
    sample = system.simulate(seeds_from(rng))
    return {name: sample.column(name)[0] for name in series}
