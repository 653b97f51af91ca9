"""Scattering at the default mesh against published and independently computed numbers."""

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.interactions.models import built_in
from hpcags.observables.eigenphases import eigenphases
from hpcags.observables.elastic import elastic_observables
from hpcags.observables.totals import total_cross_sections
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.scattering import ScatteringProblem, energy_meshes, scattering_lengths

MASS = (("hbar2_over_m", 41.47),)
STRONG = (*MASS, ("electromagnetic", False))


def solve(pair_forces, e_lab, two_j_max, team=None):
    problem = ScatteringProblem(Hamiltonian(pair_forces), e_lab, team or Team())
    labels = [(two_j, parity) for two_j in range(1, two_j_max + 1, 2) for parity in (1, -1)]
    return [problem.solve_block(*label)[0] for label in labels], problem.kinematics


def largest_difference(blocks, others):
    return max(np.abs(a.s_matrix - b.s_matrix).max() for a, b in zip(blocks, others, strict=True))


@pytest.mark.parametrize(
    ("e_lab", "two_j", "phase", "inelasticity"),
    [
        (14.1, 1, 105.49, 0.4649),
        (14.1, 3, 68.95, 0.9782),
        (42.0, 1, 41.35, 0.5022),
        (42.0, 3, 37.71, 0.9033),
    ],
)
def test_malfliet_tjon_benchmark(forces, e_lab, two_j, phase, inelasticity):
    """Published: Lazauskas and Carbonell, Phys. Rev. C 84, 034002, Table III (second-hand)."""
    block = ScatteringProblem(Hamiltonian(forces("mt13", "S")), e_lab, Team()).solve_block(
        two_j, 1
    )[0]
    index = block.channels.index((0, two_j))
    element = block.s_matrix[index, index]
    assert np.degrees(np.angle(element)) / 2 % 180 == pytest.approx(phase, abs=0.02)
    assert abs(element) == pytest.approx(inelasticity, abs=3e-4)


def test_waves_without_a_force_change_nothing(forces):
    wide, narrow = (solve(forces("mt13", i_max), 2.0, 3)[0] for i_max in (3, "S"))
    assert largest_difference(wide, narrow) < 1e-9


def test_argonne_v14_eigenphases(forces):
    """Computed by a separate program; 3 MeV, I ≤ 4, in degrees."""
    expected = {
        "2S1/2": -34.832, "4D1/2": -3.902, "2P1/2": -7.525, "4P1/2": 25.062,
        "4S3/2": -70.483, "2D3/2": 2.422, "4D3/2": -4.212, "2P3/2": -7.187,
        "4P3/2": 26.424, "4F3/2": 0.944, "2D5/2": 2.387, "4D5/2": -4.565,
        "4G5/2": -0.211, "4P5/2": 26.392, "2F5/2": -0.476, "4F5/2": 0.972,
    }  # fmt: skip
    found = {}
    for block in solve(forces("av14", 4, options=MASS), 3.0, 5)[0]:
        result = eigenphases(block)
        found.update(zip(result.labels, (result.phases + 90) % 180 - 90, strict=True))
    assert found == pytest.approx(expected, abs=0.02)


def test_argonne_v18_above_breakup(forces):
    """Computed by a separate program: 65 MeV, I ≤ 1, J ≤ 5/2."""
    blocks, kinematics = solve(forces("av18", 1, options=STRONG), 65.0, 5)
    values = elastic_observables(blocks, kinematics, np.array([0.0, 130.0, 180.0]))
    assert values["dsigma"] == pytest.approx([14.914128, 0.479172, 2.624165], rel=1e-3)
    at_minimum = [values[name][1] for name in ("ay", "it11", "t20", "t21", "t22")]
    assert at_minimum == pytest.approx([-0.2479, -0.01995, -0.14021, -0.40806, -0.36995], abs=1e-3)
    totals = total_cross_sections(blocks, kinematics)
    assert totals["sigma_total"] == pytest.approx(102.863, rel=1e-3)
    assert totals["sigma_breakup_direct"] == pytest.approx(totals["sigma_breakup"], rel=2e-3)


