"""The spacing of dates: whether it is even, and where it skips."""

import numpy as np
import pandas as pd


def counts(labels: pd.Index) -> np.ndarray | None:
    """Count dates in their own unit, so that equal steps look equal; None for other labels."""
    if isinstance(labels, pd.PeriodIndex):
        if labels.freqstr != "D":
            return np.asarray(labels.asi8)
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex):
        return labels.to_numpy() if labels.dtype.kind in "iuf" else None
    stamps = (labels if labels.tz is None else labels.tz_localize(None)).to_numpy()
    distinct = len(pd.unique(labels.asi8))
    days = stamps.astype("datetime64[D]")
    if len(pd.unique(days.view(np.int64))) < distinct:
        return np.asarray(labels.asi8)
    months = days.astype("datetime64[M]").view(np.int64)
    if len(pd.unique(months)) == distinct:
        return months
    if np.is_busday(days).all():
        return np.busday_count(np.datetime64("1970-01-01"), days)
    return days.view(np.int64)


def is_monotonic(keys: np.ndarray) -> bool:
    """Tell whether keys run one way, oldest or newest first."""
    steps = np.diff(keys)
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_even(keys: np.ndarray, share: float = 1.0) -> bool:
    """Tell whether that share of the steps between keys is of the usual size."""
    steps = np.diff(keys.astype(float))
    if len(steps) < 2:
        return False
    usual = np.median(steps)
    return bool(usual != 0 and np.mean(abs(steps - usual) <= 0.05 * abs(usual)) >= share)


def gaps(keys: np.ndarray) -> np.ndarray:
    """Return the rows after which increasing keys skip a date."""
    steps = np.diff(keys)
    if not len(steps) or steps.min() == steps.max():
        return np.array([], int)
    usual = np.sort(steps)[len(steps) // 4]  # up to three in four steps may be gaps
    return np.flatnonzero(steps > 1.5 * usual)


def written(label: object) -> str:
    """Write a label as results do."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)
