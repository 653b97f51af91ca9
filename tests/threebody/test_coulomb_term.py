"""pd scattering and ³He. The published values are second hand, from summaries of the papers."""

from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.interactions.models import built_in
from hpcags.observables.eigenphases import eigenphases
from hpcags.observables.elastic import elastic_observables
from hpcags.parallel.team import Team
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.scattering import ScatteringProblem

FULL, PD = "interaction.isospin=full", "scattering.projectile=p"


@pytest.mark.parametrize(("force", "published"), [("none", 6.925), ("urbana-ix", 7.750)])
def test_helium_3_with_argonne_v18(hamiltonian, force, published):
    """arXiv:0912.2264 and 0908.3360; 1008.1172."""
    forces = hamiltonian("av18", 6, FULL, PD, f"three_nucleon.model={force}", bound_state=True)
    assert ground_state(forces, Team()).binding_energy == pytest.approx(published, abs=0.012)


def test_helion_with_malfliet_tjon():
    """The scattering lengths are those of nucl-th/9706067."""
    settings = {"interaction": {"model": "mt13", "isospin": "np"}, "basis": {"i_max": "S"}}
    helion, triton = hpcags.helion(settings), hpcags.triton(settings)
    assert helion.doublet_scattering_length == pytest.approx(0.003, abs=0.02)
    assert helion.quartet_scattering_length == pytest.approx(13.96, abs=0.03)
    total = helion.kinetic_energy + helion.pair_energy + helion.coulomb_energy
    assert total == pytest.approx(-helion.binding_energy, abs=1e-3)
    # To second order, the shift lies just above the Coulomb energy of the state itself.
    assert 0 < triton.binding_energy - helion.binding_energy - helion.coulomb_energy < 0.01
    assert helion.rms_radius > triton.rms_radius and triton.coulomb_energy == 0
    assert "helion binding energy" in repr(helion) and helion["rms_radius"] == helion.rms_radius


def test_the_eigenphases_of_chen_friar_and_payne(hamiltonian):
    """nucl-th/0104063, at 1 MeV."""
    forces = hamiltonian("av18", 6, FULL, PD, "interaction.hbar2_over_m=41.47108")
    problem = ScatteringProblem(forces, 1.0, Team())
    phases = np.concatenate([eigenphases(problem.solve_block(1, p)[0]).phases for p in (1, -1)])
    assert phases[0] - 180 == pytest.approx(-12.998, abs=0.1)
    assert phases[1:] == pytest.approx([-0.782, -3.355, 9.228], abs=0.03)


@pytest.mark.parametrize(("i_max", "inelasticity"), [("S", 0.9814), (2, 0.9793)])
def test_the_box_has_the_channels_without_a_pair_force(hamiltonian, i_max, inelasticity):
    """Computed by a separate program: the quartet of Malfliet-Tjon at 14.1 MeV."""
    block = ScatteringProblem(hamiltonian("mt13", i_max, FULL, PD), 14.1, Team()).solve_block(3, 1)[
        0
    ]
    index = [channel.orbital for channel in block.channels].index(0)
    assert abs(block.s_matrix[index, index]) == pytest.approx(inelasticity, abs=4e-4)
    assert block.absorption[index] == pytest.approx(1 - inelasticity**2, abs=1e-3)


class MirrorForce:
    """CD-Bonn with its nn force between protons."""

    def __init__(self):
        self._force = built_in("cdbonn")
        self.hbar2_over_m, self.p_max = self._force.hbar2_over_m, self._force.p_max

    def matrix(self, wave, momenta):
        return self._force.matrix(wave._replace(pair=wave.pair.replace("pp", "nn")), momenta)


def test_a_vanishing_charge_gives_the_neutron_s_result():
    space, faint = ModelSpace(1, None, "full"), replace(PROTON, coulomb_strength=1e-7)
    sizes = replace(PRESETS["coarse"], tolerance=1e-3)
    boxes = BoxChoice(as_released=True)  # a grown box would bring further nodes in q
    pd, nd = (
        ScatteringProblem(
            Hamiltonian(PairForces(MirrorForce(), space, sizes, one), None, boxes), 10.0, Team()
        )
        for one in (faint, NEUTRON)
    )
    assert len(pd.terms.boxes) == 1
    for block in ((1, 1), (3, -1)):
        charged, neutral = (problem.solve_block(*block)[0] for problem in (pd, nd))
        np.testing.assert_allclose(charged.s_matrix, neutral.s_matrix, atol=3e-6)
        np.testing.assert_allclose(charged.absorption, neutral.absorption, atol=3e-6)


@pytest.mark.parametrize("e_lab", [0.01, 1.0])
def test_j_far_beyond_need_changes_nothing(hamiltonian, e_lab):
    problem = ScatteringProblem(hamiltonian("av18", "S+D", PD, "mesh.preset=coarse"), e_lab, Team())
    needed = [problem.solve_block(two_j, p)[0] for two_j in range(1, 15, 2) for p in (1, -1)]
    beyond = [problem.solve_block(two_j, 1)[0] for two_j in (15, 19, 25, 41, 121)]
    angles = np.arange(5.0, 181, 5)
    few, many = (
        elastic_observables(blocks, problem.kinematics, angles)
        for blocks in (needed, needed + beyond)
    )
    np.testing.assert_allclose(many.pop("dsigma"), few["dsigma"], rtol=2e-5)
    for name, values in many.items():
        np.testing.assert_allclose(values, few[name], atol=2e-5)
