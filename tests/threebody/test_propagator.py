"""The weights of the moving singularities against closed forms and adaptive quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre, xlogy

from hpcags.kinematics import Kinematics
from hpcags.numerics.panels import Panel, PanelMesh, gauss_legendre
from hpcags.threebody.basis.meshes import PRESETS, scattering_mesh
from hpcags.threebody.kernel.propagator import legendre_q, product_integrals, propagator_weights


@pytest.mark.parametrize("count", [4, 8, 30])
@pytest.mark.parametrize("x", [-40.0, -4.0, -1.3, -1.001, -0.7, 0.2, 0.999, 1.02, 1.6, 2.5])
def test_legendre_q_is_the_cauchy_integral_of_p(x, count):
    for k, value in enumerate(legendre_q(count, np.array([x]))[:, 0]):
        principal = quad(lambda y, k=k: eval_legendre(k, y), -1, 1, weight="cauchy", wvar=x)[0]
        expected = -principal / 2 - 0.5j * np.pi * (abs(x) < 1) * eval_legendre(k, x)
        assert value == pytest.approx(expected, abs=2e-9)


def logarithmic_moment(m, a, b, q):
    """I_m(a, b; q) of Eq. (B.6)."""
    plus, minus, width = (b + q) ** (m + 1), (b - q) ** (m + 1), (b - a) ** (m + 1)
    total = xlogy(minus, abs(b - q) / (b + q)) + xlogy(width - minus, abs(q - a) / (q + a))
    total += (plus - minus) * np.log((q + a) / (q + b))
    for r in range(m):
        total += ((b + q) ** (m - r) - (b - q) ** (m - r)) * (b - a) ** (r + 1) / (r + 1)
    return (-1) ** m * total / (m + 1)


def appendix_b(m, a, b, q, q_breakup):
    """Q^(0)_mμ(a, b) of Eqs. (B.7) to (B.9)."""
    on_shell = np.sqrt(0.75 * (q_breakup**2 - q**2))
    first, second = abs(on_shell - q / 2), on_shell + q / 2
    low, high = max(a, first), min(b, second)
    step = ((high - b) ** (m + 1) - (low - b) ** (m + 1)) / (m + 1) if high > low else 0
    logarithms = np.sign(on_shell - q / 2) * logarithmic_moment(m, a, b, first)
    return -0.5 * (logarithms - logarithmic_moment(m, a, b, second) + 1j * np.pi * step)


@pytest.mark.parametrize("q", [0.02, 0.3, 0.44, 0.7, 0.8, 0.895])
def test_product_integrals_match_the_closed_form_of_appendix_b(q):
    reach = 0.9
    mesh = PanelMesh([Panel(0, 0.4, 4), Panel(0.4, 0.75, 4), Panel(0.75, reach, 4)])
    integrals = product_integrals(8, 0.75 * reach**2, np.array([q]), mesh)[0, :, 0]
    for panel, weights in zip(mesh.panels, integrals.reshape(3, 4), strict=True):
        for m in range(4):
            expected = appendix_b(m, panel.lower, panel.upper, q, reach)
            summed = weights @ (panel.rule()[0] - panel.upper) ** m
            assert summed == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("row", [2, 12, 20, 30, 40, 50])
def test_weights_integrate_a_shifted_gaussian(row):
    """∫ d³q' f / (E + i0 - q² - q'² - q·q') is radial about q' = -q/2."""
    kinematics = Kinematics(40.0, 41.47, 2.2246)
    mesh = scattering_mesh(kinematics, PRESETS["fine"], 25.0)
    q, x = mesh.nodes[row], gauss_legendre(14)[0]
    weights = propagator_weights(kinematics.energy, np.array([q]), mesh, 14)[0]
    other = mesh.nodes[:, None]
    summed = np.sum(weights * np.exp(-(other**2 + q * other * x + q**2 / 4)))
    pair_energy = kinematics.energy - 0.75 * q**2
    root = np.sqrt(abs(pair_energy))
    if pair_energy > 0:
        regular = lambda p: -(p**2) * np.exp(-(p**2)) / (p + root)  # noqa: E731
        radial = quad(regular, 0, 9, weight="cauchy", wvar=root)[0]
        radial -= 0.5j * np.pi * root * np.exp(-pair_energy)
    else:
        radial = quad(lambda p: p**2 * np.exp(-(p**2)) / (pair_energy - p**2), 0, 9)[0]
    assert summed == pytest.approx(2 * radial, rel=2e-4)
