"""What the benchmarks share."""

import os
import subprocess
import sys
import time

# A child's peak memory starts from its parent's, so the parent must be a small one.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)
"""


def best_time(function, repeats=5):
    """Return the least wall time of some calls, which leaves out compilation and most noise."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def as_a_user():
    """Return the environment, less the settings that a user would not have."""
    unusual = ("MCBREAKS_COMPILE", "PYTHONDONTWRITEBYTECODE")
    return {name: x for name, x in os.environ.items() if name not in unusual}


def process(*arguments):
    """Run Python in a fresh process, and return its wall time and peak memory in MB."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    return tuple(map(float, subprocess.check_output(launcher, env=as_a_user()).split()))


def show(name, figure):
    print(f"  {name:58}{figure}", flush=True)


def simulate(study, count):
    """Compute some replications of every design point in this thread, without the engine."""
    import numpy as np

    from mcbreaks.engine.job import Trace

    points = np.arange(study.layout.points)
    return study.simulate(points, range(count), np.ones((len(points), count), bool), Trace())
