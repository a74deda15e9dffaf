"""`iv_test`: the bootstrap tests on one user's model."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from mcbreaks.errors import InputError
from mcbreaks.kernels.regression.regimes import least_squares
from mcbreaks.methods.bootstrap.pvalues import MAX_DRAWS, bootstrap_critical_value, bootstrap_pvalue
from mcbreaks.methods.iv import wild_tests
from mcbreaks.methods.iv.model import Model, read_model
from mcbreaks.methods.iv.result import IVResult
from mcbreaks.methods.regression import inputs
from mcbreaks.methods.regression.batch import Batch
from mcbreaks.methods.regression.inputs import Intercept, Regression
from mcbreaks.methods.regression.regime_fit import RegimeFit, label_fit
from mcbreaks.methods.regression.result import Test
from mcbreaks.sample import Seeds, seeds_from
from responsesurfaces.design import LEVELS

ReducedForm = Literal["stable", "pretest"] | int | Sequence[int]


def iv_test(
    y: Any,
    endogenous: Any = None,
    instruments: Any = None,
    exogenous: Any = None,
    trim: float = 0.15,
    draws: int = 399,
    seed: int | np.random.Generator | None = 1,
    *,
    intercept: Intercept = "breaking",
    lags: int = 0,
    instrument_lags: int = 0,
    lag_of: Mapping[Any, str] | None = None,
    statistic: wild_tests.Form = "wald",
    breaks: int = 1,
    null_breaks: int = 0,
    max_breaks: int | None = None,
    level: float = 0.05,
    reduced_form: ReducedForm = "stable",
    max_reduced_breaks: int = 2,
    bootstrap: wild_tests.Scheme = "recursive",
    weights: wild_tests.Weights = "rademacher",
) -> IVResult:
    """Test for breaks in an equation estimated by 2SLS: Boldea et al. (2019), Section 2.

    All coefficients of the equation may break. With no endogenous regressor this is the OLS test.

    Parameters
    ----------
    y, endogenous, instruments, exogenous
        ``instruments`` are the excluded ones; the intercept and ``exogenous`` instrument
        themselves.
    trim
        Each side of a break keeps this fraction of the regime that is tested.
    draws, seed, weights
        Of the wild bootstrap: ``"rademacher"``, ``"mammen"`` or ``"normal"`` weights.
    lags, instrument_lags
        Add lags of y as regressors, and lags of y and the endogenous regressors as instruments.
    lag_of
        Say which of your columns are lags, as in ``{"y1": "y(-1)"}``. A column that equals a lag
        is recognised without this.
    statistic
        ``"wald"``, with the Eicker-White covariance, or ``"f"``.
    breaks, null_breaks
        Test no break against k = ``breaks``, or l = ``null_breaks`` against l + 1. For k above 1
        the statistic is taken at the least-squares partition.
    max_breaks, level
        Instead test 0 against 1, 1 against 2, … until a test does not reject at ``level``.
    reduced_form, max_reduced_breaks
        ``"stable"``; a number of breaks to date; a list of dates; or ``"pretest"``, which chooses
        up to ``max_reduced_breaks`` for each endogenous regressor by bootstrap tests at ``level``.
    bootstrap
        ``"recursive"`` rebuilds the lags in each draw, and ``"fixed"`` keeps the sample's.
    """
    tables = {"endogenous": endogenous, "instruments": instruments, "exogenous": exogenous}
    model = read_model(y, tables, intercept, lags, instrument_lags, lag_of or {})
    inputs.choice("statistic", statistic, get_args(wild_tests.Form))
    inputs.choice("bootstrap", bootstrap, get_args(wild_tests.Scheme))
    inputs.choice("weights", weights, get_args(wild_tests.Weights))
    trim, level = inputs.fraction("trim", trim, 0.5, closed=True), inputs.fraction("level", level)
    settings = wild_tests.Settings(
        trim, statistic, bootstrap, weights, inputs.whole("draws", draws, 1, MAX_DRAWS)
    )
    hypotheses = _hypotheses(
        model.equations.second_stage, settings, breaks, null_breaks, max_breaks
    )
    seeds = seeds_from(seed)
    equations = _reduced_form(model, reduced_form, max_reduced_breaks, settings, level, seeds)
    batch = equations.second_stage
    if (column := batch.collinear(0, batch.nobs)) is not None:
        raise InputError(
            f"the instruments do not identify the equation, as {model.regressors[column]} is "
            "collinear with the fitted regressors; add an instrument that is relevant"
        )
    tests, chosen = {}, hypotheses[0][0]
    for null, more in hypotheses:
        test = _test(
            model, wild_tests.WildTest(equations, null, more, settings), seeds(f"bootstrap {null}")
        )
        tests[f"sup-{'Wald' if statistic == 'wald' else 'F'}({null + more}|{null})"] = test
        if not test.pvalue <= level:
            break
        chosen = null + more
    fit, first = (
        _fit(model, equations, equations.dates(chosen, settings)),
        next(iter(tests.values())),
    )
    reduced = {
        name: model.timeline.dates(dates[dates < batch.nobs])
        for name, dates in zip(model.variables, equations.reduced_dates[0], strict=False)
    }
    lagged = [
        name for name, lag in zip(model.instruments, equations.lags, strict=True) if lag[0] >= 0
    ]
    rebuilt = lagged if bootstrap == "recursive" else []
    lines = _describe(model, fit, settings, reduced, rebuilt)
    return IVResult(
        first.statistic,
        first.pvalue,
        tests,
        chosen,
        fit.breaks,
        reduced,
        rebuilt,
        level,
        fit,
        lines,
    )


def _hypotheses(
    batch: Batch, settings: wild_tests.Settings, breaks: int, null: int, most: int | None
) -> list[tuple[int, int]]:
    """Return the null number of breaks in each test, and how many the alternative adds."""
    size = inputs.regime_size(0, batch.nobs, batch.q, int(settings.side(batch.nobs, batch.q)))
    inputs.whole("breaks", breaks, 1, inputs.MAX_BREAKS)
    inputs.whole("null_breaks", null, 0, inputs.MAX_BREAKS)
    if (breaks > 1) + (null > 0) + (most is not None) > 1:
        raise InputError("give only one of `breaks`, `null_breaks` and `max_breaks`")
    if most is not None:
        most = inputs.number_of_breaks("max_breaks", most, batch.nobs, size, 0)
        return [
            (number, 1) for number in range(inputs.whole("max_breaks", most, 1, inputs.MAX_BREAKS))
        ]
    inputs.number_of_breaks("null_breaks" if null else "breaks", null + breaks, batch.nobs, size, 0)
    return [(null, breaks)]


def _reduced_form(
    model: Model,
    asked: ReducedForm,
    most: int,
    settings: wild_tests.Settings,
    level: float,
    seeds: Seeds,
) -> wild_tests.Equations:
    equations, nobs, lost = model.equations, model.equations.sample.shape[2], model.timeline.lost
    if isinstance(asked, str):
        inputs.choice("reduced_form", asked, ("stable", "pretest"))
    if len(model.variables) == 1 or (isinstance(asked, str) and asked == "stable"):
        return equations
    first_stage = equations.reduced_form(0).second_stage
    if isinstance(asked, str | Integral):
        size, pretest = int(settings.side(nobs, first_stage.q)), isinstance(asked, str)
        most = inputs.whole("max_reduced_breaks", most, 1, inputs.MAX_BREAKS)
        number = inputs.number_of_breaks(
            "reduced_form", None if pretest else int(asked), nobs, size, most
        )
        model.check_regimes(
            first_stage, model.instruments, np.array([[0, size], [nobs - size, nobs]])
        )
        equations = wild_tests.with_reduced_breaks(
            equations, number, settings, level if pretest else None, seeds
        )
    else:
        dates = [
            inputs.whole("a reduced-form date", x, lost + 1, lost + nobs - 1)
            for x in np.ravel(asked)
        ]
        given = np.tile(np.array(sorted(dates), np.int64) - lost, (1, len(model.variables) - 1, 1))
        equations = replace(equations, reduced_dates=given)
    model.check_regimes(
        first_stage, model.instruments, first_stage.long_regimes(equations.reduced_dates[0], 1)[1]
    )
    return equations


def _test(model: Model, test: wild_tests.WildTest, seeds: np.ndarray) -> Test:
    batch, settings = test.batch, test.settings
    spans = batch.long_regimes(test.dates, 2 * batch.q + 2)[1]
    for first, stop in spans:
        side = int(settings.side(stop - first, batch.q))
        model.check_regimes(
            batch, model.regressors, np.array([[first, first + side], [stop - side, stop]])
        )
    if test.breaks > 1:
        dates = test.equations.dates(test.breaks, settings)
        model.check_regimes(batch, model.regressors, batch.long_regimes(dates, 1)[1])
    if np.isnan(test.statistic[0]):
        why = (
            "undefined: the equation fits exactly"
            if len(spans)
            else "not testable: every regime is too short"
        )
        return Test(np.nan, note=why)
    if settings.scheme == "recursive" and test.explodes(seeds)[0]:
        warnings.warn(
            "the equations fitted under the null are explosive, so the recursive draws and their "
            "p-value are unreliable; use the fixed bootstrap, or difference the data",
            stacklevel=3,
        )
    instalments = [
        test.draw(seeds, batch.all, done)
        for done in range(0, settings.draws, wild_tests.INSTALMENT)
    ]
    draws = np.hstack(instalments)[:, : settings.draws]
    critical = {
        x: bootstrap_critical_value(draws, x).item()
        for x in LEVELS
        if x * (settings.draws + 1) >= 1
    }
    return Test(test.statistic.item(), bootstrap_pvalue(test.statistic, draws).item(), critical)


def _fit(model: Model, equations: wild_tests.Equations, dates: np.ndarray) -> RegimeFit:
    batch = equations.second_stage
    fitted = least_squares(batch.data, batch.q, batch.all, batch.edges(dates))
    covariance = wild_tests.white_covariance(batch, dates, fitted.residuals, equations)
    regression = Regression(batch, model.variables[-1], model.regressors, model.timeline, [])
    return label_fit(regression, dates[0], fitted.coefficients, covariance[0])


def _describe(
    model: Model,
    fit: RegimeFit,
    settings: wild_tests.Settings,
    reduced: dict[str, list[int]],
    rebuilt: list[str],
) -> list[str]:
    excluded = model.instruments[len(model.equations.included) :]
    held = [name for name in model.instruments if name not in (*rebuilt, "const")]
    forms = [
        f"{x} breaks after {', '.join(map(model.timeline.label, dates))}"
        if dates
        else f"{x} is stable"
        for x, dates in reduced.items()
    ]
    first_stage = f"Excluded instruments: {', '.join(excluded)}. Reduced form: {'; '.join(forms)}."
    return [
        fit._model.describe(),
        *[first_stage] * bool(forms),
        f"Trim {settings.trim:.3g}; {settings.draws} {settings.scheme} draws with "
        f"{settings.weights} weights.",
        f"Rebuilt as lags: {', '.join(rebuilt) or 'none'}. "
        f"Held fixed: {', '.join(held) or 'none'}.",
    ]
