"""Searches by enumeration, and statistics straight from their formulas."""

import itertools

import numpy as np
from scipy import stats


def partitions(nobs, size, breaks):
    for dates in itertools.combinations(range(size, nobs - size + 1), breaks):
        if all(np.diff(dates) >= size):
            yield list(dates)


def design(z, x, dates):
    """Put the breaking regressors of each regime beside the fixed ones."""
    regime = np.searchsorted(dates, np.arange(len(z)), "right")
    return np.column_stack([*(z * (regime == n)[:, None] for n in range(len(dates) + 1)), x])


def residuals(y, regressors, weights=1.0):
    return y - regressors @ np.linalg.lstsq((regressors.T * weights).T, y * weights)[0]


def ssr(y, regressors):
    return (residuals(y, regressors) ** 2).sum()


def least_squares_dates(y, z, x, size, breaks):
    return min((ssr(y, design(z, x, dates)), dates) for dates in partitions(len(y), size, breaks))


def lm_test(y, z, x, dates, order):
    """Strikholm's F and chi-square forms, each with its p-value."""
    null, time = design(z, x, dates), np.arange(1, len(y) + 1)[:, None] / len(y)
    auxiliary = np.column_stack([null, *(z * time**power for power in range(1, order + 1))])
    added, left = order * z.shape[1], len(y) - auxiliary.shape[1]
    gain = ssr(y, null) - ssr(y, auxiliary)
    f, chi2 = gain / added / (ssr(y, auxiliary) / left), len(y) * gain / ssr(y, null)
    return {"f": (f, stats.f.sf(f, added, left)), "chi2": (chi2, stats.chi2.sf(chi2, added))}


def likelihood_maximum(y, z, x, size, m, n):
    """Fit every admissible pair of partitions by iterated weighted least squares."""
    nobs = len(y)
    pairs = [
        (coef, variance)
        for coef in partitions(nobs, size, m)
        for variance in partitions(nobs, size, n)
        if all(a == b or abs(a - b) >= size for a in coef for b in variance)
    ]
    regressors = np.array([design(z, x, coef) for coef, _ in pairs])
    regimes = np.array([design(np.ones((nobs, 1)), x[:, :0], variance) for _, variance in pairs])
    variances = np.ones((len(pairs), nobs, 1))
    for _ in range(40):
        weighted = (regressors / variances).mT
        errors = y[:, None] - regressors @ np.linalg.solve(
            weighted @ regressors, weighted @ y[:, None]
        )
        variances = regimes @ (regimes.mT @ errors**2 / regimes.sum(axis=1)[..., None])
    return (-(np.log(2 * np.pi * variances) + 1).sum(axis=(1, 2)) / 2).max()
