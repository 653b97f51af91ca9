import numpy as np
import pytest
from scipy.special import spherical_jn

from hpcags.numerics.bessel import spherical_bessel


@pytest.mark.parametrize("l_max", [0, 1, 5, 11, 17])
def test_agrees_with_scipy(l_max):
    x = np.concatenate([[0], np.geomspace(1e-8, 3000, 400), np.linspace(0.1, 20, 200)])
    expected = spherical_jn(np.arange(l_max + 1)[:, None], x)
    table = spherical_bessel(l_max, x)
    np.testing.assert_allclose(table, expected, rtol=0, atol=1e-13)
    np.testing.assert_allclose(table[:, x < 3], expected[:, x < 3], rtol=1e-11)
