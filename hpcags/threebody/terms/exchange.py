"""The pair force's term of the Faddeev operator: T = t Q, and its exchange G0 P T."""

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import SpectatorMesh, angular_nodes
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.propagator import propagator_weights
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.pair_waves import PairWaves
from hpcags.twobody.deuteron import DEUTERON


class ExchangeTerm:
    """One rank's t-matrices and kernel tables at one energy, for every J^π.

    With higher waves as `target`, the kernel leads to those, and the t-matrices are theirs.
    """

    def __init__(
        self, pair: PairForces, rows: SpectatorRows, target: PairWaves | None = None
    ) -> None:
        self.pair, self.rows, self.target = pair, rows, target or pair
        self.t_matrices = self.target.expand(rows.pair_energies)
        if rows.energy > 0:  # even if this rank has no open row: the team's sums have one type
            self.t_matrices.update({wave: t.astype(complex) for wave, t in self.t_matrices.items()})
        # Tables are built when they are first needed, and again when J asks for more x nodes.
        self._interior: KernelTables | None = None
        self._edge: KernelTables | None = None

    def _interior_weights(self, x_nodes: int) -> Array:
        rows = self.rows
        if rows.q0 is not None:
            return propagator_weights(rows.energy, rows.nodes, rows.mesh, x_nodes)
        cosines, x_weights = gauss_legendre(x_nodes)  # a bound state has no singularity near
        q, other = rows.nodes[:, None, None], rows.mesh.nodes[:, None]
        free = 1 / (rows.energy - q**2 - other**2 - q * other * cosines)
        return np.asarray(free * rows.mesh.weights[:, None] * other**2 * x_weights)

    def kernel(self, layout: BlockLayout, target: BlockLayout | None = None) -> Kernel:
        """G0 P from all nodes to this rank's, on unknowns that carry their measure."""
        rows, sizes = self.rows, self.pair.sizes
        x_nodes = sizes.x_nodes + 6
        if rows.q0 is not None:
            x_nodes = angular_nodes(rows.q0, sizes, layout.two_j, rows.follows_j)
        if self._interior is None or self._interior.shape[2] != x_nodes:
            self._interior = None  # free the old tables first
            ratios = rows.measure / (rows.mesh.nodes * np.sqrt(rows.mesh.weights))
            weights = self._interior_weights(x_nodes) * ratios[..., None]
            self._interior = KernelTables(
                self.pair.basis,
                rows.nodes,
                rows.mesh.nodes,
                weights,
                rows.precision,
                self.target.basis,
            )
        return Kernel(self._interior, layout, target)

    def _from_deuteron(
        self, layout: BlockLayout, target: BlockLayout, precision: type[np.floating]
    ) -> tuple[RealArray, RealArray]:
        """g, and G0 P g: one more column of the kernel, at q0, with q0 itself as a last row."""
        rows = self.rows
        assert rows.q0 is not None
        # The deuteron's wave function is narrow in x, and at high J this term is all there is.
        x_nodes = angular_nodes(rows.q0, self.pair.sizes, 0) + 16 + 12 * (layout.two_j // 24)
        if self._edge is None or self._edge.shape[2] != x_nodes:
            q0 = np.array([rows.q0])
            nodes, column = np.append(rows.nodes, q0), SpectatorMesh.single(rows.q0)
            weights = propagator_weights(rows.energy, nodes, column, x_nodes)
            self._edge = KernelTables(
                self.pair.basis, nodes, q0, weights, precision, self.target.basis
            )
        residues = layout.deuteron_states(self.pair.form_factor).astype(precision, copy=False)
        kernel = Kernel(self._edge, layout, target, max(self.pair.orbitals[DEUTERON]))
        return residues, kernel.apply(residues, Team())

    def incoming_wave(self, layout: BlockLayout) -> tuple[RealArray, RealArray]:
        """This rank's rows of P|φ⟩ = G0 P g, and Z = ⟨φ|G0⁻¹ P|φ⟩; Eqs. (2.46) to (2.48)."""
        residues, permuted = self._from_deuteron(layout, layout, np.float64)
        exchange = residues[:, 0] @ permuted[:, -1].T
        symmetric = self.rows.team.broadcast((exchange + exchange.T) / 2)
        return permuted[:, :-1] * self.rows.measure, symmetric

    def incoming_wave_in(self, layout: BlockLayout, target: BlockLayout) -> Array:
        """This rank's rows of P|φ⟩ in the higher waves, in the kernel's precision."""
        permuted = self._from_deuteron(layout, target, self.rows.precision)[1]
        return permuted[:, :-1] * self.rows.measure.astype(self.rows.precision)
