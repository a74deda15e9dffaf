import numpy as np
import pytest
from scipy import linalg, stats

import responsesurfaces as rs
from responsesurfaces.exact import exceedance

# From an independent solution of the eigenvalue problem: 10%, 5% and 1% values.
REFERENCE = {
    1: [[8.314, 9.897, 13.453], [7.297, 8.862, 12.400], [6.503, 8.041, 11.545]],
    5: [[17.841, 19.865, 24.213], [16.469, 18.524, 22.927], [15.356, 17.425, 21.858]],
    20: [[42.045, 44.898, 50.823], [40.044, 42.994, 49.078], [38.379, 41.401, 47.604]],
}


def exceedance_by_finite_volumes(statistic, q, trim, cells=1500):
    """The radial Ornstein-Uhlenbeck process, absorbed at √statistic."""
    edges = np.linspace(0, statistic**0.5, cells + 1)
    mass, flow = np.diff(stats.chi.cdf(edges, q)), stats.chi.pdf(edges, q) / (2 * edges[1])
    flow[0], flow[-1] = 0, 2 * flow[-1]
    off = -flow[1:-1] / np.sqrt(mass[1:] * mass[:-1])
    rates, modes = linalg.eigh_tridiagonal((flow[1:] + flow[:-1]) / mass, off)
    return 1 - (mass**0.5 @ modes) ** 2 @ np.exp(-rates * 2 * np.log((1 - trim) / trim))


@pytest.mark.parametrize("q", REFERENCE)
def test_reference_values(q):
    trims = np.array([[0.05], [0.15], [0.25]])
    found = rs.critical_value("supf", [0.1, 0.05, 0.01], q=q, breaks=1, trim=trims)
    np.testing.assert_allclose(found, REFERENCE[q], atol=0.002)


@pytest.mark.parametrize(("statistic", "q", "trim"), [(3, 1, 0.01), (9, 3, 0.45), (30, 12, 0.12)])
def test_equals_the_eigenvalue_problem(statistic, q, trim):
    found = rs.pvalue("supf", statistic, q=q, breaks=1, trim=trim)
    assert found == pytest.approx(exceedance_by_finite_volumes(statistic, q, trim), abs=5e-6)


def test_far_tail_follows_the_known_expansion():
    """DeLong (1981): p ≈ x f(x) [(1 − q/x) t + 4/x], with f the χ² density."""
    x, q, time = np.array([400.0, 1200.0]), 3, 2 * np.log(0.85 / 0.15)
    expansion = x * stats.chi2.pdf(x, q) * ((1 - q / x) * time + 4 / x)
    np.testing.assert_allclose(exceedance(x, q, 0.15), expansion, rtol=2e-4)


@pytest.mark.parametrize("q", [1, 4])
def test_becomes_chi_square_at_half(q):
    for trim in (0.5, 0.5 - 1e-7):
        found = rs.critical_value("supf", 0.05, q=q, breaks=1, trim=trim)
        assert found == pytest.approx(stats.chi2.isf(0.05, q), abs=0.01)


def test_sequential_law_is_a_power():
    one = (
        rs.pvalue("supf", 12, q=60, breaks=1, trim=0.02),
        rs.pvalue("supf", 12, q=2, breaks=1, trim=0.02),
    )
    assert one[0] == pytest.approx(1)
    assert rs.pvalue("seq", 12, q=2, breaks=14, trim=0.02) == pytest.approx(1 - (1 - one[1]) ** 15)