def test_argonne_v18_with_high_pair_waves_above_breakup(forces):
    """Computed by a separate program: 10 MeV, I ≤ 4, the first row of S."""
    blocks = solve(forces("av18", 4, options=STRONG), 10.0, 1)[0]
    expected = [
        [-0.335433 - 0.504508j, 0.028481 + 0.006826j],
        [0.707277 + 0.023383j, -0.198714 + 0.26926j],
    ]
    np.testing.assert_allclose([block.s_matrix[0] for block in blocks], expected, atol=2e-4)


def test_the_averaged_t_matrix_stands_for_the_full_isospin(forces):
    """T = 3/2 acts on elastic scattering in second order only; the np force is off in first."""
    full, average, neutron_proton = (
        solve(forces("cdbonn", "S+D", isospin), 2.0, 1)[0] for isospin in ("full", "average", "np")
    )
    assert largest_difference(average, full) < 0.03 * largest_difference(neutron_proton, full)


def test_breakup_with_averaged_isospin_counts_the_flux_to_three_halves(forces):
    """At 4 MeV that flux is about one per cent of the doublet's breakup."""
    (block, _), _ = solve(forces("av18", "S+D", "average"), 4.0, 1)
    assert block.absorption_direct[0] == pytest.approx(block.absorption[0], rel=2e-3)


@pytest.mark.parametrize("name", ["3MeV", "10MeV", "65MeV-small"])
def test_reference_files(forces, computed_reference, name):
    """Computed by a separate program."""
    reference = computed_reference(f"av18np-{name}")
    basis, (expected,) = reference["input"]["basis"], reference["energies"]
    pair_forces = forces("av18", basis["i_max"], options=STRONG)
    blocks, kinematics = solve(pair_forces, expected["e_lab"], int(2 * basis["j_max"]))
    for block, other in zip(blocks, expected["blocks"], strict=True):
        s_matrix = np.array(other["s_real"]) + 1j * np.array(other["s_imag"])
        np.testing.assert_allclose(block.s_matrix, s_matrix, atol=1e-3)
    values = elastic_observables(blocks, kinematics, np.array(expected["theta_cm"]))
    np.testing.assert_allclose(values.pop("dsigma"), expected["dsigma"], rtol=1e-3)
    for key, value in values.items():
        np.testing.assert_allclose(value, expected[key], atol=1e-3)


def test_scattering_lengths(forces):
    """Malfliet-Tjon: computed by a separate program. v14 quartet: published, 6.380 fm."""
    assert scattering_lengths(Hamiltonian(forces("mt13", "S")), Team()) == pytest.approx(
        (0.704, 6.441), abs=5e-3
    )
    assert scattering_lengths(Hamiltonian(forces("av14", 2)), Team())[1] == pytest.approx(
        6.380, abs=5e-3
    )


def test_one_kev_lies_near_the_zero_energy_limit(forces):
    pair_forces = forces("av18", 1)
    doublet, quartet = scattering_lengths(Hamiltonian(pair_forces), Team())
    blocks, kinematics = solve(pair_forces, 1e-3, 7)
    limit = 40 * np.pi * (doublet**2 + 2 * quartet**2) / 3
    assert total_cross_sections(blocks, kinematics)["sigma_total"] == pytest.approx(limit, rel=2e-3)
    assert max(block.diagnostics["z_condition"] for block in blocks) > 1e7


def test_s_is_continuous_across_the_breakup_threshold(forces):
    pair_forces = forces("mt13", "S")
    threshold = 1.5 * pair_forces.binding_energy
    at = solve(pair_forces, threshold, 3)[0]
    for offset in (-1e-6, 1e-12, 1e-6):
        assert largest_difference(solve(pair_forces, threshold + offset, 3)[0], at) < 3e-4


