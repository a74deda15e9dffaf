"""A store that gains values and methods computes only those, and equals a fresh run."""

import json

import numpy as np
import pytest
import xarray as xr

import mcbreaks as mb
from mcbreaks.experiment.study import Study

from helpers import assert_same_cube, stored

UDMAX = {"kind": "bai-perron", "test": "udmax", "max_breaks": 2}
BIC = {"kind": "bai-perron-selection", "criterion": "bic", "max_breaks": "$most"}
DGP = {"nobs": "$nobs", "series": {"y": {"breaks": [0.5], "intercept": [0, "$shift"]}}}


def spec(shifts=(0, 1), methods=("udmax",), nobs=40, **keys):
    tables = {name: {"udmax": UDMAX, "bic": BIC}[name] for name in methods}
    parameters = {"nobs": nobs} | ({"most": 2} if "bic" in methods else {})
    usual = {"reps": 6, "parameters": parameters, "axes": {"shift": shifts}, "dgp": DGP}
    return mb.Spec(**usual | {"methods": tables} | keys)


def panels(**sizes):
    return {"shift": [0], "size": {name: {"nobs": nobs} for name, nobs in sizes.items()}}


@pytest.fixture
def computed(monkeypatch):
    cells, simulate = [], Study.simulate

    def counting(study, points, replications, wanted, trace):
        cells.append(wanted.sum())
        return simulate(study, points, replications, wanted, trace)

    monkeypatch.setattr(Study, "simulate", counting)
    return cells


@pytest.mark.parametrize(
    ("small", "large", "new_points"),
    [
        (spec(), spec([0, 0.5, 1]), 1),
        (spec(independent=True), spec([2, 1, 0], independent=True), 1),
        (spec(), spec(methods=["bic", "udmax"]), 2),
        (spec(method=UDMAX, methods=[]), spec([0, 1, 2], ["udmax", "bic"]), 4),
        (spec(), spec().override({"nobs": [30, 40]}), 2),
        (spec(axes=panels(b=40)), spec(axes=panels(a=30, b=40)), 1),
        (spec(), spec([0, 1, 2], ["udmax", "bic"], exclude=[{"shift": 2, "method": "bic"}]), 4),
    ],
    ids=["value", "independent", "method", "lone-method", "parameter", "panel", "exclude"],
)
def test_a_grown_store_equals_a_fresh_one(client, tmp_path, computed, small, large, new_points):
    grown, fresh = tmp_path / "grown.zarr", tmp_path / "fresh.zarr"
    mb.run(large, out=fresh, client=client)
    first = mb.run(small, out=grown, client=client)
    computed.clear()
    cube = mb.run(large, out=grown, client=client)
    again = mb.run(small, out=grown, client=client)
    assert sum(computed) == 6 * new_points
    assert_same_cube(cube, stored(fresh))
    assert_same_cube(again, first)
    mb.run(large, out=grown, client=client)
    xr.testing.assert_equal(stored(grown), stored(fresh))
    assert json.loads(stored(grown).attrs["spec"]) == json.loads(stored(fresh).attrs["spec"])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (spec(), spec([0, 2], nobs=50), "parameters.nobs = 40"),
        (
            spec(),
            spec().model_copy(update={"methods": {"udmax": UDMAX | {"hac": True}}}),
            "udmax.hac",
        ),
        (spec(axes=panels(a=30)), spec(axes=panels(a=40)), "axes.size.a.nobs"),
        (spec(), spec(exclude=[{"shift": 1}]), "exclude"),
        (
            spec(independent=True),
            spec(methods=["udmax", "bic"], independent=True),
            "parameters.most",
        ),
    ],
)
def test_what_would_change_a_stored_result_is_refused(client, tmp_path, first, second, message):
    mb.run(first, out=tmp_path / "cube.zarr", client=client)
    with pytest.raises(mb.StoreError, match=message):
        mb.run(second, out=tmp_path / "cube.zarr", client=client)


def test_stores_of_other_values_and_methods_merge(cli, client):
    mb.run(spec([0]), out="a.zarr", client=client)
    mb.run(spec([1], ["udmax", "bic"]), out="b.zarr", client=client)
    assert "Missing" in cli("merge", "a.zarr", "b.zarr", "--out", "c.zarr").err
    whole = spec(methods=["udmax", "bic"])
    assert_same_cube(mb.run(whole, out="c.zarr", client=client), mb.run(whole, client=client))


def test_labels_that_differ_by_rounding_are_one_point(client, tmp_path):
    def fn(rng, rho):
        return {"statistic": rng.normal() + rho}

    options = {"reps": 30, "out": tmp_path / "sweep", "client": client, "independent": True}
    first = mb.sweep(fn, {"rho": np.arange(0, 0.5, 0.1)}, **options)
    assert len(mb.summarise(first, "size-adjusted-power", null={"rho": 0.3})) == 5
    assert mb.replay(fn, first, 2, rho=0.3)["statistic"] == first.statistic[3, 2]
    second = mb.sweep(fn, {"rho": [0.3, 0.6]}, **options)
    assert second.statistic[0].values.tolist() == first.statistic[3].values.tolist()
    assert stored(tmp_path / "sweep").sizes["rho"] == 6

    options["out"] = tmp_path / "list"
    mb.sweep(fn, [{"rho": 0.1 * 3}], **options)
    mb.sweep(fn, [{"rho": 0.3}, {"rho": 0.6}], **options)
    mb.run(spec([0.1 * 3]), out=tmp_path / "spec", client=client)
    mb.run(spec([0.3, 0.6]), out=tmp_path / "spec", client=client)
    assert stored(tmp_path / "list").sizes["point"] == stored(tmp_path / "spec").sizes["shift"] == 2


def test_the_method_axis_has_a_name_that_sel_takes(client, tmp_path):
    cube = mb.run(spec(methods=["udmax", "bic"]), out=tmp_path / "cube.zarr", client=client)
    for source in (cube, stored(tmp_path / "cube.zarr")):
        np.testing.assert_array_equal(source.sel(method_name="udmax").pvalue, cube.pvalue[:, 0])
