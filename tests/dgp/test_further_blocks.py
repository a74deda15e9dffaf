import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mcbreaks as mb
from mcbreaks.dgp.observed import with_observed_values
from mcbreaks.dgp.system import System
from mcbreaks.sample import seeds_from

CHAIN = {"markov": {"transition": [[0.9, 0.1, 0], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]]}}


def batch(count, nobs, **series):
    return System.parse({"nobs": nobs, "series": series}, "").simulate(seeds_from(1, count))


@pytest.mark.parametrize(("degrees", "scale"), [(1, 1), (2, 1), (2.5, 0.2**0.5), (8, 0.75**0.5)])
def test_students_t(degrees, scale):
    y = mb.simulate(1, 50_000, y={"errors": {"law": "student", "degrees": degrees}})["y"]
    assert stats.kstest(y, stats.t(degrees, scale=scale).cdf).pvalue > 0.001


@pytest.mark.parametrize("nobs", [60, 1200])
@pytest.mark.parametrize("d", [-0.3, 0.4, 1])
def test_undoing_the_arfima_filter_gives_the_innovations(nobs, d):
    shocks = mb.simulate(2, nobs, y={})["y"]
    y = mb.simulate(2, nobs, y={"errors": {"ar": 0.5, "d": d, "ma": 0.3}})["y"]
    difference = special.binom(d, np.arange(nobs)) * (-1.0) ** np.arange(nobs)
    left = np.convolve(np.convolve(y, difference), [1, -0.5])[:nobs]
    np.testing.assert_allclose(left, np.convolve(shocks, [1, 0.3])[:nobs], atol=1e-9)


def test_a_break_in_persistence():
    shocks = mb.simulate(2, 40, y={})["y"]
    y = mb.simulate(2, 40, y={"errors": {"breaks": 0.25, "d": [0, 1]}})["y"]
    np.testing.assert_allclose(y, [*shocks[:10], *shocks.cumsum()[10:]])


def test_stochastic_volatility_is_stationary_from_the_first_row():
    errors = {"stochastic_volatility": {"persistence": 0.8, "sigma": 0.3}}
    y = batch(40_000, 5, y={"errors": errors}).column("y")
    log_variance = np.log((y / batch(40_000, 5, y={}).column("y")) ** 2)
    lags = abs(np.arange(5)[:, None] - np.arange(5))
    np.testing.assert_allclose(np.cov(log_variance.T), 0.25 * 0.8**lags, atol=0.008)
    np.testing.assert_allclose(y.var(axis=0), 1, atol=0.04)


def test_a_chain_has_its_transitions_and_starts_from_its_stationary_law():
    states = batch(30_000, 6, s=CHAIN).column("s").astype(int)
    counts, transition = np.zeros((3, 3)), np.array(CHAIN["markov"]["transition"])
    np.add.at(counts, (states[:, :-1], states[:, 1:]), 1)
    np.testing.assert_allclose(counts / counts.sum(axis=1)[:, None], transition, atol=0.01)
    stationary = np.linalg.matrix_power(transition, 200)[0]
    np.testing.assert_allclose(np.bincount(states[:, 0]) / 30_000, stationary, atol=0.01)


def test_an_absorbing_chain_makes_one_break_at_a_random_date():
    chain = {"markov": {"transition": [[0.9, 0.1], [0, 1]], "initial": 0}}
    shares = batch(20_000, 8, s=chain).column("s").mean(axis=0)
    np.testing.assert_allclose(shares, 1 - 0.9 ** np.arange(8), atol=0.015)


def test_markov_switching_equals_its_loop():
    y = {"regime": "s", "intercept": [0, 1, 5], "terms": {"y(-1)": [0.5, -0.2, 0.9], "x": 2}}
    y["errors"] = {"regime": "s", "variance": [1, 4, 9]}
    found, expected = mb.simulate(3, 80, y=y, x={}, s=CHAIN), [0.0]
    shocks = mb.simulate(3, 80, y={})["y"]
    for s, x, e in zip(found["s"].astype(int), found["x"], shocks, strict=True):
        expected.append([0, 1, 5][s] + [0.5, -0.2, 0.9][s] * expected[-1] + 2 * x + (s + 1) * e)
    assert set(found["s"]) == {0, 1, 2}
    np.testing.assert_allclose(found["y"], expected[1:])


def test_smooth_transitions_equal_their_loop():
    y = {"breaks": [0.3, 0.7], "smooth": 20, "intercept": [0, 2, 1]}
    y |= {"terms": {"y(-1)": [0, 0.5, 0.5]}}
    y["errors"] = {"breaks": 0.7, "smooth": 20, "variance": [1, 4]}
    expected = [0.0]
    for t, e in enumerate(mb.simulate(3, 50, y={})["y"], 1):
        first, second = special.expit(20 * (t / 50 - np.array([0.3, 0.7])))
        level = 2 * first - second + 0.5 * first * expected[-1]
        expected.append(level + (1 + 3 * second) ** 0.5 * e)
    np.testing.assert_allclose(mb.simulate(3, 50, y=y)["y"], expected[1:])


