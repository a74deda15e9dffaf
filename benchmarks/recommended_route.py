"""Every test by `bootstrap="auto"`, with 999 draws at T = 200 and q = 2, beside the wild one."""

import subprocess
import sys
import tempfile
import time

import numpy as np

import mcbreaks as mb
from benchmarks.release import ROOT, inside
from benchmarks.timing import best_time, show

FIRST_USE = """
import numpy as np, mcbreaks as mb
mb.bai_perron(*np.random.default_rng(1).normal(size=(2, 200)), bootstrap="auto").summary()
"""


def main():
    y, x = np.random.default_rng(1).normal(size=(2, 200))
    auto, wild = (
        best_time(lambda scheme=scheme: mb.bai_perron(y, x, bootstrap=scheme).summary(), 3)
        for scheme in ("auto", "wild")
    )
    show("the whole summary, compiled", f"{auto:.2f} s, {auto / wild:.1f} times the wild bootstrap")
    with tempfile.TemporaryDirectory() as cache:
        started, options = time.perf_counter(), inside(ROOT, MCBREAKS_CACHE_DIR=cache)
        subprocess.run([sys.executable, "-c", FIRST_USE], check=True, **options)
        show(
            "the same in a new process, with an empty cache",
            f"{time.perf_counter() - started:.1f} s",
        )
