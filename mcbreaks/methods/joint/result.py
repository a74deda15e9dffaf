"""The results of `joint_fit` and `joint_tests`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcbreaks.methods.joint.problems import Name, Problem
from mcbreaks.methods.regression.drawing import draw_regimes
from mcbreaks.methods.regression.inputs import Regression
from mcbreaks.methods.regression.notes import UNDECIDED
from mcbreaks.methods.regression.result import Result, Test, columns, figure, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class JointFit(Result):
    """Gaussian quasi-maximum likelihood with breaks in the coefficients and the variance.

    Attributes
    ----------
    loglik
        Infinite if a regime is fitted exactly.
    coef_dates, variance_dates
        The number of observations before each break, so ``y[:b]`` is the first regime.
    coef_regimes, variance_regimes
        Each regime's first and last label.
    coefficients
        A row for each coefficient regime and a column for each regressor; fixed ones repeat.
    variances
        One for each variance regime.
    """

    loglik: float
    coef_dates: list[int]
    variance_dates: list[int]
    coef_regimes: list[tuple[str, str]]
    variance_regimes: list[tuple[str, str]]
    coefficients: pd.DataFrame
    variances: np.ndarray
    residuals: np.ndarray
    _notes: list[str]
    _model: Regression

    def _regimes(self) -> list[str]:
        rows = [["coefficients", "first", "last", *self.coefficients.columns]]
        for n, (ends, values) in enumerate(
            zip(self.coef_regimes, self.coefficients.to_numpy(), strict=True)
        ):
            rows.append([f"regime {n + 1}", *ends, *(figure(x, ".5g") for x in values)])
        spread = [["variance    ", "first", "last", "variance"]]
        for n, (ends, value) in enumerate(zip(self.variance_regimes, self.variances, strict=True)):
            spread.append([f"regime {n + 1}", *ends, figure(value, ".5g")])
        unbounded = " A regime is fitted exactly, so the likelihood has no maximum."
        last = f"Log-likelihood {self.loglik:.4f}.{unbounded * bool(np.isinf(self.loglik))}"
        return [*columns(rows, 3), *self._notes, "", *columns(spread, 3), "", last]

    def _lines(self) -> list[str]:
        return ["Breaks in coefficients and variance", self._model.describe(), "", *self._regimes()]

    def _content(self) -> dict[str, Any]:
        names = "loglik coef_dates variance_dates coef_regimes variance_regimes variances"
        table = {"regressors": self._model.regressors, "coefficients": self.coefficients.to_numpy()}
        return {name: getattr(self, name) for name in names.split()} | table

    def plot(self) -> "Figure":
        """Draw the series with its regime fits, and the residuals with their variance regimes."""
        timeline, y = self._model.timeline, self._model.batch.raw[0, -1]
        lengths = np.diff([timeline.lost, *self.variance_dates, len(timeline.index)])
        return draw_regimes(
            self._model.name,
            timeline,
            y,
            y - self.residuals,
            self.coef_dates,
            deviation=np.repeat(np.sqrt(self.variances), lengths),
            variance_dates=self.variance_dates,
        )


@dataclass(frozen=True, repr=False)
class JointTests(Result):
    """The tests for breaks in the coefficients, the variance or both.

    Attributes
    ----------
    tests
        Each with its p-value and critical values. With m coefficient breaks and n variance
        breaks the names are ``"supLR1(n)"``, ``"supLR2(m,n)"``, ``"supLR3(m,n)"`` and
        ``"supLR4(m,n)"``; the same with ``UDmax``, where the number tested for is the maximum;
        ``"Seq9(m,n)"`` and ``"Seq10(m,n)"``, with the null numbers; and ``"CUSQ"``.
    selected
        The (m, n) that the sequential tests choose.
    fits
        The models, by (m, n).
    """

    tests: dict[str, Test]
    selected: tuple[int, int]
    fits: dict[tuple[int, int], JointFit]
    _chosen: dict[str, list[int]]  # the number of one kind, for each number of the other
    _settings: str

    def _cell(self, name: Name, m: int, n: int) -> tuple[str, str]:
        if m == 0 and name in ("suplr2", "udmax2"):
            name = "suplr1" if name == "suplr2" else "udmax1"
        test = self.tests[Problem(name, m, n).label]
        return f"{figure(test.statistic, '.2f')}{test.stars:3}", f"({probability(test.pvalue)}) "

    def _panel(
        self, heads: list[str], rows: dict[str, tuple[list[tuple[str, str]], str]]
    ) -> list[str]:
        table = [["", *(f"{head}   " for head in heads)]]
        for label, (cells, _) in rows.items():
            cells = cells + [("", "")] * (len(heads) - len(cells))
            table += [[label, *(cell[0] for cell in cells)], ["", *(cell[1] for cell in cells)]]
        lines = columns(table)
        width, dates = max(map(len, lines)) + 3, [text for _, text in rows.values()]
        extra = ["break dates" * any(dates), *(part for text in dates for part in (text, ""))]
        return [
            (line.ljust(width) + more).rstrip() for line, more in zip(lines, extra, strict=True)
        ]

    def _lines(self) -> list[str]:
        (most_m, most_n), chosen = max(self.fits), self.fits[self.selected]
        ms, ns, label = range(1, most_m + 1), range(1, most_n + 1), chosen._model.timeline.label
        both = {f"n={n}": ([self._cell("suplr4", m, n) for m in ms], "") for n in ns}
        both["n=1"][0].append(self._cell("udmax4", most_m, most_n))
        coefficients, variance = {}, {}
        for n, m_chosen in enumerate(self._chosen["m"]):
            cells = [*(self._cell("suplr3", m, n) for m in ms), self._cell("udmax3", most_m, n)]
            dates = ", ".join(map(label, self.fits[m_chosen, n].coef_dates))
            coefficients[f"n={n}"] = cells + [self._cell("seq9", m, n) for m in (0, *ms)], dates
        for m, n_chosen in enumerate(self._chosen["n"]):
            cells = [*(self._cell("suplr2", m, n) for n in ns), self._cell("udmax2", m, most_n)]
            dates = ", ".join(map(label, self.fits[m, n_chosen].variance_dates))
            variance[f"m={m}"] = cells + [self._cell("seq10", m, n) for n in (0, *ns)], dates
        cusq = self.tests["CUSQ"]
        return [
            "Perron-Yamamoto-Zhou tests for m breaks in the coefficients and n in the variance",
            chosen._model.describe(),
            self._settings,
            "",
            "(a) Breaks in the coefficients, the variance or both",
            *self._panel([*(f"LR4 m={m}" for m in ms), "UDmax"], both),
            "",
            "(b) Breaks in the coefficients, given n",
            *self._panel(
                [*(f"LR3 m={m}" for m in ms), "UDmax", *(f"Seq9 {m + 1}|{m}" for m in (0, *ms))],
                coefficients,
            ),
            "",
            "(c) Breaks in the variance, given m; with m=0 the test is LR1",
            *self._panel(
                [*(f"LR2 n={n}" for n in ns), "UDmax", *(f"Seq10 {n + 1}|{n}" for n in (0, *ns))],
                variance,
            ),
            "",
            f"CUSUM of squares {figure(cusq.statistic)}{cusq.stars} ({probability(cusq.pvalue)})",
            "P-values in brackets; *, ** and *** mark 10%, 5% and 1%.",
            *(
                f"Where there is a dash: {note}."
                for note in dict.fromkeys(x.note for x in self.tests.values())
                if note
            ),
            "",
            f"The sequential tests choose m = {self.selected[0]} and n = {self.selected[1]}.",
            *[UNDECIDED]
            * any(
                np.isnan(self.tests[x].pvalue) for x in (f"Seq9(0,{most_n})", f"Seq10({most_m},0)")
            ),
            "",
            *chosen._regimes(),
        ]

    def _content(self) -> dict[str, Any]:
        fits = {f"{m},{n}": fit._content() for (m, n), fit in self.fits.items()}
        head = {"method": "joint", "nobs": len(self.fits[0, 0].residuals)}
        return head | {"tests": self.tests, "selected": self.selected, "fits": fits}

    def plot(self) -> "Figure":
        """Draw the chosen model's mean and variance regimes."""
        return self.fits[self.selected].plot()
