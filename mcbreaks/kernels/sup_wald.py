"""The Eicker-White sup-Wald and the sup-F test of one break, with one draw in each lane.

Boldea, Cornea-Madeira and Hall (2019), equations (7)-(11). With a = (w, y) and θ = (−β, 1), a
side's Σ e² w w' is a quadratic form in θ of the running sums of fourth moments of a, so a
candidate date costs nothing in T. Raw fourth moments of trending data lose their accuracy, so the
regressors are first made orthonormal and y becomes its null residual, which changes no statistic.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, kernel
from mcbreaks.kernels.linalg import quadratic_form
from mcbreaks.kernels.simd import LANES, Vec, aligned, fma, get, maximum, put, splat, store, where
from mcbreaks.kernels.two_stage import orthonormalise_lanes


class Work(NamedTuple):
    """Scratch space. A *pair* is two columns of a, in lexicographic order."""

    shape: tuple[int, ...]  # as long as there are regressors: the compiler unrolls for that number
    places: np.ndarray  # [pair of regressors, pair]: where their fourth moment is
    pairs: np.ndarray  # [pair]: products in one row, or in θ
    second: np.ndarray  # [pair]: running sums
    fourth: np.ndarray  # running sums, each distinct one once
    theta: np.ndarray
    matrices: np.ndarray  # [4, column, column]
    meat: np.ndarray  # [date, pair of regressors]: Σ e² w w' after the date; [0] is scratch
    explained: np.ndarray  # [date]: sum of squares after the date


@cache
def _places(p: int) -> np.ndarray:
    pairs = list(combinations_with_replacement(range(p + 1), 2))
    moments = {moment: n for n, moment in enumerate(combinations_with_replacement(range(p + 1), 4))}
    rows = [[moments[tuple(sorted(u + v))] for v in pairs] for u in pairs if u[1] < p]
    return np.array(rows + rows[-1:] * (-len(rows) % 4))


def sup_statistics(
    draws: np.ndarray, jobs: np.ndarray, spans: np.ndarray, sides: np.ndarray, wald: bool
) -> np.ndarray:
    """Return the statistic by [span, draw], over dates with at least ``sides`` rows on each side.

    ``draws`` is [job, group of draws, column, time, lane] with y last, and is overwritten.
    """
    _, groups, width, nobs, _ = draws.shape
    places = _places(width - 1)

    def vectors(*shape: int) -> np.ndarray:
        return aligned((*shape, LANES), np.float64)

    pairs, fourth = places.shape[1], math.comb(width + 3, 4)
    work = Work(
        (0,) * (width - 1),
        places,
        *(vectors(size) for size in (pairs, pairs, fourth, width)),
        vectors(4, width, width),
        vectors(nobs if wald else 1, len(places)),
        vectors(nobs),
    )
    out = np.empty((len(jobs), groups * LANES))
    _scan_all(draws, jobs, spans, sides, wald, work, out)
    return out


@kernel
def _scan_all(
    draws: np.ndarray,
    jobs: np.ndarray,
    spans: np.ndarray,
    sides: np.ndarray,
    wald: bool,
    work: Work,
    out: np.ndarray,
) -> None:
    for n in range(len(jobs)):
        for group in range(draws.shape[1]):
            columns, first, stop = draws[jobs[n], group], spans[n, 0], spans[n, 1]
            orthonormalise_lanes(columns, first, stop, work.theta)
            store(out, (n, LANES * group), _scan(columns, first, stop, sides[n], wald, work))


@inline
def _scan(columns: np.ndarray, first: int, stop: int, side: int, wald: bool, work: Work) -> Vec:
    """Go backwards to fit the side after each date, then forwards to fit the other and test."""
    p, best, ssr = len(work.shape), splat(-np.inf), splat(0.0)
    for forward in range(2):
        for n in range(len(work.second)):
            put(work.second, n, 0.0)
        for n in range(len(work.fourth)):
            put(work.fourth, n, 0.0)
        for rows in range(1, stop - first - side + 1):
            date = first + rows if forward else stop - rows
            _add_row(columns, date - forward, wald, work)
            if rows < side:
                continue
            explained = _solve(work)
            if wald:
                _meat(work, work.meat[0 if forward else date])
            if not forward:
                put(work.explained, date, explained)
            else:
                best = maximum(
                    _wald(work, date) if wald else explained + get(work.explained, date), best
                )
    if not wald:
        for t in range(first, stop):
            ssr = fma(get(columns, (p, t)), get(columns, (p, t)), ssr)
        best = best * ((stop - first - 2 * p) / p) / maximum(ssr - best, 0.0)
    return where(best >= 0.0, best, np.nan)


@inline
def _pair(i: int, j: int, p: int) -> int:
    """Return the place of the pair i ≤ j."""
    return i * p - (i * (i - 1) >> 1) + j


@inline
def _add_row(columns: np.ndarray, t: int, wald: bool, work: Work) -> None:
    p = len(work.shape)
    for i in range(p + 1):
        for j in range(i, p + 1):
            product = get(columns, (i, t)) * get(columns, (j, t))
            put(work.pairs, _pair(i, j, p), product)
            put(work.second, _pair(i, j, p), get(work.second, _pair(i, j, p)) + product)
    n = 0
    for i in range(p if wald else 0):
        for j in range(i, p + 1):
            product = get(work.pairs, _pair(i, j, p))
            for other in range(_pair(j, j, p), _pair(p, p, p) + 1):
                put(work.fourth, n, fma(product, get(work.pairs, other), get(work.fourth, n)))
                n += 1


@inline
def _solve(work: Work) -> Vec:
    """Set θ from the side's normal equations, and return its explained sum of squares."""
    p, matrix, theta, explained = len(work.shape), work.matrices[0], work.theta, splat(0.0)
    for i in range(p):  # row by row, D⁻¹ on the diagonal and the multipliers below it
        for j in range(i, p + 1):
            entry = get(work.second, _pair(i, j, p))
            for k in range(i):
                entry = entry - get(matrix, (i, k)) * get(matrix, (k, j))
            put(matrix, (i, j), entry)
        pivot = get(matrix, (i, i))
        inverse = where(pivot > 1e-13, 1.0 / pivot, np.nan)
        put(matrix, (i, i), inverse)
        for j in range(i + 1, p):
            put(matrix, (j, i), get(matrix, (i, j)) * inverse)
        explained = fma(get(matrix, (i, p)) * inverse, get(matrix, (i, p)), explained)
    put(theta, p, 1.0)
    for back in range(p):
        i = p - 1 - back
        entry = get(matrix, (i, p))
        for j in range(i + 1, p):
            entry = fma(get(matrix, (i, j)), get(theta, j), entry)
        put(theta, i, (0.0 - entry) * get(matrix, (i, i)))
    return explained


