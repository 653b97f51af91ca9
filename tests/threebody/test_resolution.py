"""The boxes follow the force and the energy, and a run says where they or the meshes cannot."""

from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.interactions.three_nucleon.user import UserForce
from hpcags.parallel.team import Team
from hpcags.threebody.box.sizes import BoxChoice, BoxSizes
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm

PD, RELEASED = "scattering.projectile=p", BoxChoice(as_released=True)


def doublet(forces, e_lab):
    return ScatteringProblem(forces, e_lab, Team()).solve_block(1, 1)[0]


def test_the_coulomb_box_grows_towards_the_breakup_threshold(hamiltonian):
    """Half an MeV above it. The box of 30 fm reflects the broken-up wave."""
    forces = hamiltonian("mt13", "S", PD)
    usual, larger, small = (
        doublet(replace(forces, boxes=boxes), 3.85)
        for boxes in (BoxChoice(), BoxChoice(coulomb_scale=1.5), RELEASED)
    )
    assert usual.absorption[0] == pytest.approx(larger.absorption[0], rel=0.01)
    assert usual.s_matrix[0, 0] == pytest.approx(larger.s_matrix[0, 0], abs=3e-4)
    assert small.absorption[0] > 1.2 * larger.absorption[0]


@pytest.mark.parametrize("preset", ["coarse", "default", "fine"])
def test_a_warning_where_no_box_resolves_the_breakup(hamiltonian, preset):
    forces = hamiltonian("mt13", "S", PD, f"mesh.preset={preset}")
    assert not forces.box_warnings([1.0, 3.3, 3.85, 5.0, 9.0, 135.0])
    (warning,) = forces.box_warnings([3.3, 3.4, 3.5, 3.85])
    assert "from 3.4 to 3.5 MeV the pd breakup cross section is not resolved" in warning


def test_a_run_gives_these_warnings():
    settings = {
        "interaction": {"model": "mt13"},
        "three_nucleon": {"model": "tm99", "cutoff": 1200},
        "basis": {"i_max": "S", "j_max": 0.5},
        "scattering": {"energies": 3.4, "projectile": "p"},
        "mesh": {"preset": "coarse"},
    }
    said = " ".join(hpcags.solve(settings).warnings)
    assert "too hard for the meshes" in said and "at 3.4 MeV the pd breakup" in said


@pytest.mark.parametrize(
    "force",
    [
        ("model=chiral", "cutoff=850", "c_d=1", "c_e=-0.2"),
        ("contact_cutoff=200", "e0=-3", "e1=3", "e5=2"),
    ],
)
def test_the_box_follows_the_cutoff(hamiltonian, monkeypatch, force):
    forces = hamiltonian("n3lo-idaho", "S+D", *(f"three_nucleon.{one}" for one in force))
    found, unchanged = (
        doublet(one, 2.0).s_matrix for one in (forces, replace(forces, boxes=RELEASED))
    )
    radius = 1.2 * forces.box_sizes(2.0)[0].radius
    large = BoxSizes(radius, (24, 24), (2, 4), (15, 15), (42, 14, 7), 1e-3, np.inf)
    monkeypatch.setattr(ThreeNucleonTerm, "box_sizes", lambda *_: large)
    expected = doublet(forces, 2.0).s_matrix
    assert abs(found - expected).max() < 2e-4 and abs(unchanged - expected).max() > 5e-4


@pytest.mark.parametrize(("width", "is_hard"), [(1.0, False), (0.4, True)])
def test_the_hardness_of_a_users_operator_is_measured(hamiltonian, width, is_hard):
    def spike(r1, r2, r3, height):
        squares = sum(side @ side for side in (r1 - r2, r2 - r3, r3 - r1))
        return height * np.exp(-squares / 2 / width**2) * np.eye(64)

    force = ThreeNucleonForce((UserForce(spike, {"height": 0.0}, {"height": 1.0}),))
    forces = replace(hamiltonian("mt13", "S"), three_nucleon=force)
    assert force.parts[0].hardness == pytest.approx(np.sqrt(3) / width / 2.4, rel=0.02)
    assert (forces.box_sizes(2.0)[0].functions[0] > 14) == bool(forces.warnings) == is_hard


def triton(pair_force, **three_nucleon):
    settings = {"interaction": {"model": pair_force}, "basis": {"i_max": 2}}
    return hpcags.triton({**settings, "three_nucleon": three_nucleon})


def test_a_state_that_the_meshes_cannot_hold_is_refused():
    with pytest.raises(hpcags.ConvergenceError, match="spurious state.*cannot hold it"):
        triton("av18", model="tm99", cutoff=1000)


def test_a_deep_state_is_flagged():
    assert "not the physical triton" in triton("n3lo-idaho", model="chiral", c_e=4).warnings[0]


def test_the_sum_of_the_energies_is_checked():
    settings = {"interaction": {"model": "av18"}, "basis": {"i_max": "S+D"}}
    assert not hpcags.triton(settings).warnings
    said = hpcags.triton({**settings, "mesh": {"preset": "paper"}}).warnings
    assert "kinetic energy lies beyond the cut" in said[0] and "poorly resolved" in said[1]
