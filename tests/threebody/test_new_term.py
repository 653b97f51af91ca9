"""The manual's recipe for a new term, against the same force given as a user's function."""

import numpy as np
import pytest

import hpcags
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.box.points import BlockPoints, RadialTable
from hpcags.threebody.box.sizes import three_nucleon_sizes
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import hyperspherical_triangles
from hpcags.threebody.state import BoxSource
from hpcags.threebody.terms import BOX_TERMS
from hpcags.threebody.terms.base import BoxTerm

DEPTH, WIDTH = -6.0, 2.0  # MeV, fm


class WellTerm(BoxTerm):
    """V = DEPTH exp(-ρ²/WIDTH²). This is all that a new term of the operator takes."""

    @classmethod
    def acts_in(cls, hamiltonian):
        return True

    @classmethod
    def box_sizes(cls, hamiltonian, q0):
        return three_nucleon_sizes(hamiltonian.sizes.preset, q0)

    @classmethod
    def fingerprint(cls, hamiltonian):
        return [DEPTH, WIDTH]

    def __init__(self, context):
        super().__init__(context)
        sizes, hamiltonian, self.team = self.sizes, context.hamiltonian, context.team
        self.box = sizes.box((np.ones_like, np.ones_like))
        radii = PanelMesh([Panel(0, sizes.radius, sizes.nodes[0])])
        triangles = hyperspherical_triangles(radii, *sizes.nodes[1:], grading=0.5)
        self.own = triangles.only(self.team.share(sizes.nodes[0]))
        self.isospins = hamiltonian.isospin_states
        self.radial = RadialTable(self.box, self.own, sizes.accuracy, context.precision)
        self.states = TriangleStates(self.own, self.isospins, context.precision)
        potential = DEPTH * np.exp(-((self.own.sizes / WIDTH) ** 2))
        self.third = potential[:, None, None] / (3 * hamiltonian.pair.hbar2_over_m)

    def in_block(self, channels, two_j):
        states = self.states.table(channels, two_j)
        points = BlockPoints(
            self.box, self.own, self.radial, self.isospins, channels, states, self.team
        )

        def force(wave):  # F_all = Bᵀ V B ψ / 3
            acted = self.third * points.evaluate(wave)
            return BoxSource.symmetric(points.integrate(acted, np.iscomplexobj(wave)))

        return force


def well(r1, r2, r3):
    squares = sum(side @ side for side in (r1 - r2, r2 - r3, r3 - r1))
    return DEPTH * np.exp(-squares / 2 / WIDTH**2) * np.eye(64)


def settings(**three_nucleon):
    return {
        "interaction": {"model": "mt13", "isospin": "np"},
        "three_nucleon": three_nucleon,
        "basis": {"i_max": 1, "j_max": 0.5},  # its P waves are in the box alone
        "scattering": {"energies": 10.0},
        "mesh": {"preset": "coarse"},
    }


@pytest.fixture
def add_term():
    yield lambda: BOX_TERMS.append(WellTerm)
    BOX_TERMS.remove(WellTerm)


def test_the_recipe_in_solve_triton_and_emulate(add_term):
    def solved(given):
        return hpcags.solve(given).energies[0].blocks[0]

    without, expected = solved(settings()), solved(settings(model=well))
    expected_triton = hpcags.triton(settings(model=well))
    add_term()
    block, triton = solved(settings()), hpcags.triton(settings())
    assert abs(block.s_matrix - expected.s_matrix).max() < 2e-3
    assert abs(block.s_matrix - without.s_matrix).max() > 0.05
    assert block.absorption_direct[0] == pytest.approx(block.absorption[0], rel=0.01)
    for name in ("binding_energy", "three_nucleon_energy"):
        assert triton[name] == pytest.approx(expected_triton[name], abs=0.01)

    given = settings(model="urbana-ix", two_pion=0, repulsion=0.002)
    emulated = hpcags.emulate(given, {"repulsion": (0, 0.002)})(repulsion=0).energies[0]
    assert abs(emulated.blocks[0].s_matrix - block.s_matrix).max() < 2e-3
