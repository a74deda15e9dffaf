"""The statistics, for a batch of series. Conventions follow Perron's GAUSS program."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import responsesurfaces as rs
from mcbreaks.errors import InputError
from mcbreaks.kernels.regression import hac as kernels
from mcbreaks.kernels.regression.covariance import PLAIN, Switches, estimates, wald_forms
from mcbreaks.kernels.regression.exact_search import exact_search
from mcbreaks.methods.regression.batch import Batch, Partitions
from mcbreaks.methods.regression.inputs import choice
from mcbreaks.methods.regression.result import table_trim

_PREWHITENING = {
    False: kernels.NO_PREWHITENING,
    True: kernels.PREWHITENING,
    "gauss": kernels.TRANSPOSED_PREWHITENING,
}


class Split(NamedTuple):
    """The best further break in each series."""

    statistic: np.ndarray  # NaN where no regime can be split, or the statistic is undefined
    date: np.ndarray  # 0 where the statistic is NaN
    testable: np.ndarray  # whether some regime is long enough


class Variant(NamedTuple):
    """One way to compute the statistics."""

    min_size: int
    max_breaks: int
    switches: Switches
    exact: bool


def covariance_switches(
    batch: Batch, hac: bool, prewhiten: bool | str, hetero_errors: bool, hetero_regressors: bool
) -> Switches:
    """Check a choice of covariance."""
    choice("prewhiten", prewhiten, list(_PREWHITENING))
    if prewhiten and not hac:
        raise InputError("prewhitening belongs to the HAC covariance; ask for hac as well")
    if not hetero_regressors and (hac or batch.p):
        raise InputError(
            "regressors with the same moments in every regime are defined only without HAC and "
            "without fixed regressors; leave hetero_regressors on"
        )
    return Switches(
        bool(hac), _PREWHITENING[prewhiten], bool(hetero_errors), bool(hetero_regressors)
    )


def f_statistic(
    batch: Batch, switches: Switches, series: np.ndarray, edges: np.ndarray, ssr: np.ndarray
) -> np.ndarray:
    """Return F at given dates, on the scale of the tables: divided by k, and not by q.

    ``ssr`` is by [job, 2], without and with the breaks. Bai and Perron (2003a), Section 5.1.
    """
    q, breaks, nobs = batch.q, edges.shape[1] - 2, edges[:, -1] - edges[:, 0]
    freedom = nobs - (breaks + 1) * q - batch.p
    if switches == PLAIN:
        with np.errstate(divide="ignore", invalid="ignore"):
            wald = nobs * np.maximum(ssr[:, 0] - ssr[:, 1], 0) / ssr[:, 1]
    else:
        wald = wald_forms(
            *estimates(batch.data, batch.units, q, series, edges, switches, True), q, breaks
        )
    return np.where(freedom > 0, wald, np.nan) * freedom / (nobs * breaks)


def supf(batch: Batch, switches: Switches, found: Partitions) -> np.ndarray:
    """Return supF(k) by [series, k - 1]: F at the least-squares dates."""

    def at(k: int) -> np.ndarray:
        edges = batch.edges(found.dates[:, k, :k])
        return f_statistic(batch, switches, batch.all, edges, found.ssr[:, [0, k]])

    return np.column_stack([at(k) for k in range(1, found.ssr.shape[1])])


def supf_of_variants(batch: Batch, variants: Sequence[Variant]) -> list[np.ndarray]:
    """Return `supf` for each variant; those that differ only in the covariance share a search."""
    search = cache(lambda size, most, exact: batch.search(size, most, exact=exact))
    return [supf(batch, x.switches, search(x.min_size, x.max_breaks, x.exact)) for x in variants]


def null_dates(batch: Batch, variant: Variant, breaks: int) -> np.ndarray:
    """Return the least-squares dates under a null of some breaks, or of none."""
    if breaks == 0:
        return np.zeros((batch.count, 0), np.int64)
    return batch.place(variant.min_size, breaks, exact=variant.exact)[1]


def split(
    batch: Batch, switches: Switches, size: int, dates: np.ndarray, series: np.ndarray | None = None
) -> Split:
    """Return supF(l+1|l): the largest supF(1) of the regimes, each as a sample of its own.

    Both sides of the new date keep the full sample's h, as in the authors' programs.
    """
    rows, spans = batch.long_regimes(dates, 2 * size)
    jobs = rows if series is None else series[rows]
    ssr, new = exact_search(batch.data, batch.q, jobs, spans, size, 1)
    values = f_statistic(
        batch, switches, jobs, np.column_stack([spans[:, 0], new, spans[:, 1]]), ssr
    )
    statistic, date = batch.largest(rows, values)[: len(dates)], np.zeros(len(dates), np.int64)
    winners = np.flatnonzero(values == statistic[rows])[::-1]  # so the first regime wins a tie
    date[rows[winners]] = new[winners, 0]
    return Split(statistic, date, np.isin(np.arange(len(dates)), rows))


def sequential(
    batch: Batch, switches: Switches, size: int, critical: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add breaks one at a time while supF(l+1|l) reaches ``critical[l]``.

    Returns the number of breaks in each series, NaN if even the first test is undefined, and
    the dates by [series, :number].
    """
    number, dates = np.zeros(batch.count), np.zeros((batch.count, len(critical)), np.int64)
    going = batch.all
    for null, threshold in enumerate(critical):
        found = split(batch, switches, size, dates[going, :null], going)
        if null == 0:
            number[np.isnan(found.statistic)] = np.nan
        going, new = going[found.statistic >= threshold], found.date[found.statistic >= threshold]
        number[going], dates[going, null] = null + 1, new
        dates[going, : null + 1] = np.sort(dates[going, : null + 1])
    return number, dates


