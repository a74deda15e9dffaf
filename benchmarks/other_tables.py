"""The shipped laws against other authors' tables, and against fresh simulations off their grids.

The tables are not distributed: name their folder in MCBREAKS_OTHER_TABLES.
"""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd

import mcbreaks as mb
import responsesurfaces as rs
from benchmarks.timing import show

GRID = 1000  # dates, where a table was simulated on a grid
LEVELS = np.array([0.01, 0.025, 0.05, 0.1])
SEED, REPS = 7, 200_000
OFF_GRID = [
    ("expf", {"q": 3, "trim": 0.07, "trim_end": 0.07}),
    ("expf", {"q": 1, "trim": 0.2, "trim_end": 0.45}),
    ("expf", {"q": 5, "trim": 0.6, "trim_end": 0.12}),
    ("expf", {"q": 9, "trim": 0.05, "trim_end": 0.86}),
    ("expf", {"q": 17, "trim": 0.42, "trim_end": 0.42}),
    ("supf", {"q": 2, "trim": 0.05, "trim_end": 0.7}),
    *(("ols-mosum", {"window": x}) for x in (0.016, 0.024, 0.04, 0.12, 0.48, 0.76, 0.93, 0.97)),
]


def pvalues_of_tables(folder):
    """Yield each table's name, and our p-values at its 5% values."""

    def read(name, **where):
        table = pd.read_csv(folder / f"{name}.csv")
        for column, value in where.items():
            table = table[table[column] == value]
        return table

    x = read("andrews2003_sup")
    yield "Andrews (2003), supF", rs.pvalue("supf", x.cv05, q=x.q, trim=x.pi0, nobs=GRID)
    for name, test in (("sup", "supf"), ("ave", "avef"), ("exp", "expf")):
        x = read("hansen1997_critical", test=name)
        yield f"Hansen (1997), {test}", rs.pvalue(test, x.cv05, q=x.q, trim=x.pi0, nobs=GRID)
        x = read("hansen1997_pvalues", test=name)
        x = x[abs(x.pvalue - 0.05) < 0.002]
        design = {"q": x.q, "trim": x.pi1, "trim_end": 1 - x.pi2, "nobs": GRID}
        yield f"Hansen (1997), {test} over five ranges", rs.pvalue(test, x.statistic, **design)
    x = read("hansen_lc")
    yield "Hansen's Lc", rs.pvalue("nyblom", x.cv05, q=x.df, nobs=GRID)
    x = read("strucchange_l2", functional="meanL2")
    yield "strucchange, Nyblom", rs.pvalue("nyblom", x.cv05, q=x.k, nobs=GRID)
    x = read("elliott_muller2006_qll")
    yield "Elliott and Müller (2006), qLL", rs.pvalue("qll", x.cv05, q=x.k, nobs=GRID)
    for test in ("ols-cusum", "rec-cusum"):
        x = read("cusum", test=test)
        yield f"Closed forms, {test}", rs.pvalue(test, x.cv05, q=x.k)
    x = read("mosum_ols_me")
    yield "strucchange, MOSUM", rs.pvalue("ols-mosum", x.cv05, q=x.k, window=x.h, nobs=GRID)
    x = read("zivot_andrews1992")
    yield "Zivot and Andrews (1992)", rs.pvalue("zivot-andrews", x.cv05, model=x.model, nobs=GRID)
    x = read("zivot_andrews_simulated", prob=0.05)
    design = {"model": x.model, "nobs": GRID}
    yield "statsmodels, Zivot-Andrews", rs.pvalue("zivot-andrews", x["quantile"], **design)
    for test, stationary in itertools.product(("supf", "udmax", "seq"), (False, True)):
        x = read("kejriwal_perron2010", test=test, trending=0)
        x = x[(x.p_i0 > 0) == stationary]
        design = {"q": 1 + x.q_i1 + x.p_i0, "integrated": x.q_i1, "breaks": x.breaks, "trim": 0.15}
        name = f"Kejriwal and Perron (2010), {test}, {'with' if stationary else 'no'} I(0)"
        yield name, rs.pvalue(test, x.cv05, nobs=GRID, **design)


def compare_tables(folder):
    for name, pvalues in pvalues_of_tables(Path(folder)):
        near = np.sum(abs(pvalues - 0.05) <= 0.01)
        show(name, f"{near} of {len(pvalues)}; {pvalues.min():.3f} to {pvalues.max():.3f}")


def off_grid():
    methods = {
        str(n): {"kind": "stability-law", "test": test, "nobs": 500} | design
        for n, (test, design) in enumerate(OFF_GRID)
    }
    cube = mb.run(mb.Spec(methods=methods, block=5000), reps=REPS, seed=SEED, progress=False)
    for (test, design), draws in zip(OFF_GRID, cube["statistic"].values, strict=True):
        pvalues = rs.pvalue(test, np.quantile(draws, 1 - LEVELS), nobs=500, **design)
        show(f"{test} {design}", f"within {abs(pvalues - LEVELS).max():.4f}")


def main():
    if folder := os.environ.get("MCBREAKS_OTHER_TABLES"):
        compare_tables(folder)
    off_grid()
