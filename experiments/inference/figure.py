"""Draw docs/inference.png: python figure.py auto-size.zarr auto-fresh.zarr auto-power.zarr OUT"""

import sys

import pandas as pd
from matplotlib.figure import Figure

import mcbreaks as mb

STYLES = {"plain": ("x", "#8a8f98"), "hac": ("^", "#c8551b"), "auto": ("o", "#0b62a4")}


def draw(panel, stores, title):
    rates = pd.concat(map(mb.summarise, stores)).reset_index()
    rates = rates.pivot(index="design", columns="method", values="value")
    rates = 100 * rates.sort_values("plain")
    for method, (marker, colour) in STYLES.items():
        panel.plot(rates[method], rates.index, marker, color=colour, markersize=4, label=method)
    panel.set(title=title, xlabel="per cent rejected at 5%", xlim=(-2, 102))
    panel.tick_params(labelsize=7)
    panel.grid(axis="y", linewidth=0.3)
    panel.margins(y=0.5 / len(rates))


if __name__ == "__main__":
    *nulls, power, out = sys.argv[1:]
    figure = Figure(figsize=(7, 8.5), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(10, 1))
    draw(top, nulls, "Size of UDmax; the band is 2-8%")
    top.axvspan(2, 8, color="#0b62a4", alpha=0.1, linewidth=0)
    top.legend(loc="lower right")
    draw(bottom, [power], "Power")
    figure.savefig(out, dpi=100)
