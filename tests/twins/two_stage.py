"""Boldea, Cornea-Madeira and Hall's statistics, refitted at every candidate date."""

import itertools
import math

import numpy as np

from twins.regressions import long_run


def ols(y, x):
    """Return the coefficients, the residuals and the Eicker-White covariance."""
    q, r = np.linalg.qr(x)
    influence = np.linalg.solve(r, q.T)
    residuals = y - q @ (q.T @ y)
    return influence @ y, residuals, (influence * residuals**2) @ influence.T


def first_stage(x, z, dates=()):
    edges = [0, *dates, len(x)]
    return x - np.concatenate([ols(x[a:b], z[a:b])[1] for a, b in itertools.pairwise(edges)])


def candidates(nobs, p, trim):
    side = max(math.ceil(trim * nobs - 1e-9), p + 1)
    return range(side, nobs - side + 1)


def wald(y, w, dates, kind="white"):
    """Equations (7)-(11) at one partition."""
    w = np.linalg.qr(w)[0]  # changes the rounding, and a HAC bandwidth to one without units
    fits, null = [], ols(y, w)[1]
    for a, b in itertools.pairwise([0, *dates, len(y)]):
        beta, errors, covariance = ols(y[a:b], w[a:b])
        if kind != "white":
            scores = w[a:b] * (errors if kind == "hac" else null[a:b])[:, None]
            meat = (b - a) * long_run(scores) if kind == "hac" else scores.T @ scores
            bread = np.linalg.inv(w[a:b].T @ w[a:b])
            covariance = bread @ meat @ bread
        fits.append((beta, errors, covariance))
    beta = np.concatenate([fit[0] for fit in fits])
    covariance = sum(
        np.kron(np.diag(one), x[2]) for one, x in zip(np.eye(len(fits)), fits, strict=True)
    )
    r = np.kron(np.diff(np.eye(len(fits)), axis=0), np.eye(w.shape[1]))
    return r @ beta @ np.linalg.solve(r @ covariance @ r.T, r @ beta)


def ssr(y, w, dates):
    return sum(
        (ols(y[a:b], w[a:b])[1] ** 2).sum() for a, b in itertools.pairwise([0, *dates, len(y)])
    )


def f(y, w, dates):
    (nobs, p), k = w.shape, len(dates)
    return (nobs - (k + 1) * p) / (k * p) * (ssr(y, w, []) / ssr(y, w, dates) - 1)


def sup(statistic, y, w, trim=0.15):
    return max(statistic(y, w, [date]) for date in candidates(*w.shape, trim))


def wild_draw(y, x, z, weights, recursive):
    """Equations (13)-(16) for z = (1, r1, y(-1), r2, r3, r4, x(-1)) and no break."""
    delta, v, _ = ols(x, z)
    beta = ols(y, np.column_stack([x - v, z[:, :3]]))[0]
    u = y - np.column_stack([x, z[:, :3]]) @ beta
    y, x, z = y.copy(), x.copy(), z.copy()
    for t, weight in enumerate(weights):
        if recursive and t > 0:
            z[t, 2], z[t, 6] = y[t - 1], x[t - 1]
        x[t] = z[t] @ delta + weight * v[t]
        y[t] = beta[0] * x[t] + z[t, :3] @ beta[1:] + weight * u[t]
    return y, x, z
