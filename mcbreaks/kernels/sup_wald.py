"""The Eicker-White sup-Wald and the sup-F test of one break, with one draw in each lane.

Boldea, Cornea-Madeira and Hall (2019), equations (7)-(11). With a = (w, y) and θ = (−β, 1), a
side's Σ e² w w' is a quadratic form in θ of the running sums of fourth moments of a, so a
candidate date costs nothing in T. Raw fourth moments of trending data lose their accuracy, so the
regressors are first made orthonormal and y becomes its null residual, which changes no statistic.

Dates are taken a tile at a time, so that one pass over the fourth moments serves four of them.
"""

import math
from collections.abc import Iterable
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import inline, kernel, leaf
from mcbreaks.kernels.linalg import quadratic_form
from mcbreaks.kernels.simd import (
    LANES,
    TILE,
    Vec,
    aligned,
    fma,
    get,
    largest,
    maximum,
    put,
    splat,
    where,
)
from mcbreaks.kernels.two_stage import orthonormalise_lanes

# [forward, row, date, lane]: whether a row of a tile belongs to the side of each of its dates.
_INSIDE = np.repeat(np.array([np.tri(TILE), np.tri(TILE).T])[..., None], LANES, axis=3)


class Work(NamedTuple):
    """Scratch space, mostly in tiles. A *pair* is two columns of a, in lexicographic order."""

    shape: tuple[int, ...]  # as long as there are regressors: the compiler unrolls for that number
    inside: np.ndarray
    places: np.ndarray  # [pair of regressors, weight]: the term that it multiplies
    terms: np.ndarray  # vectors: the distinct fourth moments before this tile, then `pairs`
    pairs: np.ndarray  # [pair]: products in the tile's rows
    rows: np.ndarray  # [column]
    second: np.ndarray  # [pair]: running sums
    theta: np.ndarray  # [column]
    weights: np.ndarray  # the pairs of θ, then e² in each of the tile's rows
    matrices: np.ndarray  # [3, regressor, column]
    meat: np.ndarray  # [tile, pair of regressors]: Σ e² w w' after each date; [-1] is before it
    values: np.ndarray  # [tile]: the sum of squares explained after each date, then the statistic
    open: np.ndarray  # [tile]: whether it still needs its exact value


@cache
def _places(p: int) -> np.ndarray:
    pairs = list(combinations_with_replacement(range(p + 1), 2))
    fourth: Iterable[tuple[int, ...]] = combinations_with_replacement(range(p + 1), 4)
    moments = {moment: n for n, moment in enumerate(fourth)}
    rows = [
        [moments[tuple(sorted(u + v))] for v in pairs]
        + [len(moments) + TILE * n + row for row in range(TILE)]
        for n, u in enumerate(pairs)
        if u[1] < p
    ]
    return np.array(rows + rows[-1:] * (-len(rows) % 4), np.uint32)


def _work(p: int, nobs: int, wald: bool) -> Work:
    def tiles(*shape: int) -> np.ndarray:
        return aligned((*shape, TILE, LANES), np.float64)

    places, pairs, count = _places(p), math.comb(p + 2, 2), nobs // TILE + 2
    terms = aligned((math.comb(p + 4, 4) + TILE * pairs, LANES), np.float64)
    return Work(
        shape=(0,) * p,
        inside=_INSIDE,
        places=places,
        terms=terms,
        pairs=terms[-TILE * pairs :].reshape(pairs, TILE, LANES),
        rows=tiles(p + 1),
        second=tiles(pairs),
        theta=tiles(p + 1),
        weights=tiles(pairs + TILE),
        matrices=tiles(3, p, p + 1),
        meat=tiles(count if wald else 1, len(places)),
        values=tiles(count),
        open=np.empty(count, bool),
    )


def sup_statistics(
    draws: np.ndarray,
    jobs: np.ndarray,
    spans: np.ndarray,
    sides: np.ndarray,
    wald: bool,
    ceilings: np.ndarray,
) -> np.ndarray:
    """Return the statistic by [span, draw], over dates with at least ``sides`` rows on each side.

    ``draws`` is [job, group of draws, column, time, lane] with y last, and is overwritten. Where a
    span's ceiling is positive, an upper bound that stays under it may stand for a Wald statistic.
    """
    _, groups, width, nobs, _ = draws.shape
    out = np.empty((len(jobs), groups, LANES))
    _scan_all(draws, jobs, spans, sides, wald, ceilings, _work(width - 1, nobs, wald), out)
    return out.reshape(len(jobs), groups * LANES)


@kernel
def _scan_all(
    draws: np.ndarray,
    jobs: np.ndarray,
    spans: np.ndarray,
    sides: np.ndarray,
    wald: bool,
    ceilings: np.ndarray,
    work: Work,
    out: np.ndarray,
) -> None:
    floors = np.empty((draws.shape[2], LANES))
    for n in range(len(jobs)):
        for group in range(draws.shape[1]):
            columns, first, stop = draws[jobs[n], group], spans[n, 0], spans[n, 1]
            orthonormalise_lanes(columns, first, stop, floors)
            work.open.fill(True)
            if wald and ceilings[n] > 0:
                _bound(columns, first, stop, sides[n], ceilings[n], work)
            put(out, (n, group), _scan(columns, first, stop, sides[n], wald, work))


