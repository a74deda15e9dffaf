"""What the engine adds to the work that it runs."""

import tempfile
import time
from pathlib import Path

import numpy as np

import mcbreaks as mb
from benchmarks.timing import best_time, show
from mcbreaks.engine.cluster import process_client
from mcbreaks.engine.runner import RunOptions, run_job
from mcbreaks.experiment.run import connector, prepare_study
from mcbreaks.store.audit import audit
from mcbreaks.store.opening import open_store


def kernel_share():
    mb.run("hall-sakkas", reps=2, progress=False)  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "cube.zarr")
        wall = best_time(
            lambda: mb.run("hall-sakkas", reps=10_000, out=out, workers=2, progress=False), 1
        )
        share = audit(open_store(out)).cpu_seconds / (2 * wall)
    show(
        "hall-sakkas, 10,000 replications, two workers",
        f"{wall:.1f} s, {share:.1%} of it simulating",
    )


def sweep():
    def spin(rng, steps):
        total = rng.random()
        for step in range(steps):
            total += step % 7
        return {"total": total}

    rng, reps = np.random.default_rng(1), 20_000
    steps = int(1e4 * 1e-3 / best_time(lambda: spin(rng, 10_000), 200))
    walls = {"bare": [], 1: [], 2: []}
    with process_client(1) as one, process_client(2) as two:
        for _ in range(2):
            walls["bare"].append(best_time(lambda: [spin(rng, steps) for _ in range(reps)], 1))
            for count, client in ((1, one), (2, two)):
                started = time.perf_counter()
                mb.sweep(spin, {"steps": steps}, reps, client=client, progress=False)
                walls[count].append(time.perf_counter() - started)
    bare, single, double = map(min, walls.values())
    show(f"{reps:,} calls of a Python function: bare loop", f"{1e3 * bare / reps:.2f} ms each")
    show("  mb.sweep, one worker", f"{1e3 * single / reps:.2f} ms, {single / bare - 1:+.1%}")
    show(
        "  two workers", f"{1e3 * double / reps:.2f} ms, {single / double:.2f} times as fast as one"
    )


def cost_of_a_task():
    """The driver's process holds the scheduler too, so its CPU time is the serial part of a run."""
    method = {"kind": "supf-law", "nobs": 10, "q": 1, "trim": 0.2, "breaks": 1}
    spec, tasks = mb.Spec(method=method, block=1), 1000
    with process_client(1) as client, tempfile.TemporaryDirectory() as folder:
        mb.run(spec, reps=16, client=client, progress=False)
        options = RunOptions(connector(client, None), progress=False)
        serial, wall = time.process_time(), time.perf_counter()
        run_job(prepare_study(spec, {}, reps=tasks), Path(folder, "cube.zarr"), options)
        serial, wall = time.process_time() - serial, time.perf_counter() - wall
    show("an empty task: scheduler and driver", f"{1e3 * serial / tasks:.1f} ms of CPU")
    show("  with the worker's reading and writing", f"{1e3 * wall / tasks:.1f} ms")


def main():
    kernel_share()
    sweep()
    cost_of_a_task()
