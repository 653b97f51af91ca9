"""The quark-model kernels against closed forms and direct integration; nothing here is fitted."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.special import dawsn

from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.quark import averages, fss2_reconstructed
from hpcags.interactions.quark.factors import factor, norm_factor
from hpcags.interactions.quark.hamiltonian import Boson, quark_force
from hpcags.interactions.quark.kernel import (
    BornKernel,
    class_structures,
    exchange_structures,
    spin_flavour_colour,
)
from hpcags.interactions.quark.operators import (
    DIRECT,
    EXCHANGE,
    INTERNAL,
    SPECTATORS_INSIDE,
    Charge,
    FlavourSector,
    Form,
    Spin,
    Term,
)
from hpcags.interactions.quark.overlap import Momenta, Overlap
from hpcags.interactions.quark.parameters import FITTED
from hpcags.interactions.quark.partial_waves import AngularMesh
from hpcags.interactions.rgm import oscillator_states
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics
from hpcags.numerics.panels import gauss_legendre

B = 0.6
GAMMA = 0.75 / B**2
SECTORS = [FlavourSector(w.pair, w.s, w.t) for pair in ("np", "nn") for w in waves_up_to(1, pair)]
SECTORS = sorted(set(SECTORS))
TRIPLET = FlavourSector("np", 1, 0)
Q_F, Q_I = np.array([0.9, -0.4, 1.3]), np.array([-0.7, 1.1, 0.6])
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SIGMA_1 = np.array([np.kron(sigma, np.eye(2)) for sigma in PAULI])
SIGMA_2 = np.array([np.kron(np.eye(2), sigma) for sigma in PAULI])
SPIN_SPIN = np.einsum("aij,ajk->ik", SIGMA_1, SIGMA_2)
SPIN_OF_FORM = {
    Form.N: Spin.VECTOR,
    Form.N_TOTAL: Spin.VECTOR,  # its factor is divided out, and this one vanishes in no class
    Form.K_K: Spin.TENSOR,
    Form.N_N: Spin.TENSOR,
}


def momenta_of(final, initial):
    lengths = np.linalg.norm([final, initial], axis=1)
    return Momenta(*lengths[:, None], np.array([final @ initial / lengths.prod()]))


MOMENTA = momenta_of(Q_F, Q_I)


def norm_kernel():
    """(A.8), for plane waves normalised to a delta function."""
    q, k = (Q_F + Q_I) / 2, Q_F - Q_I
    gaussian = np.exp(-(q @ q / 2 + k @ k / 2) / (2 * GAMMA))
    return (2 * np.pi / GAMMA * 9 / 8) ** 1.5 * gaussian / (2 * np.pi) ** 3


def tensor(dyad):
    """S12 of a dyad [a, b, …], as a matrix in the two spins."""
    operator = 3 * np.einsum("aij,bjk->abik", SIGMA_1, SIGMA_2)
    operator -= np.multiply.outer(np.eye(3), SPIN_SPIN)
    return np.einsum("ab...,abik->...ik", (dyad + dyad.swapaxes(0, 1)) / 2, operator)


def spin_orbit(vector):
    return 0.5j * np.einsum("a...,aik->...ik", vector, SIGMA_1 + SIGMA_2)


def structure_operators(final, initial):
    """The five operators of `averages`, from vectors [3, …]."""
    dyads = ((final, final), (initial, initial), (final, initial))
    orbit = spin_orbit(np.cross(final, initial, axis=0))
    return np.array([np.eye(4) + 0 * orbit, orbit, *(tensor(a[:, None] * b) for a, b in dyads)])


@pytest.mark.parametrize("sector", SECTORS)
def test_norm_factors_are_those_of_a21(sector):
    published = {(0, 1): 1 / 9, (1, 0): 1 / 9, (0, 0): -7 / 3, (1, 1): -31 / 27}
    assert norm_factor(sector) == pytest.approx(published[sector.s, sector.t], abs=1e-13)


@pytest.mark.parametrize("sector", SECTORS)
def test_the_classes_add_up_to_the_casimir_operators(sector):
    """Summed over all 15 pairs, each operator is a function of the total spin or isospin."""
    s, t = sector.s, sector.t
    totals = {
        (Charge.ISOSCALAR, Spin.CENTRAL): 15,
        (Charge.ISOSCALAR, Spin.SPIN_SPIN): 2 * s * (s + 1) - 9,
        (Charge.ISOSCALAR, Spin.VECTOR): 5 * s,
        (Charge.ISOSCALAR, Spin.TENSOR): s,
        (Charge.ISOVECTOR, Spin.CENTRAL): 2 * t * (t + 1) - 9,
        (Charge.NEUTRAL, Spin.CENTRAL): 2 * (sector.pair == "nn") - 3,
        (Charge.COLOUR, Spin.CENTRAL): -4,
    }
    for operator, total in totals.items():
        for classes, norm in (((INTERNAL, DIRECT), 1), (EXCHANGE, norm_factor(sector))):
            found = sum(factor(sector, quarks, *operator) for quarks in classes)
            assert found == pytest.approx(total * norm, abs=1e-11)


@pytest.mark.parametrize("sector", SECTORS)
def test_direct_pion_exchange_carries_five_thirds_squared(sector):
    spin, isospin = 4 * sector.s - 3, 4 * sector.t - 3
    for operator, value in ((Spin.SPIN_SPIN, spin), (Spin.TENSOR, sector.s)):
        found = factor(sector, DIRECT, Charge.ISOVECTOR, operator)
        assert found == pytest.approx((5 / 3) ** 2 * value * isospin)


@pytest.mark.parametrize("sector", SECTORS)
def test_confinement_cancels(sector):
    """r² is -(2π)³ ∇²δ(k), so its mean is minus the Laplacian of k's density at k = 0."""
    parts = []
    for quarks in EXCHANGE:
        overlap = Overlap(quarks, B)
        c2, v = MOMENTA.dot(overlap.centre, overlap.centre), overlap.k_variance
        spatial = (3 / v - c2 / v**2) * np.exp(-c2 / (2 * v)) / (2 * np.pi * v) ** 1.5
        colour = spin_flavour_colour(sector, quarks, Charge.COLOUR, Spin.CENTRAL)
        parts.append(colour * spatial * overlap.weight(MOMENTA))
    assert factor(sector, DIRECT, Charge.COLOUR, Spin.CENTRAL) == 0
    assert abs(np.sum(parts)) < 1e-11 * np.abs(parts).max()


