import numpy as np
import pytest
from scipy import optimize, stats

import responsesurfaces as rs
from responsesurfaces.hansen import PVALUES


def equation_8(parameters, critical):
    *theta, eta = parameters
    weights = np.select([PVALUES <= 0.1, PVALUES <= 0.8], [1, ((0.8 - PVALUES) / 0.7) ** 2])
    errors = stats.chi2.sf(np.polyval(theta[::-1], critical), eta) - PVALUES
    return (weights @ abs(errors) ** 8) ** (1 / 8)


def test_recovers_a_chi_square():
    surface = rs.fit_surface((stats.chi2.isf(PVALUES, 37.5) + 12) / 3)
    np.testing.assert_allclose([*surface.theta, surface.eta], [-12, 3, 37.5], rtol=1e-4)


@pytest.mark.parametrize("q", [1, 20])
def test_minimises_equation_8(q):
    critical = rs.critical_value("supf", PVALUES, q=q, breaks=1, trim=0.15)
    surface = rs.fit_surface(critical)
    ours = [*surface.theta, surface.eta]
    better = optimize.minimize(lambda x: equation_8(x, critical), ours, method="Nelder-Mead")
    assert equation_8(ours, critical) < 1.001 * better.fun


def test_degree_rises_until_the_error_is_small():
    critical = stats.lognorm.isf(PVALUES, 0.7)
    surface = rs.fit_surface(critical)
    assert len(surface.theta) > 2
    assert abs(surface.pvalue(critical) - PVALUES).max() < 0.01
    assert (np.diff(surface.pvalue(np.linspace(-1e3, 1e3, 9999))) <= 0).all()
    levels = np.array([1e-9, 0.05, 0.9999])
    np.testing.assert_allclose(surface.pvalue(surface.critical_value(levels)), levels)


def test_standard_errors_of_quantiles_match_their_scatter():
    samples = np.random.default_rng(0).chisquare(3, (400, 5000))
    values, errors = np.array([rs.quantiles(x, [0.5, 0.95]) for x in samples]).transpose(1, 0, 2)
    np.testing.assert_allclose(values[0], np.quantile(samples[0], [0.5, 0.95]))
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.1)


def test_quantiles_leave_out_nan():
    assert rs.quantiles([3, np.nan, 1, 2, np.nan], 0.5).value == 2


SET = rs.SurfaceSet(
    ("test", "q"),
    {
        ("supf", 1): rs.Surface((-1 / 3, 1.1), 3.7),
        ("=1+1", 2): rs.Surface((0, 1, 0.1), 4, 0, 9, 0.1),
    },
)


@pytest.mark.parametrize("name", ["set.csv", "set.json"])
def test_a_saved_set_loads_to_the_last_digit(tmp_path, name):
    SET.save(tmp_path / name)
    assert rs.load(tmp_path / name).records() == SET.records()
    assert rs.load(tmp_path / name).pvalue("supf", 9) == stats.chi2.sf(-1 / 3 + 1.1 * 9, 3.7)


def test_a_set_saved_again_by_a_spreadsheet(tmp_path):
    SET.save(path := tmp_path / "set.csv")
    assert "\n'=1+1," in path.read_text()
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), "utf-8-sig")
    assert rs.load(path).records() == SET.records()


@pytest.mark.parametrize("text", ["", "a,b\n1,2\n", "{}", "q,theta0,theta1,eta\n1,0,,3\n"])
def test_other_files_are_refused(tmp_path, text):
    (tmp_path / "set.csv").write_text(text)
    with pytest.raises(rs.DesignError, match="cannot read surfaces"):
        rs.load(tmp_path / "set.csv")