@inline
def _meat(work: Work, out: np.ndarray) -> None:
    """Evaluate Σ e² w w' for the current θ, four entries at a time."""
    p, places, fourth = len(work.shape), work.places, work.fourth
    for i in range(p + 1):
        for j in range(i, p + 1):
            put(
                work.pairs,
                _pair(i, j, p),
                get(work.theta, i) * get(work.theta, j) * (1.0 + (j > i)),
            )
    for entry in range(0, len(places), 4):
        m0 = m1 = m2 = m3 = splat(0.0)
        for pair in range(_pair(p, p, p) + 1):
            weight = get(work.pairs, pair)
            m0 = fma(weight, get(fourth, get(places, (entry, pair))), m0)
            m1 = fma(weight, get(fourth, get(places, (entry + 1, pair))), m1)
            m2 = fma(weight, get(fourth, get(places, (entry + 2, pair))), m2)
            m3 = fma(weight, get(fourth, get(places, (entry + 3, pair))), m3)
        put(out, entry, m0)
        put(out, entry + 1, m1)
        put(out, entry + 2, m2)
        put(out, entry + 3, m3)


@inline
def _wald(work: Work, date: int) -> Vec:
    """Return d'(V₁ + V₂)⁻¹d without inverting either side's moments.

    Here Q₁ + Q₂ = I and the sides' Σ w y are s and −s, so it is s'(Q₂M₁Q₂ + Q₁M₂Q₁)⁻¹s.
    """
    p = len(work.shape)
    form, moments, both, half = (
        work.matrices[0],
        work.matrices[1],
        work.matrices[2],
        work.matrices[3],
    )
    for i in range(p):
        put(work.theta, i, get(work.second, _pair(i, p, p)))
        for j in range(i, p):
            before, entry = (
                get(work.meat, (0, _pair(i, j, p - 1))),
                get(work.second, _pair(i, j, p)),
            )
            mean = 0.5 * (before + get(work.meat, (date, _pair(i, j, p - 1))))
            for a, b in ((i, j), (j, i)):
                put(moments, (a, b), entry)
                put(both, (a, b), mean)
                put(form, (a, b), before)
    for i in range(p):  # ½ Q₁(M₁ + M₂) − M₁
        for j in range(p):
            entry = 0.0 - get(form, (i, j))
            for k in range(p):
                entry = fma(get(moments, (i, k)), get(both, (k, j)), entry)
            put(half, (i, j), entry)
    for i in range(p):
        for j in range(i, p):
            entry, mirrored = get(form, (i, j)), splat(0.0)
            for k in range(p):
                entry = fma(get(half, (i, k)), get(moments, (k, j)), entry)
                mirrored = fma(get(half, (j, k)), get(moments, (k, i)), mirrored)
            put(form, (i, j), entry + mirrored)
    return quadratic_form(form, work.theta, p)