def test_colour_magnetic_term_splits_nucleon_and_delta():
    alpha, mass = 1.7, 380.0
    gluon = Boson(Charge.COLOUR, 0, mass / HBAR_C).fermi_breit(alpha, 1, 1)
    (term,) = (term for term in gluon if term.spin is Spin.SPIN_SPIN)
    assert term.power == 0
    # Two spectators feel the force as in a free nucleon, times the norm kernel.
    density = Overlap(SPECTATORS_INSIDE, B).weight(MOMENTA) / (2 * np.pi) ** 3 / norm_kernel()
    nucleon = factor(TRIPLET, INTERNAL, term.charge, Spin.SPIN_SPIN) / 2
    delta = factor(TRIPLET, INTERNAL, term.charge, Spin.CENTRAL) / 2  # σi·σj = 1 in every pair
    expected = 2 / 3 * np.sqrt(2 / np.pi) * alpha * (HBAR_C / (mass * B)) ** 3 * mass
    assert term.strength * density * (delta - nucleon) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("sector", SECTORS)
@pytest.mark.parametrize("force", [partial(quark_force, FITTED), fss2_reconstructed.quark_force])
def test_exchange_kernel_is_hermitian(sector, force):
    def kernel(final, initial):
        momenta = momenta_of(final, initial)
        parts = exchange_structures(force, B, 41.47, momenta)(sector)
        return np.tensordot(parts[:, 0], structure_operators(final, initial)[: len(parts)], 1)

    assert np.allclose(kernel(Q_F, Q_I), kernel(Q_I, Q_F).conj().T, 1e-11, 1e-14)


TRANSFERS = np.arange(-15, 15.1, 0.6)


def component_integrals(quarks, q_f, q_i):
    """∫ φ_f φ_i times 1, Q, Q² and K at each k, in one Cartesian component, by the trapezium."""
    step = 0.8
    k, p0, p1, p3 = np.meshgrid(TRANSFERS, *3 * [np.arange(-8.8, 9, step)], indexing="ij")
    kick = [k * ((n == quarks.i) - (n == quarks.j)) for n in range(6)]
    p5 = q_i - p0 - p1 + kick[0] + kick[1] + kick[5]
    final = np.array([p0, p1, q_f - p0 - p1, p3, -q_f - p3 - p5, p5])
    initial = final - kick

    def nucleon(p):
        return np.exp(-(B**2) / 2 * ((p - p.mean(0)) ** 2).sum(0)) * (3**0.5 * B**2 / np.pi) ** 0.5

    states = nucleon(final[:3]) * nucleon(final[3:])
    states *= nucleon(initial[[0, 1, 5]]) * nucleon(initial[[3, 4, 2]])
    mean = ((final + initial)[quarks.i] - (final + initial)[quarks.j]) / 4
    factors = (1, mean, mean**2, (final[quarks.i] + final[quarks.j]) / 2)
    return np.array([(states * one).sum((1, 2, 3)) * step**3 for one in factors])