@pytest.mark.parametrize(("model", "e_lab"), [("cdbonn", 1.0), ("n2lo-opt", 7.0), ("quark", 28.0)])
def test_default_mesh_agrees_with_fine(forces, model, e_lab):
    default, fine = (
        elastic_observables(*solve(forces(model, 1, preset=one), e_lab, 3), np.arange(0.0, 181, 5))
        for one in ("default", "fine")
    )
    np.testing.assert_allclose(default.pop("dsigma"), fine["dsigma"], rtol=1e-3)
    for key, value in default.items():
        np.testing.assert_allclose(value, fine[key], atol=1e-3)


@pytest.mark.parametrize("e_lab", [2.0, 14.0])
def test_the_papers_mesh_converges_to_the_default_for_a_soft_force(forces, e_lab):
    """Its panels do not remove the branch point at q_M, so it needs four times its nodes."""
    paper = forces("n2lo-opt", "S+D", preset="paper", q_nodes=128, x_nodes=8)
    default = forces("n2lo-opt", "S+D")
    assert paper.warnings == []
    assert largest_difference(solve(paper, e_lab, 1)[0], solve(default, e_lab, 1)[0]) < 1e-3


def test_the_papers_mesh_has_its_nodes(forces):
    """Eqs. (3.1), (3.2) and (3.4) with n = 5-6-5, less the nodes beyond 6 fm⁻¹."""
    paper = forces("n2lo-opt", "S+D", preset="paper")
    assert paper.meshes()["p_nodes"].size == 18
    assert [energy_meshes(Hamiltonian(paper), e_lab)["q_nodes"].size for e_lab in (2.0, 14.0)] == [
        27,
        31,
    ]


def test_the_papers_mesh_converges_to_the_scattering_lengths(forces):
    """With twice its nodes; with its own the quartet length is 0.005 fm low."""
    paper = forces("n2lo-opt", "S+D", preset="paper", q_nodes=64, p_nodes=36)
    expected = scattering_lengths(Hamiltonian(forces("n2lo-opt", "S+D")), Team())
    assert scattering_lengths(Hamiltonian(paper), Team()) == pytest.approx(expected, abs=5e-3)


def test_the_papers_cut_warns_of_a_hard_force(forces):
    assert "too hard" in forces("av18", "S+D", preset="paper").warnings[0]


def test_isospin_three_halves_decouples_from_a_charge_independent_force(forces):
    full, plain = (solve(forces("av14", 1, one), 2.0, 3)[0] for one in ("full", "np"))
    assert largest_difference(full, plain) < 1e-5


class Altered:
    """Malfliet-Tjon with a function applied to each wave's matrix."""

    def __init__(self, change):
        self.force, self.change = built_in("mt13"), change
        self.hbar2_over_m, self.p_max = self.force.hbar2_over_m, self.force.p_max

    def matrix(self, wave, momenta):
        return self.change(self.force.matrix(wave, momenta), wave)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v, wave: 0.1 * v, "no deuteron"),
        (lambda v, wave: v if wave.s else 2 * v, "bound state other than the deuteron"),
        (lambda v, wave: v[1:], "has shape"),
        (lambda v, wave: v * np.nan, "not real and finite"),
        (lambda v, wave: np.triu(v), "not symmetric"),
    ],
)
def test_an_unusable_force_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        PairForces(Altered(change), ModelSpace("S"), PRESETS["coarse"])


@pytest.mark.mpi
@pytest.mark.parametrize(("tolerance", "bound"), [(1e-2, 1e-6), (9e-5, 1e-12)], ids=["f4", "f8"])
@pytest.mark.parametrize("e_lab", [2.0, 14.0])
def test_rows_on_several_ranks_give_the_serial_result(forces, e_lab, tolerance, bound):
    """In double precision, which the smaller tolerance selects, the split leaves only rounding."""
    from mpi4py import MPI

    pair_forces = forces("av18", 1, preset="coarse", tolerance=tolerance)
    team = Team(MPI.COMM_WORLD)
    shared, alone = solve(pair_forces, e_lab, 3, team)[0], solve(pair_forces, e_lab, 3)[0]
    assert largest_difference(shared, alone) < bound
    for block, other in zip(shared, alone, strict=True):
        assert np.abs(block.absorption_direct - other.absorption_direct).max() < bound
