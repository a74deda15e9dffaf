import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcbreaks as mb

RNG = np.random.default_rng(3)
STEP = RNG.normal(size=60) / 3 + 3 * (np.arange(60) >= 24)
X = RNG.normal(size=60)
MONTHS = pd.date_range("1990-01-01", periods=60, freq="MS")
YEARS = np.arange(1960, 1990)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.MultiIndex.from_product([["A", "B"], YEARS]), "stacked panel"),
        (pd.MultiIndex.from_product([[1, 2], YEARS]), "stacked panel"),
        (pd.MultiIndex.from_product([YEARS, [1, 2]], names=["year", "firm"]), "stacked panel"),
        (np.tile(YEARS, 2), "1960 of y repeats"),
        (RNG.permutation(60) + 1960, "out of order"),
    ],
)
def test_labels_that_are_not_one_series_in_order(index, message):
    with pytest.warns(UserWarning, match=message) as caught:
        result = mb.bai_perron(pd.Series(STEP, index))
    assert caught[0].filename == __file__
    assert result.tests["UDmax"].statistic == mb.bai_perron(STEP).tests["UDmax"].statistic


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([range(1990, 1995), range(1, 13)], names=["year", "month"]),
        pd.MultiIndex.from_product([["A"], MONTHS]),
        MONTHS,
        MONTHS.strftime("%b %Y"),
        MONTHS.strftime("%Y%m").astype(int),
        pd.bdate_range("2020-01-01", periods=60),
        pd.period_range("1990Q1", periods=60, freq="Q"),
    ],
)
def test_sound_labels_pass_without_a_word(index):
    assert mb.bai_perron(pd.Series(STEP, index), lags=1).n_breaks == 1


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_period(), pd.Index(np.arange(1960, 2020))])
def test_lags_across_a_gap(index):
    y = pd.Series(STEP, index).drop(index[40])
    mb.bai_perron(y)
    with pytest.warns(UserWarning, match="skip from"):
        mb.bai_perron(y, lags=1)


def test_numbered_categories():
    mb.bai_perron(STEP, fixed=pd.Series(np.arange(60) % 2, dtype="category"))
    with pytest.warns(UserWarning, match="season is categorical"):
        mb.bai_perron(STEP, fixed=pd.Series(np.arange(60) % 4, dtype="category", name="season"))


def test_options_that_do_not_do_what_they_say():
    mb.bai_perron(STEP, hac=True, prewhiten="gauss", bootstrap="wild", draws=19)
    with pytest.warns(UserWarning, match="hac='False' is text, and counts as True"):
        mb.bai_perron(STEP, hac="False")
    with pytest.warns(UserWarning, match="draws has no effect"):
        mb.bai_perron(STEP, draws=99)


def expected():
    frame = pd.DataFrame({"rate": STEP, "x": X}, MONTHS)
    return mb.bai_perron(frame["rate"], fixed=frame[["x"]]).summary()


def test_xarray_keeps_its_dates():
    data = xr.Dataset({"rate": ("time", STEP), "x": ("time", X)}, {"time": MONTHS})
    assert mb.bai_perron(data["rate"], fixed=data["x"]).summary() == expected()
    with pytest.warns(UserWarning, match="different dates"):
        mb.bai_perron(data["rate"], fixed=data["x"][::-1])
    with pytest.warns(UserWarning, match="out of order"):
        mb.bai_perron(data["rate"][::-1])


def test_polars_keeps_its_dates():
    pl = pytest.importorskip("polars")
    data = pl.DataFrame({"date": list(MONTHS.date), "rate": STEP, "x": X})
    for x in (data["x"], data.select("date", "x")):
        assert mb.bai_perron(data.select("date", "rate"), fixed=x).summary() == expected()
