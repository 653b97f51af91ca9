"""Angular-momentum algebra against its definitions and SciPy (all references computed)."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import factorial, lpmv

from hpcags.input.keys import MAX_I
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics, six_j, wigner_d
from hpcags.numerics.angular_arrays import clebsch_gordans, six_js


def projections(two_j):
    return range(-two_j, two_j + 1, 2)


def raising(two_j):
    m = np.array(projections(two_j))[:-1] / 2
    return np.diag(np.sqrt(two_j / 2 * (two_j / 2 + 1) - m * (m + 1)), -1)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 9), st.integers(0, 9), st.integers(0, 9))
def test_clebsch_gordan_couples_to_a_multiplet(two_a, two_b, step):
    two_c = two_a + two_b - 2 * min(step, two_a, two_b)
    coupling = np.array(
        [
            [clebsch_gordan(two_a, a, two_b, b, two_c, c) for c in projections(two_c)]
            for a, b in product(projections(two_a), projections(two_b))
        ]
    )
    total = np.kron(raising(two_a), np.eye(two_b + 1)) + np.kron(np.eye(two_a + 1), raising(two_b))
    np.testing.assert_allclose(total @ coupling, coupling @ raising(two_c), atol=1e-12)
    np.testing.assert_allclose(coupling.T @ coupling, np.eye(two_c + 1), atol=1e-12)
    assert clebsch_gordan(two_a, two_a, two_b, two_c - two_a, two_c, two_c) > 0


@pytest.mark.parametrize(
    ("a", "b", "c", "ab", "bc", "j"), [(1, 1, 1, 2, 0, 1), (4, 2, 1, 2, 3, 3), (6, 4, 3, 8, 5, 7)]
)
def test_six_j_recouples_three_momenta(a, b, c, ab, bc, j):
    overlap = sum(
        clebsch_gordan(a, x, b, y, ab, x + y)
        * clebsch_gordan(ab, x + y, c, j - x - y, j, j)
        * clebsch_gordan(b, y, c, j - x - y, bc, j - x)
        * clebsch_gordan(a, x, bc, j - x, j, j)
        for x, y in product(projections(a), projections(b))
    )
    factor = (-1) ** ((a + b + c + j) // 2) * np.sqrt((ab + 1) * (bc + 1))
    assert abs(overlap) > 0.01
    assert factor * six_j(a, b, ab, c, j, bc) == pytest.approx(overlap, abs=1e-13)


def assert_same_values_and_zeros(values, exact):
    assert np.count_nonzero(exact) > 20
    np.testing.assert_allclose(values, exact, rtol=0, atol=1e-12 * abs(exact).max())
    np.testing.assert_array_equal(values == 0, exact == 0)


@pytest.mark.parametrize("large", [0, 3, 20, 58])
def test_arrays_of_coefficients_equal_the_exact_sums(large):
    near, small = range(2 * large, 2 * large + 20, 2), range(0, 2 * MAX_I + 4, 2)
    a, b, m, c = np.ix_(near, small, small, near[:3])
    exact = np.vectorize(clebsch_gordan)(*(one.astype(object) for one in (a, 0 * a, b, m, c, m)))
    assert_same_values_and_zeros(clebsch_gordans(a, 0, b, m, c), exact)
    momenta = np.ix_(near, small, near[:3], [1, 3], [2 * large + 3], range(1, 2 * MAX_I + 3, 2))
    exact = np.vectorize(six_j)(*(one.astype(object) for one in momenta))
    assert_same_values_and_zeros(six_js(*momenta), exact)


def test_arrays_of_coefficients_may_all_vanish():
    assert not clebsch_gordans([2, 4], 0, 2, 0, 10).any() and not six_js([0], 0, 2, 0, 0, 0).any()


@pytest.mark.parametrize("orbital", [0, 1, 4, 40])
def test_wigner_d_is_the_exponential_of_j_y(orbital):
    top = min(orbital, 5)
    up = raising(2 * orbital)
    centre = slice(orbital - top, orbital + top + 1)
    expected = expm(-0.8 * (up - up.T) / 2)[centre, centre]
    np.testing.assert_allclose(wigner_d(orbital, top, np.array([0.8]))[0], expected, atol=1e-12)


def test_polar_harmonics_match_scipy():
    x = np.linspace(-1, 1, 9)
    table = polar_harmonics(11, x)
    for n in range(12):
        for m in range(n + 1):
            norm = np.sqrt((n + 0.5) * factorial(n - m) / factorial(n + m))
            np.testing.assert_allclose(table[n, m], norm * lpmv(m, n, x), atol=1e-11)