def repartition(batch: Batch, size: int, dates: np.ndarray) -> np.ndarray:
    """Re-estimate each of one series' sequential dates between its neighbours: Bai (1997)."""
    edges = batch.edges(dates[None])[0]
    spans = np.column_stack([edges[:-2], edges[2:]])
    series = np.zeros(len(dates), np.int64)
    return exact_search(batch.data, batch.q, series, spans, size, 1)[1][:, 0]


def criteria(batch: Batch, found: Partitions) -> dict[str, np.ndarray]:
    """Return BIC, LWZ and, for pure change, KT, by [series, m]."""
    nobs, q, m = batch.nobs, batch.q, np.arange(found.ssr.shape[1])
    penalty = m * (q + 1) / nobs
    with np.errstate(divide="ignore", invalid="ignore"):
        values = {
            "bic": np.log(found.ssr / nobs) + penalty * np.log(nobs),
            "lwz": np.log(found.ssr / np.maximum(nobs - (m + 1) * q - m, 0))
            + penalty * 0.299 * np.log(nobs) ** 2.1,
        }
        if batch.p == 0:
            values["kt"] = np.column_stack([_kt(batch, found.dates[:, k, :k]) for k in m])
    return values


def _kt(batch: Batch, dates: np.ndarray) -> np.ndarray:
    """Kurozumi and Tuvaandorj's (2011) criterion, with a variance for each regime."""
    edges, squares = batch.edges(dates), batch.fit(dates)[1] ** 2
    starts = edges[:, :-1] + batch.nobs * batch.all[:, None]
    ssr = np.add.reduceat(squares.ravel(), starts.ravel()).reshape(starts.shape)
    lengths = np.diff(edges)
    by_regime = lengths * np.log(ssr / lengths) + batch.q * np.log(lengths) + 2 * np.log(batch.nobs)
    return np.asarray(by_regime.sum(axis=1))


class Tables(NamedTuple):
    """Which null laws a set of tests is referred to."""

    q: int
    trim: float
    min_size: int
    sample_size: int
    nobs: int | None  # of the law; None for the limit

    def design(self, test: str, breaks: int) -> dict[str, float | None]:
        """Return the keywords for `responsesurfaces.pvalue`."""
        trim = table_trim(
            self.trim, self.min_size, self.sample_size, 1 if test == "seq" else breaks
        )
        return {"q": self.q, "breaks": breaks, "trim": trim, "nobs": self.nobs}

    def critical(self, test: str, level: float, breaks: range) -> np.ndarray:
        """Return a test's critical values for several numbers of breaks."""
        designs: list[dict] = [self.design(test, k) for k in breaks]
        return np.array([rs.critical_value(test, level, **design) for design in designs])

    def weights(self, level: float, max_breaks: int) -> np.ndarray:
        """Return the weights of WDmax, c(1) / c(k)."""
        critical = self.critical("supf", level, range(1, max_breaks + 1))
        return np.asarray(critical[0] / critical)
