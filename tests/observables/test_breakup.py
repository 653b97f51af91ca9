"""The S-curve, the plane-wave breakup amplitude and the fivefold cross section."""

from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import factorial, lpmv
from scipy.stats import qmc

from hpcags.errors import InputError
from hpcags.interactions.models import built_in
from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan
from hpcags.observables.breakup import breakup_observables
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.s_curve import CurvePoints, Detectors, SCurve
from hpcags.observables.totals import total_cross_sections
from hpcags.parallel.team import Team
from hpcags.results.breakup import BreakupMethods
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.scattering import ScatteringProblem

KINEMATICS = Kinematics(13.0, 41.47, 2.2246)


@cache
def solved(model, i_max, isospin, e_lab, two_j_max):
    forces = PairForces(built_in(model), ModelSpace(i_max, None, isospin), PRESETS["default"])
    problem = ScatteringProblem(Hamiltonian(forces), e_lab, Team())
    labels = product(range(1, two_j_max + 1, 2), (1, -1))
    return [problem.solve_block(*label)[0] for label in labels], problem.kinematics


def along_s_curve(blocks, kinematics, at, detect="nn", step=None):
    energy = BreakupMethods(kinematics, blocks)
    return energy.fivefold(at.theta1, at.theta2, at.phi12, detect=detect, step=step)


def observables_at(blocks, kinematics, points, *options):
    return breakup_observables(PlaneWaveBreakup(blocks, kinematics), kinematics, points, *options)


@cache
def coincidence_rule(kinematics, pairs, per_curve=6):
    """Points and weights for ∫ dΩ1 dΩ2 dS: Sobol directions that favour forward angles."""
    found, weights = [], []
    for u1, u2, u3, shift in qmc.Sobol(4, seed=1).random(pairs):
        u = np.array([u1, u2])
        theta = np.pi / 2 * u * (1 + u**6)
        curve = SCurve(kinematics, Detectors(*np.degrees(theta), 180 * u3))
        if curve.length:
            found.append(curve.at((np.arange(per_curve) + shift) * curve.length / per_curve))
            solid_angles = np.prod(np.pi**2 * np.sin(theta) * (1 + 7 * u**6))
            weights += [solid_angles * curve.length / per_curve / pairs] * per_curve
    fields = zip(*(vars(points).values() for points in found), strict=True)
    return CurvePoints(*map(np.concatenate, fields)), np.array(weights)


def test_phase_space_integrates_to_its_closed_form():
    """∫ d³p d³q δ(E - p² - 3q²/4) = (4/3)^(3/2) π³ E²/2."""
    kinematics = solved("mt13", "S", "np", 14.1, 7)[1]
    points, weights = coincidence_rule(kinematics, 2048)
    volume = (4 / 3) ** 1.5 * np.pi**3 * kinematics.energy**2 / 2
    assert weights @ points.phase_space == pytest.approx(volume, rel=5e-3)


@pytest.mark.parametrize(
    "case, detected", [(("mt13", "S", "np", 14.1, 7), "nn"), (("av18", 2, "full", 28.0, 5), "np")]
)
def test_fivefold_cross_section_integrates_to_twice_the_total(case, detected):
    blocks, kinematics = solved(*case)
    points, weights = coincidence_rule(kinematics, 2048)
    fivefold = observables_at(blocks, kinematics, points, detected)["d5sigma"]
    totals = total_cross_sections(blocks, kinematics)
    assert weights @ fivefold / 2 == pytest.approx(totals["sigma_breakup"], rel=0.01)
    assert weights @ fivefold / 2 == pytest.approx(totals["sigma_breakup_direct"], rel=0.01)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.floats(3.4, 200), st.floats(0, 180), st.floats(0, 180), st.floats(-360, 360))
