"""`bai_perron`: the whole analysis of one user's regression."""

import itertools
from dataclasses import replace
from typing import Any, Literal

import numpy as np

import responsesurfaces as rs
from mcbreaks.kernels.regression.covariance import Switches
from mcbreaks.methods.bai_perron import f_tests
from mcbreaks.methods.bai_perron.bootstrap_tests import split_draws, supf_draws
from mcbreaks.methods.bai_perron.result import BaiPerronResult
from mcbreaks.methods.bootstrap.maxima import maxima_and_pvalues
from mcbreaks.methods.bootstrap.pvalues import MAX_DRAWS, bootstrap_pvalue
from mcbreaks.methods.bootstrap.samples import Resampler
from mcbreaks.methods.bootstrap.schemes import SCHEMES, Scheme
from mcbreaks.methods.regression import inputs
from mcbreaks.methods.regression.batch import Partitions
from mcbreaks.methods.regression.inputs import Intercept, Regression
from mcbreaks.methods.regression.result import Test, asymptotic
from mcbreaks.sample import seeds_from


def bai_perron(
    y: Any,
    breaking: Any = None,
    fixed: Any = None,
    intercept: Intercept = "breaking",
    trim: float = 0.15,
    max_breaks: int | None = None,
    hac: bool = False,
    prewhiten: bool | Literal["gauss"] = False,
    hetero_errors: bool = False,
    hetero_regressors: bool = True,
    *,
    lags: int = 0,
    fixed_lags: bool = False,
    min_size: int | None = None,
    level: float = 0.05,
    exact: bool = False,
    critical_nobs: int | None = None,
    bootstrap: Scheme | None = None,
    draws: int = 999,
    seed: int | np.random.Generator | None = 1,
) -> BaiPerronResult:
    """Test for multiple breaks in a regression, and date them: Bai and Perron (1998, 2003a).

    Parameters
    ----------
    y
        The series, oldest first. A pandas index labels the dates.
    breaking, fixed
        Regressors whose coefficients may and may not change, with a row for each date.
    intercept
        ``"breaking"``, ``"fixed"`` or None; it is added for you.
    trim, min_size
        Every regime has at least h = floor(trim * T) rows, or ``min_size`` if given.
    max_breaks
        By default 5, or as many as fit.
    hac, prewhiten
        Allow for serial correlation, with VAR(1) prewhitening if asked. ``"gauss"`` recolours
        with the transposed matrix, as Perron's GAUSS program does.
    hetero_errors, hetero_regressors
        Let the error variance, and the regressors' moments, differ between regimes.
    lags, fixed_lags
        Add lags of y, which break unless ``fixed_lags``. Dates still count all rows of y.
    level
        Of the sequential procedure, and of the weights of WDmax.
    exact
        With fixed regressors, try every partition instead of iterating.
    critical_nobs
        Refer the tests to their law on this many dates, instead of the limit. 1000 is the
        setting of Bai and Perron's tables.
    bootstrap, draws, seed
        Also give bootstrap p-values: ``"parametric"``, ``"residual"`` or ``"wild"``. Samples
        are built recursively in ``lags``; all other regressors stay as they are.

    Examples
    --------
    >>> from mcbreaks import example
    >>> result = bai_perron(example("real-interest"), hac=True, prewhiten=True, hetero_errors=True)
    >>> result.labels[result.n_breaks]
    ['1966Q4', '1972Q3', '1980Q3']
    """
    model = inputs.regression(y, breaking, fixed, intercept, lags, fixed_lags)
    batch, timeline = model.batch, model.timeline
    size = inputs.regime_size(trim, batch.nobs, batch.q, min_size)
    most = inputs.number_of_breaks("max_breaks", max_breaks, batch.nobs, size, 5)
    inputs.whole("max_breaks", most, 1, inputs.MAX_BREAKS)
    switches = f_tests.covariance_switches(batch, hac, prewhiten, hetero_errors, hetero_regressors)
    level, trim = inputs.fraction("level", level), trim if min_size is None else size / batch.nobs
    tables = f_tests.Tables(batch.q, trim, size, batch.nobs, critical_nobs)
    thresholds = tables.critical("seq", level, range(most))
    inputs.choice("bootstrap", bootstrap, (*SCHEMES, None))
    draws, seeds = inputs.whole("draws", draws, 1, MAX_DRAWS), seeds_from(seed)

    found = batch.search(size, most, exact=exact)
    variant = f_tests.Variant(size, most, switches, exact, bootstrap == "auto")
    supf = f_tests.supf(batch, variant, found)
    splits = [f_tests.split(batch, variant, found.dates[:, m, :m]) for m in range(most)]
    tests = _global_tests(model, found, supf, tables, level) | _split_tests(splits, tables)
    settings = [_describe(switches, trim, size, critical_nobs)]
    if batch.p and hac and hetero_errors:
        settings.append("With fixed regressors, HAC is estimated on the whole sample.")
    if bootstrap:
        resampler = Resampler(
            bootstrap, draws, {n: lag for lag, n in enumerate(model.lag_columns, 1)}
        )
        drawn = supf_draws(batch, [variant], resampler, seeds)(batch.all, range(draws))
        pvalues = maxima_and_pvalues(supf, drawn, level)[1][0].tolist()
        for null, split in enumerate(splits[1:], 1):
            drawn = split_draws(batch, variant, found.dates[:, null, :null], resampler, seeds)(
                batch.all, range(draws)
            )
            pvalues.append(bootstrap_pvalue(split.statistic, drawn).item())
        tests = {
            k: replace(x, bootstrap_pvalue=p)
            for (k, x), p in zip(tests.items(), pvalues, strict=True)
        }
        kind = "recursive in the lags" if lags else "with the regressors held fixed"
        settings.append(f"Bootstrap: {bootstrap}, {draws} draws, {kind}.")
        settings.append("Stars follow the bootstrap, and the sequential procedure the tables.")

    number, dates = f_tests.sequential(batch, variant, thresholds)
    chosen = dates[0, : int(np.nan_to_num(number[0]))]
    criteria = {
        name: f_tests.criterion(name, batch, found)[0]
        for name in (("bic", "lwz") if batch.p else ("bic", "lwz", "kt"))
    }
    smallest = {name: int(f_tests.least(x)) for name, x in criteria.items()}
    added = [timeline.dates(split.date)[0] if split.date[0] else None for split in splits]
    return BaiPerronResult(
        ssr=found.ssr[0],
        breaks=[timeline.dates(found.dates[0, m, :m]) for m in range(most + 1)],
        supf=dict(enumerate(supf[0].tolist(), 1)),
        supf_next={null: split.statistic.item() for null, split in enumerate(splits)},
        next_break=dict(enumerate(added)),
        udmax=tests["UDmax"].statistic,
        wdmax=tests["WDmax"].statistic,
        tests=tests,
        criteria=criteria,
        selected={"sequential": len(chosen)} | smallest,
        sequential=timeline.dates(chosen),
        repartition=timeline.dates(f_tests.repartition(batch, size, chosen)),
        level=level,
        min_size=size,
        _settings=settings,
        _model=model,
        _switches=switches,
    )


