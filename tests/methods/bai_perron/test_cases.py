"""Reference values from mbreaks and strucchange; the file's header names its sources."""

import json

import numpy as np
import pandas as pd
import pytest

import mcbreaks as mb

from helpers import FIXTURES

FOLDER = FIXTURES / "bai-perron"
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text())["cases"]}


def close(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), expected, rtol=1e-6, atol=1e-9)


def analyse(case, **changes):
    data, switch = pd.read_csv(FOLDER / case["csv"]), case["options"]
    options = {
        "trim": case["trim"],
        "max_breaks": case["max_breaks"],
        "hac": switch["robust"],
        "prewhiten": switch["prewhit"],
        "hetero_errors": switch["hetvar"],
        "hetero_regressors": switch["hetdat"],
        "critical_nobs": 1000,
        "exact": False,  # the established programs iterate
    }
    regressors = data[case["breaking"][1:]], data[case["fixed"]]
    return mb.bai_perron(data[case["y"]], *regressors, **options | changes)


def check_tests(case, expected, **changes):
    result = analyse(case, **changes)
    nulls = range(1, case["max_breaks"])
    close(list(result.supf.values()), expected["supf"])
    close(np.nan_to_num([result.supf_next[null] for null in nulls]), expected["supf_next"])
    assert [result.next_break[null] for null in nulls] == expected["supf_next_break"]
    for level, sequence in expected["sequential"].items():
        # Our critical values differ from theirs by Monte Carlo error, hence a band of levels.
        nearby = [analyse(case, level=float(level) * x, **changes) for x in (1, 0.85, 1.15)]
        outcomes = [(x.sequential, x.repartition) for x in nearby]
        assert (sequence["breaks"], sequence["repartition"]) in outcomes
    return result


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    case, expected = CASES[name], CASES[name]["expected"]
    result = check_tests(case, expected)
    assert (result.min_size, result.breaks[1:]) == (expected["h"], expected["breaks"])
    close(result.ssr, expected["ssr"])
    close(result.udmax, expected["udmax"])
    assert result.criteria.keys() == expected["ic"].keys()
    for criterion, values in expected["ic"].items():
        close(result.criteria[criterion], values)
        assert result.selected[criterion] == expected["selected"][criterion]
    for level, value in expected["wdmax"].items():
        assert analyse(case, level=float(level)).wdmax == pytest.approx(value, rel=0.04)

    model, switch = expected["fit"], case["options"]
    for percent in (95, 90):
        switches = {"hetero_errors": switch["hetomega"], "hetero_regressors": switch["hetq"]}
        fit = result.fit(model["m"], coverage=percent / 100, **switches)
        close(fit.real_intervals, model[f"ci{percent}_real"])
        assert [list(ends) for ends in fit.intervals] == model[f"ci{percent}"]
    for table, kind in ((fit.coefficients, "coef"), (fit.std_errors, "se")):
        close(table[case["breaking"]], model[f"{kind}_breaking"])
        close(table[case["fixed"]].iloc[0], model[f"{kind}_fixed"])

    if quirk := case.get("gauss_prewhitening"):
        check_tests(case, quirk, prewhiten="gauss")
    if exact := case.get("exact_one_break"):
        result = analyse(case, exact=None)
        assert result.breaks[1] == exact["breaks"]
        close([result.ssr[1], result.supf[1]], [exact["ssr"], exact["supf"]])
