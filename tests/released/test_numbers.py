"""The same call with the same seed gives the released draws and results."""

import json
import shlex

import pytest

import mcbreaks as mb

from released import cases
from released.recorded import NUMBERS, assert_callable_as_before, assert_kept


@pytest.mark.parametrize("name", cases.BLOCKS)
def test_the_draws_of_each_block(name):
    y = mb.simulate(5, 12, burn_in=3, **cases.BLOCKS[name])["y"]
    assert_kept(y.tolist(), NUMBERS["blocks"][name], 1e-12)


@pytest.mark.parametrize("name", cases.METHODS)
def test_each_kind_of_method(client, name):
    cube = mb.run(cases.spec_of(cases.METHODS[name]), client=client)
    single_precision = name.endswith("-law")
    assert_kept(cases.values(cube), NUMBERS["methods"][name], 1e-5 if single_precision else 1e-7)


def test_independent_points(client):
    cube = mb.run(mb.Spec(**cases.STORED, independent=True), client=client)
    assert_kept(cases.values(cube), NUMBERS["independent"])


@pytest.mark.parametrize("name", NUMBERS["results"])
def test_the_result_for_one_series(name):
    now, released = cases.describe_result(cases.results()[name]()), NUMBERS["results"][name]
    for attribute, signature in released["attributes"].items():
        assert_callable_as_before(now["attributes"][attribute], signature, attribute)
    assert_kept(now["json"], released["json"])
    assert_kept(now["residuals"], released["residuals"])


@pytest.mark.parametrize("line", cases.COMMANDS)
def test_command_lines_and_their_json(cli, line):
    result = cli("test", *shlex.split(line), "--format", "json")
    assert_kept(json.loads(result.out), NUMBERS["commands"][line])


def test_pvalues():
    assert_kept(cases.pvalues(), NUMBERS["pvalues"])