def test_exp_and_log_may_feed_back():
    x = {"terms": {"level(-1)": -0.1}}
    found = mb.simulate(4, 30, x=x, level={"exp": "x"}, back={"log": "level"}, bad={"log": "x"})
    expected, level = [], 0
    for e in mb.simulate(4, 30, x={})["x"]:
        expected.append(e - 0.1 * level)
        level = np.exp(expected[-1])
    np.testing.assert_allclose([found["x"], found["back"], np.log(found["level"])], [expected] * 3)
    assert (np.isnan(found["bad"]) == (found["x"] <= 0)).all()


def test_observed_values_are_the_same_in_every_replication():
    data = np.arange(10.0, 22) ** 2
    sample = batch(3, 10, x={"values": pd.Series(data)}, y={"terms": {"x(-1)": 2}})
    assert (sample.column("x") == data[2:]).all()
    assert (sample.column("x(-3)") == [data[0], *data[:9]]).all()
    np.testing.assert_allclose(sample.column("y"), 2 * data[1:11] + batch(3, 10, y={}).column("y"))


def test_a_file_becomes_values(tmp_path):
    (tmp_path / "data.csv").write_text("year,x\n2001,1\n2002,2\n2003,3\n2004,4.5\n")
    series = {"x": {"file": "data.csv", "column": "x"}, "z": {"values": np.ones(2)}, "y": "$y"}
    inline = with_observed_values({"nobs": 4, "series": series}, tmp_path)
    expected = {"x": {"values": [1, 2, 3, 4.5]}, "z": {"values": [1, 1]}, "y": "$y"}
    assert inline == {"nobs": 4, "series": expected}
    with pytest.raises(mb.InputError, match=r"dgp\.series\.x: .*price"):
        with_observed_values({"series": {"x": {"file": "data.csv", "column": "price"}}}, tmp_path)


@pytest.mark.parametrize("nobs", [30, 1100])
def test_a_replication_does_not_depend_on_its_batch(nobs):
    errors = {"law": "student", "degrees": 3, "d": [0.3, 0, 0.1], "regime": "s", "ar": 0.2}
    errors["stochastic_volatility"] = {"persistence": 0.9, "sigma": 0.2}
    errors["garch"] = {"omega": [1, 2, 3], "alpha": 0.1, "beta": 0.2}
    y = {"regime": "s", "terms": {"y(-1)": [0, 0.1, 0.2], "z": 1}, "errors": errors}
    series = {"s": CHAIN, "x": {}, "z": {"exp": "x"}, "y": y}
    system, seeds = System.parse({"nobs": nobs, "series": series}, ""), seeds_from(1, 11)
    together = system.simulate(seeds).column("y")
    for rows in ([0], [10], [3, 4, 5]):
        apart = system.simulate(lambda purpose, rows=rows: seeds(purpose)[rows]).column("y")
        np.testing.assert_array_equal(apart, together[rows])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"errors": {"law": "student"}}, "go together"),
        ({"errors": {"degrees": 3}}, "go together"),
        ({"errors": {"d": 3}}, "between -2 and 2"),
        ({"smooth": 5}, "needs `breaks`"),
        ({"regime": "s", "breaks": 0.5}, "either `breaks` or `regime`"),
        ({"regime": "x"}, "a series with `markov`"),
        ({"regime": "s", "intercept": [0, 1]}, "the chain s makes 3 regimes"),
        ({"errors": {"regime": "s", "variance": []}}, "at least one value"),
        ({"markov": {"transition": [[0.9, 0.2], [0, 1]]}}, "sum to 1"),
        ({"markov": {"transition": [[1, 0], [0, 1]]}}, "give its `initial`"),
        ({"exp": "x", "intercept": 1}, "exp and intercept do not go together"),
        ({"log": "y"}, "own present values"),
        ({"values": [1, 2]}, "nobs is 10, but there are 2 values"),
        ({"values": [np.nan] * 10}, "finite"),
        ({"file": "absent.csv", "column": "x"}, "no file absent.csv"),
        ({"file": "absent.csv"}, "name of a `column`"),
        ({"errors": {"correlated_with": "s", "correlation": 0.5}}, "no innovations"),
    ],
)
def test_bad_blocks(y, message):
    with pytest.raises(mb.InputError, match=message):
        mb.simulate(1, 10, y=y, x={}, s=CHAIN)
