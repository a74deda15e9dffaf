"""`joint_fit` and `joint_tests` on one user's regression."""

from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import special

from mcbreaks.errors import InputError
from mcbreaks.methods.joint.likelihood_ratios import Joint, SearchName
from mcbreaks.methods.joint.problems import Problem, choose
from mcbreaks.methods.joint.result import JointFit, JointTests
from mcbreaks.methods.regression import inputs
from mcbreaks.methods.regression.inputs import Intercept, Regression
from mcbreaks.methods.regression.regime_fit import blank_unidentified
from mcbreaks.methods.regression.result import Test, asymptotic
from responsesurfaces.design import LEVELS

MAX_NOBS = 20_000
MAX_TOGETHER = 10  # m + n; the orderings of the two kinds multiply


def joint_fit(
    y: Any,
    breaking: Any = None,
    fixed: Any = None,
    coef_breaks: int = 1,
    variance_breaks: int = 1,
    trim: float = 0.15,
    *,
    intercept: Intercept = "breaking",
    lags: int = 0,
    fixed_lags: bool = False,
    search: SearchName = "thorough",
) -> JointFit:
    """Estimate breaks in the coefficients and the variance by Gaussian quasi-likelihood.

    The model is equation (1) of Perron, Yamamoto and Zhou (2020). A coefficient date and a
    variance date either coincide or lie at least h = floor(trim * T) rows apart.

    Parameters
    ----------
    y, breaking, fixed, trim, intercept, lags, fixed_lags
        As for `bai_perron`.
    coef_breaks, variance_breaks
        The numbers m and n.
    search
        ``"published"`` is the search of the authors' programs, which often misses the maximum.

    Examples
    --------
    >>> from mcbreaks import example
    >>> fit = joint_fit(example("real-interest"), coef_breaks=2, variance_breaks=1, trim=0.1)
    >>> fit.coef_dates, fit.variance_dates, round(fit.loglik, 4)
    ([47, 79], [47], -211.0855)
    """
    model = inputs.regression(y, breaking, fixed, intercept, lags, fixed_lags)
    asked = {"coef_breaks": coef_breaks, "variance_breaks": variance_breaks}
    joint, numbers = _prepare(model, trim, asked, search, False)
    return _fit(model, joint, *numbers)


def joint_tests(
    y: Any,
    breaking: Any = None,
    fixed: Any = None,
    max_breaks: int | None = None,
    max_variance_breaks: int | None = None,
    trim: float = 0.15,
    *,
    intercept: Intercept = "breaking",
    lags: int = 0,
    fixed_lags: bool = False,
    robust: bool = False,
    level: float = 0.05,
    search: SearchName = "thorough",
    critical_nobs: int | None = None,
) -> JointTests:
    """Test for breaks in the coefficients, the variance or both: Perron et al. (2020), Section 4.

    Parameters
    ----------
    y, breaking, fixed, trim, intercept, lags, fixed_lags, critical_nobs
        As for `bai_perron`.
    max_breaks, max_variance_breaks
        The most breaks M in the coefficients and N in the variance; by default 2 each.
    robust
        Test the coefficients by Wald forms that allow for serial correlation. The tests of the
        variance always allow for it, and for fat tails.
    level
        Of the sequential choice of the two numbers.
    search
        ``"published"`` follows the authors' programs in the search, and in the details listed in
        ``docs/methods.md``.
    """
    model = inputs.regression(y, breaking, fixed, intercept, lags, fixed_lags)
    asked = {"max_breaks": max_breaks, "max_variance_breaks": max_variance_breaks}
    joint, (most_m, most_n) = _prepare(model, trim, asked, search, bool(robust))
    if not most_m or not most_n:
        raise InputError("max_breaks and max_variance_breaks must be at least 1")
    level = inputs.fraction("level", level)
    pairs = [(m, n) for m in range(most_m + 1) for n in range(most_n + 1)]
    fits = {pair: _fit(model, joint, *pair) for pair in reversed(pairs)}
    tests = {
        x.label: _test(x, joint, trim, critical_nobs) for x in _problems(pairs, most_m, most_n)
    }

    def chosen(sequence: list[Problem]) -> int:
        return int(np.nan_to_num(choose(joint, sequence, level, trim, critical_nobs)[0]))

    by_row = {
        "m": [chosen([Problem("seq9", m, n) for m in range(most_m)]) for n in range(most_n + 1)],
        "n": [chosen([Problem("seq10", m, n) for n in range(most_n)]) for m in range(most_m + 1)],
    }
    form = "Wald forms with HAC" if robust else "likelihood ratios"
    settings = f"Trim {trim:.3g} (h = {joint.size}); {search} search; {form} for the coefficients."
    return JointTests(
        tests, (by_row["m"][-1], by_row["n"][-1]), dict(sorted(fits.items())), by_row, settings
    )


