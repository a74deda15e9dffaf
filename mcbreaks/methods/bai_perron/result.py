"""The result of `bai_perron`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcbreaks.kernels.regression.covariance import Switches
from mcbreaks.methods.bai_perron.intervals import REASONS, date_intervals
from mcbreaks.methods.regression.inputs import Regression, fraction, whole
from mcbreaks.methods.regression.regime_fit import RegimeFit, fit_regimes
from mcbreaks.methods.regression.result import UNDECIDED, Result, Test, columns, figure, tests_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class BaiPerronResult(Result):
    """Tests for breaks, their number and their dates.

    A break is the number of observations before it, so ``y[:b]`` is the first regime.

    Attributes
    ----------
    ssr, breaks, labels
        By the number of breaks m: the least SSR, its dates, and the label of the last
        observation before each.
    supf, supf_next
        supF(k) by k, and supF(l+1|l) by l. NaN where undefined or not testable.
    next_break
        By l: the date that supF(l+1|l) would add, or None.
    udmax, wdmax
        The double maxima; the weights of WDmax are those of ``level``.
    tests
        Every statistic with its p-value and critical values, under names such as
        ``"supF(2)"``, ``"UDmax"`` and ``"supF(2|1)"``.
    criteria
        BIC, LWZ and (for pure change) KT, each by m.
    selected
        The number of breaks that the sequential procedure and each criterion choose.
    sequential, repartition
        The dates that the sequential procedure finds, and those dates re-estimated.
    """

    ssr: np.ndarray
    breaks: list[list[int]]
    supf: dict[int, float]
    supf_next: dict[int, float]
    next_break: dict[int, int | None]
    udmax: float
    wdmax: float
    tests: dict[str, Test]
    criteria: dict[str, np.ndarray]
    selected: dict[str, int]
    sequential: list[int]
    repartition: list[int]
    level: float
    min_size: int
    _settings: list[str]
    _model: Regression
    _switches: Switches

    @property
    def n_breaks(self) -> int:
        """The number of breaks that the sequential procedure chooses."""
        return self.selected["sequential"]

    @property
    def labels(self) -> list[list[str]]:
        return [[self._model.timeline.label(date) for date in dates] for dates in self.breaks]

    def fit(
        self,
        breaks: int | None = None,
        *,
        coverage: float = 0.95,
        hetero_errors: bool | None = None,
        hetero_regressors: bool | None = None,
    ) -> RegimeFit:
        """Return coefficients, standard errors and date intervals at the least-squares dates.

        Parameters
        ----------
        breaks
            Their number; by default `n_breaks`.
        coverage
            Of the intervals.
        hetero_errors, hetero_regressors
            For the intervals alone; by default as for the tests.
        """
        number = whole("breaks", self.n_breaks if breaks is None else breaks, 0, len(self.ssr) - 1)
        dates = np.array(self.breaks[number], np.int64) - self._model.timeline.lost
        asked = {"hetero_errors": hetero_errors, "hetero_regressors": hetero_regressors}
        changes: dict[str, Any] = {name: bool(x) for name, x in asked.items() if x is not None}
        switches, coverage = self._switches._replace(**changes), fraction("coverage", coverage)
        found = date_intervals(
            self._model.batch, dates[None], switches, coverage, "bai", self.min_size
        )
        intervals = [
            REASONS[why] or tuple(ends)
            for why, ends in zip(found.reason[0], found.real[0].tolist(), strict=True)
        ]
        return fit_regimes(self._model, dates, self._switches, intervals, coverage)

    def _lines(self) -> list[str]:
        rows = [["breaks", "SSR", *map(str.upper, self.criteria), "  last row before each break"]]
        for m, labels in enumerate(self.labels):
            values = [
                figure(x[m]) + " *"[self.selected[name] == m] for name, x in self.criteria.items()
            ]
            rows.append([str(m), f"{self.ssr[m]:.6g}", *values, "  " + ", ".join(labels)])
        width = max(len(row[-1]) for row in rows)
        timeline = self._model.timeline
        found, again = (
            ", ".join(map(timeline.label, x)) for x in (self.sequential, self.repartition)
        )
        dates = f", after {found}" + (f" (repartitioned: {again})" if again != found else "")
        return [
            "Bai-Perron tests for structural breaks",
            self._model.describe(),
            *self._settings,
            "",
            *tests_table(self.tests),
            "",
            *columns([[*row[:-1], row[-1].ljust(width)] for row in rows]),
            "",
            f"The sequential procedure at {100 * self.level:g}% finds {self.n_breaks} "
            f"break{'s' * (self.n_breaks != 1)}{dates if found else ''}.",
            *[UNDECIDED] * bool(np.isnan(self.supf_next[0])),
            *["The regimes below are at that number's least-squares dates."]
            * (self.sequential != self.breaks[self.n_breaks]),
            "",
            *self.fit()._lines(),
        ]

    def _content(self) -> dict[str, Any]:
        names = "min_size level ssr breaks labels supf supf_next next_break udmax wdmax tests"
        names += " criteria n_breaks selected sequential repartition"
        head = {"method": "bai-perron", "nobs": self._model.batch.nobs}
        return head | {k: getattr(self, k) for k in names.split()} | {"fit": self.fit()._content()}

    def plot(self, breaks: int | None = None) -> "Figure":
        """Draw the series, the regime fits and the dates with their 95% intervals."""
        return self.fit(breaks).plot()