@cache
def integrated_operators(quarks, mass):
    """Each form times 1/(k² + mass²), integrated over the six-quark states."""
    along = np.array([component_integrals(quarks, *q) for q in zip(Q_F, Q_I, strict=True)])
    index = np.indices(3 * [TRANSFERS.size]).reshape(3, -1)
    k, (w, q, q2, total) = (
        TRANSFERS[index],
        np.array([along[a][:, index[a]] for a in range(3)]).swapaxes(0, 1),
    )
    q, q2 = q / w, q2 / w
    weight = w.prod(0) / ((k**2).sum(0) + mass**2) * (0.6 / (2 * np.pi)) ** 3
    n = np.cross(k, q, axis=0)
    turned = np.array([np.cross(k, axis[:, None], axis=0) for axis in np.eye(3)])
    nn = (n * weight) @ n.T + np.einsum("cap,cbp,cp->ab", turned, turned, (q2 - q**2) * weight)
    return {
        Form.ONE: weight.sum() * np.eye(4),
        Form.Q_SQUARED: q2.sum(0) @ weight * np.eye(4),
        Form.N_SQUARED: np.trace(nn) * np.eye(4),
        Form.N: spin_orbit(n @ weight),
        Form.N_TOTAL: spin_orbit(np.cross(k, total / w, axis=0) @ weight),
        Form.K_K: tensor((k * weight) @ k.T),
        Form.N_N: tensor(nn),
    }


def spatial_operator(quarks, form, mass):
    """What the program makes of one term, without its spin-flavour-colour factor."""
    term = Term(1, Charge.ISOVECTOR, SPIN_OF_FORM.get(form, Spin.SPIN_SPIN), form, mass)
    parts = class_structures(lambda _: [term], quarks, B, MOMENTA)(TRIPLET)[:, 0]
    parts /= spin_flavour_colour(TRIPLET, quarks, term.charge, term.spin)
    return np.tensordot(parts, structure_operators(Q_F, Q_I), 1)


@pytest.mark.parametrize("form", Form)
@pytest.mark.parametrize("quarks", EXCHANGE)
def test_each_exchange_class_agrees_with_a_numerical_integral(quarks, form):
    expected = integrated_operators(quarks, 2.0)
    scale = expected[Form.ONE][0, 0]
    assert np.allclose(spatial_operator(quarks, form, 2.0), expected[form], 1e-4, 1e-4 * scale)


def test_direct_class_is_the_force_folded_with_the_quark_densities():
    k, q = Q_F - Q_I, (Q_F + Q_I) / 6  # a quark has a third of the nucleon's momentum
    n, variance = np.cross(k, q), 1 / (6 * B**2)
    nn = np.outer(n, n) + variance * (k @ k * np.eye(3) - np.outer(k, k))
    operators = {
        Form.ONE: np.eye(4),
        Form.Q_SQUARED: (q @ q + 3 * variance) * np.eye(4),
        Form.N_SQUARED: np.trace(nn) * np.eye(4),
        Form.N: spin_orbit(n),
        Form.N_TOTAL: np.zeros((4, 4)),  # the two nucleons' momenta cancel
        Form.K_K: tensor(np.outer(k, k)),
        Form.N_N: tensor(nn),
    }
    folded = np.exp(-(B**2) * k @ k / 3) / (k @ k + 0.49) / (2 * np.pi) ** 3
    for form, operator in operators.items():
        assert np.allclose(spatial_operator(DIRECT, form, 0.7), folded * operator, 1e-11, 1e-16)


