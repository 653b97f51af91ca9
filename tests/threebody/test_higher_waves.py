"""The pair waves beyond the solved ones, against the full solution and a second method."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hpcags
from hpcags.input.settings import read_settings
from hpcags.interactions.models import built_in
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.system import PROJECTILES
from hpcags.threebody import impulse
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.kernel import compiled
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.terms.exchange import ExchangeTerm
from hpcags.workflow.hamiltonians import Forces

POWERS = ("ay", "it11", "t20", "t21", "t22")


class Weakened:
    """v18, times `strength` in the waves with I > 2."""

    pairs = ("np", "nn", "pp")

    def __init__(self, strength=1):
        self.force, self.strength = built_in("av18"), strength
        self.hbar2_over_m, self.p_max = self.force.hbar2_over_m, self.force.p_max

    def matrix(self, wave, momenta):
        return self.force.matrix(wave, momenta) * (self.strength if wave.j > 2 else 1)


@pytest.fixture(scope="module")
def problem():
    """problem(e_lab, i_max, i_first_order, i_born, …) for `Weakened`."""

    @cache
    def forces(strength):
        tables = {"interaction": {"model": Weakened(strength)}}
        return Forces(World(), read_settings(tables, need_energies=False))

    def build(
        e_lab, i_max, *higher, projectile="n", isospin="average", team=None, strength=1, **sizes
    ):
        space, sizes = (
            ModelSpace(i_max, None, isospin, *higher),
            replace(PRESETS["coarse"], **sizes),
        )
        hamiltonian = forces(strength).hamiltonian(PROJECTILES[projectile], space, sizes)
        return ScatteringProblem(hamiltonian, e_lab, team or Team())

    return build


@pytest.mark.parametrize(
    ("e_lab", "projectile", "two_j", "parity", "strength"),
    [
        (2, "n", 1, 1, 1),
        (28, "n", 1, -1, 0.25),  # at full strength, the second order is 18 % of the change here
        (28, "n", 5, 1, 1),
        (28, "n", 13, -1, 1),  # in Born approximation
        (14, "p", 3, -1, 1),
    ],
)
def test_first_order_gives_nearly_all_that_solving_the_waves_does(
    problem, e_lab, projectile, two_j, parity, strength
):
    options = {"projectile": projectile, "strength": strength, "tolerance": 1e-3, "p_nodes": 16}
    without, first_order, solved = (
        problem(e_lab, *space, **options).solve_block(two_j, parity)[0].s_matrix
        for space in ((2,), (2, 4, 4), (4,))
    )
    assert np.abs(first_order - solved).max() < 0.12 * np.abs(without - solved).max()


@pytest.mark.parametrize(("two_j", "parity"), [(1, 1), (3, -1), (11, 1), (13, -1)])
def test_the_born_term_from_helicities_equals_that_from_the_kernel(
    problem, monkeypatch, two_j, parity
):
    whole = problem(28, 2, 5, 5, isospin="full", p_nodes=24, x_nodes=24)
    pair, band, rows = whole.hamiltonian.pair, whole.hamiltonian.first_order, whole.rows
    solved = BlockLayout(pair, two_j, parity)
    layout, term = BlockLayout(band, two_j, parity, solved), ExchangeTerm(pair, rows, band)
    states = term.incoming_wave_in(solved, layout)
    expected = np.einsum("amn,bmn", layout.apply(term.t_matrices, states), states)
    mesh = PanelMesh([Panel(0, 1, 1)])
    mesh.nodes, mesh.weights = rows.mesh.nodes, rows.mesh.weights
    monkeypatch.setattr(impulse, "impulse_mesh", lambda *_: mesh)
    monkeypatch.setattr(impulse, "_adapted", lambda bands, *_: bands[0])
    found = impulse.Impulse(pair, [band], rows).matrix(two_j, parity)
    assert np.abs(found - expected).max() < 2e-3 * np.abs(expected).max()


def test_below_breakup_s_stays_unitary_and_above_it_the_flux_adds_up(problem):
    s_matrix = problem(2, 1, 3, 5).solve_block(1, 1)[0].s_matrix
    assert np.abs(s_matrix @ s_matrix.conj().T - np.eye(2)).max() < 1e-6
    block = problem(28, 1, 3, 5).solve_block(3, 1)[0]
    assert block.absorption == pytest.approx(1 - (abs(block.s_matrix) ** 2).sum(axis=0), abs=1e-9)


def test_every_loop_leads_to_the_higher_waves_alike(problem, monkeypatch):
    found = []
    for loop in compiled.available_loops():
        monkeypatch.setenv("HPCAGS_KERNEL", loop)
        whole = problem(14, 1, 3, 3, isospin="full", tolerance=9e-5)
        found.append(whole.solve_block(3, -1)[0].s_matrix)
    assert np.abs(np.array(found) - found[-1]).max() < 1e-11


@pytest.mark.mpi
@pytest.mark.parametrize("two_j", [1, 15])
def test_rows_on_several_ranks_give_the_serial_higher_waves(problem, two_j):
    from mpi4py import MPI

    shared, alone = (
        problem(14, 1, 3, 6, team=team, tolerance=9e-5).solve_block(two_j, -1)[0]
        for team in (Team(MPI.COMM_WORLD), Team())
    )
    assert np.abs(shared.s_matrix - alone.s_matrix).max() < 1e-12
    assert np.abs(shared.breakup.values - alone.breakup.values).max() < 1e-12


def test_the_default_meets_a_solution_with_all_waves(computed_reference):
    """Computed by a script on top of hpcags 1.1. I <= 4 alone is off by 2.5 % and 0.01."""
    reference = computed_reference("av18-all-waves-65MeV")
    (energy,), (expected,) = hpcags.solve(reference["input"]).energies, reference["energies"]
    assert energy.pair_waves.solved > 4 and energy.pair_waves.born == 12
    assert energy.dsigma == pytest.approx(expected["dsigma"], rel=1e-3)
    for name in POWERS:
        assert getattr(energy, name) == pytest.approx(expected[name], abs=1e-3)


class Ending(Weakened):
    """v18, which raises an error in the waves for which `lacks` holds."""

    def __init__(self, lacks):
        super().__init__()
        self.lacks = lacks

    def matrix(self, wave, momenta):
        if self.lacks(wave):
            raise KeyError(wave.j)
        return self.force.matrix(wave, momenta)


def small(model, **basis):
    return {
        "interaction": {"model": model},
        "basis": {"j_max": 0.5, **basis},
        "scattering": {"energies": 2},
        "mesh": {"preset": "coarse"},
    }


def test_a_force_that_ends_is_used_as_far_as_it_goes():
    result = hpcags.solve(small(Ending(lambda wave: wave.j > 2)))
    assert "the pair force ends at I = 2 (beyond, KeyError: 3)" in result.warnings[0]
    expected = hpcags.solve(small("av18", i_max=2)).energies[0]
    assert result.energies[0].dsigma == pytest.approx(expected.dsigma, rel=1e-5)


@pytest.mark.parametrize(
    ("lacks", "basis"), [(lambda wave: wave.j == 2, {}), (lambda wave: wave.j > 2, {"i_max": 3})]
)
def test_a_gap_or_a_wave_that_the_input_names_is_an_error(lacks, basis):
    with pytest.raises(KeyError):
        hpcags.solve(small(Ending(lacks), **basis))


@pytest.mark.parametrize(
    ("basis", "limits", "nucleus"),
    [
        ({}, (4, 8, 12), 6),
        ({"i_max": 4}, (4, None, None), 4),
        ({"higher_waves": False}, (4, None, None), 6),
        ({"l_max": "paper"}, (4, None, None), 4),
        ({"i_max": 8, "higher_waves": True}, (8, 10, 12), 8),
        ({"i_max": "S+D", "higher_waves": True}, ("S+D", 8, 12), "S+D"),
    ],
)
def test_what_the_input_means(basis, limits, nucleus):
    settings = read_settings(small("av18", **basis))
    assert settings.space_at(10).limits == limits
    assert settings.space_at(None).limits == (nucleus, None, None)


def test_energies_with_other_spaces_are_stored_resumed_and_merged(tmp_path):
    tables = small("av14") | {"scattering": {"energies": [2, 50]}}
    with pytest.raises(hpcags.HpcagsError, match="stopped"):
        hpcags.solve(tables, output=tmp_path / "both.h5", wall_time=0)
    both = hpcags.solve(tables, output=tmp_path / "both.h5")
    parts = [tmp_path / f"{index}.h5" for index in range(2)]
    for index, part in enumerate(parts):
        hpcags.solve(tables, output=part, energy_index=index)
    hpcags.merge(parts, tmp_path / "merged.h5")
    merged = hpcags.load(tmp_path / "merged.h5")
    assert [energy.pair_waves.solved for energy in merged.energies] == [4, 5]
    for one, other in zip(both.energies, merged.energies, strict=True):
        assert one.pair_waves == other.pair_waves and (one.dsigma == other.dsigma).all()
        solutions = [energy.solution(1, 1) for energy in (one, other)]
        assert max(solutions[0].p_basis) == one.pair_waves.solved + 1
        assert (solutions[0].p_basis[0] == solutions[1].p_basis[0]).all()
