"""Record the guard's fixtures. Copy `tests/released` into a checkout of bb10ef9, and run there:

    PYTHONPATH=tests python -m released.record tests/fixtures/released

Only the spec's keys are read through that commit's private modules. A release with a new store
format adds its stores alone, by naming the format after the folder, as in `... released 2`.

Two corrections have been written into the fixtures since, and must be after a new recording:
`bai_perron` has `exact=None` for `exact=False`, as the iteration can miss the least SSR; and the
`residuals` of `iv_test` and `iv_several` are the structural ones, not the second stage's.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import mcbreaks as mb

from released import cases


def command(*words):
    return subprocess.check_output([sys.executable, "-m", "mcbreaks", *map(str, words)], text=True)


def spec_keys():
    from mcbreaks._study import STATISTICS

    from mcbreaks.dgp.system import System
    from mcbreaks.engine.jobqueue import Profile
    from mcbreaks.report.comparison import Published
    from mcbreaks.report.kinds import SUMMARIES

    def defaults(model):
        return {k: x.default for k, x in model.model_fields.items() if not x.is_required()}

    return {
        "spec": defaults(mb.Spec),
        "dgp": System.parse(cases.DGP, "").model_dump(),
        "methods": {kind: defaults(model) for kind, model in STATISTICS.items()},
        "summaries": {kind: defaults(model) for kind, model in SUMMARIES.items()},
        "published": defaults(Published),
        "profile": defaults(Profile) | {"python": "python"},
    }


def make_stores(folder):
    spec = mb.Spec(**cases.STORED)
    mb.run(spec, out=folder / "spec.zarr")
    mb.sweep(cases.swept("by_names"), cases.SWEPT_GRID, reps=3, out=folder / "by_names.zarr")
    mb.sweep(cases.swept("by_object"), cases.SWEPT_GRID, reps=3, out=folder / "by_object.zarr")
    law = ["hall-sakkas", "--set", "q=1", "--set", "nobs=100", "--set", "trim=0.25", "--reps", 4]
    command("run", *law, "--shard", "1/2", "--out", folder / "shard.zarr")
    command("pack", folder / "spec.zarr", "--out", folder / "packed.zip")
    cube = mb.run("hall-sakkas", reps=500, set={"q": 1, "nobs": 100, "trim": 0.25})
    mb.fit_surfaces(cube, out=folder / "surfaces")
    for lock in folder.glob(".*.lock"):
        lock.unlink()
    grown = {
        name: mb.sweep(cases.swept(name), cases.SWEPT_GRID, reps=5)
        for name in ("by_names", "by_object")
    }
    grown["spec"] = mb.run(spec, reps=5)
    grown["shard"] = cube.isel(replication=slice(4))
    return {name: cases.values(cube) for name, cube in grown.items()}


def archive(folder, out, store_format):
    shutil.make_archive(out / f"format-{store_format}", "gztar", folder, owner="root", group="root")


def record_stores(out, store_format):
    with tempfile.TemporaryDirectory() as folder:
        make_stores(Path(folder))
        archive(folder, out, store_format)


def record_all(out):
    with tempfile.TemporaryDirectory() as folder:
        stores = make_stores(Path(folder))
        surfaces = cases.rs.load(Path(folder, "surfaces"))
        stores["surfaces"] = float(surfaces.pvalue("udmax", 8.0))
        archive(folder, out, 1)
    interface = {"names": cases.public_names(), "flags": cases.flags(), "keys": spec_keys()}
    numbers = {
        "blocks": {
            name: mb.simulate(5, 12, burn_in=3, **series)["y"].tolist()
            for name, series in cases.BLOCKS.items()
        },
        "methods": {k: cases.values(mb.run(cases.spec_of(x))) for k, x in cases.METHODS.items()},
        "independent": cases.values(mb.run(mb.Spec(**cases.STORED, independent=True))),
        "results": {name: cases.describe_result(make()) for name, make in cases.results().items()},
        "commands": {
            line: json.loads(command("test", *shlex.split(line), "--format", "json"))
            for line in cases.COMMANDS
        },
        "pvalues": cases.pvalues(),
        "stores": stores,
    }
    for name, content in (("interface", interface), ("numbers", numbers)):
        # A line for each case keeps the files short, and a correction readable.
        parts = [
            f' "{key}": {{\n'
            + ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in part.items())
            + "\n }"
            for key, part in content.items()
        ]
        (out / f"{name}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        record_stores(Path(sys.argv[1]), sys.argv[2])
    else:
        record_all(Path(sys.argv[1]))
