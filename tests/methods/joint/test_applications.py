"""Tables 12 and 13 of Perron, Yamamoto and Zhou (2020)."""

import math

import pandas as pd
import pytest

import mcbreaks as mb
from mcbreaks.methods.joint.problems import Problem

from helpers import ROOT, shared_file


def published(table):
    return pd.read_csv(ROOT / "experiments" / "pyz" / f"t{table}.csv")


def mismatches(table, result_for):
    """Return the printed statistics that differ in their last digit, and the number compared."""
    cells, wrong = published(table).dropna(subset="stars"), set()
    for test, m, n, value in zip(cells.test, cells.m_a, cells.n_a, cells.value, strict=True):
        label = Problem(test.replace("2", "1") if m == 0 else test, int(m), int(n)).label
        if not abs(result_for(test).tests[label].statistic - value) < 0.0101:
            wrong.add(label)
    return wrong, len(cells)


def printed_dates(table, test, key):
    rows = published(table).query("test == @test")
    return {int(k): list(x.str.replace(":", "Q")) for k, x in rows.groupby(key).date}


def last_labels(regimes):
    return [last for _, last in regimes[:-1]]


def test_table_13():
    rate = mb.example("real-interest")
    result = mb.joint_tests(rate, None, None, 3, 2, 0.1, robust=True, search="published")
    wrong, count = mismatches(13, lambda test: result)
    # These ten take their weights from the wrong ordering in print; see experiments/pyz/README.md.
    assert (count, wrong) == (48, {
        "supLR4(2,1)", "supLR4(3,1)", "supLR4(1,2)", "supLR4(2,2)", "supLR4(3,2)", "UDmax4(3,2)",
        "supLR3(1,2)", "supLR3(2,2)", "supLR3(3,2)", "UDmax3(3,2)",
    })  # fmt: skip
    for n, dates in printed_dates(13, "coef_break_date", "n_a").items():
        assert last_labels(result.fits[len(dates), n].coef_regimes) == dates
    for m, dates in printed_dates(13, "var_break_date", "m_a").items():
        assert last_labels(result.fits[m, len(dates)].variance_regimes) == dates


def test_table_12():
    data = pd.read_csv(shared_file("reference/data/us-inflation-pyz.csv"))
    y = data.y.set_axis(pd.PeriodIndex.from_fields(year=data.year, quarter=data.quarter, freq="Q"))
    plain, robust = (
        mb.joint_tests(y, None, None, 3, 3, 0.1, lags=4, robust=robust, search="published")
        for robust in (False, True)
    )
    wrong, count = mismatches(12, lambda test: robust if test == "seq9" else plain)
    # These four need the authors' recursive approximation of the starting dates.
    assert (count, wrong) == (66, {"supLR4(3,2)", "supLR3(2,2)", "Seq9(1,0)", "Seq9(3,2)"})
    for m, dates in printed_dates(12, "var_break_date", "m_a").items():
        assert last_labels(plain.fits[m, len(dates)].variance_regimes) == dates


@pytest.mark.parametrize(
    ("loglik", "coef_dates", "variance_dates"),
    [
        (-273.2375, [], []),
        (-240.6282, [79], []),
        (-241.8309, [], [47]),
        (-226.6569, [82], [47]),
        (-211.0855, [47, 79], [47]),
        (-222.9675, [79], [47, 89]),
        (-209.6360, [47, 79], [47, 89]),
    ],
)
@pytest.mark.parametrize("units", [1, 1e-6, 1e6])
def test_enumerated_maxima_for_the_real_rate(loglik, coef_dates, variance_dates, units):
    rate = mb.example("real-interest") * units
    fit = mb.joint_fit(rate, None, None, len(coef_dates), len(variance_dates), 0.1)
    assert (fit.coef_dates, fit.variance_dates) == (coef_dates, variance_dates)
    assert fit.loglik + 103 * math.log(units) == pytest.approx(loglik, abs=1e-4)