def _describe(switches: Switches, trim: float, size: int, critical_nobs: int | None) -> str:
    allowed = [
        ["", "HAC", "prewhitened HAC", "prewhitened HAC as in GAUSS"][
            switches.hac + switches.prewhitening
        ],
        "a variance for each regime" if switches.hetero_errors else "",
        "" if switches.hetero_regressors else "the same regressor moments in all regimes",
    ]
    law = f"law on {critical_nobs} dates" if critical_nobs else "limit law"
    return (
        f"Trim {trim:.3g} (h = {size}); covariance: {', '.join(filter(None, allowed)) or 'plain'}; "
        f"p-values from the {law}."
    )


def _why_undefined(model: Regression, found: Partitions, breaks: int) -> str:
    edges = model.batch.edges(found.dates[:, breaks, :breaks])[0]
    if found.ssr[0, 0] == 0:
        return "undefined: the regression fits exactly without a break"
    if found.ssr[0, breaks] == 0:
        return "the regression fits exactly with these breaks, so there is no error variance"
    for first, stop in itertools.pairwise(edges):
        if (column := model.batch.collinear(first, stop)) is not None:
            name = model.regressors[column]
            return (
                f"undefined: {name} is zero or collinear within a regime; consider making it fixed"
            )
    return "undefined: the covariance is singular, as regimes are too short or fit exactly"


def _global_tests(
    model: Regression, found: Partitions, supf: np.ndarray, tables: f_tests.Tables, level: float
) -> dict[str, Test]:
    most, tests = supf.shape[1], {}
    for k, value in enumerate(supf[0], 1):
        note = "" if np.isfinite(value) else _why_undefined(model, found, k)
        tests[f"supF({k})"] = asymptotic("supf", value, note, **tables.design("supf", k))
    note = next((test.note for test in tests.values() if not np.isfinite(test.statistic)), "")
    design = tables.design("udmax", most)
    tests["UDmax"] = asymptotic("udmax", supf.max(), note, **design)
    try:
        weighted = (tables.weights(level, most) * supf).max()
        tests["WDmax"] = asymptotic("wdmax", weighted, note, weights_level=level, **design)
    except rs.OutOfRangeError as error:
        tests["WDmax"] = Test(np.nan, note=f"no weights: {error}")
    return tests


def _split_tests(splits: list[f_tests.Split], tables: f_tests.Tables) -> dict[str, Test]:
    tests = {}
    for null, split in enumerate(splits[1:], 1):
        note = "undefined: each long regime fits exactly, or has collinear regressors"
        note = (
            note
            if split.testable[0]
            else f"not testable: no regime has 2h = {2 * tables.min_size} rows"
        )
        test = asymptotic("seq", split.statistic[0], note, **tables.design("seq", null))
        tests[f"supF({null + 1}|{null})"] = test
    return tests
