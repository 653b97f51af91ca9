from math import expm1, pi, sqrt

import numpy as np
import pytest
from scipy.special import spherical_jn, spherical_yn

from hpcags.numerics.coulomb import coulomb_functions, scaled_coulomb_functions

# (l, η, ρ, [F, F', G, G']), computed with mpmath's coulombf and coulombg at 25 digits.
COMPUTED = [
    (0, 0.0001, 0.001, [0.0009998428578241, 0.9998426245274, 1.000155272431, -0.002127812186595]),
    (
        70,
        0.05,
        0.4,
        [3.838815858276e-151, 6.813817802428e-149, 7.390074942153e147, -1.293247126997e150],
    ),
    (70, 0.05, 500, [-0.8178419824005, 0.5783542734216, 0.5842330062511, 0.809577349181]),
    (0, 1.5, 2.9, [0.6868690955058, 0.4318051259899, 1.399726049471, -0.5759337833734]),
    (0, 5, 0.4, [1.619979707401e-6, 9.257045009606e-6, 61387.54944025, -266504.9999267]),
    (7, 5, 11, [0.1929137676257, 0.1359001081017, 4.401636693629, -2.082884505637]),
    (0, 20, 0.001, [5.898409378569e-30, 6.015596946379e-27, 1.51115576496e26, -1.541934335899e28]),
    (70, 20, 11, [1.269439493971e-62, 8.449603384817e-62, 5.957358557909e60, -3.912174089463e61]),
    (0, 20, 40, [1.162628485736, 0.2538819605786, 2.017414842374, -0.419579229739]),
    (0, 20, 500, [0.750136303357, 0.6644056305626, 0.6927246875748, -0.7195356560269]),
]


@pytest.mark.parametrize(("orbital", "eta", "rho", "expected"), COMPUTED)
def test_agrees_with_mpmath(orbital, eta, rho, expected):
    for l_max in (orbital, 70):
        found = np.array(coulomb_functions(l_max, eta, rho))
        assert found.shape == (4, l_max + 1)
        np.testing.assert_allclose(found[:, orbital], expected, rtol=1e-11)


@pytest.mark.parametrize("rho", [1e-3, 0.3, 3.0, 17.0, 69.5, 500.0])
def test_without_charge_they_are_bessel_functions(rho):
    orbitals = np.arange(51)
    expected = []
    for sign, function in ((1, spherical_jn), (-1, spherical_yn)):
        value, slope = sign * function(orbitals, rho), sign * function(orbitals, rho, True)
        expected += [rho * value, value + rho * slope]
    np.testing.assert_allclose(coulomb_functions(50, 0, rho), expected, rtol=1e-10)


@pytest.mark.parametrize("eta", [0.01, 1.0, 20.0])
def test_the_origin_shows_the_gamow_factor(eta):
    rho, gamow = 1e-8, sqrt(2 * pi * eta / expm1(2 * pi * eta))
    regular = coulomb_functions(0, eta, rho)[0][0]
    assert regular == pytest.approx(gamow * rho * (1 + eta * rho), rel=1e-11, abs=0)


def test_overflow_gives_infinity_and_the_scaled_functions_stay_finite():
    with np.errstate(all="raise"):
        highest = [one[-1] for one in coulomb_functions(70, 20, 1e-3)]
    assert highest == [0, 0, np.inf, -np.inf]
    regular, irregular, exponents = scaled_coulomb_functions(70, 20, 1e-3)
    assert exponents[-1] > 1024
    # Near the origin F G = ρ/(2l + 1), up to terms of order ηρ/l².
    assert regular[0, -1] * irregular[0, -1] == pytest.approx(1e-3 / 141, rel=1e-5)


@pytest.mark.parametrize("arguments", [(-1, 1, 1), (0, -1, 1), (0, 1, 0), (0, np.nan, 1)])
def test_arguments_out_of_range_are_refused(arguments):
    with pytest.raises(ValueError, match="Coulomb functions need"):
        coulomb_functions(*arguments)
