"""The statistics and their wild bootstraps, for a batch of samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mcbreaks.kernels.iv.sup_wald import sup_statistics
from mcbreaks.kernels.iv.two_stage import second_stages, wild_shocks
from mcbreaks.kernels.recursions import recurse
from mcbreaks.kernels.regression.covariance import sandwiches, wald_forms
from mcbreaks.kernels.simd import LANES, aligned
from mcbreaks.methods.bootstrap.pvalues import pvalues_in_instalments
from mcbreaks.methods.bootstrap.schemes import Weights, system_weights
from mcbreaks.methods.regression.batch import Batch, along_time
from mcbreaks.sample import Seeds

Scheme = Literal["recursive", "fixed"]
Form = Literal["wald", "f"]
INSTALMENT = 2 * LANES  # draws between two looks at the decision
_CHUNK = 2**18  # numbers in the second stages of one call, so that they stay in cache
_FARTHEST = 1e6  # residual standard deviations, at which a draw's sup-Wald keeps about four digits


class Settings(NamedTuple):
    """How to test; see `mcbreaks.iv_test`."""

    trim: float
    form: Form
    scheme: Scheme
    weights: Weights
    draws: int

    def side(self, rows: np.ndarray | int, regressors: int) -> np.ndarray:
        """Return the fewest rows on each side of a break in a regime of so many rows."""
        return np.maximum(
            np.ceil(self.trim * np.asarray(rows) - 1e-9).astype(np.int64), regressors + 1
        )


@dataclass(frozen=True)
class Equations:
    """A structural equation with its reduced form, in a batch of samples.

    Attributes
    ----------
    sample
        By [series, column, time]: all instruments, the endogenous regressors, and y.
    lags
        By [instrument, 2]: the variable of which it is a lag, or -1, and the lag. Variables are
        numbered as they come in ``sample``, so y is last.
    included
        The instruments that are regressors of the structural equation.
    reduced_dates
        By [series, endogenous regressor, break]; unused places hold T.
    """

    sample: np.ndarray
    lags: np.ndarray
    included: np.ndarray
    reduced_dates: np.ndarray

    @classmethod
    def stable(cls, sample: np.ndarray, lags: np.ndarray, included: Sequence[int]) -> "Equations":
        """Make equations whose reduced form has no break."""
        none = np.zeros((len(sample), sample.shape[1] - len(lags) - 1, 0), np.int64)
        return cls(np.ascontiguousarray(sample), lags, np.array(included, np.int64), none)

    def take(self, series: np.ndarray) -> "Equations":
        """Return some of the samples."""
        return replace(self, sample=self.sample[series], reduced_dates=self.reduced_dates[series])

    def reduced_form(self, n: int) -> "Equations":
        """Return one endogenous regressor's equation, in which only its own lags can be redrawn."""
        count = len(self.lags)
        own = np.column_stack([np.where(self.lags[:, 0] == n, 0, -1), self.lags[:, 1]])
        return Equations.stable(self.sample[:, [*range(count), count + n]], own, range(count))

    @cached_property
    def first_stages(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each endogenous regressor's coefficients by [series, instrument, time], and residuals."""
        stages = []
        for n, dates in enumerate(self.reduced_dates.transpose(1, 0, 2)):
            coefficients, residuals = Batch(self.reduced_form(n).sample, len(self.lags)).fit(dates)
            stages.append((along_time(coefficients, dates, self.sample.shape[2]), residuals))
        return stages

    @cached_property
    def second_stage(self) -> Batch:
        """The regression of y on the fitted endogenous regressors and the included instruments."""
        fitted = [
            self.sample[:, len(self.lags) + n] - v for n, (_, v) in enumerate(self.first_stages)
        ]
        columns = [*fitted, *(self.sample[:, n] for n in self.included), self.sample[:, -1]]
        return Batch.of(columns, len(columns) - 1)

    def first_stage_scores(self, columns: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """Return each row's share in Σ columns · z'(Δ̂ − Δ)β, by [series, column, time]."""
        scores, instruments = np.zeros_like(columns), self.sample[:, : len(self.lags)]
        for n, (_, errors) in enumerate(self.first_stages):
            for j in range(columns.shape[1]):
                projection = Batch(np.hstack([instruments, columns[:, [j]]]), len(self.lags))
                fitted = columns[:, j] - projection.fit(self.reduced_dates[:, n])[1]
                scores[:, j] += fitted * errors * beta[:, [n]]
        return scores

    def dates(self, breaks: int, settings: Settings) -> np.ndarray:
        """Return the dates that minimise the second stage's SSR."""
        batch = self.second_stage
        return batch.best_dates(int(settings.side(batch.nobs, batch.q)), breaks)


class WildTest:
    """The test of l against l + 1 breaks or, with ``breaks`` = k above 1, of none against k."""

    def __init__(self, equations: Equations, null: int, breaks: int, settings: Settings) -> None:
        self.equations, self.breaks, self.settings = equations, breaks, settings
        self.batch, self.dates = equations.second_stage, equations.dates(null, settings)
        self.lead = int(equations.lags[:, 1].max(initial=0))
        self._fit_null()
        self.ceilings = np.zeros(self.batch.count)  # under which a bound may stand for a draw
        ones = np.ones((self.batch.count, self.batch.nobs, LANES))
        self.statistic = self.statistics(self.batch.all, ones)[:, 0]

    def _fit_null(self) -> None:
        """Find the residuals, and the terms through which a change in them spreads."""
        equations, nobs = self.equations, self.batch.nobs
        y, instruments = len(equations.first_stages), len(equations.lags)
        beta = along_time(self.batch.fit(self.dates)[0], self.dates, nobs)
        actual = equations.sample[:, [*range(instruments, instruments + y), *equations.included]]
        residuals = [v for _, v in equations.first_stages] + [
            equations.sample[:, -1] - (beta * actual).sum(axis=1)
        ]
        self.residuals = np.stack(residuals, axis=1)
        lags = (
            equations.lags
            if self.settings.scheme == "recursive"
            else np.tile([-1, 0], (instruments, 1))
        )
        self.sources = np.vstack([lags, [(variable, 0) for variable in range(y + 1)]])
        terms = [
            ((n, *lag), delta[:, j])
            for n, (delta, _) in enumerate(equations.first_stages)
            for j, lag in enumerate(lags)
        ]
        terms += [((y, n, 0), beta[:, n]) for n in range(y)]
        terms += [((y, *lags[j]), beta[:, y + n]) for n, j in enumerate(equations.included)]
        terms = [term for term in terms if term[0][1] >= 0]
        self.terms = np.array([term for term, _ in terms], np.int64).reshape(-1, 3)
        self.paths = np.zeros((self.batch.count, len(terms), self.lead + nobs))
        for n, (_, path) in enumerate(terms):
            self.paths[:, n, self.lead :] = path

    def deviations(self, series: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return draws less the sample, by [series, variable, time, draw]: equations (13)-(16).

        ``weights`` is [series, time, draw]. One weight serves all equations at a date.
        """
        variables, draws = self.residuals.shape[1], weights.shape[2]
        moved = aligned((len(series), variables, self.lead + self.batch.nobs, draws), np.float64)
        wild_shocks(self.residuals[series], np.ascontiguousarray(weights), moved)
        recurse(moved, self.terms, self.paths[series], self.lead)
        return moved

    def statistics(self, series: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the statistic by [series, draw]. All null dates stay at the sample's estimates."""
        equations, (_, nobs, draws), p = self.equations, weights.shape, self.batch.q
        edges = np.pad(equations.reduced_dates, ((0, 0), (0, 0), (1, 1)), constant_values=(0, nobs))
        step = min(max(1, _CHUNK // (draws * nobs * (p + 1))), len(series))
        scratch = aligned((len(equations.lags) + 1, nobs, LANES), np.float64)
        space = aligned((step, draws // LANES, p + 1, nobs, LANES), np.float64)
        results = []
        for first in range(0, len(series), step):
            some = series[first : first + step]
            moved, second = self.deviations(some, weights[first : first + step]), space[: len(some)]
            second_stages(
                equations.sample[some],
                moved,
                self.sources,
                equations.included,
                edges[some],
                scratch,
                second,
            )
            results.append(
                self._one_more(second, some) if self.breaks == 1 else self._several(second)
            )
        return np.concatenate(results)

    def _one_more(self, second: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Return the largest one-break statistic of the regimes, each trimmed by its length."""
        p = self.batch.q
        jobs, spans = self.batch.long_regimes(self.dates[series], 2 * p + 2)
        sides = self.settings.side(np.diff(spans)[:, 0], p)
        largest = np.full((len(series), second.shape[1] * LANES), np.nan)
        wald, ceilings = self.settings.form == "wald", self.ceilings[series[jobs]]
        np.fmax.at(largest, jobs, sup_statistics(second, jobs, spans, sides, wald, ceilings))
        return largest

    def _several(self, second: np.ndarray) -> np.ndarray:
        """Return the statistic at each draw's own least-squares partition."""
        p, nobs, k = self.batch.q, self.batch.nobs, self.breaks
        drawn = Batch(second.transpose(0, 1, 4, 2, 3).reshape(-1, p + 1, nobs), p)
        ssr, dates = drawn.place(int(self.settings.side(nobs, p)), k, exact=False)
        if self.settings.form == "wald":
            conditioned = Batch(drawn.data, p)
            coefficients, residuals = conditioned.fit(dates)
            covariance = white_covariance(conditioned, dates, residuals)
            values = wald_forms(coefficients.reshape(drawn.count, -1), covariance, p, k)
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = (
                    (nobs - (k + 1) * p)
                    / (k * p)
                    * ((drawn.data[:, -1] ** 2).sum(axis=1) / ssr - 1)
                )
        return values.reshape(len(second), -1)

    def draw(
        self, seeds: np.ndarray, series: np.ndarray, done: int, count: int = INSTALMENT
    ) -> np.ndarray:
        """Return the statistics of some series' next draws."""
        return self.statistics(series, self._weights(seeds[series], done, count))

    def _weights(self, seeds: np.ndarray, done: int, count: int) -> np.ndarray:
        draws = range(done, done + count)
        return system_weights(seeds, self.settings.weights, self.batch.nobs, draws)

    def explodes(self, seeds: np.ndarray) -> np.ndarray:
        """Return whether each series' first draws of y stray so far as to lose accuracy."""
        moved = self.deviations(self.batch.all, self._weights(seeds, 0, INSTALMENT))
        reach = np.abs(moved[:, -1, self.lead :]).max(axis=(1, 2))
        return ~(reach <= _FARTHEST * self.residuals[:, -1].std(axis=1))  # overflow gives NaN

    def pvalues(self, seeds: np.ndarray, levels: Sequence[float] | None = None) -> np.ndarray:
        """Return bootstrap p-values, stopping once the decisions at ``levels`` are certain."""
        self.ceilings = self.statistic  # only whether a draw reaches the statistic counts

        def draw(series: np.ndarray, draws: range) -> np.ndarray:
            return self.draw(seeds, series, draws.start)[:, : len(draws)]

        draws = self.settings.draws
        return pvalues_in_instalments(self.statistic, draw, draws, levels, lambda _: INSTALMENT)


def white_covariance(
    batch: Batch, dates: np.ndarray, residuals: np.ndarray, equations: Equations | None = None
) -> np.ndarray:
    """Return the Eicker-White covariance of each regime's coefficients: equations (9) and (11).

    The error of the first stage cancels in differences between regimes under the null. Standard
    errors need it, and get it from the ``equations``.
    """
    edges, meats = batch.edges(dates), []
    for n, inside in enumerate(batch.regimes(edges).swapaxes(0, 1)):
        regressors = batch.data[:, : batch.q] * inside[:, None]
        scores = regressors * residuals[:, None]
        if equations is not None:
            scores -= equations.first_stage_scores(regressors, batch.fit(dates)[0][:, n])
        meats.append(scores @ scores.mT)
    return sandwiches(batch.data, edges, np.stack(meats, axis=1))


def with_reduced_breaks(
    equations: Equations, most: int, settings: Settings, level: float | None, seeds: Seeds
) -> Equations:
    """Date each reduced-form equation's breaks: ``most``, or as many as tests at ``level`` find.

    The pretest is the sequence of bootstrap sup-Wald tests, made once and not within draws.
    """
    if most == 0:
        return equations
    (count, _, nobs), endogenous = equations.sample.shape, equations.reduced_dates.shape[1]
    dates = np.full((count, endogenous, most), nobs)
    for n in range(endogenous):
        own, going = equations.reduced_form(n), np.arange(count)
        if level is None:
            dates[:, n] = own.dates(most, settings)
            continue
        for null in range(most):
            test = WildTest(own.take(going), null, 1, settings._replace(form="wald"))
            going = going[test.pvalues(seeds(f"pretest {n} {null}")[going], [level]) <= level]
            if not len(going):
                break
            dates[going, n, : null + 1] = own.take(going).dates(null + 1, settings)
    return replace(equations, reduced_dates=dates)