def _prepare(
    model: Regression, trim: float, asked: dict[str, Any], search: SearchName, robust: bool
) -> tuple[Joint, list[int]]:
    batch = model.batch
    inputs.choice("search", search, get_args(SearchName))
    size = inputs.regime_size(trim, batch.nobs, batch.q)
    numbers = [inputs.number_of_breaks(k, x, batch.nobs, size, 2) for k, x in asked.items()]
    if batch.nobs > MAX_NOBS or sum(numbers) > MAX_TOGETHER:
        raise InputError(
            f"the joint search takes up to {MAX_NOBS:,} rows and {MAX_TOGETHER} breaks in all, "
            f"not {batch.nobs:,} and {sum(numbers)}; aggregate the data, or ask for fewer"
        )
    if numbers[1] and size <= batch.q + batch.p:
        raise InputError(
            f"{batch.q + batch.p} regressors fit a variance regime of h = {size} rows exactly, so "
            "the likelihood has no maximum; raise trim, or drop regressors"
        )
    return Joint(batch, size, search, robust), numbers


def _fit(model: Regression, joint: Joint, m: int, n: int) -> JointFit:
    (dates, fit), timeline = joint.model(m, n), model.timeline
    coef_dates, variance_dates = (timeline.dates(kind[0]) for kind in dates)
    index = pd.RangeIndex(1, m + 2, name="regime")
    coefficients = joint.batch.in_units(fit.coefficients)[0]
    notes = blank_unidentified(model, dates.coef[0], coefficients)
    return JointFit(
        loglik=float(fit.loglik[0]),
        coef_dates=coef_dates,
        variance_dates=variance_dates,
        coef_regimes=timeline.regimes(coef_dates),
        variance_regimes=timeline.regimes(variance_dates),
        coefficients=pd.DataFrame(coefficients, index, model.regressors),
        variances=fit.variances[0, [0, *dates.variance[0]]],
        residuals=fit.residuals[0],
        _notes=notes,
        _model=model,
    )


def _problems(pairs: list[tuple[int, int]], most_m: int, most_n: int) -> list[Problem]:
    return [
        *(Problem("suplr2" if m else "suplr1", m, n) for m, n in pairs if n),
        *(Problem("suplr3", m, n) for m, n in pairs if m),
        *(Problem("suplr4", m, n) for m, n in pairs if m and n),
        *(Problem("udmax2" if m else "udmax1", m, n) for m, n in pairs if n == most_n),
        *(Problem("udmax3", m, n) for m, n in pairs if m == most_m),
        Problem("udmax4", most_m, most_n),
        *(Problem("seq9", m, n) for m, n in pairs),
        *(Problem("seq10", m, n) for m, n in pairs),
        Problem("cusq", 0, 0),
    ]


def _test(problem: Problem, joint: Joint, trim: float, nobs: int | None) -> Test:
    statistic = problem.statistic(joint).item()
    note = "undefined: a regime is fitted exactly, or has collinear regressors"
    if problem.name == "cusq":
        critical = dict(zip(LEVELS, special.kolmogi(LEVELS).tolist(), strict=True))
        pvalue = problem.pvalue(joint, trim, nobs).item()
        return Test(statistic, pvalue, critical, note=note if np.isnan(statistic) else "")
    if "seq" in problem.name:
        dates, fit = joint.model(problem.m, problem.n)
        short = not len(joint.batch.long_regimes(dates[problem.name == "seq10"], 2 * joint.size)[0])
        if short or (joint.published and np.isfinite(fit.loglik[0])):
            note = f"not testable: no regime has 2h = {2 * joint.size} rows"
    return asymptotic(statistic=statistic, note=note, **problem.law(joint, trim, nobs))
