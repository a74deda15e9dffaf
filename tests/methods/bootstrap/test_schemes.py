import numpy as np
import pytest
from scipy import stats

import mcbreaks as mb
from mcbreaks.kernels.regression.autoregression import colour, whiten
from mcbreaks.methods.bootstrap.maxima import bootstrap_weights
from mcbreaks.methods.bootstrap.samples import Resampler, rebuild
from mcbreaks.methods.bootstrap.schemes import block_rows, noise
from mcbreaks.methods.bootstrap.sieve import fit_sieve
from mcbreaks.methods.regression.batch import Batch, along_time

from helpers import seeds
from twins import regressions as twin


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


def test_whitening_gives_independent_innovations_and_colouring_undoes_it():
    partials, errors = (
        np.array([[0.7, -0.4, 0.2, 0]]),
        np.random.default_rng(1).normal(size=(1, 30)),
    )
    root = np.linalg.cholesky(twin.autocovariances(partials[0], 30))
    white = whiten(errors, partials)
    np.testing.assert_allclose(white[0], np.linalg.solve(root, errors[0]))
    colour(white[None], partials)
    np.testing.assert_allclose(white, errors)


def test_the_sieve_takes_the_bias_out_of_its_autoregression():
    ys = np.array(
        [mb.simulate(n, 50, burn_in=50, y={"errors": {"ar": 0.7}})["y"] for n in range(300)]
    )
    batch = Batch.of([np.ones(50), ys], 1)
    corrected = fit_sieve(batch, batch.no_dates, seeds(300)).partials[:, 0].mean()
    plain = np.mean([twin.burg(y - y.mean(), 1) for y in ys])
    assert plain < 0.65 < corrected < 0.72


def test_blocks_are_runs_of_rows_that_wrap_around():
    rows = block_rows(seeds(2), np.array([4, 1]), 10, range(500))
    steps = np.diff(rows) % 10
    assert (steps[0][:, [0, 1, 2, 4, 5, 6, 8]] == 1).all()
    assert max((steps[0, :, 3] == 1).mean(), (steps[1] == 1).mean()) < 0.15
    assert stats.chisquare(np.bincount(rows[0, :, 0])).pvalue > 0.001


def test_draws_do_not_depend_on_where_an_instalment_starts():
    whole = noise(seeds(2), "normal", 20_000, range(30))  # 13 draws come from each stream
    np.testing.assert_array_equal(noise(seeds(2), "normal", 20_000, range(11, 28)), whole[:, 11:28])
