"""pd breakup: the parts that undo the screening, and the amplitude that they give."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import spherical_jn

import hpcags
from hpcags.cli.main import main
from hpcags.interactions.models import built_in
from hpcags.interactions.protons import for_protons
from hpcags.numerics.coulomb import coulomb_functions
from hpcags.numerics.lobatto import RadialElements
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.parallel.team import Team
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.permutation import Recoupling
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.shell_permutation import ShellPermutation
from hpcags.twobody.effective_range import EffectiveRange
from hpcags.twobody.proton_pair import _gaussian_well, _outgoing_waves


def problem(projectile=PROTON, i_max=2, e_lab=13.0, scale=1.0, team=None, **sizes):
    force, space = for_protons(built_in("mt13"))[0], ModelSpace(i_max, None, "full")
    pair = PairForces(force, space, replace(PRESETS["default"], **sizes), projectile)
    hamiltonian = Hamiltonian(pair, boxes=BoxChoice(coulomb_scale=scale))
    return ScatteringProblem(hamiltonian, e_lab, team or Team())


@pytest.fixture(scope="module")
def reference(computed_reference):
    return computed_reference("mt13-pd-breakup-13MeV")


@pytest.fixture(scope="module")
def stored(reference, tmp_path_factory):
    path = tmp_path_factory.mktemp("pd") / "13.h5"
    hpcags.solve(reference["input"] | {"output": {"solution": False}}, output=path, load=False)
    return path


@pytest.fixture(scope="module")
def energy(stored):
    return hpcags.load(stored).at(13)


def test_the_curves_meet_those_of_a_box_twice_as_large(reference, energy):
    """The reference was computed with R = 70 fm, by a separate code for the final states."""
    for curve in reference["curves"]:
        ours = energy.fivefold(curve["theta1"], curve["theta2"], curve["phi12"], s=curve["s"])
        distance = ours["d5sigma"][1:] / curve["d5sigma"][1:] - 1  # both vanish at S = 0
        assert np.sqrt(np.mean(distance**2)) < 0.015


def test_the_amplitudes_hold_the_flux_that_the_elastic_channel_loses(energy):
    assert energy.sigma_breakup_direct == pytest.approx(energy.sigma_breakup, rel=1e-3)


def test_exchanging_the_protons_changes_nothing(energy):
    first = energy.fivefold(20, 23, 10, s=np.arange(1.0, 11))
    curve = SCurve(energy.kinematics, Detectors(20, 23, 10))
    momenta = curve.at(first["s"]).momenta
    amplitude = PlaneWaveBreakup(energy.blocks, energy.kinematics)
    exchanged = amplitude(momenta[:, [1, 0, 2]], "ppn").swapaxes(1, 2)
    assert exchanged == pytest.approx(-amplitude(momenta, "ppn"), abs=1e-12)
    places = SCurve(energy.kinematics, Detectors(23, 20, 10)).locate(first["e2"], first["e1"])
    second = energy.fivefold(23, 20, 10, s=places)
    assert second["d5sigma"] == pytest.approx(first["d5sigma"], rel=0.01)


def test_slow_protons_are_kept_apart_by_gamows_factor(energy):
    """Watson and Migdal: |U0|² ∝ C0²/|-1/a - 2ηp h(η) - ipC0²|², here with h = 1/12η²."""
    p = np.array([0, 0.005, 0.0119, 0.0121, 0.02])
    relative = np.outer(p, [0, 1, 0])
    q = np.outer(np.sqrt((energy.kinematics.energy - p**2) / 0.75), [0.6, 0, -0.8])
    momenta = np.stack([relative - q / 2, -relative - q / 2, q], axis=1)
    squares = PlaneWaveBreakup(energy.blocks, energy.kinematics).squared(momenta, "ppn")
    eta = 1.43997 / 41.47 / (2 * p[1:])
    expected = eta / np.expm1(2 * np.pi * eta) / (1 / 8.6 - p[1:] / (6 * eta)) ** 2
    ratios = squares[1:] / expected
    assert 0 < squares[0] < 1e-100 and ratios == pytest.approx(ratios[2], rel=0.05)


def squares_at(solver, blocks, alpha):
    random = np.random.default_rng(0)
    p, q = (one / np.linalg.norm(one, axis=1)[:, None] for one in random.normal(size=(2, 40, 3)))
    p, q = p * np.sqrt(0.75) * np.sin(alpha), q * np.cos(alpha)
    momenta = solver.kinematics.q_breakup * np.stack([p - q / 2, -p - q / 2, q], axis=1)
    nucleons = "ppn" if solver.kinematics.projectile.name == "p" else "nnp"
    return PlaneWaveBreakup(blocks, solver.kinematics).squared(momenta, nucleons)


def test_a_vanishing_charge_gives_the_neutrons_amplitude():
    fine = {"i_max": "S+D", "q_nodes": 90, "tolerance": 1e-6}
    solvers = problem(replace(PROTON, coulomb_strength=1e-7), **fine), problem(NEUTRON, **fine)
    blocks = [[one.solve_block(1, 1)[0]] for one in solvers]
    for alpha in (0.01, 0.3, 1.0, 1.5):
        weak, none = (squares_at(*pair, alpha) for pair in zip(solvers, blocks, strict=True))
        assert np.sqrt(weak) == pytest.approx(np.sqrt(none), rel=1e-4)


def test_the_force_outside_the_box_makes_a_high_j_independent_of_the_radius():
    """At 65 MeV and J = 31/2, slow np pairs come mostly from the Coulomb force far away."""
    found = []
    for scale in (0.7, 1.0):
        breakup = problem(e_lab=65.0, scale=scale).solve_block(31, 1)[0].breakup
        dipole = [one.pair_orbital == 1 for one in breakup.channels]
        found.append(breakup.at(np.array([0.08, 0.15]))[:, dipole])
    assert np.linalg.norm(found[0] - found[1]) < 0.1 * np.linalg.norm(found[1])


def test_the_projection_of_the_permuted_amplitude_gives_the_direct_integral():
    solver = problem(NEUTRON, "S+D")
    block = solver.solve_block(3, -1)[0]
    mesh, values, kinematics = block.breakup.mesh(), block.breakup.values, solver.kinematics
    permutation = ShellPermutation(kinematics, mesh, mesh.nodes, 2, 24, np.float64)
    whole = values + permutation(Recoupling(block.breakup.channels, 3, -1), values)
    measure = np.sqrt(3) / 6 * np.pi**2 * kinematics.q0 * kinematics.q_breakup**4
    weights = measure * mesh.weights * np.sin(2 * mesh.nodes) ** 2
    integral = np.einsum("a,agc,agc->c", weights, values.conj(), whole).real
    assert integral == pytest.approx(block.absorption_direct, rel=2e-3)


def test_the_elements_have_the_free_propagator_with_outgoing_waves():
    """G(r, r') = -(1/k) r j(k r) r' h(k r') for r < r'."""
    elements = RadialElements(30.0, 0.5, first=2.5)
    levels, states = elements.eigenstates(0)
    r, (inner, outer) = elements.radii, (8, 20)
    for k in (0.05, 0.2, 0.5):
        element = states[inner] / (k**2 - levels) @ states[outer]
        exact = -r[inner] * spherical_jn(0, k * r[inner]) * np.exp(1j * k * r[outer])
        assert element / elements.root_weights[[inner, outer]].prod() == pytest.approx(
            exact, rel=0.01
        )


def test_the_pair_wave_solves_its_equation_and_has_the_scattering_length():
    elements, p, strength = RadialElements(40.0, 0.4, first=2.5), 0.1, 0.035
    well = _gaussian_well(elements, EffectiveRange(-17.0, 2.8))
    depth, width = well[0] * np.exp((elements.radii[0] / (2.8 / 1.52)) ** 2), 2.8 / 1.52

    def integrated(energy, charge):
        def slope(x, u):
            return u[1], (depth * np.exp(-((x / width) ** 2)) + charge / x - energy) * u[0]

        return solve_ivp(
            slope, (1e-8, 40.001), [1e-8, 1], t_eval=elements.radii, rtol=1e-9, atol=1e-12
        ).y

    value, slope = integrated(0, 0)[:, -1]
    assert 40 - value / slope == pytest.approx(-17, rel=2e-3)
    wave = _outgoing_waves(elements, 0, well, strength, np.array([p]))[:, 0] / elements.root_weights
    exact = integrated(p**2, strength)[0]
    assert wave / wave[-1] == pytest.approx(
        exact / exact[-1], abs=3e-3 * abs(exact / exact[-1]).max()
    )
    regular, _, irregular, _ = np.array(
        [coulomb_functions(0, strength / (2 * p), p * x) for x in elements.radii[[-8, -1]]]
    )[..., 0].T
    parts = np.linalg.solve(np.column_stack([regular, irregular]), p * wave[[-8, -1]])
    assert np.linalg.norm(parts) == pytest.approx(1, abs=1e-3)  # F cos δ + G sin δ, times a phase


def test_without_isospin_three_halves_there_is_the_flux_but_no_distribution():
    tables = {
        "interaction": {"model": "mt13"},
        "basis": {"i_max": 2, "j_max": 0.5},
        "scattering": {"projectile": "p", "energies": [13, 3]},
    }
    above, below = hpcags.solve(tables).energies
    assert above.sigma_breakup_direct == pytest.approx(above.sigma_breakup, rel=3e-3)
    assert below.sigma_breakup_direct == 0 and above.blocks[0].breakup is None
    with pytest.raises(hpcags.InputError, match="isospin 3/2.*--set interaction.isospin=full"):
        above.fivefold(40, 40, 180)


@pytest.mark.mpi
def test_rows_on_several_ranks_give_the_serial_amplitude():
    from mpi4py import MPI

    solvers = (problem(i_max=1, team=team) for team in (Team(MPI.COMM_WORLD), Team()))
    shared, alone = (one.solve_block(3, -1)[0].breakup.values for one in solvers)
    assert abs(shared - alone).max() < 1e-5 * abs(alone).max()


def test_the_command_prints_and_draws_pd(stored, energy, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "--theta1 15,20 --theta2 20 --phi12 160 --beam d --detect pn --step 2 --json -o f.png"
    assert main(["breakup", str(stored), *words.split(), "--acceptance", "2", "2", "0", "0"]) == 0
    printed = json.loads(capsys.readouterr().out)
    options = {"beam": "d", "detect": "pn", "step": 2, "acceptance": (2, 2, 0, 0)}
    table = energy.fivefold([15, 20], 20, 160, **options)
    assert printed["d5sigma"] == table["d5sigma"].tolist() and table.title.startswith(
        "p(d,pn) at 26"
    )
    words = "--theta1 40 --theta2 40 --phi12 0 --detect nn"
    assert main(["breakup", str(stored), *words.split()]) == 2
    assert 'in pd breakup the detected pair must be "pp"' in capsys.readouterr().err


def test_an_nd_curve_is_drawn_beside_pd_as_its_mirror_image(stored, energy, reference):
    tables = reference["input"] | {"basis": {"i_max": "S", "j_max": 0.5}}
    neutrons = hpcags.solve(tables, overrides=["scattering.projectile=n"])
    axes = hpcags.plot_breakup([stored, neutrons], 55, 55, 150, detect="pn").axes[0]
    curves = (
        energy.fivefold(55, 55, 150, detect="pn"),
        neutrons.at(13).fivefold(55, 55, 150, detect="np"),
    )
    for line, curve in zip(axes.lines, curves, strict=True):
        assert line.get_ydata() == pytest.approx(curve["d5sigma"])
    assert "d(p,pn)" in axes.get_title()


def test_data_per_de1_are_drawn_per_ds(stored, energy, tmp_path):
    curve = SCurve(energy.kinematics, Detectors(20, 20, 160, "d"))
    table = energy.fivefold(20, 20, 160, beam="d", s=np.array([0.3, 0.36]) * curve.length)
    per_e1 = table["d5sigma"] / abs(curve.tangent(table["s"])[:, 0])
    rows = [
        f"20,20,160,{a},{b},{c},0.1"
        for a, b, c in zip(table["e1"], table["e2"], per_e1, strict=True)
    ]
    path = tmp_path / "data.csv"
    path.write_text(
        "\n".join(["# dp breakup, E_d = 26 MeV", "theta1,theta2,phi12,E1,E2,d5sigma,error", *rows])
    )
    drawn = hpcags.plot_breakup(stored, data=path).axes[0].containers[0][0].get_xydata()
    assert drawn == pytest.approx(np.column_stack([table["s"], table["d5sigma"]]), rel=0.02)


def test_too_few_waves_for_the_coulomb_force_are_noticed(energy, caplog):
    solver = problem(i_max="S")
    replace(energy).fivefold(40, 40, 180, s=5)
    assert not caplog.text
    replace(energy, blocks=[solver.solve_block(1, -1)[0]]).fivefold(40, 40, 180, s=5)
    assert "basis.i_max of 2 or more" in caplog.text
