"""Stores and surfaces that a released version wrote open whole, resume and extend."""

import shutil

import pytest
import xarray as xr

import mcbreaks as mb
import responsesurfaces as rs

from released import cases
from released.recorded import FOLDER, NUMBERS, assert_kept

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of failures, and other versions
LAW = ["hall-sakkas", "--set", "q=1", "--set", "nobs=100", "--set", "trim=0.25", "--reps", 4]


@pytest.fixture(params=sorted(FOLDER.glob("format-*.tar.gz")), ids=lambda x: x.name[:8])
def old(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


def stored(path):
    return xr.open_zarr(path, consolidated=False).load()


@pytest.mark.parametrize("name", ["spec.zarr", "by_names.zarr", "shard.zarr", "packed.zip"])
def test_it_opens_whole(old, cli, name):
    report = cli("status", name, "--verify")
    assert (report.status, "complete" in report.out.split()) == (0, True)
    assert cli("table", name).status == 0


def test_a_specs_store_resumes_and_extends(old, client):
    before = stored(old / "spec.zarr")
    (old / "spec.zarr" / "statistic" / "c.0.0.0.1").unlink(missing_ok=True)
    cube = mb.run(mb.Spec(**cases.STORED), reps=5, out=old / "spec.zarr", client=client)
    assert_kept(cases.values(cube), NUMBERS["stores"]["spec"])
    assert cube.pvalue[..., 0].values.tobytes() == before.pvalue[..., 0].values.tobytes()


@pytest.mark.parametrize("name", ["by_names", "by_object"])
def test_a_sweeps_store_extends_and_still_refuses_an_edit(old, client, name, monkeypatch):
    options = {"grid": cases.SWEPT_GRID, "reps": 5, "out": old / f"{name}.zarr", "client": client}
    with monkeypatch.context() as patch:
        edited = cases.SWEPT.replace("shift + rng", "shift - rng").replace("> 0.5", "> 0.6")
        patch.setattr(cases, "SWEPT", edited)
        with pytest.raises(mb.StoreError, match="has changed"):
            mb.sweep(cases.swept(name), **options)
    assert_kept(cases.values(mb.sweep(cases.swept(name), **options)), NUMBERS["stores"][name])


def test_a_sweeps_failures_keep_their_messages(old):
    assert set(mb.failures(old / "by_names.zarr")["error"]) == {"ValueError: too high"}


def test_a_shard_merges_with_a_new_one(old, cli):
    cli("run", *LAW, "--shard", "2/2", "--out", "new.zarr")
    assert "4 of 4" in cli("merge", "shard.zarr", "new.zarr", "--out", "all.zarr").err
    assert_kept(cases.values(stored("all.zarr")), NUMBERS["stores"]["shard"], 1e-5)


def test_a_packed_store_unpacks_and_extends(old, cli, client):
    assert cli("merge", "packed.zip", "--out", "unpacked.zarr").status == 0
    cube = mb.run(mb.Spec(**cases.STORED), reps=5, out="unpacked.zarr", client=client)
    assert_kept(cases.values(cube), NUMBERS["stores"]["spec"])


@pytest.mark.parametrize("file", ["", "surfaces.csv", "surfaces.json"])
def test_a_folder_of_surfaces(old, file):
    pvalue = rs.load(old / "surfaces" / file).pvalue("udmax", 8.0)
    assert_kept(float(pvalue), NUMBERS["stores"]["surfaces"])
