"""Three-nucleon forces in the solver, against published tritons and a separate program."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import hpcags
from hpcags.interactions.three_nucleon.published import CHIRAL_SETS, TM99_CUTOFFS
from hpcags.interactions.three_nucleon.urbana import UrbanaIX
from hpcags.parallel.team import Team
from hpcags.results.identity import same_force
from hpcags.threebody import cost
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.box.sizes import BoxSizes
from hpcags.threebody.expectation_values import expectation_values
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.scattering import ScatteringProblem, scattering_lengths

FULL, URBANA = "interaction.isospin=full", "three_nucleon.model=urbana-ix"
CHIRAL, PD = "three_nucleon.model=chiral", "scattering.projectile=p"
STRONG_NP = (
    "interaction.isospin=np",
    "interaction.electromagnetic=false",
    "interaction.hbar2_over_m=41.47",
)


@pytest.mark.parametrize(
    ("model", "force", "published"),
    [
        ("av18", URBANA, 8.478),  # Pieper and Wiringa, nucl-th/0103005
        ("n3lo-idaho", CHIRAL, 8.474),  # arXiv:1008.1172, second hand
        ("sms", CHIRAL, 8.483),  # Nogga's index of wave functions
        ("nnlo-sat", CHIRAL, 8.5175),  # from published matrices in an oscillator basis
    ],
)
def test_published_tritons_and_the_sum_of_their_energies(hamiltonian, model, force, published):
    forces = hamiltonian(model, 6, FULL, force)
    triton = ground_state(forces, Team())
    assert triton.binding_energy == pytest.approx(published, abs=0.004)
    values = expectation_values(forces, triton)[1]
    total = values["kinetic_energy"] + values["pair_energy"] + values["three_nucleon_energy"]
    assert total == pytest.approx(-triton.binding_energy, abs=0.005)
    assert values["three_nucleon_energy"] < -0.4


@pytest.mark.parametrize(
    ("pair_force", "force"),
    [
        (name, (CHIRAL, f"three_nucleon.regulator={one.regulator}"))
        for name in CHIRAL_SETS
        for one in CHIRAL_SETS[name]
    ]
    + [(name, ("three_nucleon.model=tm99",)) for name in TM99_CUTOFFS],
)
def test_every_set_of_constants_binds_the_triton(hamiltonian, pair_force, force):
    """All but NNLOsat were fitted to the measured 8.482 MeV. This space loses up to 25 keV."""
    model, *words = pair_force.split()
    keys = (
        f"interaction.{key}={word}" for key, word in zip(("order", "cutoff"), words, strict=False)
    )
    forces = hamiltonian(model, 3, *keys, *force, "mesh.preset=coarse")
    fitted = 8.5175 if model == "nnlo-sat" else 8.482
    assert fitted - 0.025 < ground_state(forces, Team()).binding_energy < fitted + 0.004


def test_the_force_is_left_out_only_where_it_is_negligible(hamiltonian, monkeypatch):
    forces = hamiltonian("av18", "S+D", URBANA)
    (sizes,) = forces.box_sizes(65.0)
    first = next(two_j for two_j in range(1, 99, 2) if sizes.i_max(two_j) < 0)
    without = ScatteringProblem(forces, 65.0, Team()).solve_block(first, 1)[0].s_matrix
    monkeypatch.setattr(BoxSizes, "i_max", lambda self, two_j: np.inf)
    with_force = ScatteringProblem(forces, 65.0, Team()).solve_block(first, 1)[0].s_matrix
    assert 0 < abs(with_force - without).max() < 2e-5


@pytest.mark.parametrize("model", ["sms", "nnlo-sat"])
def test_a_finer_preset_refines_every_box(hamiltonian, model):
    """Or the error estimate, which compares two presets, would not see the error of a box."""
    presets = [
        hamiltonian(model, "S+D", CHIRAL, PD, f"mesh.preset={name}")
        for name in ("coarse", "default", "fine")
    ]
    for term, q0 in product(presets[0].box_terms, (None, 0.1, 1.5)):
        boxes = [term.box_sizes(forces, q0) for forces in presets]
        assert (np.diff([(b.radius, *b.functions, *b.nodes) for b in boxes], axis=0) > 0).all()


def test_the_contact_terms_of_nnlo_sat_have_their_slopes(hamiltonian):
    """Computed from published matrices in an oscillator basis: dE/dc_D and dE/dc_E in MeV."""
    forces = hamiltonian("nnlo-sat", 2, CHIRAL)

    def slope(name):
        value = forces.three_nucleon.constants[name].value
        changed = (forces.three_nucleon.with_values({name: value + step}) for step in (-0.02, 0.02))
        low, high = (ground_state(replace(forces, three_nucleon=one), Team()) for one in changed)
        return (low.binding_energy - high.binding_energy) / 0.04

    assert (slope("c_d"), slope("c_e")) == pytest.approx((0.2746, -1.8736), rel=0.01)


@pytest.mark.parametrize("model", ["n3lo-idaho", "sms", "nnlo-sat"])
def test_a_force_is_the_sum_of_its_constants_times_their_operators(hamiltonian, model):
    forces = hamiltonian(model, "S+D", CHIRAL, PD, "mesh.preset=coarse", "mesh.tolerance=9e-5")
    changes = {"c_d": 1.5, "c_e": -0.4, "c1": 0.3, "c3": 0.7, "c4": -1.1}
    constants, terms = forces.three_nucleon.constants, ScatteringProblem(forces, 5.0, Team()).terms
    values = {name: constants[name].value + changes[name] for name in constants}
    other = replace(forces, three_nucleon=forces.three_nucleon.with_values(values))
    before, moved, anew = (
        FaddeevOperator(one, 1, 1)
        for one in (terms, terms.with_values(values), ScatteringProblem(other, 5.0, Team()).terms)
    )
    state = before(before.incoming_wave()[0].astype(complex))
    slopes = zip(changes.values(), before.slopes(state, list(changes)), strict=True)
    summed = before(state) + sum(change * before.propagate(one) for change, one in slopes)
    expected = anew(state)
    assert abs(expected - before(state)).max() > 1e-3 * abs(expected).max()
    for found in (moved(state), summed):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * abs(expected).max())
    assert not same_force(forces.fingerprint, other.fingerprint)


def test_neighbouring_energies_share_the_tables_of_the_force(hamiltonian):
    forces, team = hamiltonian("mt13", "S", URBANA, "mesh.preset=coarse"), Team()
    low, shared, alone = (
        ScatteringProblem(forces, e_lab, ranks)
        for e_lab, ranks in ((1, team), (28, team), (28, Team()))
    )
    assert low.terms.boxes[0].box is shared.terms.boxes[0].box is not alone.terms.boxes[0].box
    assert low.terms.boxes[0].sizes.i_max(5) < 0 < shared.terms.boxes[0].sizes.i_max(5)
    assert np.array_equal(*(one.solve_block(5, -1)[0].s_matrix for one in (shared, alone)))


def test_the_doublet_length_of_urbana_ix(hamiltonian):
    """Second hand: 0.578 (arXiv:1103.4263) and 0.595 fm; 1.26 fm without the force."""
    doublet, quartet = scattering_lengths(hamiltonian("av18", 6, FULL, URBANA), Team())
    assert 0.575 < doublet < 0.60 and quartet == pytest.approx(6.34, abs=0.01)


def test_urbana_ix_above_breakup(hamiltonian):
    """Computed by a separate program at 10 MeV. The force moves S of J = 1/2+ by 0.13."""
    forces = hamiltonian("av18", 3, *STRONG_NP, URBANA)
    problem = ScatteringProblem(forces, 10.0, Team())
    rows = {1: [-0.217029 - 0.563529j, 0.032102 + 0.011791j]}
    rows[-1] = [0.702204 + 0.017541j, -0.209715 + 0.276738j]
    for parity, expected in rows.items():
        block = problem.solve_block(1, parity)[0]
        np.testing.assert_allclose(block.s_matrix[0], expected, atol=1e-3)
        assert block.diagnostics["unknowns"] == cost.unknowns(forces, 10.0, 1, parity)


@pytest.mark.parametrize(
    "name", ["av18np-uix-10MeV", "av18np-contact-10MeV", "av18np-pd-10MeV", "av14-uix-pd-3MeV"]
)
def test_reference_files(computed_reference, name):
    """Computed by a separate program."""
    reference = computed_reference(name)
    (energy,), (expected,) = hpcags.solve(reference["input"]).energies, reference["energies"]
    np.testing.assert_allclose(energy.dsigma, expected["dsigma"], rtol=2e-3)
    for key in ("ay", "it11", "t20", "t21", "t22"):
        np.testing.assert_allclose(getattr(energy, key), expected[key], atol=1e-3)
    assert energy.sigma_breakup == pytest.approx(expected["sigma_breakup"], rel=2e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "force"), [("av18", URBANA), ("sms", CHIRAL), ("nnlo-sat", CHIRAL), ("mt13", URBANA)]
)
def test_the_breakup_amplitude_holds_the_force(hamiltonian, model, force):
    """Its integral equals the flux lost. Malfliet-Tjon has channels in the box alone."""
    forces = hamiltonian(model, 3, "interaction.isospin=np", force)
    block = ScatteringProblem(forces, 65.0, Team()).solve_block(1, 1)[0]
    assert len(block.breakup.channels) == 26
    assert block.absorption_direct == pytest.approx(block.absorption, rel=2e-3)


def test_a_user_s_function_gives_the_result_of_the_built_in_force():
    def urbana(*positions):
        """Turned into the xz plane, where the built-in matrix is defined, and back."""
        first, second = positions[0] - positions[2], positions[1] - positions[2]
        z = first / np.linalg.norm(first)
        y = np.linalg.svd([first, second])[2][2]  # normal to the triangle, even if that is flat
        axes = np.array([np.cross(y, z), y, z])
        pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
        up = np.linalg.eigh(np.tensordot(z, pauli, 1))[1][:, 1]
        turn = np.array([up, np.tensordot(axes[0], pauli, 1) @ up]).T
        turn = np.kron(np.kron(np.kron(turn, turn), turn), np.eye(8))
        matrix = UrbanaIX(-0.0293, 0.0048).matrix(np.array([positions]) @ axes.T, np.eye(8))[0]
        return turn @ matrix @ turn.conj().T

    settings = {
        "interaction": {"model": "n2lo-opt"},
        "basis": {"i_max": 1, "j_max": 0.5},
        "scattering": {"energies": 2.0},
        "mesh": {"preset": "coarse"},
    }
    own, built, without = (
        hpcags.solve({**settings, "three_nucleon": {"model": model}}).energies[0].blocks[0].s_matrix
        for model in (urbana, "urbana-ix", "none")
    )
    assert np.abs(own - built).max() < 1e-6 < 0.01 < np.abs(own - without).max()


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("av18", (URBANA, FULL)),
        ("sms", (CHIRAL, "scattering.projectile=p")),
        ("nnlo-sat", (CHIRAL,)),
    ],
)
def test_points_on_several_ranks_give_the_serial_result(hamiltonian, model, changes):
    from mpi4py import MPI

    forces = hamiltonian(model, 1, *changes, "mesh.preset=coarse")
    teams = Team(MPI.COMM_WORLD), Team()
    shared, alone = (ScatteringProblem(forces, 14.0, team).solve_block(1, 1)[0] for team in teams)
    rounding = 1e-10 if model == "nnlo-sat" else 1e-6  # a nonlocal force is in double precision
    np.testing.assert_allclose(shared.s_matrix, alone.s_matrix, rtol=0, atol=rounding)
    assert alone.diagnostics["seconds_mpi"] == 0 < shared.diagnostics["seconds_mpi"]
    np.testing.assert_allclose(shared.absorption_direct, alone.absorption_direct, atol=1e-6)
    shared, alone = (ground_state(forces, team).binding_energy for team in teams)
    assert shared == pytest.approx(alone, abs=1e-6)
