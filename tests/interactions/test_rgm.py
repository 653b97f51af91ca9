"""Appendix A against linear algebra on a mesh, and against the paper's closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import spherical_in

from hpcags.errors import InputError
from hpcags.interactions.base import Wave
from hpcags.interactions.rgm import NormKernel, Renormalised, block_diagonal, oscillator_states
from hpcags.numerics.panels import gauss_legendre

B = 0.55
GAMMA = 0.75 / B**2
NODES, WEIGHTS = gauss_legendre(70, 0, 20)
SCALE = NODES * np.sqrt(WEIGHTS)
X_N = {"singlet_even": 1 / 9, "triplet_even": 1 / 9, "singlet_odd": -7 / 3, "triplet_odd": -31 / 27}
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


def orthonormal(kernel):
    scale = np.tile(SCALE, len(kernel) // len(SCALE))
    return kernel * np.outer(scale, scale)


def inverse_root(exchange):
    """Λ N^(-1/2) Λ and Λ, by diagonalising K."""
    values, vectors = np.linalg.eigh(exchange)
    allowed = vectors[:, values < 1 - 1e-8]
    return allowed / np.sqrt(1 - values[values < 1 - 1e-8]) @ allowed.T, allowed @ allowed.T


@dataclass
class Gaussians:
    """A nonlocal force that couples every orbital of a wave."""

    p_max: float = 20
    hbar2_over_m: float = 41.47

    def matrix(self, wave, momenta):
        p = np.tile(momenta, len(wave.orbitals))
        form = p ** np.repeat(wave.orbitals, len(momenta)) * np.exp(-(p**2) / 5)
        return -30 * np.outer(form, form) * np.exp(-(np.subtract.outer(p, p) ** 2) / 9)


@pytest.mark.parametrize("tau", [1 / 3, -1 / 4])
@pytest.mark.parametrize("orbital", [0, 1, 4, 11])
def test_exchange_kernel_is_the_closed_form_a9(tau, orbital):
    p = np.array([1e-4, 0.3, 2, 7, 15])
    width = GAMMA * (1 - tau**2)
    gaussian = np.exp(-(1 + tau**2) * np.add.outer(p**2, p**2) / (4 * width))
    bessel = np.sign(tau) ** orbital * spherical_in(orbital, abs(tau) * np.outer(p, p) / width)
    expected = (2 * np.pi / width) ** 1.5 * gaussian * bessel / (2 * np.pi**2)
    assert np.allclose(NormKernel(GAMMA, tau, -1).exchange(orbital, p, p), expected, 1e-11, 0)


def test_oscillator_states_diagonalise_the_exchange_kernel():
    states = SCALE[:, None] * oscillator_states(GAMMA, 1, 6, NODES)
    exchange = orthonormal(NormKernel.of_baryons(B, -7 / 3).exchange(1, NODES, NODES))
    assert np.allclose(states.T @ states, np.eye(6), 0, 1e-12)
    assert np.allclose(states.T @ exchange @ states, np.diag(7 / 9 / 9 ** np.arange(6)), 0, 1e-12)


@pytest.mark.parametrize(
    ("tau", "x_n", "orbital", "forbidden"),
    [
        (1 / 3, 1 / 9, 0, 0),
        (1 / 3, 1 / 9, 2, 0),
        (1 / 3, -7 / 3, 1, 0),
        (1 / 3, -31 / 27, 1, 0),
        pytest.param(-1 / 4, -1, 0, 1, id="n-alpha S"),
        pytest.param(-1 / 4, -1, 1, 0, id="n-alpha P"),
        pytest.param(1 / 3, TURN * [-7 / 3, 0.5] @ TURN.T, 1, 0, id="coupled"),
        pytest.param(1 / 3, TURN * [-1, 1 / 9] @ TURN.T, 0, 1, id="coupled, forbidden"),
    ],
)
def test_series_agrees_with_diagonalisation(tau, x_n, orbital, forbidden):
    norm, where = NormKernel(GAMMA, tau, x_n), (orbital, NODES, NODES)
    root, allowed = inverse_root(orthonormal(norm.exchange(*where)))
    assert round(len(allowed) - np.trace(allowed)) == forbidden
    assert np.allclose(orthonormal(norm.root(*where)), root - allowed, 0, 1e-11)
    assert np.allclose(orthonormal(norm.forbidden(*where)), np.eye(len(root)) - allowed, 0, 1e-11)


@pytest.mark.parametrize(
    ("wave", "x_n"),
    [
        (Wave("np", 0, 1, 0), X_N),
        (Wave("np", 1, 1, 0), X_N),
        (Wave("nn", 1, 2, 1), X_N),
        pytest.param(Wave("np", 0, 0, 1), X_N | {"singlet_even": -1}, id="forbidden"),
    ],
)
def test_renormalised_force_is_equation_2_4(wave, x_n):
    born = Gaussians()
    force = Renormalised(born, B, x_n)
    exchange = [force.norm(wave).exchange(orbital, NODES, NODES) for orbital in wave.orbitals]
    root, _ = inverse_root(orthonormal(block_diagonal(exchange)))
    kinetic = np.diag(np.tile(born.hbar2_over_m * NODES**2, len(wave.orbitals)))
    expected = root @ (kinetic + orthonormal(born.matrix(wave, NODES))) @ root - kinetic
    assert np.allclose(orthonormal(force.matrix(wave, NODES)), expected, 0, 1e-5)


@pytest.mark.parametrize(
    ("b", "x_n", "message"),
    [
        (0, X_N, "size b"),
        (float("nan"), X_N, "size b"),
        (B, {"singlet_even": 0.1}, "triplet_odd"),
        (B, X_N | {"triplet_even": -1.5}, "x_n.triplet_even"),
        (B, X_N | {"singlet_odd": "7/3"}, "x_n.singlet_odd"),
    ],
)
def test_bad_cluster_data_are_refused(b, x_n, message):
    with pytest.raises(InputError, match=message):
        Renormalised(Gaussians(), b, x_n)


def test_a_negative_norm_is_refused():
    with pytest.raises(InputError, match="impossible for l = 0"):
        NormKernel.of_baryons(B, -7 / 3).root(0, NODES, NODES)
