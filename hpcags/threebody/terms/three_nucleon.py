"""A local three-nucleon force V4 in the box: F_all = Bᵀ V4 B ψ / 3 and F_own = F_all / 3.

At a triangle V4 is a real matrix in spin and isospin that depends on neither J nor the energy.
The triangles are dealt to the ranks of a team by their size.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import Box, saturating
from hpcags.threebody.box.points import RadialTable, project_on_orders, sum_over_orders
from hpcags.threebody.box.sizes import BoxSizes, three_nucleon_sizes
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import Triangles, hyperspherical_triangles
from hpcags.threebody.state import BoxSource
from hpcags.threebody.terms.base import BlockForce, BoxTerm, TermContext

PointForce = Callable[[Array], Array]


def pion_range(radii: RealArray) -> RealArray:
    """The rough size of a three-nucleon force along one coordinate; see `RadialBasis`."""
    return np.asarray(0.7 * np.exp(-0.7 * radii) + 0.003)


class ThreeNucleonTerm(BoxTerm):
    """Subclasses choose other triangles, other matrices, or add a part that is not local."""

    name = "three_nucleon_energy"

    def __init__(self, context: TermContext) -> None:
        hamiltonian, self._team = context.hamiltonian, context.team
        assert hamiltonian.three_nucleon is not None
        self._force, self._isospins = hamiltonian.three_nucleon, hamiltonian.isospin_states
        self._hbar2_over_m, self._precision = hamiltonian.pair.hbar2_over_m, context.precision
        self.sizes = three_nucleon_sizes(
            hamiltonian.sizes.preset, context.q0, self._force.regulator
        )
        self.box = self._functions(self.sizes)
        triangles = self._triangles(self.sizes)
        self._own = triangles.only(self._team.share(triangles.sizes.size))
        self._radial = RadialTable(self.box, self._own, self.sizes.accuracy, context.precision)
        self._states = TriangleStates(self._own, self._isospins, context.precision)
        width = 8 * self._isospins.shape[1]
        self._matrices = np.zeros((*self._own.weights.T.shape, width, width), context.precision)
        if self._own.sizes.size:
            values = self._potential(self._own) / (3 * self._hbar2_over_m)
            self._matrices[...] = np.where(abs(values) > 1e-20, values, 0).reshape(
                self._matrices.shape
            )

    def _functions(self, sizes: BoxSizes) -> Box:
        return sizes.box((pion_range, pion_range))

    def _triangles(self, sizes: BoxSizes) -> Triangles:
        radii = PanelMesh([Panel(0, sizes.radius, sizes.nodes[0], saturating(6))])
        return hyperspherical_triangles(radii, *sizes.nodes[1:], grading=0.5)

    def _potential(self, triangles: Triangles) -> RealArray:
        """V4[(shape, size), (spin, isospin), (spin', isospin')] in MeV."""
        return self._force.matrix(triangles.positions().reshape(-1, 3, 3), self._isospins)

    def _at_points(self, channels: Sequence[Channel], states: Array) -> PointForce:
        """The function from (1 + P) ψ to V4 (1 + P) ψ / 3, both at the triangles."""
        return lambda whole: whole @ self._matrices

    def pair_reach(self, two_j: int) -> float:
        """See `BoxTerm`."""
        return self.sizes.pair_reach(two_j)

    def in_block(self, channels: Sequence[Channel], two_j: int) -> BlockForce:
        """See `BoxTerm`."""
        states = self._states.table(channels, two_j)
        at_points = self._at_points(channels, states)

        def force(wave: Array) -> BoxSource:
            whole = sum_over_orders(self._radial.evaluate(wave), states)
            values = project_on_orders(at_points(whole), states)
            total = self._radial.integrate(values, np.iscomplexobj(wave))
            return BoxSource.symmetric(self._team.sum(total))

        return force


def local_term(context: TermContext) -> BoxTerm | None:
    """The term of Urbana IX, Tucson-Melbourne, the local chiral force or a user's."""
    force = context.hamiltonian.three_nucleon
    return ThreeNucleonTerm(context) if force and force.regulator == "local" else None
