import itertools

import numpy as np


def partitions(nobs, breaks, min_size):
    """Every admissible (0, T_1, ..., T_k, T), earliest first."""
    for dates in itertools.combinations(range(min_size, nobs - min_size + 1), breaks):
        edges = (0, *dates, nobs)
        if min(np.diff(edges)) >= min_size:
            yield edges


def supf_by_enumeration(walk, breaks, min_size):
    """Lemma 1(i) of Hall and Sakkas, times q; ``walk`` is [coordinate, 0..T]."""
    nobs = walk.shape[1] - 1

    def statistic(edges):
        return sum(
            ((a * walk[:, b] - b * walk[:, a]) ** 2).sum() / (a * b * (b - a))
            for a, b in itertools.pairwise(edges[1:])
        )

    return max(map(statistic, partitions(nobs, breaks, min_size)), default=-np.inf) / breaks


def supf_by_programme(walk, max_breaks, min_size):
    """The textbook dynamic programme in float64."""
    dates = np.arange(walk.shape[1])
    length, products = dates - dates[:, None], walk.T @ walk
    squares = np.diag(products) + np.diag(products)[:, None] - 2 * products
    gain = np.where(length >= min_size, squares / np.maximum(length, 1), -np.inf)
    best, supf = gain[0], []
    for breaks in range(1, max_breaks + 1):
        best = (best[:, None] + gain).max(axis=0)
        supf.append((best[-1] - gain[0, -1]) / breaks)
    return np.array(supf)
