"""A three-nucleon force V4 in the box: F_all = Bᵀ V4 B ψ / 3 and F_own = F_all / 3.

At a triangle V4 is a real matrix in spin and isospin that depends on neither J nor the energy.
What a force has beside that matrix is listed in `BEYOND_THE_MATRIX`. The triangles are dealt to
the ranks of a team by their size.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hpcags.interactions.three_nucleon.base import ForcePart, LocalPart, ThreeNucleonForce
from hpcags.interactions.three_nucleon.chiral import SemilocalChiral
from hpcags.interactions.three_nucleon.contact import ContactForce
from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import Box, saturating
from hpcags.threebody.box.points import BlockPoints, PointForce, RadialTable
from hpcags.threebody.box.sizes import BoxSizes, adapted, three_nucleon_sizes
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import Triangles, hyperspherical_triangles
from hpcags.threebody.state import BoxSource
from hpcags.threebody.terms.base import BlockForce, BlockSlopes, BoxTerm, TermContext
from hpcags.threebody.terms.semilocal_force import separable_part
from hpcags.threebody.terms.spin_orbit import spin_orbit_part

if TYPE_CHECKING:
    from hpcags.threebody.hamiltonian import Hamiltonian

# By the kind of force, what makes the function from (1 + P) ψ to V (1 + P) ψ at the triangles, in
# MeV. It returns None for a block in which there is nothing to add.
BEYOND_THE_MATRIX: dict[type[ForcePart], Callable[[Any, BlockPoints], PointForce | None]] = {
    SemilocalChiral: separable_part,
    ContactForce: spin_orbit_part,
}
_TOO_HARD = 1.2  # the `hardness` up to which the box can make up for it
_Tabulated = tuple[tuple[ForcePart, ...], Array]  # some parts, and their matrices at the triangles


def pion_range(radii: RealArray) -> RealArray:
    """The rough size of a three-nucleon force along one coordinate; see `RadialBasis`."""
    return np.asarray(0.7 * np.exp(-0.7 * radii) + 0.003)


class ThreeNucleonTerm(BoxTerm):
    """All parts of one `kind`, in one box. A subclass chooses other functions and triangles."""

    kind: ClassVar[type[ForcePart]] = LocalPart
    serves_other_energies = True
    usual_sizes = staticmethod(three_nucleon_sizes)

    def __init__(self, context: TermContext) -> None:
        super().__init__(context)
        hamiltonian, self._team, self._precision = (
            context.hamiltonian,
            context.team,
            context.precision,
        )
        self._force = ThreeNucleonForce(self.parts(hamiltonian))
        self._isospins = hamiltonian.isospin_states
        self._unit = 3 * hamiltonian.pair.hbar2_over_m  # V4 / 3 in fm⁻², from V4 in MeV
        self.box = self._functions()
        triangles = self._triangles()
        self._own = triangles.only(self._team.share(triangles.sizes.size))
        self._radial = RadialTable(self.box, self._own, self.sizes.accuracy, context.precision)
        self._states = TriangleStates(self._own, self._isospins, context.precision)
        self._whole = self._tabulate(self._force)
        self._operators: dict[str, _Tabulated] = {}

    @classmethod
    def parts(cls, hamiltonian: Hamiltonian) -> tuple[Any, ...]:
        """The parts of the three-nucleon force that belong to this term."""
        parts = hamiltonian.three_nucleon.parts if hamiltonian.three_nucleon else ()
        return tuple(part for part in parts if isinstance(part, cls.kind))

    @classmethod
    def acts_in(cls, hamiltonian: Hamiltonian) -> bool:
        """See `BoxTerm`."""
        return bool(cls.parts(hamiltonian))

    @classmethod
    def box_sizes(cls, hamiltonian: Hamiltonian, q0: float | None) -> BoxSizes:
        """See `BoxTerm`."""
        sizes, parts = cls.usual_sizes(hamiltonian.sizes.preset, q0), cls.parts(hamiltonian)
        if hamiltonian.boxes.as_released:
            return sizes
        return adapted(sizes, max(one.hardness for one in parts), max(one.radius for one in parts))

    @classmethod
    def warnings(cls, hamiltonian: Hamiltonian, energies: Sequence[float]) -> list[str]:
        """See `BoxTerm`."""
        hardness = max(part.hardness for part in cls.parts(hamiltonian))
        if hardness <= _TOO_HARD:
            return []
        return [
            "the three-nucleon force is too hard for the meshes: its cut-off, or its momenta, lie "
            f"{100 * (hardness - 1):.0f} % above what they resolve. S may be off by 0.001, or by "
            "far more if the force binds deep states; --estimate-errors tells"
        ]

    @classmethod
    def fingerprint(cls, hamiltonian: Hamiltonian) -> list[float]:
        """See `BoxTerm`."""
        states = hamiltonian.isospin_states
        return [one for part in cls.parts(hamiltonian) for one in part.fingerprint(states)]

    def _functions(self) -> Box:
        return self.sizes.box((pion_range, pion_range))

    def _triangles(self) -> Triangles:
        radii = PanelMesh([Panel(0, self.sizes.radius, self.sizes.nodes[0], saturating(6))])
        return hyperspherical_triangles(radii, *self.sizes.nodes[1:], grading=0.5)

    def _potential(self, part: Any, positions: RealArray) -> RealArray:
        """V4[point, (spin, isospin), (spin', isospin')] in MeV."""
        return np.asarray(part.matrix(positions, self._isospins))

    def _tabulate(self, force: ThreeNucleonForce) -> _Tabulated:
        width, positions = 8 * self._isospins.shape[1], self._own.positions()
        values = np.zeros((*positions.shape[:2], width, width))
        for part in force.parts if positions.size else ():
            values += self._potential(part, positions.reshape(-1, 3, 3)).reshape(values.shape)
        values /= self._unit
        return force.parts, np.where(abs(values) > 1e-20, values, 0).astype(self._precision)

    def _operator(self, name: str) -> _Tabulated:
        """O_k, which is zero for a constant of another term."""
        if name not in self._operators:
            constant = self._force.constants.get(name)
            operator = constant.operator if constant else ThreeNucleonForce(())
            self._operators[name] = self._tabulate(operator)
        return self._operators[name]

    def _sources(
        self, channels: Sequence[Channel], two_j: int, forces: Sequence[_Tabulated]
    ) -> BlockSlopes:
        """The function from ψ to the sources of several forces, which share (1 + P) ψ."""
        states = self._states.table(channels, two_j)
        points = BlockPoints(
            self.box, self._own, self._radial, self._isospins, channels, states, self._team
        )
        further = [
            [
                at_points
                for part in parts
                for kind, prepare in BEYOND_THE_MATRIX.items()
                if isinstance(part, kind) and (at_points := prepare(part, points))
            ]
            for parts, _ in forces
        ]

        def sources(wave: Array) -> list[BoxSource]:
            whole, found = points.evaluate(wave), []
            for (_, matrices), others in zip(forces, further, strict=True):
                acted = whole @ matrices
                for other in others:
                    acted += other(whole) / self._unit
                found.append(BoxSource.symmetric(points.integrate(acted, np.iscomplexobj(wave))))
            return found

        return sources

    def in_block(self, channels: Sequence[Channel], two_j: int) -> BlockForce:
        """See `BoxTerm`."""
        sources = self._sources(channels, two_j, [self._whole])
        return lambda wave: sources(wave)[0]

    def depends_on(self, names: Sequence[str]) -> bool:
        """See `BoxTerm`."""
        return bool(self._force.constants.keys() & names)

    def with_values(self, values: Mapping[str, float]) -> BoxTerm:
        """See `BoxTerm`."""
        moved, constants = copy.copy(self), self._force.constants
        own = {name: value for name, value in values.items() if name in constants}
        moved._force, matrices = self._force.with_values(own), self._whole[1].astype(float)
        for name, value in own.items():
            matrices += (value - constants[name].value) * self._operator(name)[1]
        moved._whole = moved._force.parts, matrices.astype(self._precision)
        return moved

    def slopes(self, channels: Sequence[Channel], two_j: int, names: Sequence[str]) -> BlockSlopes:
        """See `BoxTerm`."""
        return self._sources(channels, two_j, [self._operator(name) for name in names])
