"""The Dickey-Fuller t ratio, for the spec beside this file."""

import numpy as np


def t_ratio(y, trend):
    """Regress Δy on the lagged level, a constant and perhaps a trend; y is [replication, time]."""
    lagged, change = centred(y[:, :-1]), centred(np.diff(y))
    rows = change.shape[1]
    xx, xy, yy = dot(lagged, lagged), dot(lagged, change), dot(change, change)
    if trend == "ct":
        time = centred(np.arange(rows, dtype=float))
        xt, yt, tt = dot(lagged, time), dot(change, time), dot(time, time)
        xx, xy, yy = xx - xt * xt / tt, xy - xt * yt / tt, yy - yt * yt / tt
    variance = (yy - xy * xy / xx) / (rows - 1 - len(trend))
    return xy / np.sqrt(variance * xx)


def centred(x):
    return x - x.mean(axis=-1, keepdims=True)


def dot(a, b):
    return np.einsum("...t,...t->...", a, b)
