"""The estimators of ψ, the split-sample strategy, standard errors and the bootstrap."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mcbreaks as mb
from mcbreaks.methods.joint import split_sample
from mcbreaks.methods.joint.likelihood_ratios import Joint, Settings
from mcbreaks.methods.regression.batch import Batch

from twins import regressions as twin


def sample(nobs, seed=2):
    y = {"breaks": 0.3, "intercept": [0, 3], "errors": {"breaks": 0.65, "variance": [1, 16]}}
    data = mb.simulate(seed, nobs, x={}, y=y)
    return data["y"], data["x"]


Y, X = sample(60)
Z, ONES = np.column_stack([np.ones(60), X]), np.ones((60, 1))


def deviations(fit):
    return np.repeat(np.sqrt(fit.variances), np.diff([0, *fit.variance_dates, 60]))


@pytest.mark.parametrize("psi", ["hybrid", "null", "alternative", "iid", "normal"])
def test_each_estimator_of_psi(psi):
    result = mb.joint_tests(Y, None, None, 1, 1, psi=psi)
    null, free = result.fits[1, 0], result.fits[1, 1]
    own, other = (((fit.residuals / deviations(fit)) ** 2 - 1)[:, None] for fit in (null, free))
    expected = {
        "hybrid": twin.long_run(own, other).item(),
        "null": twin.long_run(own).item(),
        "alternative": twin.long_run(other).item(),
        "iid": np.mean(null.residuals**4) / np.mean(null.residuals**2) ** 2 - 1,
        "normal": 2,
    }
    ratio = 2 * (free.loglik - null.loglik)
    assert result.tests["supLR2(1,1)"].statistic == pytest.approx(2 * ratio / expected[psi])


@pytest.mark.parametrize("fixed", [False, True])
def test_standard_errors_are_those_of_weighted_least_squares(fixed):
    fit = mb.joint_fit(Y, None, X) if fixed else mb.joint_fit(Y, X)
    w = twin.design(*((ONES, X) if fixed else (Z, Z[:, :0])), fit.coef_dates)
    w /= deviations(fit)[:, None]
    expected = np.sqrt(np.diag(np.linalg.inv(w.T @ w)))
    np.testing.assert_allclose(
        fit.std_errors.values.ravel(), expected[[0, 2, 1, 2]] if fixed else expected
    )
    squares = np.split(fit.residuals**2, fit.variance_dates)
    np.testing.assert_allclose(fit.variance_std_errors, [stats.sem(x, ddof=0) for x in squares])


def test_the_recommended_route_tests_the_weighted_regression_by_gls():
    result = mb.joint_tests(Y, X, None, 1, 1, bootstrap="auto", draws=1)
    fit = result.fits[1, 1]
    scale = deviations(fit)
    (expected,) = twin.whitened_f(Y / scale, Z / scale[:, None], Z[:, :0], [[], fit.coef_dates], 3)
    assert result.tests["supLR3(1,1)"].statistic == pytest.approx(expected)


def test_the_steps_of_the_split_sample_strategy():
    joint = Joint(Batch.of([*Z.T, Y], 2), Settings(9, psi="normal"))

    def cost(*edges):
        parts = itertools.pairwise(edges)
        return sum((b - a) * np.log(twin.ssr(Y[a:b], Z[a:b]) / (b - a)) for a, b in parts)

    gains = [
        cost(a, b) - cost(a, x, b) for a, b in ((0, 20), (20, 60)) for x in range(a + 9, b - 8)
    ]
    with np.errstate(all="ignore"):
        assert split_sample.one_more(joint, np.array([[20]])) == pytest.approx(max(gains))
    fits = [(y, z, twin.ssr(y, z) / len(y)) for y, z in ((Y[:20], Z[:20]), (Y[20:], Z[20:]))]
    shift = np.subtract(*(np.linalg.lstsq(z, y)[0] for y, z, _ in fits))
    wald = shift @ np.linalg.solve(sum(v * np.linalg.inv(z.T @ z) for _, z, v in fits), shift)
    variances = np.log(fits[0][2] / fits[1][2]) ** 2 / (2 / 20 + 2 / 40)
    found = np.ravel(split_sample.kinds(joint, np.array([[20]])))
    np.testing.assert_allclose(found, [stats.chi2.sf(wald, 2), stats.chi2.sf(variances, 1)])


@pytest.mark.parametrize(
    "options",
    [{"strategy": "split-sample"}, *({"bootstrap": x, "draws": 39} for x in ("auto", "sieve"))],
)
def test_a_break_of_each_kind_is_found(options):
    assert mb.joint_tests(sample(150)[0], None, None, 1, 1, **options).selected == (1, 1)
