"""A regression fitted at given break dates, as every method reports it."""

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcbreaks.kernels.regression.covariance import Switches, estimates
from mcbreaks.methods.regression.drawing import draw_regimes
from mcbreaks.methods.regression.inputs import Regression
from mcbreaks.methods.regression.result import Result, columns, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class RegimeFit(Result):
    """Least squares at given break dates.

    Attributes
    ----------
    breaks
        The number of observations before each break, so ``y[:breaks[0]]`` is the first regime.
    regimes
        Each regime's first and last label.
    coefficients, std_errors
        A row for each regime and a column for each regressor; fixed ones repeat. NaN marks a
        regime in which the regressors are collinear.
    residuals
        Over the rows used.
    intervals
        For each break, on the scale of ``breaks``, and not clipped to the sample. None where
        there is none; ``notes`` says why.
    real_intervals
        The same before rounding outwards.
    """

    breaks: list[int]
    regimes: list[tuple[str, str]]
    coefficients: pd.DataFrame
    std_errors: pd.DataFrame
    residuals: np.ndarray
    intervals: list[tuple[int, int] | None]
    real_intervals: list[tuple[float, float] | None]
    coverage: float | None
    notes: list[str]
    _model: Regression

    def _lines(self) -> list[str]:
        timeline, names = self._model.timeline, list(self.coefficients.columns)
        rows = [["regime", "first", "last", "rows", *names]]
        lengths = np.diff([timeline.lost, *self.breaks, len(timeline.index)])
        for n, (ends, length) in enumerate(zip(self.regimes, lengths, strict=True)):
            pairs = zip(self.coefficients.iloc[n], self.std_errors.iloc[n], strict=True)
            cells = [
                f"{figure(x, '.6g' if abs(x) >= 100 else '#.4g')} ({figure(se, '#.3g')})"
                for x, se in pairs
            ]
            rows.append([str(n + 1), *ends, str(length), *cells])
        lines = ["Regimes (standard errors in brackets)", *columns(rows, 3)]
        if self.intervals:
            rows = [["break", "after", f"{self.coverage:.0%} interval"]]
            for n, (date, limits) in enumerate(zip(self.breaks, self.intervals, strict=True), 1):
                span = " to ".join(map(timeline.label, limits)) if limits else "none"
                rows.append([str(n), f"{timeline.label(date)} (row {date})", span])
            lines += ["", *columns(rows, 3)]
        return lines + self.notes

    def _content(self) -> dict[str, Any]:
        tables = {name: getattr(self, name).to_numpy() for name in ("coefficients", "std_errors")}
        plain = ("breaks", "regimes", "intervals", "real_intervals", "coverage", "notes")
        return {"regressors": self._model.regressors, **tables} | {
            k: getattr(self, k) for k in plain
        }

    def plot(self) -> "Figure":
        model, y = self._model, self._model.batch.raw[0, -1]
        fitted = y - self.residuals
        return draw_regimes(
            model.name, model.timeline, y, fitted, self.breaks, intervals=self.intervals
        )


def fit_regimes(
    model: Regression,
    dates: np.ndarray,
    switches: Switches,
    intervals: list[tuple[float, float] | str] | None = None,
    coverage: float | None = None,
) -> RegimeFit:
    """Fit a user's regression at dates among the rows used."""
    batch, edges = model.batch, model.batch.edges(dates[None])
    standard, covariance = estimates(
        batch.data, batch.units, batch.q, batch.all, edges, switches, False
    )
    return label_fit(model, dates, standard, covariance[0], intervals, coverage)


def blank_unidentified(model: Regression, dates: np.ndarray, coefficients: np.ndarray) -> list[str]:
    """Set the coefficients of regimes with collinear regressors to NaN, and say why."""
    batch, notes = model.batch, []
    for n, (first, stop) in enumerate(itertools.pairwise(batch.edges(dates[None])[0])):
        if (column := batch.collinear(first, stop)) is not None:
            name, coefficients[n, : batch.q] = model.regressors[column], np.nan
            notes.append(
                f"In regime {n + 1}, {name} is zero or collinear; consider making it fixed."
            )
    return notes


def label_fit(
    model: Regression,
    dates: np.ndarray,
    standard: np.ndarray,
    covariance: np.ndarray,
    intervals: list[tuple[float, float] | str] | None = None,
    coverage: float | None = None,
) -> RegimeFit:
    """Put a kernel's coefficients and their covariance into the user's units and labels."""
    batch, timeline = model.batch, model.timeline
    q, p, regimes = batch.q, batch.p, len(dates) + 1
    coefficients, errors = batch.in_units(standard)[0], np.empty((regimes, q + p))
    back, breaks = np.linalg.inv(batch.units[0, :-1, :-1]), timeline.dates(dates)
    for n in range(regimes):
        own = [*range(n * q, (n + 1) * q), *range(regimes * q, regimes * q + p)]
        errors[n] = np.sqrt(abs(np.diag(back @ covariance[np.ix_(own, own)] @ back.T)))
    notes = blank_unidentified(model, dates, coefficients)
    real = [
        None if isinstance(x, str) else (x[0] + timeline.lost, x[1] + timeline.lost)
        for x in intervals or []
    ]
    notes += [
        f"Break {n} has no interval: {x}."
        for n, x in enumerate(intervals or [], 1)
        if isinstance(x, str)
    ]
    labels = {"index": pd.RangeIndex(1, regimes + 1, name="regime"), "columns": model.regressors}
    return RegimeFit(
        breaks=breaks,
        regimes=timeline.regimes(breaks),
        coefficients=pd.DataFrame(coefficients, **labels),
        std_errors=pd.DataFrame(errors, **labels),
        residuals=batch.fit(dates[None])[1][0],
        intervals=[ends and (math.floor(ends[0]), math.floor(ends[1]) + 1) for ends in real],
        real_intervals=real,
        coverage=coverage,
        notes=notes,
        _model=model,
    )
