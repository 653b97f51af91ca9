"""The contact terms e0 to e13, against their momentum-space form and against the t-matrix."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import hpcags
from hpcags.interactions.local import bessel_transform
from hpcags.interactions.models import built_in
from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.interactions.three_nucleon.contact import ContactForce
from hpcags.parallel.team import Team
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.box.sizes import BoxSizes
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.terms.base import TermContext
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm

NAMES = [f"e{number}" for number in range(1, 14)]

# (2 S_c, 2J): w, and the factors of E1 to E13 in the first-order element of that P wave. Derived
# from the momentum-space operators; the first and last rows are second hand (arXiv:2601.19033).
P_WAVES = {
    (1, 1): "1/2  1 -1 -1 3  0 0  1/2  -1/2  7/6 -5/2 -5/6 -1/2 3/2",
    (1, 3): "1/2  1 -1 -1 3  0 0 -1/4   1/4 -1/3 -1    2/3 -2   0",
    (3, 1): "1    1  0  1 0 -5 0  5/4 -15/4  2/3  2    2/3  2  -2",
    (3, 3): "1    1  0  1 0  4 0  1/2  -3/2 -5/6 -5/2 -5/6 -5/2 5/2",
    (3, 5): "1    1  0  1 0 -1 0 -3/4   9/4  0    0    0    0   0",
}


class WideTerm(ThreeNucleonTerm):
    @classmethod
    def box_sizes(cls, hamiltonian, q0):
        return BoxSizes(10, (14, 14), (1e3, 1e3), (15, 15), (30, 12, 6), 1e-6, np.inf)


@pytest.fixture(scope="module")
def elements(forces):
    """elements(two_j, parity): the states x^m y^n |γ⟩ of degree m + n ≤ 2, and O[k, state, state].

    Between two states of total degree 2 the regulator drops out, since it is 1 - O(k⁴).
    """
    contact = ThreeNucleonForce((ContactForce(500.0),))
    hamiltonian = Hamiltonian(forces("mt13", 3, "full", "coarse"), contact)
    term = WideTerm(TermContext(hamiltonian, None, Team(), np.float64))

    def power(basis, exponent):
        radii, weights = basis.quadrature()
        return (weights * radii**exponent) @ basis.at(radii)

    @cache
    def of_block(two_j, parity):
        channels = [one for one in hamiltonian.space.channels(two_j, parity) if sum(one[:2]) <= 2]
        states = [
            (channel, channel.pair_orbital + more_x, channel.spectator_orbital + more_y)
            for channel in channels
            for more_x, more_y in ((0, 0), (2, 0), (0, 2))
            if sum(channel[:2]) + more_x + more_y <= 2
        ]
        waves = np.zeros((len(states), len(channels), *term.box.scale.shape))
        for wave, (channel, m, n) in zip(waves, states, strict=True):
            along = power(term.box.pair, m), power(term.box.spectator, n)
            wave[channels.index(channel)] = np.outer(*along)
        acted = [one.total for one in term.slopes(channels, two_j, NAMES)(waves)]
        return states, np.einsum("kigab,jgab->kij", acted, waves)

    return of_block


def test_the_p_waves_in_first_order(elements):
    found, expected = [], []
    for (two_spin, two_j), row in P_WAVES.items():
        states, matrices = elements(two_j, -1)
        index = states.index(((1, 0, 1, 1, 0, two_spin, 1), 0, 1))  # a deuteron, and y Y_1
        weight, *factors = map(Fraction, row.split())
        found.append(matrices[:, index, index])
        expected.append([float(weight * factor) for factor in factors])
    assert found[-1][0] > 0  # ∫ ∇²δ |Ψ|² = 2 |∇Ψ|²
    np.testing.assert_allclose(np.array(found) / found[-1][0], expected, atol=0.01)


@pytest.mark.parametrize(("two_isospin_max", "rank"), [(3, 13), (1, 11)])
def test_the_rank_of_the_operators(elements, two_isospin_max, rank):
    """Published (arXiv:1102.4799, and 1811.09398 for total isospin ½)."""
    columns = []
    for block in ((1, 1), (1, -1), (3, -1), (5, -1)):
        states, matrices = elements(*block)
        degrees = np.array([m + n for _, m, n in states])
        kept = np.array([channel.two_isospin <= two_isospin_max for channel, _, _ in states])
        columns.append(matrices[:, (degrees + degrees[:, None] == 2) & kept & kept[:, None]])
    values = np.linalg.svd(np.hstack(columns), compute_uv=False)
    assert (
        np.count_nonzero(values > 5e-3 * values[0])
        == np.count_nonzero(values > 5e-4 * values[0])
        == rank
    )


def spin_orbit_well(distances):
    return -40 * np.exp(-((distances / 1.3) ** 2))  # MeV


class WithSpinOrbit:
    """N2LOopt with w(r) L·S added."""

    def __init__(self):
        self._force = built_in("n2lo-opt")
        self.hbar2_over_m, self.p_max = self._force.hbar2_over_m, 8.0

    def matrix(self, wave, momenta):
        def radial(final, initial, radii):
            l_dot_s = (wave.j * (wave.j + 1) - final * (final + 1) - wave.s * (wave.s + 1)) / 2
            return (final == initial) * l_dot_s * spin_orbit_well(radii)

        return self._force.matrix(wave, momenta) + bessel_transform(radial, wave, momenta)


class PairSpinOrbit(ContactForce):
    """The same force with W = w/2, in place of the terms of e7 and e8."""

    def spin_orbit(self, positions):
        distances = np.linalg.norm(positions - positions[:, [1, 2, 0]], axis=-1)
        return np.multiply.outer([0.5, 0, 0], spin_orbit_well(distances))


def test_a_spin_orbit_force_binds_alike_in_the_box_and_in_the_t_matrix(forces, monkeypatch):
    """The box shares its force out evenly, which costs 9 keV with I ≤ 2 and 3 keV with I ≤ 4."""
    pair = forces("n2lo-opt", 4)
    changed = PairForces(WithSpinOrbit(), pair.space, pair.sizes)
    before, in_t = (
        ground_state(Hamiltonian(one), Team()).binding_energy for one in (pair, changed)
    )
    sizes = BoxSizes(14, (16, 16), (3, 5), (15, 15), (26, 14, 5), 1e-3, np.inf)
    monkeypatch.setattr(ThreeNucleonTerm, "box_sizes", lambda *_: sizes)
    force = ThreeNucleonForce((PairSpinOrbit(500.0).with_values({"e7": 1.0}),))
    assert abs(in_t - before) > 0.3
    assert ground_state(Hamiltonian(pair, force), Team()).binding_energy == pytest.approx(
        in_t, abs=4e-3
    )


@pytest.mark.parametrize(("pair_force", "model"), [("mt13", "none"), ("nnlo-sat", "chiral")])
def test_they_add_to_any_force_in_a_bound_state(pair_force, model):
    """With the nonlocal force, the two parts have a box each."""

    def triton(**constants):
        settings = {
            "interaction": {"model": pair_force, "isospin": "np"},
            "three_nucleon": {"model": model, **constants},
            "basis": {"i_max": 3},
            "mesh": {"preset": "coarse"},
        }
        return hpcags.triton(settings)

    without, with_terms = triton(), triton(e0=-0.3, e5=0.1, e7=1.0)
    assert abs(with_terms.binding_energy - without.binding_energy) > 0.05
    assert abs(with_terms.doublet_scattering_length - without.doublet_scattering_length) > 0.03
    parts = with_terms.kinetic_energy + with_terms.pair_energy + with_terms.three_nucleon_energy
    assert parts == pytest.approx(-with_terms.binding_energy, abs=0.01)
