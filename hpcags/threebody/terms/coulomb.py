"""The Coulomb force in the box: V_C = s(ρ) e²/r between the two protons.

The screening s depends on the hyperradius alone, which keeps V_C symmetric in the nucleons;
`threebody.matching` removes it from the S matrix. V_C multiplies each Faddeev component, since
sharing it out like a three-nucleon force would need very high partial waves at large distances:

    F_own = V_C ψ = Σ_s B_sᵀ V_C B_s ψ / 3,        F_all = Bᵀ V_C B ψ / 3.

V_C is s(ρ)/ρ times a positive matrix in isospin that depends on the triangle's shape. The first
goes into the weights, and the root of the second into the states.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import saturating
from hpcags.threebody.box.points import RadialTable, by_shape, project_on_orders, sum_over_orders
from hpcags.threebody.box.sizes import BREAKUP_PHASE, BoxSizes, coulomb_radius, coulomb_sizes
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import CYCLIC_ORDERS, hyperspherical_triangles
from hpcags.threebody.state import BoxSource
from hpcags.threebody.terms.base import BlockForce, BoxTerm, TermContext
from hpcags.twobody.screening import screening

if TYPE_CHECKING:
    from hpcags.threebody.hamiltonian import Hamiltonian


def _coulomb_range(radii: RealArray) -> RealArray:
    """The rough size of V_C along y in fm⁻²; see `RadialBasis`."""
    return np.asarray(0.05 / (radii + 2))


def _root_of_inverse_distance(shapes: RealArray, isospins: RealArray) -> RealArray:
    """[shape, n, n]: the root of Σ_pairs (both are protons)/r, in the basis `isospins`."""
    is_proton = np.array(list(np.ndindex(2, 2, 2))) == 0
    diagonal = sum(
        np.outer(
            1 / np.linalg.norm(shapes[:, i] - shapes[:, j], axis=1),
            is_proton[:, i] & is_proton[:, j],
        )
        for i, j, _ in CYCLIC_ORDERS
    )
    values, vectors = np.linalg.eigh(np.einsum("ia,si,ib->sab", isospins, diagonal, isospins))
    return np.asarray((vectors * np.sqrt(values)[:, None]) @ vectors.swapaxes(1, 2))


class CoulombTerm(BoxTerm):
    """The triangles are dealt to the ranks of a team by their size."""

    expectation_value = "coulomb_energy"
    least_gain = 0.3  # the errors of many high J add up where Rutherford's amplitude interferes

    def __init__(self, context: TermContext) -> None:
        super().__init__(context)
        hamiltonian, self._team, sizes = context.hamiltonian, context.team, self.sizes
        self.box = sizes.box((np.ones_like, _coulomb_range))
        radii = PanelMesh([Panel(0, sizes.radius, sizes.nodes[0], saturating(sizes.scales[1]))])
        triangles = hyperspherical_triangles(radii, *sizes.nodes[1:], grading=2)
        strength = hamiltonian.projectile.coulomb_strength / hamiltonian.pair.hbar2_over_m
        radial = strength * screening(radii.nodes, sizes.radius) / (3 * radii.nodes)
        triangles = replace(triangles, weights=triangles.weights * radial[:, None])
        own = triangles.only(self._team.share(radii.nodes.size))
        self._radial = RadialTable(self.box, own, sizes.accuracy, context.precision)
        isospins = hamiltonian.isospin_states
        root = _root_of_inverse_distance(own.shapes, isospins)
        self._states = TriangleStates(own, isospins, context.precision, root)

    @classmethod
    def acts_in(cls, hamiltonian: Hamiltonian) -> bool:
        """In pd scattering and in ³He."""
        return hamiltonian.projectile.is_charged

    @classmethod
    def box_sizes(cls, hamiltonian: Hamiltonian, q0: float | None) -> BoxSizes:
        """See `BoxTerm`."""
        pair = hamiltonian.pair
        q_breakup = sqrt(max((q0 or 0) ** 2 - 4 / 3 * pair.binding_energy / pair.hbar2_over_m, 0))
        return coulomb_sizes(
            hamiltonian.sizes.preset,
            q0,
            q_breakup,
            hamiltonian.boxes,
            cls._keeps_amplitude(hamiltonian),
        )

    @classmethod
    def warnings(cls, hamiltonian: Hamiltonian, energies: Sequence[float]) -> list[str]:
        """See `BoxTerm`."""
        needed = 0.98 * BREAKUP_PHASE / (1.3 if hamiltonian.sizes.preset == "coarse" else 1)
        unresolved = [
            one.e_lab
            for one in map(hamiltonian.kinematics, energies)
            if 0 < one.q_breakup * cls.box_sizes(hamiltonian, one.q0).radius < needed
        ]
        if not unresolved:
            return []
        low, high = min(unresolved), max(unresolved)
        where = f"at {low:g} MeV" if low == high else f"from {low:g} to {high:g} MeV"
        return [
            f"{where} the pd breakup cross section is not resolved: so near the threshold the "
            "broken-up wave is too long for the Coulomb box. The elastic observables hold"
        ]

    @classmethod
    def further_nodes(cls, hamiltonian: Hamiltonian, kinematics: Kinematics) -> tuple[int, int]:
        """What the q mesh needs beyond its usual nodes: near q = 0, and around the pole at q0.

        At both places the solution oscillates with the radius of the box.
        """
        if not (cls.acts_in(hamiltonian) and kinematics.q_breakup):
            return 0, 0
        q0, q_breakup = kinematics.q0, kinematics.q_breakup
        radius = cls.box_sizes(hamiltonian, q0).radius
        growth = max(radius - coulomb_radius(hamiltonian.sizes.preset, q0), 0)
        near_zero = round(0.3 * q_breakup * radius) if cls._keeps_amplitude(hamiltonian) else 0
        return near_zero, 2 * round(growth * (q0 - q_breakup) / 3.5)

    @staticmethod
    def _keeps_amplitude(hamiltonian: Hamiltonian) -> bool:
        return hamiltonian.space.isospin == "full" and not hamiltonian.boxes.as_released

    def in_block(self, channels: Sequence[Channel], two_j: int) -> BlockForce:
        """See `BoxTerm`."""
        states = self._states.table(channels, two_j)
        shapes, count = len(states), len(channels)
        flat = states.reshape(shapes, 3 * count, -1)
        between_orders = None
        if 3 * count < 1.5 * flat.shape[2]:  # at high J the sum over M is better done beforehand
            between_orders = flat @ flat.swapaxes(1, 2)
            blocks = between_orders.reshape(shapes, 3, count, 3, count)
            within_order = np.stack([blocks[:, order, :, order] for order in range(3)], axis=1)
        else:
            by_order = flat.reshape(shapes, 3, count, -1)
            within_order = by_order @ by_order.swapaxes(2, 3)  # [shape, order, γ, γ']

        def force(wave: Array) -> BoxSource:
            values = self._radial.evaluate(wave)

            def coefficients(acted: Array) -> Array:
                return self._team.sum(self._radial.integrate(acted, np.iscomplexobj(wave)))

            def own() -> Array:
                acted, shape = np.empty_like(values), (*by_shape(values).shape[:2], 3, count)
                before, after = (one.reshape(shape).swapaxes(1, 2) for one in (values, acted))
                np.matmul(before, within_order, out=after)
                return coefficients(acted)

            if between_orders is None:
                total = project_on_orders(sum_over_orders(values, states), states)
            else:
                total = np.empty_like(values)
                np.matmul(by_shape(values), between_orders, out=by_shape(total))
            return BoxSource(coefficients(total), own)

        return force
