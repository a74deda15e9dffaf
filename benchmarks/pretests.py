"""Boldea et al.'s Tables A.3 and A.4 against the release: all T, g and bootstraps of two cases."""

from benchmarks.release import show_ratio, side_by_side

COUNT = 50  # replications, of the tables' 1,000: one block of their specs
CASES = {"boldea-a3": "A", "boldea-a4": "D"}


def run(spec, **settings):
    """Return the task of running part of a table through the engine, as a user does."""
    return "", f"mb.run({spec!r}, reps={COUNT}, workers=1, set={settings!r})"


def main():
    for spec, case in CASES.items():
        tasks = {nobs: run(spec, case=[case], nobs=[nobs]) for nobs in (120, 240, 480)}
        times = {nobs: pair for nobs, *pair in side_by_side(tasks, runs=1)}
        for nobs, pair in times.items():
            show_ratio(f"{spec}, case {case}, T = {nobs}", *pair)
        show_ratio("  together", *map(sum, zip(*times.values(), strict=True)))
