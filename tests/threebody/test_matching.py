"""The matching on a two-body model: solved screened and matched, against solved directly.

The model's deuteron is Hulthén's, whose transform is known. SciPy integrates the radial equations.
"""

from functools import cache
from math import pi, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import digamma

from hpcags.kinematics import Kinematics
from hpcags.numerics.coulomb import coulomb_functions
from hpcags.system import PROTON, Projectile
from hpcags.threebody.matching import CoulombMatching, coulomb_scattering_length
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.screening import DeuteronDensity, screening

pytestmark = pytest.mark.filterwarnings("error")

HBAR2_OVER_M, BINDING, BETA = 41.47, 2.2246, 1.3
GAMMA = sqrt(BINDING / HBAR2_OVER_M)
GRID = momentum_grid(100, 8)
HULTHEN = 1 / ((GRID.nodes**2 + GAMMA**2) * (GRID.nodes**2 + BETA**2))[None]
HULTHEN /= sqrt(np.sum(GRID.weights * GRID.nodes**2 * HULTHEN**2))


def _kinematics(e_lab, projectile=PROTON):
    return Kinematics(e_lab, HBAR2_OVER_M, BINDING, projectile)


@cache
def _matching(e_lab, radius, projectile=PROTON):
    return CoulombMatching(GRID, HULTHEN, _kinematics(e_lab, projectile), radius)


@cache
def _folded(radius):
    """y U/e² as a function of y, by the trapezoidal rule; no radius means no screening."""
    x, y = np.linspace(0, 70, 2801), np.linspace(0, 90, 901)[:, None]
    density = (np.exp(-GAMMA * x) - np.exp(-BETA * x)) ** 2
    step = screening(np.sqrt(y**2 + 0.75 * x**2), radius) if radius else 1
    force = step * y / np.maximum(y, x / 2 + 1e-30)
    return CubicSpline(y[:, 0], force @ density / density.sum())


def _solve(e_lab, orbitals, strength, radius=None):
    """K relative to free waves if screened, else to Coulomb waves, with a Gaussian force added."""
    kinematics, orbitals, folded = _kinematics(e_lab), np.array(orbitals), _folded(radius)
    q, eta, size = kinematics.q0, kinematics.sommerfeld, orbitals.size
    start, end, strength = 0.01 * (1 + orbitals.min()), radius or 35, np.array(strength)

    def derivative(y, state):
        value, slope = state.reshape(2, size, size)
        diagonal = orbitals * (orbitals + 1) / y**2 + 2 * eta * q * folded(y) / y - q * q
        curvature = diagonal[:, None] * value + np.exp(-((y / 1.5) ** 2)) * strength @ value
        return np.ravel([slope, curvature])

    initial = np.ravel([np.eye(size), np.diag((orbitals + 1) / start)]).astype(complex)
    initial[size * size :] += np.ravel(start * (strength - q * q * np.eye(size))) / (
        2 * orbitals.repeat(size) + 3
    )
    solved = solve_ivp(derivative, (start, end), initial, "DOP853", rtol=1e-10, atol=1e-10)
    value, slope = solved.y[:, -1].reshape(2, size, size)
    waves = np.array(coulomb_functions(orbitals.max(), 0 if radius else eta, q * end))
    f, df, g, dg = waves[:, orbitals, None]
    return (df * value - f * slope / q) @ np.linalg.inv(g * slope / q - dg * value)


def _s_matrix(reactance):
    unit = np.eye(len(reactance))
    return (unit + 1j * reactance) @ np.linalg.inv(unit - 1j * reactance)


def _random_reactance(size, seed):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    return matrix + matrix.T


def test_screening_is_a_smooth_step():
    rho = np.array([0, 15, 15.03, 18.75, 22.5, 29.97, 30, 99])
    expected = [1, 1, 1, 459 / 512, 0.5, 0, 0, 0]
    np.testing.assert_allclose(screening(rho, 30), expected, atol=1e-7)


def test_the_density_of_both_waves_is_right_far_out():
    """The D wave p²/(p² + γ²)³ transforms to x² e^(-γx)/x, times a factor that the norm fixes."""
    p = GRID.nodes
    d_wave = p**2 / (p**2 + GAMMA**2) ** 3
    d_wave /= sqrt(np.sum(GRID.weights * p**2 * d_wave**2))
    density = DeuteronDensity.of(GRID, np.array([0.8 * HULTHEN[0], 0.6 * d_wave]), GAMMA)

    def moment(power):
        rates = np.array([2 * GAMMA, GAMMA + BETA, 2 * BETA])
        s_wave = [1, -2, 1] @ rates ** (-power - 1.0) / ([1, -2, 1] @ (1 / rates))
        factorial = np.prod(np.arange(1.0, power + 1))
        d_share = np.prod(np.arange(5.0, power + 5)) / (2 * GAMMA) ** power
        return 0.64 * factorial * s_wave + 0.36 * d_share

    for power in (1, 2, 4):
        assert density.probabilities @ density.distances**power == pytest.approx(
            moment(power), 2e-4
        )


