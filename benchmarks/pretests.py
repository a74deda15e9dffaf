"""Boldea et al.'s Tables A.3 and A.4 against the release: all T, g and bootstraps of two cases."""

from benchmarks.release import show_ratio, side_by_side

COUNT = 50  # replications, of the tables' 1,000: one block of their specs
CASES = {"boldea-a3": "A", "boldea-a4": "D"}


def main():
    for spec, case in CASES.items():
        run = f"mb.run({spec!r}, reps={COUNT}, workers=1, set={{'case': [{case!r}], 'nobs': [%d]}})"
        tasks = {nobs: ("", run % nobs) for nobs in (120, 240, 480)}
        times = {nobs: pair for nobs, *pair in side_by_side(tasks, runs=1)}
        for nobs, pair in times.items():
            show_ratio(f"{spec}, case {case}, T = {nobs}", *pair)
        show_ratio("  together", *map(sum, zip(*times.values(), strict=True)))
