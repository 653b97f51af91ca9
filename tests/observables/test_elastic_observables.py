"""Elastic observables of given S matrices, against closed forms and second methods."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import factorial, lpmv

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.panels import gauss_legendre
from hpcags.observables.amplitude import elastic_amplitude
from hpcags.observables.eigenphases import eigenphases, wave_label
from hpcags.observables.elastic import cartesian_analysing_powers, elastic_observables
from hpcags.observables.laboratory import angles_behind, laboratory_observables
from hpcags.observables.legendre import legendre_coefficients
from hpcags.observables.spin import spin_coefficients
from hpcags.observables.totals import total_cross_sections
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody.basis.channels import ModelSpace, OpenChannel
from hpcags.threebody.solution import Block

KINEMATICS = Kinematics(10.0, 41.47, 2.2246)
ANGLES = np.array([0.0, 17.0, 55.0, 90.0, 121.0, 164.0, 180.0])
THETA = np.radians(ANGLES)


def make_block(two_j, parity, s_matrix, channels=None, elastic=False):
    channels = tuple(channels or ModelSpace().open_channels(two_j, parity))
    s_matrix = np.asarray(s_matrix, dtype=complex)
    loss = (1 - np.sum(abs(s_matrix) ** 2, axis=0)) * (not elastic)
    return Block(two_j, parity, channels, s_matrix, loss, loss / 2, None, {})


def blocks_from(function, two_j_max=7):
    return [
        make_block(two_j, parity, function(two_j, ModelSpace().open_channels(two_j, parity)))
        for two_j, parity in product(range(1, two_j_max + 1, 2), (1, -1))
    ]


@pytest.fixture(scope="module")
def blocks():
    """Symmetric, absorbing S matrices with strong mixing."""
    generator = np.random.default_rng(1)

    def random_s(two_j, channels):
        real, damping = generator.normal(size=(2, len(channels), len(channels)))
        return expm(0.5j * (real + real.T) - 0.05 * damping @ damping.T)

    return blocks_from(random_s)


def test_eq_3_5_equals_the_sum_over_spin_amplitudes(blocks):
    series = np.polynomial.legendre.legval(np.cos(THETA), legendre_coefficients(blocks, KINEMATICS))
    assert series == pytest.approx(elastic_observables(blocks, KINEMATICS, ANGLES)["dsigma"])


def test_totals_are_the_integral_and_the_forward_amplitude(blocks):
    totals = total_cross_sections(blocks, KINEMATICS)
    cosines, weights = gauss_legendre(12)
    dsigma = elastic_observables(blocks, KINEMATICS, np.degrees(np.arccos(cosines)))["dsigma"]
    forward = np.trace(elastic_amplitude(blocks, KINEMATICS, 0)[0]).imag / 6
    assert totals["sigma_elastic"] == pytest.approx(2 * np.pi * weights @ dsigma)
    assert totals["sigma_total"] == pytest.approx(40 * np.pi / KINEMATICS.q0 * forward)
    assert totals["sigma_breakup_direct"] == pytest.approx(totals["sigma_breakup"] / 2)


def test_total_keeps_its_digits_where_one_minus_re_s_cancels():
    kinematics = replace(KINEMATICS, e_lab=1e-16)
    s_matrix = np.diag([np.exp(-2j * 0.65 * kinematics.q0), 1])
    totals = total_cross_sections([make_block(1, 1, s_matrix, elastic=True)], kinematics)
    assert totals["sigma_total"] == pytest.approx(40 * np.pi * 0.65**2 / 3, rel=1e-10)


def plain_amplitude(blocks, theta):
    """Eq. (2.84) term by term, with SciPy's Legendre functions."""

    def harmonic(orbital, m, angle):
        if abs(m) > orbital:
            return 0.0
        norm = (2 * orbital + 1) / (4 * np.pi) * factorial(orbital - m) / factorial(orbital + m)
        return np.sqrt(norm) * lpmv(m, orbital, np.cos(angle))

    def wave(channel, two_j, two_m, state, angle):
        (orbital, two_s), two_ms = channel, sum(state)
        return (
            clebsch_gordan(2, state[0], 1, state[1], two_s, two_ms)
            * clebsch_gordan(2 * orbital, two_m - two_ms, two_s, two_ms, two_j, two_m)
            * harmonic(orbital, (two_m - two_ms) // 2, angle)
        )

    states = list(product((2, 0, -2), (1, -1)))
    total = np.zeros((6, 6), dtype=complex)
    for block in blocks:
        f = (block.s_matrix - np.eye(len(block.channels))) / (2j * KINEMATICS.q0)
        for two_m in range(-block.two_j, block.two_j + 1, 2):
            after, before = (
                np.array(
                    [[wave(c, block.two_j, two_m, s, a) for s in states] for c in block.channels]
                )
                for a in (theta, 0)
            )
            total += 4 * np.pi * after.T @ f @ before
    return total


def test_analysing_powers_are_the_spherical_tensors_of_the_madison_convention(blocks):
    m = plain_amplitude(blocks, np.radians(55))
    assert elastic_amplitude(blocks, KINEMATICS, 55)[0] == pytest.approx(m)

    def analysing_power(two_s, k, q):
        projections = range(two_s, -two_s - 1, -2)
        tensor = np.sqrt(2 * k + 1) * np.array(
            [
                [clebsch_gordan(two_s, right, 2 * k, 2 * q, two_s, left) for right in projections]
                for left in projections
            ]
        )
        operator = np.kron(tensor, np.eye(2)) if two_s == 2 else np.kron(np.eye(3), tensor)
        return np.trace(m @ operator @ m.conj().T) / np.trace(m @ m.conj().T)

    found = elastic_observables(blocks, KINEMATICS, 55)
    assert found["ay"][0] == pytest.approx(np.sqrt(2) * 1j * analysing_power(1, 1, 1))
    assert found["it11"][0] == pytest.approx(1j * analysing_power(2, 1, 1))
    for q in range(3):
        assert found[f"t2{q}"][0] == pytest.approx(analysing_power(2, 2, q))


def test_cartesian_analysing_powers_are_cross_sections_of_aligned_deuterons(blocks):
    """A deuteron with m = 0 along n scatters with dσ/dΩ (1 - Σ n_i n_j A_ij)."""
    plain = elastic_observables(blocks, KINEMATICS, ANGLES)
    a = cartesian_analysing_powers(plain)
    assert abs(a["axz"]).max() > 0.1
    for x, y, z in ((1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, 0.8), (0.48, 0.6, -0.64)):
        deuteron = np.array([(-x + 1j * y) / np.sqrt(2), z, (x + 1j * y) / np.sqrt(2)])
        scattered = elastic_amplitude(blocks, KINEMATICS, ANGLES) @ np.kron(deuteron, np.eye(2)).T
        along = x * x * a["axx"] + y * y * a["ayy"] + z * z * a["azz"] + 2 * x * z * a["axz"]
        expected = plain["dsigma"] * (1 - along)
        assert 5 * np.sum(abs(scattered) ** 2, axis=(1, 2)) == pytest.approx(expected)


def test_doublet_scattering_is_that_of_a_spin_one_half_particle():
    """g + h σ_y with the textbook g and h; in the doublet σ = -Σ/3 and S = 2Σ/3."""
    s_wave, p_half, p_three_halves = np.exp(2j * np.array([0.7, -0.2, 0.5]))
    doublet = [
        make_block(two_j, (-1) ** orbital, [[s]], [OpenChannel(orbital, 1)])
        for two_j, orbital, s in ((1, 0, s_wave), (1, 1, p_half), (3, 1, p_three_halves))
    ]
    g = (s_wave - 1 + (2 * p_three_halves + p_half - 3) * np.cos(THETA)) / 2j
    h = (p_three_halves - p_half) * np.sin(THETA) / 2
    intensity = abs(g) ** 2 + abs(h) ** 2
    polarisation = 2 * (g * h.conj()).real / intensity
    found = elastic_observables(doublet, KINEMATICS, ANGLES)
    assert found["dsigma"] == pytest.approx(10 * intensity / 3 / KINEMATICS.q0**2)
    assert found["ay"] == pytest.approx(-polarisation / 3)
    assert cartesian_analysing_powers(found)["ayd"] == pytest.approx(2 * polarisation / 3)


@pytest.mark.parametrize(
    "name",
    ["av18np-3MeV", "av18np-10MeV", "av18np-65MeV-small", "av18np-pd-10MeV", "av14-uix-pd-3MeV"],
)
def test_observables_of_computed_reference_s_matrices(name, computed_reference):
    (case,) = computed_reference(name)["energies"]
    stored = [
        make_block(
            int(2 * block["j"]),
            block["parity"],
            np.array(block["s_real"]) + 1j * np.array(block["s_imag"]),
            [OpenChannel(orbital, int(2 * spin)) for orbital, spin in block["channels"]],
        )
        for block in case["blocks"]
    ]
    kinematics = replace(
        KINEMATICS, e_lab=case["e_lab"], projectile=PROTON if "pd" in name else NEUTRON
    )
    totals = total_cross_sections(stored, kinematics)
    if "pd" in name:
        assert totals["sigma_breakup"] == pytest.approx(case["sigma_breakup"], rel=1e-3, abs=0.02)
    for key, values in elastic_observables(stored, kinematics, case["theta_cm"]).items():
        assert values == pytest.approx(case[key], rel=2e-5, abs=2e-5), key


@pytest.mark.parametrize("angles", [[-1], [181], [float("nan")], ["forward"]])
def test_bad_angles_are_refused(blocks, angles):
    with pytest.raises(InputError, match="angle"):
        elastic_observables(blocks, KINEMATICS, angles)


def test_no_scattering_gives_zeros():
    free = blocks_from(lambda two_j, channels: np.eye(len(channels)))
    for function in (elastic_observables, spin_coefficients):
        assert not np.any(list(function(free, KINEMATICS, ANGLES).values()))


def lab_angle(beam, observed):
    """From the velocities: the centre of mass moves at 1/3 or 2/3 of the beam's speed."""
    drift = 1 / 3 if beam == "n" else 2 / 3
    speed = 1 - drift if observed == beam else -drift
    return np.arctan2(abs(speed) * np.sin(THETA[1:-1]), drift + speed * np.cos(THETA[1:-1]))


@pytest.mark.parametrize("beam, observed", list(product("nd", repeat=2)))
def test_transfer_axes_in_pure_doublet_s_wave_scattering(beam, observed):
    """The polarisation keeps its direction in space, so only the laboratory axes turn."""
    found = spin_coefficients([make_block(1, 1, np.diag([1j, 1]))], KINEMATICS, ANGLES[1:-1])
    share = {"n": -1 / 3, "d": 2 / 3}
    size, angle = share[beam] * share[observed], lab_angle(beam, observed)
    expected = {"x_x": np.cos(angle), "z_z": np.cos(angle), "x_z": np.sin(angle), "y_y": 1}
    for key, value in (expected | {"z_x": -np.sin(angle)}).items():
        assert found[f"k_{beam}{observed}_{key}"] == pytest.approx(size * value)
    for axis in "xyz":
        assert found[f"c_{axis}_{axis}"] == pytest.approx(-2 / 3)


def test_tensor_transfer_of_a_central_force():
    central = blocks_from(
        lambda two_j, channels: np.diag([np.exp(1j * (c.orbital < 2)) for c in channels])
    )
    found, angle = spin_coefficients(central, KINEMATICS, ANGLES[1:-1]), lab_angle("d", "d")
    assert found["k_dd_yy_yy"] == pytest.approx(2)
    assert found["k_dd_xx_xx"] == pytest.approx(3 * np.cos(angle) ** 2 - 1)
    assert found["k_dd_xy_yz"] == pytest.approx(1.5 * np.sin(angle))
    assert found["k_dd_xz_xz"] == pytest.approx(1.5 * np.cos(2 * angle))


def test_transfers_obey_time_reversal(blocks):
    """In centre-of-mass helicity axes, K_A^B(i → o) = ± K_B^A(o → i), minus for xz and zx."""
    found = spin_coefficients(blocks, KINEMATICS, ANGLES[1:-1])

    def helicity(beam, observed):
        turn = (THETA if beam == observed else np.pi - THETA)[1:-1] - lab_angle(beam, observed)
        lab = np.array([[found[f"k_{beam}{observed}_{a}_{b}"] for b in "xz"] for a in "xz"])
        rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        return np.einsum("abt,cbt->tac", lab, rotation)

    for beam, observed in ("nn", "dd", "nd"):
        reverse = helicity(observed, beam).transpose(0, 2, 1) * [[1, -1], [-1, 1]]
        assert helicity(beam, observed) == pytest.approx(reverse)
    assert found["k_nd_y_y"] == pytest.approx(found["k_dn_y_y"])
    assert found["k_nd_y_yy"] == pytest.approx(found["k_dn_yy_y"])


def test_reflection_in_the_scattering_plane_ties_the_coefficients(blocks):
    """M commutes with σ_y (1 + 2 S_yy)/3, whose square is 1 (Bohr's theorem)."""
    found = spin_coefficients(blocks, KINEMATICS, ANGLES)
    ayy = cartesian_analysing_powers(elastic_observables(blocks, KINEMATICS, ANGLES))["ayy"]
    assert 9 * found["k_nn_y_y"] == pytest.approx(1 + 4 * ayy + 4 * found["k_dd_yy_yy"])


def test_correlations_are_cross_sections_of_polarised_states(blocks):
    """A neutron with spin along x on a deuteron with m = 1 along z."""
    state = np.kron([1, 0, 0], [1, 1]) / np.sqrt(2)
    polarised = 10 * np.sum(abs(elastic_amplitude(blocks, KINEMATICS, ANGLES) @ state) ** 2, axis=1)
    plain = elastic_observables(blocks, KINEMATICS, ANGLES)
    correlation = spin_coefficients(blocks, KINEMATICS, ANGLES)["c_x_z"]
    azz = cartesian_analysing_powers(plain)["azz"]
    assert polarised == pytest.approx(plain["dsigma"] * (1 + azz / 2 + 1.5 * correlation))


@pytest.mark.parametrize("beam", ["n", "d"])
def test_laboratory_cross_sections_conserve_flux_and_momentum(blocks, beam):
    angles = np.linspace(0, 180, 2001)
    lab = laboratory_observables(blocks, KINEMATICS, angles, beam)
    elastic = total_cross_sections(blocks, KINEMATICS)["sigma_elastic"]
    masses, momentum = {"neutron": 939.56563, "deuteron": 1875.61339}, 0
    for side, (particle, mass) in zip((1, -1), masses.items(), strict=True):
        theta, dsigma = np.radians(lab[f"theta_{particle}"]), lab[f"dsigma_{particle}"]
        if particle[0] != beam or beam == "n":  # a deuteron of the beam turns back at 30°
            flux = np.pi * abs(np.diff(np.cos(theta))) @ (dsigma[1:] + dsigma[:-1])
            assert flux == pytest.approx(elastic, rel=1e-5)
        energy = lab[f"energy_{particle}"]
        momentum += np.sqrt(energy * (energy + 2 * mass)) * np.exp(1j * side * theta)
    name, energy = ("neutron", 10) if beam == "n" else ("deuteron", 20)
    assert momentum == pytest.approx(np.sqrt(energy * (energy + 2 * masses[name])))
    assert lab["energy_neutron"] + lab["energy_deuteron"] == pytest.approx(energy)
    found = angles_behind(KINEMATICS, beam, lab[f"theta_{name}"][[500]])
    assert found[0] == pytest.approx(45) and found.size == (1 if beam == "n" else 2)


def rotation(a, b, degrees):
    generator = np.zeros((3, 3))
    generator[a, b], generator[b, a] = 1, -1
    return expm(generator * degrees * np.pi / 180)


@pytest.mark.parametrize("parity, order", [(1, [1, 0, 2]), (-1, [1, 2, 0])])
@pytest.mark.parametrize("elastic", [True, False])
def test_eigenphases_and_mixing_parameters_are_recovered(parity, order, elastic):
    mixing = {"epsilon": 21.0, "xi": -8.0, "eta": 3.0}
    mixing = {name: value * (1 if elastic else 1 + 0.2j) for name, value in mixing.items()}
    u = rotation(1, 2, mixing["epsilon"]) @ rotation(0, 2, mixing["xi"])
    u = (u @ rotation(0, 1, mixing["eta"]))[np.ix_(order, order)]
    phases = np.array([-30.0, 110.0 if parity == 1 else 70.0, 4.0])
    inelasticities = np.ones(3) if elastic else np.array([0.5, 0.9, 0.8])
    s_matrix = u.T @ np.diag(inelasticities * np.exp(2j * np.radians(phases))) @ u
    found = eigenphases(make_block(3, parity, s_matrix, elastic=elastic))
    assert found.labels == {1: ("2D3/2", "4S3/2", "4D3/2"), -1: ("2P3/2", "4P3/2", "4F3/2")}[parity]
    assert found.phases == pytest.approx(phases)
    assert found.inelasticities == pytest.approx(inelasticities)
    assert found.mixing == pytest.approx(mixing)


def test_small_blocks_have_only_their_own_mixing_parameters():
    tiny = eigenphases(make_block(1, -1, np.diag(np.exp([2e-20j, -4e-20j])), elastic=True))
    assert np.radians(tiny.phases) * 1e20 == pytest.approx([1, -2])
    assert tiny.mixing == {"epsilon": 0}
    assert list(eigenphases(make_block(1, 1, np.diag([0.5j, 1]))).mixing) == ["eta"]
    assert eigenphases(make_block(23, 1, [[1j]], [OpenChannel(10, 3)])).mixing == {}


def test_spectroscopic_labels():
    assert wave_label(OpenChannel(4, 3), 11) == "4G11/2"
    assert wave_label(OpenChannel(10, 3), 23) == "4M23/2"
    assert wave_label(OpenChannel(30, 1), 61) == "2[30]61/2"