def test_every_point_conserves_energy_and_momentum(e_lab, theta1, theta2, phi12):
    kinematics, detectors = replace(KINEMATICS, e_lab=e_lab), Detectors(theta1, theta2, phi12)
    curve = SCurve(kinematics, detectors)
    if curve.length == 0:  # then no pair of momenta on a grid has energy to spare
        k = np.linspace(0, 1.5 * kinematics.q0, 60)
        first, second = (k[:, None] * direction for direction in detectors.directions())
        third = [0, 0, k[-1]] - first[:, None] - second
        needed = 41.47 / 2 * (k[:, None] ** 2 + k**2 + np.sum(third**2, axis=2))
        assert needed.min() > e_lab - 2.2246
        return
    points = curve.at(np.linspace(0, curve.length, 2001))
    assert points.energies.sum(1) == pytest.approx(e_lab - 2.2246)
    assert abs(points.momenta.sum(1)).max() < 1e-12
    assert np.isfinite(points.phase_space).all()
    steps = np.linalg.norm(np.diff(points.energies[:, :2], axis=0), axis=1)
    assert np.median(steps) == pytest.approx(curve.length / 2000, rel=1e-4)
    assert points.energies[0, 1] <= points.energies[:, 1].min() + 1e-9


def ends(detectors):
    curve = SCurve(KINEMATICS, detectors)
    spans = zip(curve.edges[:-1] + 1e-12, curve.edges[1:] - 1e-12, strict=True)
    return np.array([curve.at(np.array(span)).energies[:, :2] for span in spans])


def test_closed_open_and_two_branch_curves():
    ((start, end),) = ends(Detectors(55, 55, 150))
    assert start == pytest.approx(end) and start.min() > 0
    ((start, end),) = ends(Detectors(15, 70, 180))
    assert (start[1], end[1]) == pytest.approx((0, 0), abs=1e-9) and start[0] > end[0]
    outer, inner = ends(Detectors(15, 15, 180))
    assert (outer[0, 1], outer[1, 0], inner[0, 0], inner[1, 1]) == pytest.approx([0] * 4, abs=1e-9)


def test_the_textbook_geometries_lie_on_their_curves():
    def closest(detectors, distance):
        curve = SCurve(KINEMATICS, detectors)
        return distance(curve.at(np.linspace(0, curve.length, 20001))).min()

    quasi_free = np.degrees(np.arccos(2.2246 / (13 - 2.2246))) / 2
    assert closest(Detectors(quasi_free, quasi_free, 180), lambda p: p.energies[:, 2]) < 1e-6
    star = np.degrees(np.arctan(np.sqrt(2 * KINEMATICS.energy / 3) / (KINEMATICS.q0 / 2)))
    assert closest(Detectors(star, star, 120), lambda p: np.ptp(p.energies, axis=1)) < 1e-3


def test_amplitude_is_antisymmetric():
    blocks, kinematics = solved("av18", 2, "full", 28.0, 5)
    momenta = SCurve(kinematics, Detectors(30, 55, 130)).at(np.array([3.0, 11.0])).momenta
    amplitude = PlaneWaveBreakup(blocks, kinematics)
    original = amplitude(momenta, "nnp")
    assert abs(original).max() > 1e-3
    assert amplitude(momenta[:, [1, 0, 2]], "nnp").swapaxes(1, 2) == pytest.approx(-original)
    assert amplitude(momenta[:, [0, 2, 1]], "npn").swapaxes(2, 3) == pytest.approx(-original)


def harmonic(orbital, m, vector):
    if abs(m) > orbital:
        return 0.0
    x, y, z = vector / np.linalg.norm(vector)
    norm = (2 * orbital + 1) / (4 * np.pi) * factorial(orbital - m) / factorial(orbital + m)
    return np.sqrt(norm) * lpmv(m, orbital, z) * np.exp(1j * m * np.arctan2(y, x))


