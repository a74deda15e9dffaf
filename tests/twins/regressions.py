"""Searches by enumeration, and statistics straight from their formulas."""

import itertools

import numpy as np
from scipy import linalg, stats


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


def burg(errors, order):
    """Return partial autocorrelations, from forward and backward prediction errors."""
    forward, backward, partials = errors, errors, []
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        partials.append(2 * forward @ backward / (forward @ forward + backward @ backward))
        forward, backward = forward - partials[-1] * backward, backward - partials[-1] * forward
    return np.array(partials)


def autocovariances(partials, nobs):
    """Return the covariance matrix of a stationary autoregression with unit innovations."""
    slopes = np.zeros(0)
    for partial in partials:
        slopes = np.append(slopes - partial * slopes[::-1], partial)
    impulse = np.zeros(5000)
    for t in range(len(impulse)):
        past = impulse[:t][::-1][: len(slopes)]
        impulse[t] = slopes[: len(past)] @ past if t else 1
    return linalg.toeplitz([impulse[k:] @ impulse[: len(impulse) - k] for k in range(nobs)])


def gls_ssr(y, regressors, partials):
    """Return u' Ω⁻¹ u |Ω|^(1/T) at the GLS estimate."""
    root = np.linalg.cholesky(autocovariances(partials, len(y)))
    white = np.linalg.solve(root, np.column_stack([y, regressors]))
    return ssr(white[:, 0], white[:, 1:]) * np.prod(np.diag(root) ** (2 / len(y)))


def whitened_f(y, z, x, rivals, longest):
    """Return the statistic of bootstrap="auto", for the first dates against each other set."""
    nobs, designs = len(y), [design(z, x, dates) for dates in rivals]
    partials = [burg(residuals(y, w), longest) for w in designs]

    def criterion(model, order):
        variance = ssr(y, designs[model]) * np.prod(1 - partials[model][:order] ** 2)
        penalty = len(rivals[model]) * (z.shape[1] + 1) * np.log(nobs) + 2 * order
        return nobs * np.log(variance) + penalty

    pairs = itertools.product(range(len(rivals)), range(1, longest + 1))
    order = min(pairs, key=lambda pair: criterion(*pair))[1]
    found, own = [], gls_ssr(y, designs[0], partials[0][:order])
    for dates, w, theirs in list(zip(rivals, designs, partials, strict=True))[1:]:
        null = 0.8 * own + 0.2 * gls_ssr(y, designs[0], theirs[:order])
        gain = max(null / gls_ssr(y, w, theirs[:order]) - 1, 0)
        found.append((nobs - w.shape[1] - order) * gain / (len(dates) - len(rivals[0])))
    return found


def long_run(scores, for_bandwidth=None):
    """Return Andrews's quadratic spectral estimate, from scores by [time, column]."""
    (nobs, dims), v = scores.shape, scores if for_bandwidth is None else for_bandwidth
    rho = (v[1:] * v[:-1]).sum(axis=0) / (v[:-1] ** 2).sum(axis=0)
    s4 = ((v[1:] - rho * v[:-1]) ** 2).mean(axis=0) ** 2
    alpha = (4 * rho**2 * s4 / (1 - rho) ** 8).sum() / (s4 / (1 - rho) ** 4).sum()
    w = 6 * np.pi * np.arange(1, nobs) / (5 * 1.3221 * (alpha * nobs) ** 0.2)
    kernel = linalg.toeplitz([1, *(3 * (np.sin(w) / w - np.cos(w)) / w**2)])
    return scores.T @ kernel @ scores / (nobs - dims)
