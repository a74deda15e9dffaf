"""A wild recursive draw of the 2SLS sup-Wald test, against a scalar loop with O(1) updates."""

import numba
import numpy as np

from benchmarks.timing import best_time, show
from mcbreaks.experiment.run import prepare_study
from mcbreaks.methods.iv import wild_tests
from mcbreaks.sample import seeds_from
from mcbreaks.spec.keys import Spec

P, SERIES = 4, 50
compiled = numba.njit(error_model="numpy")


@compiled
def orthonormalise(a):
    """Make the rows of ``a`` orthonormal, and the last one its residual on them."""
    for j in range(len(a) - 1):
        for k in range(j, len(a)):
            product = 0.0
            for t in range(a.shape[1]):
                product += a[j, t] * a[k, t]
            product = 1 - product**-0.5 if k == j else product
            for t in range(a.shape[1]):
                a[k, t] -= product * a[j, t]


@compiled
def invert(a):
    """Invert a positive definite P × P matrix in place."""
    for j in range(P):
        pivot, a[j, j] = 1 / a[j, j], 1.0
        for k in range(P):
            a[j, k] *= pivot
        for i in range(P):
            if i != j:
                factor, a[i, j] = a[i, j], 0.0
                for k in range(P):
                    a[i, k] -= factor * a[j, k]


@compiled
def one_side(a, backwards, side, beta, covariance):
    """Fit one side of every date from running second and fourth moments."""
    nobs, second, fourth = a.shape[1], np.zeros(15), np.zeros((10, 15))
    pairs, theta, inverse, meat = np.empty(15), np.ones(P + 1), np.empty((P, P)), np.empty((P, P))
    left, right = np.triu_indices(P + 1)
    inner, half = np.flatnonzero(right < P), np.empty((P, P))
    for rows in range(1, nobs - side + 1):
        t, date = (nobs - rows, nobs - rows) if backwards else (rows - 1, rows)
        for n in range(15):
            pairs[n] = a[left[n], t] * a[right[n], t]
            second[n] += pairs[n]
        for m in range(10):
            product = pairs[inner[m]]
            for n in range(15):
                fourth[m, n] += product * pairs[n]
        if rows < side:
            continue
        for n in inner:
            inverse[left[n], right[n]] = inverse[right[n], left[n]] = second[n]
        invert(inverse)
        for i in range(P):
            slope = 0.0
            for j, n in enumerate((4, 8, 11, 13)):
                slope += inverse[i, j] * second[n]
            beta[date, i], theta[i] = slope, -slope
        for n in range(15):
            pairs[n] = theta[left[n]] * theta[right[n]] * (1 + (left[n] < right[n]))
        for m in range(10):
            total = 0.0
            for n in range(15):
                total += fourth[m, n] * pairs[n]
            meat[left[inner[m]], right[inner[m]]] = meat[right[inner[m]], left[inner[m]]] = total
        multiply(inverse, meat, half)
        multiply(half, inverse, covariance[date])


@compiled
def multiply(a, b, out):
    for i in range(P):
        for j in range(P):
            total = 0.0
            for k in range(P):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@compiled
def scalar_draws(sample, delta, beta, residuals, weights, side):
    """``sample`` has the rows 1, r1, y(-1), r2, r3, r4, x(-1), x and y."""
    nobs, out = sample.shape[1], np.zeros(len(weights))
    slopes, covariance = np.empty((2, nobs, P)), np.empty((2, nobs, P, P))
    for draw in range(len(weights)):
        z, a = sample[:8].copy(), np.empty((P + 1, nobs))
        for t in range(nobs):
            if t > 0:
                z[2, t], z[6, t] = a[P, t - 1], z[7, t - 1]
            x = weights[draw, t] * residuals[0, t]
            for j in range(7):
                x += delta[j] * z[j, t]
            z[7, t], a[0, t], a[1, t], a[2, t], a[3, t] = x, x, 1.0, z[1, t], z[2, t]
            a[P, t] = weights[draw, t] * residuals[1, t]
            for j in range(P):
                a[P, t] += beta[j] * a[j, t]
        orthonormalise(z)
        for t in range(nobs):
            a[0, t] -= z[7, t]
        orthonormalise(a)
        for backwards in range(2):
            one_side(a, backwards, side, slopes[backwards], covariance[backwards])
        for date in range(side, nobs - side + 1):
            both, d, wald = covariance[0, date], slopes[0, date], 0.0
            for i in range(P):
                d[i] -= slopes[1, date, i]
                for j in range(P):
                    both[i, j] += covariance[1, date, i, j]
            invert(both)
            for i in range(P):
                for j in range(P):
                    wald += d[i] * both[i, j] * d[j]
            out[draw] = max(out[draw], wald)
    return out


def compare(nobs):
    study, seeds = prepare_study("boldea-a1", {"nobs": nobs}), seeds_from(1, SERIES)
    process, method, _ = study.design.configure(next(Spec(**study.spec).points()))
    equations = method.equations(process.simulate(seeds))
    settings = wild_tests.Settings(0.15, "wald", "recursive", "rademacher", 399)
    test, weights = (
        wild_tests.WildTest(equations, 0, 1, settings),
        np.random.default_rng(1).choice([-1.0, 1], (400, nobs)),
    )
    delta, beta = equations.first_stages[0][0][0, :, 0].copy(), test.batch.fit(test.dates)[0][0, 0]

    def scalar():
        return scalar_draws(
            equations.sample[0], delta, beta, test.residuals[0], weights, int(0.15 * nobs)
        )

    np.testing.assert_allclose(
        scalar(), test.statistics(np.array([0]), weights.T[None])[0], rtol=1e-6
    )
    baseline = best_time(scalar, 15) / 400
    own = best_time(lambda: test.draw(seeds("bootstrap"), test.batch.all, 0), 40) / (
        SERIES * wild_tests.INSTALMENT
    )
    show(f"T = {nobs}: scalar loop", f"{1e6 * baseline:.1f} µs a draw")
    show(
        "  mcbreaks, with its random numbers",
        f"{1e6 * own:.1f} µs, {baseline / own:.1f} times as fast",
    )


def main():
    for nobs in (120, 480):
        compare(nobs)
