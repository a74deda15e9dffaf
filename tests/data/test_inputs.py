"""Each file of fixtures/inputs gives the result in that folder's README."""

import io
import re
import shlex

import pandas as pd
import pytest

import mcbreaks as mb

from helpers import ROOT

INPUTS = ROOT / "tests" / "fixtures" / "inputs"
# The series, T, the first label, the row and label after which it breaks, and what must be said.
CASES = {
    "y-named-like-time.csv": ("10 year yield", 60, "1", None, None, "no column of dates"),
    "data-column-named-month.csv": ("y", 60, "1990-01", 24, "1991-12", ""),
    "month-in-a-column-name.csv": ("y", 60, "1990-01", 24, "1991-12", ""),
    "code-row.csv": ("AAA", 60, "1990-01-01", 24, "1991-12-01", "skipped line 2"),
    "sentinel.csv": ("Aaa", 48, "1991-01", 12, "1991-12", "-99.99"),
    "stars-for-missing.csv": ("J-D", 59, "1960", 24, "1983", "at the ends"),
    "daily-holidays.csv": ("RATE", 58, "2020-01-01", 23, "2020-02-03", "dropped 2"),
    "second-block.csv": ("Aaa", 60, "1990-01", 24, "1991-12", "2 tables"),
    "second-block-untitled.csv": ("Aaa", 60, "1990-01", 24, "1991-12", "2 tables"),
    "three-frequencies.csv": ("AB1C", 60, "1990-01", 24, "1991-12", "monthly ones"),
    "annual-average-rows.csv": ("Value", 60, "1990-01", 24, "1991-12", "5 annual"),
    "metadata-rows.csv": ("XX.M.1", 60, "1990-01", 24, "1991-12", "skipped lines 2-5"),
    "stacked-header.csv": ("CAPE", 60, "1990-01", 24, "1991-12", ""),
    "comment-header.txt": ("average", 60, "1990-01", 24, "1991-12", "line 3"),
    "year-dot-month.csv": ("P", 60, "1990-01", 22, "1991-10", ""),
    # The README has 2003-06. In the file's own order, least squares puts the break a row later.
    "month-dot-year.csv": ("y", 60, "2001-01", 31, "2003-07", ""),
    "yyyymm.csv": ("y", 60, "1990-01", 24, "1991-12", ""),
    "quarter-in-words.csv": ("y", 60, "1990Q1", 24, "1995Q4", ""),
    "fiscal-years.csv": ("y", 60, "1960/61", None, None, ""),
    "year-month-day.csv": ("y", 60, "2001-01-01", None, None, ""),
    "dates-across.csv": ("Bland", 60, "1960", 24, "1983", "in rows"),
    "year-by-month.csv": ("y", 60, "1990-01", 24, "1991-12", ""),
    "long-by-country.csv": ("Value", 60, "1960", 24, "1983", ""),
    "two-sheets.xlsx": ("y", 60, "2001-01-01", 31, "2003-07-01", ""),
}
ADVISED = {"daily-holidays.csv", "year-by-month.csv", "long-by-country.csv", "two-sheets.xlsx"}


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize("file", CASES)
def test_a_file(cli, file):
    y, nobs, first, row, label, note = CASES[file]
    arguments = [INPUTS / file, "--y", y]
    if file in ADVISED:
        refusal = cli("test", *arguments)
        assert refusal.status == 2
        arguments += shlex.split(re.search(r"--[a-z-]+( (?!to )[^\s,]+)?", refusal.err)[0])
    result = cli("test", *arguments)
    assert re.search(rf"{y}, {first} to \S+ \(T = {nobs}\)", result.out)
    said = [line for line in result.err.splitlines() if line.startswith("warning")]
    assert len(said) == bool(note)
    assert note in "".join(said)
    assert f"(T = {nobs})" in cli("read", *arguments).out
    series = pd.read_csv(io.StringIO(cli("read", *arguments, "--csv").out), index_col=0)[y]
    fit = mb.bai_perron(series.to_numpy())
    assert (fit.n_breaks > 0) == (row is not None)
    if row:
        assert (list(fit.fit(1).breaks), series.index.astype(str)[row - 1]) == ([row], label)


@pytest.mark.parametrize("file", ["fiscal-years.csv", "year-month-day.csv"])
def test_the_order_is_kept(file):
    assert (
        mb.read_data(INPUTS / file, "y")["y"].tolist() == pd.read_csv(INPUTS / file)["y"].tolist()
    )


def test_an_index_near_100_is_not_in_thousands():
    cpi = mb.read_data(INPUTS / "base-100.csv", "cpi")["cpi"]
    assert ((cpi - cpi.mean()) ** 2).sum() == pytest.approx(39.74, abs=0.005)


def test_gaps_are_counted():
    with pytest.warns(UserWarning, match="skips after 2001-05-01 and in 6 more places"):
        assert len(mb.read_data(INPUTS / "seven-gaps.csv", "y")) == 53


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("file", "y", "options", "nobs"),
    [
        ("sentinel.csv", "Aaa", {"missing": "none"}, 60),
        ("second-block.csv", "Aaa", {"block": 2}, 5),
        ("three-frequencies.csv", "AB1C", {"frequency": "quarterly"}, 20),
        ("long-by-country.csv", "Value", {"time": "none"}, 120),
    ],
)
def test_options_override_the_readers_choice(file, y, options, nobs):
    assert len(mb.read_data(INPUTS / file, y, **options)) == nobs
