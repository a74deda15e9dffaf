"""The released names, flags and spec keys are all still there."""

import json
from pathlib import Path

import pytest

import mcbreaks as mb

from released import cases
from released.recorded import INTERFACE, NUMBERS, assert_callable_as_before, assert_kept

KEYS = INTERFACE["keys"]


def test_names_and_signatures():
    now = cases.public_names()
    for name, signature in INTERFACE["names"].items():
        assert name in now
        assert_callable_as_before(now[name], signature, name)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_commands_and_flags(command):
    now, released = cases.flags()[command], INTERFACE["flags"][command]
    assert not released.keys() - now.keys()
    assert not [flag for flag, required in now.items() if required and not released.get(flag)]


@pytest.mark.parametrize("kind", KEYS["methods"])
def test_a_spec_that_writes_out_every_key_at_its_released_default(client, kind):
    method = KEYS["methods"][kind] | cases.METHODS[kind]
    table = KEYS["spec"] | {"reps": 4, "seed": 7, "dgp": KEYS["dgp"], "method": method}
    table["published"] = KEYS["published"] | {"reps": 1}
    cube = mb.run(mb.Spec(**table), client=client)
    assert_kept(cases.values(cube), NUMBERS["methods"][kind], 1e-5)


@pytest.mark.parametrize("kind", KEYS["summaries"])
def test_every_key_of_a_summary(client, kind):
    needed = {
        "size-adjusted-power": {"null": {"shift": 0}},
        "bias-rmse": {"truth": 0, "variable": "statistic"},
        "mean": {"variable": "statistic"},
    }.get(kind, {})
    if kind in ("critical-values", "lookup-tables"):
        cube = mb.run("hall-sakkas", reps=4, set={"q": 1, "nobs": 100}, client=client)
    else:
        cube = mb.run(mb.Spec(**cases.STORED), client=client)
    keys = {key: x for key, x in KEYS["summaries"][kind].items() if x is not None}
    spec = json.loads(cube.attrs["spec"]) | {"summary": keys | needed | {"kind": kind}}
    frame = mb.summarise(cube.assign_attrs(spec=json.dumps(spec)))
    assert {"value", "se", "reps", "failed", "missing"} <= set(frame.columns)
    assert frame.equals(mb.summarise(cube, kind, **needed))


def test_every_key_of_a_cluster_profile(cli):
    table = KEYS["profile"] | {"kind": "slurm", "jobs": 2, "cores": 1, "memory": "2GB"}
    table |= {"queue": "q", "account": "a", "interface": "lo", "host": "127.0.0.1"}
    Path("profile.toml").write_text("\n".join(f"{k} = {json.dumps(x)}" for k, x in table.items()))
    small = ["--set", "q=1", "--set", "nobs=100", "--reps", 4]
    result = cli("run", "hall-sakkas", *small, "--cluster", "profile.toml", "--dry-run")
    assert "#SBATCH -p q" in result.out
