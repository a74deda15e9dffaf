import numpy as np
import pytest
from scipy import stats

import mcbreaks as mb
from mcbreaks.methods.bootstrap.maxima import bootstrap_weights
from mcbreaks.methods.bootstrap.samples import Resampler, rebuild
from mcbreaks.methods.regression.batch import Batch, along_time

from helpers import seeds


def autoregression(nobs=40):
    y = mb.simulate(1, nobs + 2, y={"terms": {"y(-1)": 0.5}})["y"]
    return Batch.of([np.ones(nobs), y[1:-1], y[:-2], y[2:]], 2)


def test_the_samples_own_residuals_rebuild_it():
    batch, dates = autoregression(), np.array([[17]])
    coefficients, residuals = batch.fit(dates)
    errors = np.stack([residuals, -residuals], axis=1)
    same, other = rebuild(batch.raw, along_time(coefficients, dates, 40), errors, {1: 1, 2: 2})[0]
    np.testing.assert_allclose(same, batch.raw[0], atol=1e-12)
    np.testing.assert_array_equal(other[1, 1:], other[3, :-1])  # the lags are the draw's own
    np.testing.assert_array_equal(other[2, 2:], other[3, :-2])


@pytest.mark.parametrize("scheme", ["parametric", "residual", "wild"])
def test_each_scheme_draws_the_errors_that_it_should(scheme):
    y = np.random.default_rng(1).exponential(size=30)
    batch, residuals = Batch.of([np.ones(30), y], 1), y - y.mean()
    null = Resampler(scheme, 300, {}).null(batch, batch.no_dates, seeds(1))
    errors = null.samples(batch.all, range(300))[0, :, -1] - y.mean()
    if scheme == "wild":
        np.testing.assert_allclose(abs(errors), np.tile(abs(residuals), (300, 1)))
        assert abs(np.sign(errors).mean()) < 0.04
    elif scheme == "residual":
        np.testing.assert_allclose(np.unique(errors), np.sort(residuals) * (30 / 29) ** 0.5)
    else:
        assert stats.kstest(errors.ravel() / y.std(ddof=1), "norm").pvalue > 0.001


def test_wdmax_takes_its_weights_from_the_draws():
    draws = np.arange(1.0, 100) * np.array([[[1], [0.5]]])
    assert bootstrap_weights(draws, 0.05).ravel().tolist() == [1, 2]


def test_the_parametric_bootstrap_of_a_mean_is_an_exact_test(client):
    method = {"kind": "bai-perron", "test": "$test", "bootstrap": "parametric", "draws": 19}
    spec = mb.Spec(
        axes={"test": ["supf2", "udmax"]}, dgp={"nobs": 20, "series": {"y": {}}}, method=method
    )
    for pvalues in mb.run(spec, reps=3000, client=client).pvalue.values:
        assert stats.chisquare(np.unique(pvalues, return_counts=True)[1]).pvalue > 0.001


@pytest.mark.parametrize("scheme", ["parametric", "residual", "wild"])
def test_every_statistic_of_a_users_series_gets_a_pvalue(scheme):
    options = {"lags": 1, "max_breaks": 3, "bootstrap": scheme, "draws": 99}
    first, again = (mb.bai_perron(mb.example("nile"), **options).tests for _ in range(2))
    pvalues = {name: test.bootstrap_pvalue for name, test in first.items()}
    assert pvalues == {name: test.bootstrap_pvalue for name, test in again.items()}
    assert (
        max(pvalues["supF(1)"], pvalues["UDmax"], pvalues["WDmax"]) <= 0.03 < pvalues["supF(2|1)"]
    )