@inline
def _scan(columns: np.ndarray, first: int, stop: int, side: int, wald: bool, work: Work) -> Vec:
    """Go backwards to fit the side after each date, then forwards to fit the other and test."""
    p, dates = len(work.shape), stop - first - 2 * side + 1
    tiles, margin = (dates + TILE - 1) // TILE, (side + TILE - 1) // TILE
    for forward in range(2):
        steps = tiles
        while steps > 0 and not work.open[steps - 1 if forward else tiles - steps]:
            steps -= 1
        _clear(work)
        for step in range(-margin, steps if steps > 0 else -margin):
            tile = step if forward else tiles - 1 - step
            _add_rows(columns, first + side + TILE * tile - forward, first, stop, forward, work)
            if step >= 0 and work.open[tile]:
                value = _solve(work.second, work)
                if wald:
                    _meat(work, work.inside[forward], work.meat[-1 if forward else tile])
                if forward:
                    value = _wald(work, tile) if wald else value + get(work.values, tile)
                put(work.values, tile, value)
            if wald:
                _add_fourth_moments(work)
    best, ssr = splat(-np.inf), splat(0.0)
    for date in range(dates):
        best = maximum(get(work.values, (date // TILE, date % TILE)), best)
    if not wald:
        for t in range(first, stop):
            ssr = fma(get(columns, (p, t)), get(columns, (p, t)), ssr)
        best = best * ((stop - first - 2 * p) / p) / maximum(ssr - best, 0.0)
    return where(best >= 0.0, best, np.nan)


@inline
def _bound(
    columns: np.ndarray, first: int, stop: int, side: int, ceiling: float, work: Work
) -> None:
    """Close the tiles whose Wald statistics have an upper bound under the ceiling.

    Leaving out the longer side's covariance gives d'V₁⁻¹d = β₂'M₁⁻¹β₂, with 1 the shorter side,
    at under half the cost.
    """
    p, dates = len(work.shape), stop - first - 2 * side + 1
    tiles, margin = (dates + TILE - 1) // TILE, (side + TILE - 1) // TILE
    meat, longer, form = work.meat[-1], work.weights, work.matrices[1]
    for forward in range(2):
        _clear(work)
        for step in range(-margin, (tiles + forward) // 2):
            tile = step if forward else tiles - 1 - step
            _add_rows(columns, first + side + TILE * tile - forward, first, stop, forward, work)
            if step >= 0:
                _solve(work.second, work)
                _meat(work, work.inside[forward], meat)
                for i in range(p):
                    for j in range(i, p + 1):
                        put(
                            longer,
                            _pair(i, j, p),
                            1.0 * (i == j) - get(work.second, _pair(i, j, p)),
                        )
                    for j in range(i, p):
                        put(form, (i, j), get(meat, _pair(i, j, p - 1)))
                _solve(longer, work)
                bound = quadratic_form(form, work.theta, p)
                put(work.values, tile, where(bound >= 0.0, bound, np.inf))
                work.open[tile] = largest(get(work.values, tile)) >= ceiling
            _add_fourth_moments(work)


@inline
def _clear(work: Work) -> None:
    for n in range(len(work.second)):
        put(work.second, n, 0.0)
    for n in range(len(work.terms)):
        put(work.terms, n, 0.0)


@inline
def _pair(i: int, j: int, p: int) -> int:
    """Return the place of the pair i ≤ j."""
    return i * p - (i * (i - 1) >> 1) + j


@inline
def _add_rows(columns: np.ndarray, t: int, first: int, stop: int, forward: int, work: Work) -> None:
    """Take the rows from t on, with zeros outside the span, into the second moments."""
    p = len(work.shape)
    for row in range(TILE):
        for i in range(p + 1):
            value = get(columns, (i, t + row)) if first <= t + row < stop else splat(0.0)
            put(work.rows, (i, row), value)
    for i in range(p + 1):
        for j in range(i, p + 1):
            put(work.pairs, _pair(i, j, p), get(work.rows, i) * get(work.rows, j))
    for n in range(_pair(p, p, p)):
        running = get(work.second, (n, (TILE - 1) * forward))
        for step in range(TILE):
            row = step if forward else TILE - 1 - step
            running = running + get(work.pairs, (n, row))
            put(work.second, (n, row), running)


@inline
def _add_fourth_moments(work: Work) -> None:
    p, pairs, terms, n = len(work.shape), work.pairs, work.terms, 0
    for i in range(p):
        for j in range(i, p + 1):
            own = _pair(i, j, p)
            a, b = get(pairs, (own, 0)), get(pairs, (own, 1))
            c, d = get(pairs, (own, 2)), get(pairs, (own, 3))
            for other in range(_pair(j, j, p), _pair(p, p, p) + 1):
                moment = fma(a, get(pairs, (other, 0)), get(terms, n))
                moment = fma(b, get(pairs, (other, 1)), moment)
                moment = fma(c, get(pairs, (other, 2)), moment)
                put(terms, n, fma(d, get(pairs, (other, 3)), moment))
                n += 1


@inline
def _solve(second: np.ndarray, work: Work) -> Vec:
    """Set θ from the side's normal equations, and return its explained sum of squares."""
    p, matrix, theta = len(work.shape), work.matrices[0], work.theta
    explained = get(second, 0) * 0.0
    for i in range(p):  # row by row, D⁻¹ on the diagonal and the multipliers below it
        for j in range(i, p + 1):
            entry = get(second, _pair(i, j, p))
            for k in range(i):
                entry = fma(get(matrix, (i, k)), get(matrix, (k, j)), entry)
            put(matrix, (i, j), entry)
        pivot = get(matrix, (i, i))
        inverse = where(pivot > 1e-13, -1.0 / pivot, np.nan)  # negated, so that updates are sums
        put(matrix, (i, i), inverse)
        for j in range(i + 1, p):
            put(matrix, (j, i), get(matrix, (i, j)) * inverse)
        explained = explained - get(matrix, (i, p)) * inverse * get(matrix, (i, p))
    put(theta, p, 1.0)
    for back in range(p):
        i = p - 1 - back
        entry = get(matrix, (i, p))
        for j in range(i + 1, p):
            entry = fma(get(matrix, (i, j)), get(theta, j), entry)
        put(theta, i, entry * get(matrix, (i, i)))
    return explained


@leaf
def _meat(work: Work, inside: np.ndarray, out: np.ndarray) -> None:
    """Evaluate Σ e² w w' for each date's θ, four entries at a time."""
    p = len(work.shape)
    theta = work.theta
    weights = work.weights
    places = work.places
    terms = work.terms
    for i in range(p + 1):
        for j in range(i, p + 1):
            put(weights, _pair(i, j, p), get(theta, i) * get(theta, j) * (1.0 + (j > i)))
    for row in range(TILE):
        residual = get(theta, p) * get(work.rows, (p, row))
        for i in range(p):
            residual = fma(get(theta, i), get(work.rows, (i, row)), residual)
        put(weights, _pair(p, p, p) + 1 + row, residual * residual * get(inside, row))
    for entry in range(0, len(places), 4):
        m0 = m1 = m2 = m3 = get(inside, 0) * 0.0
        for n in range(len(weights)):
            weight = get(weights, n)
            m0 = fma(weight, get(terms, get(places, (entry, n))), m0)
            m1 = fma(weight, get(terms, get(places, (entry + 1, n))), m1)
            m2 = fma(weight, get(terms, get(places, (entry + 2, n))), m2)
            m3 = fma(weight, get(terms, get(places, (entry + 3, n))), m3)
        put(out, entry, m0)
        put(out, entry + 1, m1)
        put(out, entry + 2, m2)
        put(out, entry + 3, m3)


@inline
def _wald(work: Work, tile: int) -> Vec:
    """Return d'(V₁ + V₂)⁻¹d without inverting either side's moments.

    Here Q₁ + Q₂ = I and the sides' Σ w y are s and −s, so it is s'(Q₂M₁Q₂ + Q₁M₂Q₁)⁻¹s. With
    M₁ + M₂ = U + U' and H = Q₁U − M₁, the matrix is M₁ + HQ₁ + Q₁H'.
    """
    p, before, after, upper = len(work.shape), work.meat[-1], work.meat[tile], work.weights
    form, moments, half = work.matrices[0], work.matrices[1], work.matrices[2]
    for i in range(p):
        put(work.theta, i, get(work.second, _pair(i, p, p)))
        for j in range(i, p):
            n, entry = _pair(i, j, p - 1), get(work.second, _pair(i, j, p))
            put(moments, (i, j), entry)
            put(moments, (j, i), entry)
            put(upper, n, (get(before, n) + get(after, n)) * (1.0 if j > i else 0.5))
    for i in range(p):
        for j in range(p):
            entry = 0.0 - get(before, _pair(min(i, j), max(i, j), p - 1))
            for k in range(j + 1):
                entry = fma(get(moments, (i, k)), get(upper, _pair(k, j, p - 1)), entry)
            put(half, (i, j), entry)
    for i in range(p):
        for j in range(i, p):
            entry = get(before, _pair(i, j, p - 1))
            for k in range(p):
                entry = fma(get(half, (i, k)), get(moments, (j, k)), entry)
                entry = fma(get(half, (j, k)), get(moments, (i, k)), entry)
            put(form, (i, j), entry)
    return quadratic_form(form, work.theta, p)