@pytest.mark.parametrize(
    ("e_lab", "radius", "orbitals", "strength", "tolerance"),
    [
        (0.1, 45, [0], [[-2.0]], 1e-5),
        (3, 45, [0, 2], [[-1.0, 0.8], [0.8, -2.0]], 1e-5),
        (10, 30, [1, 1, 3], [[-2 - 0.5j, 0.3, 1], [0.3, 1, 0.5], [1, 0.5, -3 - 1j]], 1e-5),
        (135, 15, [4, 6], [[-2 - 0.5j, 1], [1, -1]], 1e-4),
        (350, 80, [9], [[-3.0]], 1e-5),
    ],
)
def test_matching_gives_the_direct_solution(e_lab, radius, orbitals, strength, tolerance):
    screened = _s_matrix(_solve(e_lab, orbitals, strength, radius))
    direct = _solve(e_lab, orbitals, strength)
    matching = _matching(e_lab, radius)
    assert np.abs(screened - _s_matrix(direct)).max() > 0.01
    np.testing.assert_allclose(
        matching.unscreen(orbitals, screened), _s_matrix(direct), rtol=0, atol=tolerance
    )
    np.testing.assert_allclose(matching.reactance(orbitals, screened), direct, atol=10 * tolerance)


@pytest.mark.parametrize(("e_lab", "orbitals"), [(0.001, [0, 1]), (0.0002, [1, 1])])
def test_tiny_reactances_keep_their_relative_accuracy(e_lab, orbitals):
    strength = [[-2.0, 0.8], [0.8, -3.5]]
    direct = _solve(e_lab, orbitals, strength)
    screened = _s_matrix(_solve(e_lab, orbitals, strength, 45))
    assert np.abs(direct).max() < 1e-12
    # δ is up to 1e4 times the short-ranged force's phase: take out this solver's error in it.
    own = np.arctan(np.diag(_solve(e_lab, orbitals, np.zeros((2, 2)), 45)))
    error = own - _matching(e_lab, 45).phases(orbitals)
    screened *= np.exp(-1j * (error[:, None] + error))
    np.testing.assert_allclose(_matching(e_lab, 45).reactance(orbitals, screened), direct, 5e-5)


@pytest.mark.parametrize(("e_lab", "radius", "orbital"), [(0.01, 80, 0), (3, 15, 1), (65, 20, 5)])
def test_the_folded_force_alone_gives_the_two_body_phases(e_lab, radius, orbital):
    matching = _matching(e_lab, radius)
    phases = matching.phases([orbital])
    screened, true = (_solve(e_lab, [orbital], [[0.0]], one).real for one in (radius, None))
    assert np.tan(phases) == pytest.approx(screened[0], rel=1e-4)
    found = matching.reactance([orbital], np.diag(np.exp(2j * phases)))
    np.testing.assert_allclose(found, true, rtol=5e-4)


@pytest.mark.parametrize("radius", [15, 80])
@pytest.mark.parametrize("e_lab", [0.001, 0.1, 3, 30, 350])
def test_noise_is_not_amplified_at_high_orbitals(e_lab, radius):
    matching = _matching(e_lab, radius)
    for lowest in range(3, 63):
        orbitals = [lowest, lowest, lowest + 2]
        phases = matching.phases(orbitals)
        quiet = matching.unscreen(orbitals, np.diag(np.exp(2j * phases)))
        # No size of the noise may meet the pole of (a + bK)⁻¹.
        for size in np.geomspace(1e-14, 1e-4, 6):
            noise = size * _random_reactance(3, lowest)
            box = _s_matrix(noise) * np.exp(1j * (phases[:, None] + phases))
            change = np.abs(matching.unscreen(orbitals, box) - quiet).max()
            assert change < 2.3 * np.abs(noise).max() + 1e-15
    if e_lab < 100:
        np.testing.assert_allclose(quiet, np.eye(3), rtol=0, atol=1e-12)


@pytest.mark.parametrize("e_lab", [0.001, 1, 350])
@pytest.mark.parametrize("orbitals", [[0, 2], [1, 1, 3], [14, 16, 16], [62, 64, 64]])
def test_symmetry_unitarity_and_the_limit_of_no_charge(e_lab, orbitals):
    unit = np.eye(len(orbitals))
    for box in (_s_matrix(_random_reactance(len(orbitals), 1)), -unit):
        true = _matching(e_lab, 30).unscreen(orbitals, box)
        np.testing.assert_allclose(true, true.T, rtol=0, atol=1e-12)
        np.testing.assert_allclose(true @ true.conj().T, unit, rtol=0, atol=1e-12)
        for charge in (0.0, 1e-15):
            neutral = _matching(e_lab, 30, Projectile("p", "helion", 1, charge))
            np.testing.assert_allclose(neutral.unscreen(orbitals, box), box, rtol=0, atol=1e-6)


@pytest.mark.parametrize("e_lab", [1e-5, 1e-3, 0.1, 100])
def test_scattering_length_inverts_the_effective_range_function(e_lab):
    kinematics = _kinematics(e_lab)
    eta, q = kinematics.sommerfeld, kinematics.q0
    h = digamma(1 + 1j * eta).real - np.log(eta)
    tangent = 2 * pi * eta / np.expm1(2 * pi * eta) * q / (-1 / 13.8 - 2 * eta * q * h)
    assert coulomb_scattering_length(kinematics, tangent) == pytest.approx(13.8, rel=1e-12)
    neutron = Kinematics(e_lab, HBAR2_OVER_M, BINDING)
    assert coulomb_scattering_length(neutron, -6.3 * q) == pytest.approx(6.3)
