import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcbreaks.kernels.simd import LANES
from mcbreaks.kernels.sup_wald import sup_statistics

from twins import two_stage as twin

P = 4


def scan(draws, span, side, wald=True, ceiling=0.0):
    """Scan draws by [column, time, lane]."""
    options = np.array([0]), np.array([span]), np.array([side]), wald, np.array([ceiling])
    return sup_statistics(draws[None, None].copy(), *options)[0]


def refit(draws, span, side, statistic=twin.wald):
    return np.array(
        [
            max(statistic(a[-1], a[:-1].T, [t]) for t in range(side, a.shape[1] - side + 1))
            for a in np.moveaxis(draws[:, slice(*span)], 2, 0)
        ]
    )


@given(
    seed=st.integers(0, 10**6),
    first=st.integers(0, 5),
    side=st.integers(P + 1, 13),
    dates=st.integers(1, 22),
    after=st.integers(0, 5),
)
def test_every_date_of_a_span_counts_and_no_other_row(seed, first, side, dates, after):
    span = (first, first + 2 * side + dates - 1)
    draws = np.full((P + 1, span[1] + after, LANES), np.nan)
    inside = draws[:, slice(*span)]
    inside[:] = np.random.default_rng(seed).standard_normal(inside.shape)
    exact = refit(draws, span, side)
    np.testing.assert_allclose(scan(draws, span, side), exact, rtol=1e-6)
    np.testing.assert_allclose(scan(draws, span, side, False), refit(draws, span, side, twin.f))
    for ceiling in (np.median(exact), 3 * exact.max(), np.inf):
        bounded, reached = scan(draws, span, side, ceiling=ceiling), exact >= ceiling
        np.testing.assert_allclose(bounded[reached], exact[reached], rtol=1e-6)
        assert (bounded >= exact * (1 - 1e-6)).all()
        assert ((bounded >= ceiling) == reached).all()


SIDES = pytest.mark.parametrize("rows", [slice(None, 9), slice(-9, None), slice(12, None)])


@SIDES
@pytest.mark.parametrize("gap", [1e-1, 1e-2, 1e-3])
def test_a_side_that_is_nearly_collinear_keeps_its_accuracy(rows, gap):
    draws = np.random.default_rng(1).standard_normal((P + 1, 40, LANES))
    draws[-1, rows] += 30 * draws[0, rows]  # which puts the supremum at such a side
    draws[0, rows] = draws[1, rows] + gap * draws[0, rows]
    np.testing.assert_allclose(scan(draws, (0, 40), 9), refit(draws, (0, 40), 9), rtol=1e-6)


@SIDES
def test_a_break_that_dwarfs_the_errors_keeps_its_accuracy(rows):
    draws = np.random.default_rng(1).standard_normal((P + 1, 40, LANES))
    draws[-1, rows] += 1e6 * draws[0, rows]
    np.testing.assert_allclose(scan(draws, (0, 40), 9), refit(draws, (0, 40), 9), rtol=1e-6)
