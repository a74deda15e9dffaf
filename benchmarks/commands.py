"""How long a user waits, with a warm cache, against starting Python and importing its libraries."""

import timeit

import responsesurfaces as rs
from benchmarks.timing import process, show

COMMANDS = {
    "pvalue supf 9.1 --q 1 --breaks 2 --trim 0.15": "import numpy, scipy.special",
    "test real-interest --y rate": "import pandas, scipy.special",
}


def main():
    for test, breaks in (("supf", 1), ("wdmax", 5)):
        timer = timeit.Timer(lambda t=test, k=breaks: rs.pvalue(t, 9.1, q=3, breaks=k, trim=0.13))
        first, warm = timer.timeit(1), min(timer.repeat(5, 1000)) / 1000
        show(
            f"rs.pvalue, {test}({breaks})",
            f"{1e6 * warm:.0f} µs; {1e3 * first:.0f} ms for a new design",
        )
    for command, imports in COMMANDS.items():
        own = min(process("-m", "mcbreaks", *command.split())[0] for _ in range(5))
        baseline = min(process("-c", imports)[0] for _ in range(5))
        show(f"mcbreaks {command}", f"{own:.2f} s, {own / baseline:.1f} times `{imports}`")