def test_means_of_the_massless_propagators():
    """⟨1/k²⟩ is Dawson's function, and ⟨k²/k⁴⟩ = f2 c² + 3g must be the same."""
    overlap = Overlap(EXCHANGE[3], B)
    momenta = Momenta(np.array([0.1, 2, 6, 10]), np.array([0.3, 1, 5, 9]), np.array([0.2]))
    c2, v = momenta.dot(overlap.centre, overlap.centre), overlap.k_variance
    radials = [averages.Radial(0, 1), averages.Radial(0, 2)]
    f0, _, f2, g = np.matmul(*averages.moments(overlap, radials, momenta))
    expected = dawsn(np.sqrt(c2 / (2 * v))) * np.sqrt(2 / (v * c2))
    assert np.allclose([f0[0], f2[1] * c2 + 3 * g[1]], expected, 1e-9, 0)


def test_exchange_kinetic_energy_in_oscillator_states():
    """The oscillator Hamiltonian commutes with P36, so G = X_N τ^N h0 with N the fewer quanta."""
    p, w = gauss_legendre(60, 0, 14)
    nothing = [Term(0, Charge.ISOSCALAR, Spin.CENTRAL, Form.ONE, 3.0)]
    kernel = BornKernel(lambda _: nothing, B, 41.47, 14).matrix(Wave("np", 0, 1, 0), p)
    states = oscillator_states(GAMMA, 1, 3, p)
    weighted = states.T * w * p**2
    quanta = 1 + 2 * np.minimum.outer(range(3), range(3))
    expected = -7 / 3 / 3**quanta * (weighted * 41.47 * p**2 @ states)
    assert np.allclose(weighted @ kernel @ weighted.T, expected, 0, 1e-6)


@pytest.mark.parametrize("wave", [w for w in waves_up_to(2) if w.s], ids=str)
def test_partial_waves_agree_with_integration_over_both_spheres(wave):
    cosine, weight = (np.repeat(values, 12) for values in gauss_legendre(6))
    azimuth, sine = np.tile(np.arange(12) * np.pi / 6, 6), np.sqrt(1 - cosine**2)
    unit = np.array([sine * np.cos(azimuth), sine * np.sin(azimuth), cosine])
    triplet = {1: [1, 0, 0, 0], 0: [0, 0.5**0.5, 0.5**0.5, 0], -1: [0, 0, 0, 1]}

    def harmonic(orbital):
        """|(l 1) j, m = j⟩ times the quadrature weights."""
        polar, total = polar_harmonics(orbital, cosine)[orbital], 0
        for m_s, m in ((m_s, wave.j - m_s) for m_s in triplet if abs(wave.j - m_s) <= orbital):
            y = polar[abs(m)] * np.exp(1j * m * azimuth) * (-1) ** min(m, 0) / np.sqrt(2 * np.pi)
            coupling = clebsch_gordan(2 * orbital, 2 * m, 2, 2 * m_s, 2 * wave.j, 2 * wave.j)
            total = total + coupling * np.outer(y * weight * np.pi / 6, triplet[m_s])
        return total

    def functions(x):
        return np.array([1 + x, x - 2 * x**2, 2 + x**3, 1 - 3 * x, x + x**2])

    final, initial = np.broadcast_arrays(1.3 * unit[:, :, None], 0.8 * unit[:, None])
    operator = np.einsum(
        "sab,sabik->aibk", functions(unit.T @ unit), structure_operators(final, initial)
    )
    states = np.array([harmonic(orbital) for orbital in wave.orbitals])
    expected = np.einsum("lai,aibk,mbk->lm", states.conj(), operator, states, optimize=True)
    mesh = AngularMesh(np.array([0.8, 1.3]), 6, 20, 1.0)
    found = mesh.matrix(wave, mesh.project(functions(mesh.momenta.cosine)))[1::2, ::2]
    assert np.allclose(found, expected, 0, 1e-10)


def term_operator(term, final, initial):
    k, q = final - initial, (final + initial) / 2
    n = np.cross(k, q)
    spin = SPIN_SPIN if term.spin is Spin.SPIN_SPIN else np.eye(4)
    operator = {
        Form.ONE: spin,
        Form.Q_SQUARED: q @ q * spin,
        Form.N_SQUARED: n @ n * spin,
        Form.N: spin_orbit(n),
        Form.K_K: tensor(np.outer(k, k)),
        Form.N_N: tensor(np.outer(n, n)),
    }[term.form]
    return term.strength / (4 * np.pi * HBAR_C) * operator / (k @ k + term.mass**2) ** term.power


