"""Wave functions made of Gaussians, against closed forms and an explicit sum over permutations."""

import pickle
from math import pi, sqrt

import numpy as np
import pytest
from explicit_states import isospin_state, spin_angle_state

from hpcags.errors import InputError
from hpcags.numerics.panels import gauss_legendre
from hpcags.threebody.basis.channels import SINGLET, Channel, ModelSpace
from hpcags.threebody.wave_function import WaveFunction, kinetic_energy, pair_energy, rms_radius
from hpcags.twobody.deuteron import DEUTERON
from hpcags.twobody.grid import momentum_grid

S_WAVES = (Channel(0, 0, 0, 0, 1, 1, 1), Channel(0, 0, 1, 1, 0, 1, 1))
WIDTH = 0.8  # fm²


def _oscillator(shares):
    def component(p, q):
        return np.multiply.outer(shares, np.exp(-WIDTH * (p[:, None] ** 2 + 0.75 * q**2)))

    return WaveFunction.of(S_WAVES, component, 30, 10)


@pytest.fixture(scope="module")
def oscillator():
    """The ground state of an oscillator. 1 + P removes the part of mixed symmetry, (1, 1)."""
    return _oscillator([7.0, -3.0])


def _mixed_component(channels):
    rng = np.random.default_rng(5)
    sizes, first, second = rng.uniform([-1, 0.5, 0.4], [1, 1, 0.9], (len(channels), 3)).T
    spectator, pair = np.array([channel[:2] for channel in channels]).T

    def radial(p, q):
        """ψ[…, channel] at pairs of momenta."""
        p, q = p[..., None], q[..., None]
        threshold = (p / 1.3) ** pair * (q / 1.3) ** spectator
        return sizes * threshold * np.exp(-first * p**2 - second * q**2)

    return radial


@pytest.fixture(scope="module")
def mixed():
    """A component with something in every channel, and its wave function."""
    channels = tuple(ModelSpace(2, None, "full").channels(1, 1))
    radial = _mixed_component(channels)
    state = WaveFunction.of(channels, lambda p, q: np.moveaxis(radial(p[:, None], q), -1, 0), 9, 9)
    return radial, state


def _explicit(channels, radial, p, q, permuted=True):
    """Ψ[M, spins, isospins, point] at the vectors p and q [(x, z), point], with M = ±½."""
    momenta = (p - q / 2, -p - q / 2, q)
    total = 0
    for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1))[: 3 if permuted else 1]:
        pair, spectator = (momenta[order[0]] - momenta[order[1]]) / 2, momenta[order[2]]
        values = radial(np.hypot(*pair), np.hypot(*spectator)).T
        spins = [
            [spin_angle_state(channel, 1, two_m, pair, spectator) for two_m in (1, -1)]
            for channel in channels
        ]
        isospins = [isospin_state(channel) for channel in channels]
        spin, isospin = ("".join(axes[index] for index in order) for axes in ("abc", "def"))
        total += np.einsum(f"gx,gm{spin}x,g{isospin}->mabcdefx", values, spins, isospins)
    return total.reshape(2, 8, 8, -1)


def test_the_oscillator_has_its_closed_forms(oscillator):
    assert kinetic_energy(oscillator) == pytest.approx(3 / (2 * WIDTH), rel=1e-6)
    assert rms_radius(oscillator) == pytest.approx(sqrt(2 / 9 * 4.5 * WIDTH), rel=1e-5)
    expected = {"S": 100, "S'": 0, "P": 0, "D": 0}
    assert oscillator.probabilities == pytest.approx(expected, abs=1e-5)
    p, q = np.array([0, 0.4, 1.9]), np.array([0.1, 1.0])
    peak = sqrt(8 * (sqrt(3) * WIDTH) ** 3 / pi)
    triplet = peak * np.exp(-WIDTH * (p[:, None] ** 2 + 0.75 * q**2))
    np.testing.assert_allclose(oscillator.at(p, q), [-triplet, triplet], atol=1e-5)


def test_sign_and_size_of_the_component_do_not_matter(oscillator):
    np.testing.assert_allclose(_oscillator([-0.7, 0.3]).values, oscillator.values, atol=1e-12)


def test_a_space_part_of_mixed_symmetry_is_s_prime():
    """p² - 3q²/4 adds up to zero over the three permutations."""

    def component(p, q):
        pair, spectator = p[:, None] ** 2, 0.75 * q**2
        return np.multiply.outer([1, 0.2], (pair - spectator) * np.exp(-pair - spectator))

    probabilities = WaveFunction.of(S_WAVES, component, 10, 10).probabilities
    assert probabilities == pytest.approx({"S": 0, "S'": 100, "P": 0, "D": 0}, abs=1e-4)


def test_a_separable_force_in_the_oscillator(oscillator):
    grid = momentum_grid(20, 8)
    form = np.exp(-0.3 * grid.nodes**2)
    overlap = sqrt(pi) / 4 * (2 * WIDTH) ** 1.5 / (WIDTH + 0.3) ** 3  # ⟨form|pair's state⟩²
    potentials = {DEUTERON: ((0,), -2 * np.outer(form, form))}
    assert pair_energy(oscillator, grid, potentials) == pytest.approx(-3 * overlap, rel=1e-5)
    potentials[SINGLET] = ((0,), 5 * np.outer(form, form))
    assert pair_energy(oscillator, grid, potentials) == pytest.approx(4.5 * overlap, rel=1e-5)


