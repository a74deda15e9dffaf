"""How long `mcbreaks test` takes with an empty cache, against the release, and with a warm one."""

import subprocess
import sys
import tempfile
import time

from benchmarks.release import inside, show_ratio, trees
from benchmarks.timing import show

COMPARED = ["real-interest --y rate --hac"]
OTHERS = [
    "nile --y flow --method smooth-transition",
    "nile --y flow --method joint",
    "nile --y flow --method iv --lags 1",
    "nile --y flow --bootstrap wild",
    "nile --y flow --hac --bootstrap wild",
    "nile --y flow --bootstrap auto",
]
WARM = "real-interest --y rate"


def seconds(tree, command, **settings):
    words, started = (
        [sys.executable, "-m", "mcbreaks", "test", *command.split()],
        time.perf_counter(),
    )
    subprocess.run(words, check=True, capture_output=True, **inside(tree, **settings))
    return time.perf_counter() - started


def cold(tree, command):
    with tempfile.TemporaryDirectory() as empty:
        return seconds(tree, command, MCBREAKS_CACHE_DIR=empty)


def main():
    times = [[seconds(tree, WARM) for tree in trees()] for _ in range(6)]
    show_ratio(f"warm: {WARM}", *map(min, zip(*times, strict=True)))
    for command in COMPARED:
        show_ratio(f"cold: {command}", *(cold(tree, command) for tree in trees()))
    for command in OTHERS:
        show(f"cold: {command}", f"{cold(trees()[1], command):.1f} s")
