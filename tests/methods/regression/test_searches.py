import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcbreaks as mb
from mcbreaks.methods.regression.batch import Batch

from twins import regressions as twin


def sample(seed, nobs, q, p):
    rng = np.random.default_rng(seed)
    z = np.column_stack([np.ones(nobs), rng.normal(size=(nobs, q - 1))])
    x, late = rng.normal(size=(nobs, p)), np.arange(nobs) >= rng.integers(nobs)
    noise = rng.normal(size=nobs) * (1 + (np.arange(nobs) >= rng.integers(2 * nobs)))
    return x.sum(axis=1) + rng.normal() * late + noise, z, x


@given(
    seed=st.integers(0, 10**6),
    nobs=st.integers(20, 30),
    q=st.integers(1, 4),
    p=st.integers(0, 2),
    copies=st.sampled_from([1, 9]),  # a lone series and a batch use the lanes differently
)
def test_least_squares_dates_equal_enumeration(seed, nobs, q, p, copies):
    y, z, x = sample(seed, nobs, q, p)
    found = Batch(np.array([[*z.T, *x.T, y]] * copies), q).search(q + 1 + p // 2, 2, exact=True)
    for breaks in (0, 1, 2):
        ssr, dates = twin.least_squares_dates(y, z, x, q + 1 + p // 2, breaks)
        assert found.dates[-1, breaks, :breaks].tolist() == dates
        assert found.ssr[-1, breaks] == pytest.approx(ssr, rel=1e-9)


def test_offsets_trends_and_bad_scales_change_no_date():
    y, z, _ = sample(1, 400, 2, 0)
    time = np.arange(400.0)
    plain = mb.bai_perron(y, np.column_stack([z[:, 1], time]))
    hard = mb.bai_perron(y + 1e7 + 1e4 * time, np.column_stack([1e-9 * z[:, 1], 1e9 + 1e3 * time]))
    assert hard.breaks == plain.breaks
    np.testing.assert_allclose(hard.ssr, plain.ssr, rtol=1e-7)


def share_at_the_maximum(samples):
    designs = [(1, 0, 1, 1), (2, 0, 1, 1), (1, 1, 1, 1), (2, 2, 1, 1), (1, 0, 2, 1), (1, 1, 1, 2)]
    shortfalls = []
    for seed in range(samples):
        q, p, m, n = designs[seed % len(designs)]
        nobs = 60 if m + n == 2 else 40
        y, z, x = sample(seed, nobs, q, p)
        found = mb.joint_fit(y, z[:, 1:], x, m, n, trim=0.15).loglik
        shortfalls.append(twin.likelihood_maximum(y, z, x, int(0.15 * nobs), m, n) - found)
    assert min(shortfalls) > -1e-4
    return np.mean(np.array(shortfalls) < 1e-4)


def test_the_thorough_search_finds_the_likelihood_maximum():
    assert share_at_the_maximum(12) >= 11 / 12


@pytest.mark.slow
def test_it_does_so_in_97_per_cent_of_samples():
    assert share_at_the_maximum(240) >= 0.97


@pytest.mark.parametrize("robust", [False, True])
def test_joint_tests_do_not_depend_on_the_units(robust):
    y, z, x = sample(3, 90, 2, 1)
    plain, scaled = (mb.joint_tests(k * y, z[:, 1], x, robust=robust).tests for k in (1, 1e5))
    for name, test in plain.items():
        assert scaled[name].statistic == pytest.approx(test.statistic, rel=1e-5, nan_ok=True), name


def test_the_robust_wald_form_keeps_its_size_beside_a_fixed_trend(client):
    series = {"y": {}, "time": {"trend": 1, "errors": {"variance": 0}}}
    method = {
        "kind": "joint",
        "test": "suplr3",
        "coef_breaks": 1,
        "fixed": ["time"],
        "robust": "$robust",
    }
    spec = mb.Spec(
        axes={"robust": [False, True]}, dgp={"nobs": 200, "series": series}, method=method
    )
    plain, robust = mb.summarise(mb.run(spec, reps=1000, client=client))["value"]
    assert robust == pytest.approx(plain, abs=0.05)
