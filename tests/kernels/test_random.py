import numpy as np
import pytest

from mcbreaks.kernels.random import innovations, uniforms

from helpers import seeds

COUNT = 200_000  # enough for each layer of the ziggurat, and its tail


@pytest.fixture
def generator():
    source = np.random.SFC64()
    source.state = source.state | {"state": {"state": seeds(2)[1]}}
    return np.random.Generator(source)


def test_normals_are_numpys(generator):
    expected = generator.standard_normal(COUNT)
    np.testing.assert_array_equal(innovations(seeds(2), "normal", COUNT)[1], expected)


def test_uniforms_and_signs_are_numpys(generator):
    expected = generator.random(COUNT)
    np.testing.assert_array_equal(uniforms(seeds(2), COUNT)[1], expected)
    signs = innovations(seeds(2), "rademacher", COUNT)[1]
    np.testing.assert_array_equal(signs, np.where(expected < 0.5, 1, -1))
