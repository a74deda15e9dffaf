import numpy as np
import pytest

from mcbreaks.methods.iv.equations import Equations
from mcbreaks.methods.iv.settings import Settings
from mcbreaks.methods.iv.wild_tests import WildTest

from helpers import seeds


@pytest.mark.parametrize("null", [0, 1, 2])
def test_looking_at_short_regimes_first_changes_no_decision(null):
    sample = np.random.default_rng(1).normal(size=(60, 5, 120))
    sample[:, 0] = 1
    sample[:50, -1, :30] += 4
    sample[:, -1, 80:] += np.linspace(0, 1.5, 60)[:, None]
    equations = Equations.stable(sample, np.tile([-1, 0], (4, 1)), range(4))
    test = WildTest(equations, null, 1, Settings(0.15, "wald", "fixed", "rademacher", 99))
    expected = test.pvalues(seeds(60)) <= 0.1
    assert expected.any()
    np.testing.assert_array_equal(test.rejects(seeds(60), 0.1), expected)
