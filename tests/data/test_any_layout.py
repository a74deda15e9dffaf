"""A known series, written in random layouts, comes back or is refused with an option."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcbreaks.data.hints import Hints
from mcbreaks.data.reader import read_file
from mcbreaks.errors import InputError

# For each frequency: the names of the date's columns, and their strftime codes.
SPELLINGS = {
    "Y": [
        ("year", "%Y"),
        ("", "%Y"),
        ("date", "%Y-01-01"),
        ("period", "FY%Y"),
        ("Jahr", "31.12.%Y"),
    ],
    "Q": [
        *(("date", x) for x in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%Y.%q", "%qQ%Y", "Q%q-%y")),
        ("date", "%m/%d/%Y"),
        ("year|quarter", "%Y|%q"),
        ("Year|Period", "%Y|Q0%q"),
        ("|", "%Y|Quarter %q"),
    ],
    "M": [
        *(("date", x) for x in ("%Y-%m", "%YM%m", "%Y%m", "%Y.%m", "%m.%Y", "%m/%Y", "%b %Y")),
        *(("", x) for x in ("%Y%m", "%b-%y", "%Y %B", "%m/01/%Y", "01/%m/%Y", "%Y-%m-%d")),
        ("year|month", "%Y|%m"),
        ("month|year", "%B|%Y"),
        ("Year|Period", "%Y|M%m"),
    ],
    "D": [
        *(("date", x) for x in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y")),
        *(("when", x) for x in ("%d-%b-%Y", "%B %d, %Y", "%Y/%m/%d", "%Y-%m-%dT16:00:00Z")),
        ("year|month|day", "%Y|%m|%d"),
    ],
}
FEATURES = [
    "title", "metadata", "codes", "stacked header", "footnote", "flags", "late start", "early end",
    "newest first", "shuffled", "second block", "decoy", "dates last", "decimal comma", "quoted",
    "blank lines", "total", "holiday", "panel", "across",
]  # fmt: skip
OPTION = re.compile(r"--(where|drop-missing|decimal|date-order|missing|frequency|time)\b")


@st.composite
def files(draw):
    """Return a text, its series, and the options that a file of its shape must be given."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    frequency = rng.choice(list(SPELLINGS))
    head, form = SPELLINGS[frequency][rng.integers(len(SPELLINGS[frequency]))]
    separator = rng.choice([",", ";", "\t", "|"])
    has = {name for name in FEATURES if rng.random() < 0.2}
    if "across" in has and "|" not in head and form not in ("%Y.%q", "%Y.%m", "%m.%Y", "%Y%m%d"):
        has -= {"codes", "metadata", "stacked header", "dates last", "total", "second block"}
        has -= {"shuffled", "panel"}
    else:
        has -= {"across"}
    size = rng.integers(30, 70)
    start = pd.Period(f"{rng.integers(1950, 2000)}-{rng.integers(1, 13)}-01", frequency)
    dates = pd.period_range(start, periods=size)
    values = np.round(rng.normal(rng.choice([0, 100, 2000]), 3, size), rng.choice([1, 2, 4]))
    kept = np.ones(size, bool)
    kept[:3], kept[-2:], kept[15] = (x not in has for x in ("late start", "early end", "holiday"))
    blank = rng.choice(["", "NA", ".", "..", ":", "***", "#N/A", "-999.9", "n.a."])
    mark = "," if "decimal comma" in has else "."

    def row(n, value, unit):
        text = str(value) if kept[n] else blank
        text = text.replace(".", mark) if text[-1:].isdigit() else text
        flag = rng.choice(["", " p", "*", " (r)"]) if "flags" in has and kept[n] else ""
        return arrange(dates[n].strftime(form).split("|"), unit, str(rng.integers(9)), text + flag)

    def arrange(date, unit, decoy, value):
        cells = [unit] * ("panel" in has) + [decoy] * ("decoy" in has) + [value]
        return cells + date if "dates last" in has else date + cells

    def remark(label, text):
        return arrange([label] + [""] * head.count("|"), "", text, text)

    order = rng.permutation(size) if "shuffled" in has else np.arange(size)
    order = order[::-1] if "newest first" in has else order
    header = arrange(head.split("|"), "Country", "Change on previous month", "rate")
    body = [row(n, values[n], "A") for n in order]
    body += [row(n, values[n] + 1, "B") for n in order if "panel" in has]
    table = [remark("", "Real")] * ("stacked header" in has) + [header]
    table += [remark("unit", "%"), remark("last update", "2024-01-05")] * ("metadata" in has)
    table += [remark("Transform:", "5")] * ("codes" in has) + body
    table += [remark("Total", "55")] * ("total" in has)
    if "across" in has:
        table = [list(cells) for cells in zip(*table, strict=True)]
    if "second block" in has:
        table += [[], ["Equal weights"], header, *(row(n, values[n] + 2, "A") for n in order)]
    if "blank lines" in has:
        table.insert(len(table) // 3 + 6, [])
    table = [["Made-up rates, 1950 to 2020"], ["Updated", "2024-01-05"], []] * (
        "title" in has
    ) + table
    table += [[], ["Source: table 3; see note 1"]] * ("footnote" in has)
    lines = [
        separator.join(f'"{x}"' if "quoted" in has or separator in x else x for x in cells)
        for cells in table
    ]
    needed = {"where": {"Country": "A"}} if "panel" in has else {}
    needed |= {"drop_missing": True} if "holiday" in has else {}
    return "\n".join(lines), values[kept].tolist(), needed


def test_the_series_or_an_option(tmp_path):
    path, outcomes = tmp_path / "data.txt", Counter()

    @settings(max_examples=300)
    @given(files())
    def check(case):
        text, expected, needed = case
        path.write_text(text)
        for options in ({}, needed) if needed else ({},):
            try:
                found = read_file(path, ["rate"], Hints(**options)).frame["rate"].tolist()
            except InputError as refusal:
                assert OPTION.search(str(refusal))
                outcomes["refused"] += options == needed
            else:
                assert (found, options) == (expected, needed)
        outcomes["all"] += 1

    check()
    assert outcomes["refused"] < 0.05 * outcomes["all"]


@pytest.mark.parametrize("title", ["", "Made-up rates, 1950 to 2020\nUpdated;2024-01-05\n\n"])
@pytest.mark.parametrize("metadata", ["", "%;unit;\n2024-01-05;last update;\n"])
def test_a_lone_name_before_unnamed_dates(tmp_path, title, metadata):
    path = tmp_path / "data.csv"
    rows = [f"{n % 7}.5;{1990 + n // 4};Quarter {n % 4 + 1}" for n in range(36)]
    path.write_text(f"{title}rate;;\n{metadata}" + "\n".join(rows))
    found = read_file(path, ["rate"], Hints()).frame["rate"]
    assert found.tolist() == [n % 7 + 0.5 for n in range(36)]


def test_a_row_of_codes_labelled_in_a_part_of_the_date(tmp_path):
    path = tmp_path / "data.csv"
    rows = [f"{n % 7}.5,{(pd.Period('1990-01') + n).strftime('%B,%Y')}" for n in range(36)]
    path.write_text("\n".join(["rate,month,year", "5,Transform:,", *rows]))
    assert read_file(path, ["rate"], Hints()).frame["rate"].tolist() == [
        n % 7 + 0.5 for n in range(36)
    ]
