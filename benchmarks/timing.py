"""What the benchmarks share."""

import os
import subprocess
import sys
import time


def best_time(function, repeats=5):
    """Return the least wall time of some calls, which leaves out compilation and most noise."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def process(*arguments):
    """Run Python in a fresh process, and return its wall time and peak memory in MB."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def show(name, figure):
    print(f"  {name:58}{figure}", flush=True)