def explicit_component(blocks, momenta, two_charges, beam):
    """T[2m_1, 2m_2, 2m_3] for the pair (1 2), by Eq. (2.9) term by term, for a beam along any axis.

    The spins are quantised along z whatever the beam's direction, so every M contributes.
    """
    p, q = (momenta[0] - momenta[1]) / 2, momenta[2]
    alpha = np.array([np.arctan2(np.linalg.norm(p), np.sqrt(0.75) * np.linalg.norm(q))])
    cg, (a, b, c) = cache(clebsch_gordan), two_charges

    @cache
    def spectator(orbital, two_spin, two_ms, two_j, two_m, outgoing):
        angular = harmonic(orbital, (two_m - two_ms) // 2, q if outgoing else beam)
        return cg(2 * orbital, two_m - two_ms, two_spin, two_ms, two_j, two_m) * angular

    @cache
    def pair(orbital, spin, total, m_1, m_2, two_mi):
        spins = cg(1, m_1, 1, m_2, 2 * spin, m_1 + m_2)
        coupling = cg(2 * orbital, two_mi - m_1 - m_2, 2 * spin, m_1 + m_2, 2 * total, two_mi)
        return spins * coupling * harmonic(orbital, (two_mi - m_1 - m_2) // 2, p)

    result = {spins: np.zeros(6, dtype=complex) for spins in product((1, -1), repeat=3)}
    for block in blocks:
        values, two_j = block.breakup.at(alpha)[0], block.two_j
        for two_m in range(-two_j, two_j + 1, 2):
            incoming = [
                [
                    cg(2, d, 1, n, two_s, d + n)
                    * np.conj(spectator(orbital, two_s, d + n, two_j, two_m, False))
                    for d, n in product((2, 0, -2), (1, -1))
                ]
                for orbital, two_s in block.channels
            ]
            for channel, row in zip(block.breakup.channels, values @ incoming, strict=True):
                orbital, pair_orbital, spin, total, t, two_s, two_t = channel
                charge = cg(1, a, 1, b, 2 * t, a + b) * cg(2 * t, a + b, 1, c, two_t, a + b + c)
                for m_1, m_2, m_3 in result:
                    result[m_1, m_2, m_3] += (
                        charge
                        * row
                        * sum(
                            pair(pair_orbital, spin, total, m_1, m_2, two_mi)
                            * cg(2 * total, two_mi, 1, m_3, two_s, two_mi + m_3)
                            * spectator(orbital, two_s, two_mi + m_3, two_j, two_m, True)
                            for two_mi in range(-2 * total, 2 * total + 1, 2)
                        )
                    )
    return result


def explicit_amplitude(blocks, momenta, two_charges, beam):
    """U0[(m_1, m_2, m_3), initial]: each nucleon is the spectator once, with an odd permutation."""
    total = np.zeros((8, 6), dtype=complex)
    for order in ([1, 0, 2], [0, 2, 1], [2, 1, 0]):
        part = explicit_component(
            blocks, momenta[order], np.take(two_charges, order).tolist(), beam
        )
        for row, spins in enumerate(product((1, -1), repeat=3)):
            total[row] -= part[tuple(spins[k] for k in order)]
    return total


@pytest.mark.parametrize(
    "detected, two_charges, beam", [("nn", (-1, -1, 1), "n"), ("np", (-1, 1, -1), "d")]
)
def test_a_second_explicit_sum_out_of_the_plane(detected, two_charges, beam):
    """With SciPy's Legendre functions, laboratory vectors, and polarised states for operators."""
    blocks, kinematics = solved("av18", 2, "full", 28.0, 5)
    curve = SCurve(kinematics, Detectors(17, 50.5, 120, beam))
    points = curve.at(np.array([0.4 * curve.length]))
    theta, phi = np.radians([17, 50.5]), np.radians([0, 120])
    directions = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    first, second = (directions * np.sqrt(2 * points.energies[0, :2] / kinematics.hbar2_over_m)).T
    mass = 1 if beam == "n" else 2
    total = np.array([0, 0, mass * np.sqrt(2 * 28.0 / kinematics.hbar2_over_m)])
    assert points.energies.sum() == pytest.approx(mass * 28.0 - kinematics.binding_energy)
    momenta = np.array([first, second, total - first - second]) - total / 3
    u = explicit_amplitude(blocks, momenta, two_charges, total if beam == "n" else -total)
    if beam == "n":
        ours = PlaneWaveBreakup(blocks, kinematics)(points.momenta, "nnp").reshape(8, 6)
        assert ours == pytest.approx(u, abs=1e-10 * abs(u).max())

    found = {k: v[0] for k, v in observables_at(blocks, kinematics, points, detected, beam).items()}
    unpolarised = np.sum(abs(u) ** 2) / 6
    flux = 10 * 2 * (2 * np.pi) ** 4 / (1.5 * kinematics.q0)
    assert found["d5sigma"] == pytest.approx(flux * unpolarised * points.phase_space[0])

    def ratio(states):
        return np.mean(np.sum(abs(states @ u.T) ** 2, axis=1)) / unpolarised

    vector = {kind: [found[f"a{axis}{kind}"] for axis in "xyz"] for kind in ("", "d")}
    tensor = np.array([[found["a" + "".join(sorted(i + j))] for j in "xyz"] for i in "xyz"])
    assert min(abs(np.array([*vector[""], *vector["d"], *tensor.flat]))) > 1e-4
    for n in np.random.default_rng(0).normal(size=(6, 3)):
        n /= np.linalg.norm(n)
        up = np.array([1 + n[2], n[0] + 1j * n[1]]) / np.sqrt(2 + 2 * n[2])
        assert ratio(np.kron(np.eye(3), up)) == pytest.approx(1 + n @ vector[""])
        both_up = np.array([up[0] ** 2, np.sqrt(2) * up[0] * up[1], up[1] ** 2])
        expected = 1 + 1.5 * n @ vector["d"] + n @ tensor @ n / 2
        assert ratio(np.kron(both_up, np.eye(2))) == pytest.approx(expected)


def test_a_deuteron_beam_has_the_same_phase_space_in_all():
    """Its nucleons go forward, so the solid angles end at the kinematic limit."""
    generator, volume, count = qmc.Sobol(4, seed=2), 0.0, 1024
    widest = np.arcsin(KINEMATICS.q_breakup / KINEMATICS.q0)
    for u1, u2, u3, shift in generator.random(count):
        theta = widest * np.array([u1, u2])
        curve = SCurve(KINEMATICS, Detectors(*np.degrees(theta), 180 * u3, "d"))
        if curve.length:
            density = curve.at((np.arange(6) + shift) * curve.length / 6).phase_space.mean()
            volume += density * curve.length * np.prod(2 * np.pi * widest * np.sin(theta)) / count
    assert volume == pytest.approx((4 / 3) ** 1.5 * np.pi**3 * KINEMATICS.energy**2 / 2, rel=0.02)


def test_each_detector_counts_the_nucleon_that_is_named():
    """The final state (n, n, p) is one event, whichever two of its nucleons are detected."""
    blocks, kinematics = solved("av18", 2, "full", 28.0, 5)
    points = SCurve(kinematics, Detectors(30, 55, 130)).at(np.array([3.0, 11.0]))

    def seen(detected, order):
        moved = replace(points, momenta=points.momenta[:, order])
        return observables_at(blocks, kinematics, moved, detected)["d5sigma"]

    neutrons = seen("nn", [0, 1, 2])
    assert seen("np", [0, 2, 1]) == pytest.approx(neutrons)
    assert seen("pn", [2, 0, 1]) == pytest.approx(neutrons)
    assert abs(seen("pn", [0, 2, 1]) / neutrons - 1).min() > 0.05


def test_analysing_powers_that_parity_forbids_vanish_in_the_plane():
    table = along_s_curve(*solved("av18", 2, "full", 28.0, 5), Detectors(30, 55, 180), step=2.0)
    assert abs(table["ay"]).max() > 0.01
    assert max(abs(table[name]).max() for name in ("ax", "az", "axd", "azd", "axy", "ayz")) < 1e-12


def test_neutrons_without_a_force_have_no_faddeev_component():
    """This holds only if T = 1/2 and 3/2 are projected on nnp with the solver's phases."""
    v18 = built_in("av18")
    force = SimpleNamespace(
        hbar2_over_m=v18.hbar2_over_m,
        p_max=v18.p_max,
        matrix=lambda wave, momenta: v18.matrix(wave, momenta) * (wave.pair != "nn"),
    )
    forces = PairForces(force, ModelSpace("S+D", None, "full"), PRESETS["coarse"])
    problem = ScatteringProblem(Hamiltonian(forces), 13.0, Team())
    amplitude = PlaneWaveBreakup([problem.solve_block(1, 1)[0]], problem.kinematics)
    momenta = SCurve(problem.kinematics, Detectors(40, 45, 150)).at(np.array([4.0])).momenta
    nn, np_pair = (abs(amplitude.faddeev_component(momenta, n)).max() for n in ("nnp", "npn"))
    assert nn < 1e-6 * np_pair


def test_final_state_interaction_peaks_where_two_nucleons_move_together():
    blocks, kinematics = solved("mt13", "S", "np", 14.1, 7)
    table = along_s_curve(blocks, kinematics, Detectors(25, 25, 0), step=0.01)
    peak = table["d5sigma"].argmax()
    assert np.diff(table["s"]) == pytest.approx(0.01)
    assert table["e1"][peak] == pytest.approx(table["e2"][peak], abs=0.05)


def test_swapping_the_detectors_mirrors_the_curve():
    blocks, kinematics = solved("av18", 2, "full", 28.0, 5)
    first = along_s_curve(blocks, kinematics, Detectors(20, 35, 140), "np")
    second = along_s_curve(blocks, kinematics, Detectors(35, 20, 140), "pn")
    index = first["d5sigma"].argmax()
    curve = SCurve(kinematics, Detectors(35, 20, 140))
    fine = curve.at(np.linspace(0, second["s"][-1], 100001))
    target = [first[name][index] for name in ("e2", "e1", "e3")]
    nearest = [np.linalg.norm(fine.energies - target, axis=1).argmin()]
    point = CurvePoints(*(field[nearest] for field in vars(fine).values()))
    value = observables_at(blocks, kinematics, point, "pn")["d5sigma"]
    assert value == pytest.approx(first["d5sigma"][index], rel=1e-3)


def test_impossible_requests_name_their_cause():
    blocks, kinematics = solved("mt13", "S", "np", 14.1, 7)
    star = Detectors(50, 50, 120)
    requests = {
        "no coincidence": (blocks, kinematics, Detectors(120, 120, 180)),
        "threshold is 3.34": (blocks, replace(kinematics, e_lab=3.0), star),
        "no breakup amplitudes": ([replace(blocks[0], breakup=None)], kinematics, star),
        "detected pair": (blocks, kinematics, star, "pp"),
        "step in S": (blocks, kinematics, star, "nn", 0.0),
    }
    for message, arguments in requests.items():
        with pytest.raises(InputError, match=message):
            along_s_curve(*arguments)
    with pytest.raises(InputError, match="theta2"):
        Detectors(10, -10, 0)
    with pytest.raises(InputError, match="one number"):
        Detectors(40, [30, 40], 180)


@pytest.fixture(scope="module")
def energy():
    blocks, kinematics = solved("av18", 2, "full", 28.0, 5)
    return BreakupMethods(kinematics, blocks)


def test_arrays_of_angles_give_one_curve_after_another(energy):
    table = energy.fivefold([[30], [140]], [40, 45], 150, detect="np", step=3)
    singles = [energy.fivefold(30, theta2, 150, detect="np", step=3) for theta2 in (40, 45)]
    assert list(table) == [*singles[0], "theta1", "theta2", "phi12"]
    forward = table["theta1"] == 30
    for name in singles[0]:
        assert table[name][forward] == pytest.approx(np.hstack([one[name] for one in singles]))
    assert set(table["theta2"]) == {40, 45}


def test_given_values_of_s_keep_their_rows(energy):
    table = energy.fivefold([30, 35, 30, 170], [40, 40, 40, 170], 150, s=[6, 3, 999, 0])
    for row, (theta1, place) in enumerate([(30, 2), (35, 1)]):
        curve = energy.fivefold(theta1, 40, 150, step=3)
        assert [table[name][row] for name in curve] == pytest.approx(
            [c[place] for c in curve.values()]
        )
    assert np.isnan([table["d5sigma"][2:], table["e1"][2:]]).all() and not table["branch"][2:].any()


def test_a_point_is_located_on_the_curve_and_has_its_tangent():
    curve, s = SCurve(KINEMATICS, Detectors(39, 62.5, 180)), np.array([2.0, 7.0, 11.0])
    ahead, behind = (curve.at(s + step).energies[:, :2] for step in (0.01, -0.01))
    assert curve.tangent(s) == pytest.approx((ahead - behind) / 0.02, abs=1e-3)
    beside = curve.at(s).energies[:, :2] + 0.1 * curve.tangent(s) @ [[0, 1], [-1, 0]]
    assert curve.locate(*beside.T) == pytest.approx(s, abs=0.005)


@pytest.mark.parametrize(
    "beam, centre, s", [("n", (39, 62, 170), 25.0), ("d", (20, 15, 150), 20.0)]
)
def test_an_acceptance_counts_what_falls_into_its_bin(energy, beam, centre, s):
    """Against events that are sorted by the nearest point of the central curve."""
    widths, kinematics = np.array([6, 4, 10, 3]), energy.kinematics
    central, found, weights = SCurve(kinematics, Detectors(*centre, beam)), [], []
    for *fractions, shift in qmc.Sobol(4, seed=3).random(64):
        angles = centre + widths[:3] * (np.array(fractions) - 0.5)
        curve = SCurve(kinematics, Detectors(*angles, beam))
        near = curve.locate(*central.at(np.array([s])).energies[0, :2])
        points = curve.at(near + (np.arange(60) + shift - 30) / 10)
        found.append(points)
        inside = abs(central.locate(*points.energies.T[:2]) - s) < widths[3] / 2
        weights.append(np.prod(np.sin(np.radians(angles[:2]))) * np.array([inside, 1 + 0 * inside]))
    fields = zip(*(vars(points).values() for points in found), strict=True)
    seen = observables_at(
        energy.blocks, kinematics, CurvePoints(*map(np.concatenate, fields)), "nn", beam
    )
    inside, everywhere = np.hstack(weights)
    counts = inside * seen["d5sigma"] / (everywhere.sum() * widths[3] / 6)
    mean, point = (
        energy.fivefold(*centre, beam=beam, s=s, acceptance=one, nodes=4) for one in (widths, None)
    )
    assert mean["d5sigma"] == pytest.approx(counts.sum(), rel=0.006)
    assert mean["ayy"] == pytest.approx(counts @ seen["ayy"] / counts.sum(), abs=5e-4)
    assert abs(point["d5sigma"] / mean["d5sigma"] - 1) > 0.02


def test_a_bin_without_width_is_a_point(energy):
    point, mean = (energy.fivefold(30, 40, 150, acceptance=one) for one in (None, [0] * 4))
    assert mean["d5sigma"] == pytest.approx(point["d5sigma"], abs=1e-9)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"theta2": [30, 40], "phi12": [1, 2, 3]}, "do not broadcast"),
        ({"theta2": "forty"}, "theta2 must be a number"),
        ({"theta2": [30, 400]}, "from 0 to 180"),
        ({"theta2": []}, "no coincidence"),
        ({"s": 3, "step": 1}, "not both"),
        ({"acceptance": [1, 1, 5]}, "four full widths"),
        ({"acceptance": [1, 1, 5, 1], "nodes": 0}, "nodes"),
        ({"beam": "p"}, 'must be "n" or "d"'),
    ],
)
def test_bad_arguments_of_fivefold_are_named(energy, options, message):
    with pytest.raises(InputError, match=message):
        energy.fivefold(**{"theta1": 30, "theta2": 40, "phi12": 150} | options)