@pytest.mark.parametrize("kind", ["scalar", "vector", "gluon"])
def test_quark_force_is_the_expansion_of_the_dirac_amplitude(kind):
    """On the energy shell and to order 1/m². The mesons have the factor m/E of minimal
    relativity, and the gluon has the Fermi-Breit factor (m/E)²."""
    m, mass = 100.0, 0.0 if kind == "gluon" else 1.5
    g, f = (1, 0) if kind == "gluon" else (0.7, 1.1)
    final, initial = Q_F, Q_I * np.linalg.norm(Q_F) / np.linalg.norm(Q_I)
    energy = np.sqrt(m**2 + final @ final)

    def currents(sign):
        """ū u and ū Γ^μ u of one quark, with Gordon's form of the tensor coupling."""
        left, right = (np.tensordot(sign * p, PAULI, 1) / (energy + m) for p in (final, initial))
        scalar = np.eye(2) - left @ right
        vector = np.array([np.eye(2) + left @ right, *(s @ right + left @ s for s in PAULI)])
        total = np.append(2 * energy, sign * (final + initial))
        vertex = (g + f) * vector - f / (2 * m) * np.multiply.outer(total, scalar)
        return np.array([scalar, *vertex]) * (energy + m) / (2 * m)

    products = [np.kron(a, b) for a, b in zip(currents(1), currents(-1), strict=True)]
    amplitude = -(g**2) * products[0] if kind == "scalar" else products[1] - sum(products[2:])
    amplitude *= (m / energy) ** (2 if kind == "gluon" else 1)
    amplitude /= np.sum((final - initial) ** 2) + mass**2
    boson = Boson(Charge.ISOSCALAR, mass, m)
    terms = {
        "scalar": boson.scalar(g**2),
        "vector": boson.vector(g, f),
        "gluon": boson.fermi_breit(1, 1, 1),
    }[kind]
    expansion = sum(term_operator(term, final, initial) for term in terms)
    assert np.abs(expansion - amplitude).max() < 1e-3 / m**2


def test_both_spin_orbit_forces_of_the_gluon_are_those_of_moving_dirac_quarks():
    """The pair has the total momentum 2K; the terms of first order in the spins are compared."""
    m, total = 100.0, np.array([0.8, 0.5, -1.2])
    final, initial = Q_F, Q_I * np.linalg.norm(Q_F) / np.linalg.norm(Q_I)
    k = final - initial

    def current(sign):
        """u† u and u† α u, for spinors with u† u = 1."""
        momenta = total + sign * np.array([final, initial])
        energies = np.sqrt(m**2 + (momenta**2).sum(1))
        left, right = np.tensordot(momenta / (energies + m)[:, None], PAULI, 1)
        vector = np.array([np.eye(2) + left @ right, *(s @ right + left @ s for s in PAULI)])
        return vector * np.sqrt((energies + m) / (2 * energies)).prod()

    density, *currents = (np.kron(a, b) for a, b in zip(current(1), current(-1), strict=True))
    amplitude = density - sum(currents)
    gluon = Boson(Charge.COLOUR, 0.0, m)
    (symmetric,) = (term for term in gluon.fermi_breit(1, 1, 1) if term.spin is Spin.VECTOR)
    (antisymmetric,) = gluon.antisymmetric_spin_orbit(1)
    assert antisymmetric[2:] == (Spin.DIFFERENCE, Form.N_TOTAL, 0.0, 1)
    for term, spins, momentum in (
        (symmetric, SIGMA_1 + SIGMA_2, (final + initial) / 2),
        (antisymmetric, SIGMA_1 - SIGMA_2, total),
    ):
        found = np.einsum("aij,ji->a", spins, amplitude) / 4  # the coefficient of spins/2
        expected = 1j * term.strength / (4 * np.pi * HBAR_C) * np.cross(k, momentum)
        assert np.allclose(found, expected, 1e-3, 0)


@pytest.mark.parametrize("quarks", [DIRECT, *EXCHANGE])
def test_the_factor_of_the_spin_difference_is_that_of_single_spins(quarks):
    """(σi ± σj)/2 add up to σi, and a quark's spin has the same factor whatever its partner."""
    sector, charge = FlavourSector("np", 1, 1), Charge.ISOSCALAR
    own = sum(factor(sector, quarks, charge, spin) for spin in (Spin.VECTOR, Spin.DIFFERENCE))
    alone = factor(sector, quarks._replace(j=quarks.i), charge, Spin.VECTOR)
    assert own == pytest.approx(alone, abs=1e-12) and alone != 0