def test_values_are_the_projections_of_the_explicit_sum(mixed):
    radial, state = mixed
    scale = state.faddeev[0, 0, 0] / radial(state.p[:1], state.q[:1])[0, 0]
    cosines, weights = gauss_legendre(16)
    momenta = np.array([[0.3, 1.4], [1.1, 0.6], [0.8, 1.7]])
    p = (np.array([np.sqrt(1 - cosines**2), cosines])[:, None] * momenta[:, :1]).reshape(2, -1)
    q = np.outer([0, 1], momenta[:, 1].repeat(cosines.size))
    whole = _explicit(state.channels, radial, p, q)
    found = np.array([state.at(*pair) for pair in momenta]).T
    for channel, values in zip(state.channels, found, strict=True):
        bra = _explicit([channel], lambda p, q: np.ones((p.size, 1)), p, q, permuted=False)
        projection = 4 * pi**2 * (bra * whole).sum(axis=(0, 1, 2)).reshape(3, -1) @ weights
        np.testing.assert_allclose(values, scale * projection, rtol=0, atol=2e-5)


def test_norm_and_shares_are_those_of_the_explicit_sum(mixed):
    radial, state = mixed
    scale = state.faddeev[0, 0, 0] / radial(state.p[:1], state.q[:1])[0, 0]
    rules = gauss_legendre(18, 0, 4.5), gauss_legendre(18, 0, 5), gauss_legendre(10)
    p, q, x = (one.ravel() for one in np.meshgrid(*(rule[0] for rule in rules), indexing="ij"))
    weights = np.einsum("i,j,k->ijk", *(rule[1] for rule in rules)).ravel() * (2 * pi * p * q) ** 2
    vectors = p * np.array([np.sqrt(1 - x**2), x]), np.outer([0, 1], q)
    whole = scale * _explicit(state.channels, radial, *vectors)
    density = weights * (whole**2).sum(axis=(0, 1, 2))
    assert density.sum() == pytest.approx(1, rel=1e-4)
    assert density @ (p**2 + 0.75 * q**2) == pytest.approx(kinetic_energy(state), rel=1e-4)

    def percent(values):
        return 100 * np.sum(values**2 * weights)

    # Isospin 3/2 is the part that is symmetric in the three isospins.
    symmetric = isospin_state(Channel(0, 0, 0, 0, 1, 1, 3)).ravel()
    three_halves = percent(np.einsum("i,msix->msx", symmetric, whole))
    assert state.isospin_three_halves_percent == pytest.approx(three_halves, abs=0.01)
    assert sum(state.probabilities.values()) == pytest.approx(100)


def test_pair_energy_of_the_identity_counts_the_channels(mixed):
    """V = δ(p - p')/p² times a weight for each (T, λ) shows the order of the matrix's blocks."""
    _, state = mixed
    grid = momentum_grid(9, 10)
    delta = np.diag(1 / (grid.weights * grid.nodes**2))
    wave = SINGLET._replace(s=1, j=2)
    strengths = {(1, 1): 1.0, (1, 3): 2.0, (3, 1): -4.0, (3, 3): 7.0}
    potentials = {wave: ((1, 3), np.kron(np.diag(list(strengths.values())), delta))}
    measures = state.p_weights * state.p**2, state.q_weights * state.q**2
    expected = sum(
        3 * strengths[channel.two_isospin, channel.pair_orbital] * (measures[0] @ values**2)
        for channel, values in zip(state.channels, state.values, strict=True)
        if channel.wave == wave
    )
    assert pair_energy(state, grid, potentials) == pytest.approx(expected @ measures[1])


def test_radius_with_centrifugal_terms():
    """(p·q) e^(-K²) in the pair's P wave: like each state of two quanta, ⟨ρ²⟩ is 5/3 as large."""

    def component(p, q):
        return (np.outer(p, q) * np.exp(-WIDTH * (p[:, None] ** 2 + 0.75 * q**2)))[None] * shares

    shares = np.array([0, 1.0])[:, None, None]
    state = WaveFunction.of((S_WAVES[1], Channel(1, 1, 0, 1, 0, 1, 1)), component, 10, 10)
    assert rms_radius(state) == pytest.approx(sqrt(5 / 3 * WIDTH), rel=1e-5)


def test_interpolation_and_printing(oscillator):
    copy = pickle.loads(pickle.dumps(oscillator))
    np.testing.assert_allclose(copy.at(copy.p, copy.q), oscillator.values, atol=1e-12)
    assert oscillator.at(0.5, [0.1, 0.2, 0.3]).shape == (2, 3)
    assert not oscillator.at(31, 1).any()
    with pytest.raises(InputError, match="0 or more"):
        oscillator.at(-1, 1)
    assert "2 channels" in repr(oscillator) and "S 100.00 %" in repr(oscillator)
