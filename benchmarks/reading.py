"""Reading a CSV of two dated series, against pandas.read_csv, and refusing one that is too long."""

import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mcbreaks as mb
from benchmarks.timing import best_time, show


def read(path):
    with suppress(mb.InputError):
        return mb.read_data(path, ["y"])


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for nobs in (2_000, 20_000, 200_000, 200_001):
            dates = pd.date_range("1990-01-01", periods=nobs, freq="h", name="date")
            values = np.random.default_rng(1).normal(size=(nobs, 2)).round(4)
            pd.DataFrame(values, dates, ["y", "x"]).to_csv(path)
            outcome = "refused" if read(path) is None else "read"
            own = best_time(partial(read, path), 2)
            peer = best_time(partial(pd.read_csv, path, index_col=0, parse_dates=True), 2)
            show(f"{nobs:,} rows, {outcome}", f"{own:.3f} s, {own / peer:.1f} times read_csv")
