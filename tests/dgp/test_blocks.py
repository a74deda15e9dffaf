import numpy as np
import pytest
from scipy import stats

import mcbreaks as mb
from mcbreaks.kernels.random import innovations

from helpers import seeds

LAWS = {
    "normal": stats.norm.cdf,
    "t5": stats.t(5, scale=0.6**0.5).cdf,
    "mixture": lambda x: (stats.norm.cdf(2**0.5 * x - 1) + stats.norm.cdf(2**0.5 * x + 1)) / 2,
    "chi2": stats.chi2(5, -5 * 0.1**0.5, 0.1**0.5).cdf,
    "exponential": stats.expon(-1).cdf,
    "uniform": stats.uniform(-(3**0.5), 12**0.5).cdf,
}


@pytest.mark.parametrize("law", LAWS)
def test_error_laws(law):
    y = mb.simulate(1, 50_000, y={"errors": {"law": law}})["y"]
    assert stats.kstest(y, LAWS[law]).pvalue > 0.001
    assert (y.mean(), y.var()) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.parametrize(("law", "third"), [("rademacher", 0), ("mammen", 1)])
def test_bootstrap_weights(law, third):
    weights = innovations(seeds(1), law, 100_000)
    assert [np.mean(weights**n) for n in (1, 2, 3)] == pytest.approx([0, 1, third], abs=0.03)


def test_a_system_equals_its_recursion():
    shocks = mb.simulate(7, 70, x={}, y={})
    errors = {
        "breaks": ["1/3"],
        "variance": [1, 4],
        "garch": {"omega": [0.2, 0.5], "alpha": 0.3, "beta": 0.4},
        "ar": [0.5, -0.2],
        "ma": 0.3,
        "correlated_with": "x",
        "correlation": 0.6,
    }
    y = {"breaks": 0.5, "intercept": [1, 2], "trend": 0.1, "errors": errors}
    y["terms"] = {"x": [0.5, -0.5], "y(-2)": 0.3}
    found = mb.simulate(7, 60, burn_in=10, y=y, x={"terms": {"y(-1)": 0.2}})

    x, y, e, u = ([0.0, 0.0] for _ in range(4))
    h, garch = 0.2 / 0.3, 0
    for t, own, other in zip(range(-9, 61), shocks["y"], shocks["x"], strict=True):
        h = (0.5 if t > 20 else 0.2) + 0.3 * garch**2 + 0.4 * h
        garch = h**0.5 * (0.6 * other + 0.8 * own)
        e.append(garch * (2 if t > 20 else 1))
        u.append(0.5 * u[-1] - 0.2 * u[-2] + e[-1] + 0.3 * e[-2])
        x.append(0.2 * y[-1] + other)
        y.append((2 - 0.5 * x[-1] if t > 30 else 1 + 0.5 * x[-1]) + 0.1 * t + 0.3 * y[-2] + u[-1])
    np.testing.assert_allclose([found["x"], found["y"]], [x[-60:], y[-60:]])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"intercept": [0, 1]}, "intercept has 2 values, but `breaks` makes 1"),
        ({"breaks": [50]}, "fractions of the sample"),
        ({"terms": {"y": 1}}, "own present values"),
        ({"terms": {"z(-1)": 1}}, "unknown series 'z'"),
        ({"errors": {"law": "t6"}}, "did you mean 't5'"),
        ({"errors": {"garch": {"omega": 1, "alpha": 0.6, "beta": 0.4}}}, "below 1"),
    ],
)
def test_bad_blocks(y, message):
    with pytest.raises(mb.InputError, match=message):
        mb.simulate(1, 100, y=y)
