"""Time and peak memory of `run`, `table` and `fit` at ten times the replications."""

import tempfile
from pathlib import Path

from benchmarks.timing import process, show


def main():
    found = {"run": [], "table": [], "fit": []}
    with tempfile.TemporaryDirectory() as folder:
        for reps in (40_000, 400_000):
            store = Path(folder, f"{reps}.zarr")
            grid = ["hall-sakkas", "--set", "nobs=60", "--set", "q=1..6", "--block", 1000]
            commands = {
                "run": [*grid, "--reps", reps, "--out", store],
                "table": [store],
                "fit": [store, "--out", Path(folder, "surfaces")],
            }
            for name, arguments in commands.items():
                found[name].append(process("-m", "mcbreaks", name, *arguments))
    for name, ((short, small), (long, large)) in found.items():
        show(
            f"{name}: 40,000 and 400,000 replications of 162 cells",
            f"{short:.1f} and {long:.1f} s; {small:.0f} and {large:.0f} MB",
        )
