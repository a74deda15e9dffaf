"""Bootstrap samples under a null of l breaks: Jouini and Boutahar (2010), Section 3."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from mcbreaks.kernels.random import innovations, offset_seeds
from mcbreaks.kernels.recursions import recurse
from mcbreaks.methods.bai_perron import f_tests
from mcbreaks.methods.bootstrap.pvalues import bootstrap_critical_value, bootstrap_pvalue
from mcbreaks.methods.regression.batch import Batch, along_time
from mcbreaks.sample import Seeds

Scheme = Literal["parametric", "residual", "wild"]
SCHEMES = get_args(Scheme)
_CHUNK = 2**18  # numbers in a column of a batch of draws


class Resampler(NamedTuple):
    """How to draw."""

    scheme: Scheme
    draws: int
    lag_columns: Mapping[int, int]  # the lag of y that each such regressor is, by its position

    def statistics(
        self,
        batch: Batch,
        dates: np.ndarray,
        seeds: np.ndarray,
        compute: Callable[[Batch], np.ndarray],
    ) -> np.ndarray:
        """Apply ``compute`` to draws from the fit at ``dates``; returns [series, …, draw]."""
        coefficients, residuals = batch.fit(dates)
        paths = along_time(coefficients, dates, batch.nobs)
        freedom = batch.nobs - (dates.shape[1] + 1) * batch.q - batch.p
        draws = min(self.draws, max(8, _CHUNK // batch.nobs))
        together, results = max(1, _CHUNK // (draws * batch.nobs)), []
        for first in range(0, batch.count, together):
            some, parts = slice(first, first + together), []
            for done in range(0, self.draws, draws):
                shape = len(residuals[some]), min(draws, self.draws - done), batch.nobs
                errors = self._errors(
                    residuals[some], freedom, offset_seeds(seeds[some], done), shape
                )
                samples = self.rebuild(batch.raw[some], paths[some], errors)
                values = compute(Batch(samples.reshape(-1, *samples.shape[2:]), batch.q))
                parts.append(np.moveaxis(values.reshape(*shape[:2], *values.shape[1:]), 1, -1))
            results.append(np.concatenate(parts, axis=-1))
        return np.concatenate(results)

    def _errors(
        self, residuals: np.ndarray, freedom: int, seeds: np.ndarray, shape: tuple[int, int, int]
    ) -> np.ndarray:
        """Draw errors by [series, draw, time]."""
        law = {"parametric": "normal", "residual": "uniform", "wild": "rademacher"}[self.scheme]
        noise, nobs = innovations(seeds, law, shape[1] * shape[2]), shape[2]
        if self.scheme == "wild":
            return np.asarray(noise.reshape(shape) * residuals[:, None])
        if self.scheme == "parametric":
            variance = (residuals**2).sum(axis=1, keepdims=True) / max(freedom, 1)
            return np.asarray(noise * np.sqrt(variance)).reshape(shape)
        pool = (residuals - residuals.mean(axis=1, keepdims=True)) * (
            nobs / max(freedom, 1)
        ) ** 0.5  # eq. (6)
        picks = np.minimum(((noise / 12**0.5 + 0.5) * nobs).astype(np.intp), nobs - 1)
        return np.take_along_axis(pool, picks, axis=1).reshape(shape)

    def rebuild(self, raw: np.ndarray, paths: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Make samples by [series, draw, column, time], recursively where there are lags of y."""
        (count, draws, nobs), lags = errors.shape, self.lag_columns
        others = [n for n in range(paths.shape[1]) if n not in lags]
        samples = np.repeat(raw[:, None], draws, axis=1)
        samples[:, :, -1] = (paths[:, others] * raw[:, others]).sum(axis=1)[:, None] + errors
        if lags:
            start = max(lags.values())
            y = np.zeros((count, 1, start + nobs, draws))
            for column, lag in lags.items():  # the observed values before the first row
                y[:, 0, start - lag : start] = raw[:, column, :lag, None]
            y[:, 0, start:] = samples[:, :, -1].transpose(0, 2, 1)
            terms = np.array([(0, 0, lag) for lag in lags.values()])
            coefficients = np.zeros((count, len(lags), start + nobs))
            coefficients[..., start:] = paths[:, list(lags)]
            recurse(y, terms, coefficients, start)
            for column, lag in (*lags.items(), (-1, 0)):
                samples[:, :, column] = y[:, 0, start - lag : start - lag + nobs].transpose(0, 2, 1)
        return samples


def draw_supf(
    batch: Batch, variants: Sequence[f_tests.Variant], resampler: Resampler, seeds: Seeds
) -> list[np.ndarray]:
    """Draw supF by [series, k - 1, draw] under no break, for each variant on the same samples."""

    def compute(drawn: Batch) -> np.ndarray:
        return np.hstack(f_tests.supf_of_variants(drawn, variants))

    none = f_tests.null_dates(batch, variants[0], 0)
    draws = resampler.statistics(batch, none, seeds("bootstrap 0"), compute)
    return np.split(
        draws, np.cumsum([variant.max_breaks for variant in variants[:-1]], dtype=int), axis=1
    )


def draw_split(
    batch: Batch, variant: f_tests.Variant, dates: np.ndarray, resampler: Resampler, seeds: Seeds
) -> np.ndarray:
    """Draw supF(l+1|l) by [series, draw] under l breaks, which each draw dates afresh."""

    def compute(drawn: Batch) -> np.ndarray:
        own = f_tests.null_dates(drawn, variant, dates.shape[1])
        split = f_tests.split(drawn, variant.switches, variant.min_size, own)
        return np.where(split.testable, split.statistic, 0)  # such a draw shows no further break

    return resampler.statistics(batch, dates, seeds(f"bootstrap {dates.shape[1]}"), compute)


def global_pvalues(supf: np.ndarray, draws: np.ndarray, level: float) -> np.ndarray:
    """Return p-values of each supF(k), UDmax and WDmax, whose weights come from the draws."""
    weights = bootstrap_weights(draws, level)
    observed = _with_double_maxima(supf, weights[..., 0])
    return bootstrap_pvalue(observed, _with_double_maxima(draws, weights))


def _with_double_maxima(supf: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Append UDmax and WDmax to supF by [series, k - 1, …]."""
    maxima = [values.max(axis=1, keepdims=True) for values in (supf, weights * supf)]
    return np.concatenate([supf, *maxima], axis=1)


def bootstrap_weights(draws: np.ndarray, level: float) -> np.ndarray:
    """Return c*(1) / c*(k) by [series, k - 1, 1], from draws by [series, k - 1, draw]."""
    critical = bootstrap_critical_value(draws, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(critical[:, :1] / critical)
