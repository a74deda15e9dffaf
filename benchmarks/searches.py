"""The search for break dates, against ruptures (PyPI) and R's strucchange (Debian), on one core."""

import subprocess
import tempfile

import numpy as np
import ruptures

import mcbreaks as mb
from benchmarks.timing import best_time, process, show

R_SCRIPT = """
d <- read.table(commandArgs(TRUE)[1]); library(strucchange)
time <- system.time(fit <- breakpoints(V2 ~ V1, data = d, h = 0.15, breaks = 5))
cat(time[["elapsed"]], breakpoints(fit, breaks = 5)$breakpoints)
"""
LONG = """
import numpy as np, mcbreaks as mb
y, z = np.random.default_rng(1).normal(size=(2, 20_000))
mb.bai_perron(y, z).summary()
"""


def mean_shifts(rng):
    series = rng.normal(size=(1000, 150))

    def peer(y):
        model = ruptures.KernelCPD(kernel="linear", min_size=7).fit(y[:, None])
        return model.predict(n_bkps=5)[:-1]

    def ours():
        method = {"kind": "bai-perron-dates", "breaks": 5, "trim": 0.05, "intervals": "none"}
        return mb.evaluate(method, y=series)["date"]

    assert ours()[:50].tolist() == [peer(y) for y in series[:50]]
    theirs, own = best_time(lambda: list(map(peer, series)), 9), best_time(ours, 60)
    show("T = 150, h = 7, M = 5: ruptures.KernelCPD", f"{1e3 * theirs:.0f} µs a series")
    show(
        "  mb.evaluate",
        f"{1e3 * own:.1f} µs, {theirs / own:.1f} times as fast",
    )


def regression(rng):
    z, y = rng.normal(size=(2, 1000))

    def ours():
        return mb.bai_perron(y, z).breaks[5]

    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.column_stack([z, y]))
        command = ["Rscript", "-e", R_SCRIPT.replace("\n", ";").strip(";"), file.name]
        theirs, *dates = map(
            float, subprocess.check_output(command, stderr=subprocess.DEVNULL).split()
        )
    assert ours() == dates
    own = best_time(ours, 50)
    show("T = 1,000, q = 2, M = 5: strucchange::breakpoints", f"{theirs:.1f} s")
    show("  mb.bai_perron", f"{1e3 * own:.2f} ms, {theirs / own:,.0f} times as fast")


def main():
    rng = np.random.default_rng(1)
    mean_shifts(rng)
    regression(rng)
    seconds, memory = min(process("-c", LONG) for _ in range(2))
    show("T = 20,000, q = 2: all of bai_perron, with start-up", f"{seconds:.1f} s, {memory:.0f} MB")
