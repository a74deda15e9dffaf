"""Quantiles of any variable, and critical values of the tests that follow from supF(k)."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from mcbreaks.report.cube import Cube
from mcbreaks.report.rates import Probability
from mcbreaks.report.summary import Figure, Summary, defined
from responsesurfaces import derived, quantiles


class Estimated(NamedTuple):
    """Critical values of one law at several levels."""

    labels: dict[str, Any]
    values: np.ndarray
    errors: np.ndarray
    reps: int


class Quantile(Summary):
    """Quantiles of a variable."""

    own_label: ClassVar = "quantile"

    probabilities: list[Probability] = Field([0.9, 0.95, 0.99], min_length=1)

    def laws(self, cube: Cube, levels: np.ndarray) -> Iterator[Estimated]:
        """Estimate the upper-tail critical values of each cell."""
        for labels, (draws,) in cube.cells([self.chosen(cube, "statistic")]):
            yield Estimated(labels, *quantiles(draws, 1 - levels), len(defined(draws)))

    def figures(self, cube: Cube) -> Iterator[Figure]:
        for law in self.laws(cube, 1 - np.array(self.probabilities)):
            for probability, value, se in zip(self.probabilities, *law[1:3], strict=True):
                yield Figure(law.labels | {"quantile": probability}, value, se, law.reps)


class CriticalValues(Summary):
    """Critical values of supF(k), F(l+1|l), UDmax and WDmax, from a cube of ``supf``."""

    level: Probability = 0.05
    max_breaks: int = Field(5, ge=1)

    def laws(self, cube: Cube, levels: np.ndarray) -> Iterator[Estimated]:
        """Estimate the critical values of each test and design, in the order of the paper."""
        found = []
        for labels, supf in _supf_by_breaks(cube):
            (present,) = np.nonzero(~np.isnan(supf).all(axis=1))
            unbroken = int((present == np.arange(len(present))).sum())  # k = 1, 2, … are all there
            tests = [("supf", int(k) + 1) for k in present]
            tests += [("seq", null) for null in range(1, unbroken)]
            if (most := min(unbroken, self.max_breaks)) > 1:
                tests += [("udmax", most), ("wdmax", most)]
            reps = len(defined(supf[present[0]]))
            for test, breaks in tests:
                estimate = derived.critical_values(test, supf, breaks, levels, self.level)
                found.append(Estimated({"test": test, "breaks": breaks} | labels, *estimate, reps))
        order = ["supf", "seq", "udmax", "wdmax"]
        yield from sorted(found, key=lambda x: (order.index(x.labels["test"]), x.labels["breaks"]))

    def figures(self, cube: Cube) -> Iterator[Figure]:
        for labels, values, errors, reps in self.laws(cube, np.array([self.level])):
            yield Figure(labels, values[0], errors[0], reps)


class LookupTables(CriticalValues):
    """Critical values, whose cube `fit` turns into the tables of responsesurfaces."""


def _supf_by_breaks(cube: Cube) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Yield each design's draws by [k - 1, replication], up to the last k that fits."""
    rows = np.array(cube.labels("breaks")) - 1
    for labels, (draws,) in cube.cells(["supf"], together=["breaks"]):
        fits = ~np.isnan(draws).all(axis=1)
        supf = np.full((rows[fits].max() + 1, draws.shape[1]), np.nan, draws.dtype)
        supf[rows[fits]] = draws[fits]
        yield labels, supf
