"""The stability and unit-root statistics, as their papers write them."""

import itertools

import numpy as np


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y)[0]


def ssr(y, x):
    return (residuals(y, x) ** 2).sum()


def f_sequence(y, z, x, first, last):
    nobs, q = z.shape
    null, found = ssr(y, np.hstack([z, x])), []
    for date in range(first, last + 1):
        broken = ssr(y, np.hstack([z, z * (np.arange(nobs) >= date)[:, None], x]))
        found.append((null - broken) / (broken / (nobs - 2 * q - x.shape[1])))
    return np.array(found)


def recursive_residuals(y, x):
    found = []
    for t in range(x.shape[1], len(y)):
        inverse = np.linalg.inv(x[:t].T @ x[:t])
        error = y[t] - x[t] @ inverse @ x[:t].T @ y[:t]
        found.append(error / np.sqrt(1 + x[t] @ inverse @ x[t]))
    return np.array(found)


def nyblom(y, z, x):
    """Hansen (1992), for the coefficients of z."""
    scores = z * residuals(y, np.hstack([z, x]))[:, None]
    inverse = np.linalg.inv(scores.T @ scores)
    return sum(s @ inverse @ s for s in scores.cumsum(axis=0)) / len(y)


def qll(y, z, x):
    """The six steps of Elliott and Müller (2006)."""
    nobs, scores = len(y), z * residuals(y, np.hstack([z, x]))[:, None]
    values, vectors = np.linalg.eigh(scores.T @ scores / nobs)
    r, total = 1 - 10 / nobs, 0
    for v in (scores @ vectors / np.sqrt(values) @ vectors.T).T:
        w = [v[0]]
        for change in np.diff(v):
            w.append(r * w[-1] + change)
        total += r * ssr(np.array(w), r ** np.arange(1, nobs + 1)[:, None]) - v @ v
    return total


def unit_root_t(y, date, model, lags):
    """The t ratio on y(t − 1), with a break after the row ``date``, counted from 1."""
    t, changes = np.arange(lags + 2, len(y) + 1), np.diff(y, prepend=np.nan)
    shifts = {"A": [t > date], "B": [np.maximum(t - date, 0)]}
    shifts["C"] = shifts["A"] + shifts["B"]
    past = [changes[t - 1 - lag] for lag in range(1, lags + 1)]
    x = np.column_stack([y[t - 2], t**0, t, *shifts[model], *past]).astype(float)
    variance = ssr(changes[t - 1], x) / (len(t) - x.shape[1])
    return np.linalg.lstsq(x, changes[t - 1])[0][0] / np.sqrt(
        variance * np.linalg.inv(x.T @ x)[0, 0]
    )


def integrated_supf(walks, errors, scores, stride, min_size, breaks):
    """Try every partition; each stationary regressor's score has a mean of its own."""
    regressors, nobs = np.column_stack([errors**0, walks]), len(errors) // stride

    def loss(dates):
        parts = [slice(stride * a, stride * b) for a, b in itertools.pairwise([0, *dates, nobs])]
        spread = sum(((scores[p] - scores[p].mean(axis=0)) ** 2).sum() for p in parts)
        return spread + sum(ssr(errors[p], regressors[p]) for p in parts)

    admissible = (
        dates
        for dates in itertools.combinations(range(nobs), breaks)
        if np.diff([0, *dates, nobs]).min() >= min_size
    )
    return (loss([]) - min(map(loss, admissible))) / breaks
