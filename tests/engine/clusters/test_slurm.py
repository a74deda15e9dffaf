import shutil
import subprocess
from functools import partial

import psutil
import pytest
import xarray as xr

import mcbreaks as mb

from helpers import ROOT, assert_same_cube, command, start, tiles_written, wait_until

pytestmark = pytest.mark.slow
EXPERIMENT = ["hall-sakkas", "--set", "q=1,9", "--reps", "3000", "--block", "50"]
PROFILE = 'kind = "slurm"\njobs = 1\ncores = 1\nmemory = "2GB"\nhost = "127.0.0.1"\n'


@pytest.fixture(scope="module")
def local(client):
    return mb.run("hall-sakkas", reps=3000, set={"q": [1, 9]}, client=client)


def test_a_cancelled_job_is_replaced(slurm, local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profile.toml").write_text(PROFILE)
    out = tmp_path / "my runs; $HOME" / "cube.zarr"
    driver = start("run", *EXPERIMENT, "--cluster", "profile.toml", "--out", out)
    try:
        wait_until(lambda: tiles_written(out) >= 5 or driver.poll() is not None)
        (job,) = slurm()
        script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)
        assert "tls://127.0.0.1" in script
        (key,) = out.parent.glob(".mcbreaks-keys-*/key.pem")
        assert (key.stat().st_mode & 0o777, key.parent.stat().st_mode & 0o777) == (0o600, 0o700)
        sockets = psutil.Process(driver.pid).net_connections()
        assert {x.laddr.ip for x in sockets if x.status == "LISTEN"} == {"127.0.0.1"}
        subprocess.run(["scancel", "--signal=KILL", "--full", job], check=True)
        assert tiles_written(out) < 50
        message = driver.communicate(timeout=240)[1]
    finally:
        driver.kill()
    assert (driver.returncode, "Traceback" in message) == (0, False), message
    assert_same_cube(xr.open_zarr(out, consolidated=False), local)
    assert not key.exists()
    cancelled, *replacements = sorted((tmp_path / "mcbreaks-logs").glob("*.err"))
    assert replacements
    assert "CANCELLED" in cancelled.read_text()
    wait_until(lambda: not slurm(), pause=0.5)


def test_a_job_array_merges_into_the_local_cube(slurm, local, tmp_path):
    submit = [
        "sbatch",
        "--wait",
        "--array=1-3",
        "--cpus-per-task=1",
        ROOT / "cluster" / "slurm-array.sh",
    ]
    subprocess.run([*submit, *EXPERIMENT], cwd=tmp_path, check=True, timeout=300)
    shards = sorted(tmp_path.glob("hall-sakkas.*-of-3.zarr"))
    assert "3,000 of 3,000" in command("merge", *shards, "--out", tmp_path / "all.zarr").stderr
    assert_same_cube(xr.open_zarr(tmp_path / "all.zarr", consolidated=False), local)


def test_a_job_that_the_queue_refuses_is_reported(slurm, tmp_path):
    (tmp_path / "profile.toml").write_text(PROFILE + 'queue = "nowhere"')
    result = command("run", *EXPERIMENT, "--cluster", "profile.toml", cwd=tmp_path)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False), result.stderr
    assert "invalid partition" in result.stderr.lower()


def test_jobs_that_end_before_their_workers_connect(slurm, tmp_path):
    """The first is replaced. If all end so, the run stops with the last one's log."""
    small = ["hall-sakkas", "--set", "q=1", "--set", "nobs=100", "--reps", 9]
    once = '["[ -e failed ] || { touch failed; exit 1; }"]'
    (tmp_path / "once.toml").write_text(f"{PROFILE}prologue = {once}")
    assert command("run", *small, "--cluster", "once.toml", cwd=tmp_path).returncode == 0
    assert (tmp_path / "failed").exists()
    (tmp_path / "always.toml").write_text(f'{PROFILE}prologue = ["echo no such module; exit 1"]')
    result = command("run", *small, "--cluster", "always.toml", "--out", "other", cwd=tmp_path)
    assert (result.returncode, "no such module" in result.stderr) == (75, True), result.stderr


MINE = """
import numba
@numba.njit
def sample(rng, nobs):
    return rng.standard_t(4, nobs)
def spread(y):
    return y.std()
"""
SPEC = """
reps = 90
dgp = {function = "mine:sample", nobs = 50}
methods.mine = {function = "mine:spread", bootstrap = "residual", draws = 19}
methods.ours = {kind = "bai-perron", test = "udmax"}
"""


def test_users_code_gives_the_same_bits_locally_in_shards_and_through_slurm(
    slurm, tmp_path, client
):
    (study := tmp_path / "study").mkdir()
    (study / "mine.py").write_text(MINE)
    (spec := study / "spec.toml").write_text(SPEC)
    (profile := tmp_path / "profile.toml").write_text(f'{PROFILE}logs = "{tmp_path}/logs"')
    local = mb.run(spec, client=client)
    assert_same_cube(mb.run(spec, cluster=profile, out=tmp_path / "queued.zarr"), local)
    array = ["sbatch", "--wait", "--array=1-2", "--cpus-per-task=1"]
    subprocess.run([*array, ROOT / "cluster" / "slurm-array.sh", spec], cwd=tmp_path, check=True)
    shutil.rmtree(study)
    command("merge", *tmp_path.glob("spec.*-of-2.zarr"), "--out", tmp_path / "all.zarr")
    assert_same_cube(xr.open_zarr(tmp_path / "all.zarr", consolidated=False), local)
    assert "mine" in command("table", tmp_path / "all.zarr").stdout

    def from_a_notebook(rng, scale):
        return scale * rng.random()

    swept = partial(mb.sweep, from_a_notebook, {"scale": [1, 2]}, reps=20)
    assert_same_cube(swept(cluster=profile, out=tmp_path / "swept.zarr"), swept(client=client))
