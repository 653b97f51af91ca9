"""The breakup amplitude on the energy shell, and its integral, Eq. (2.94).

With U0 = (1 + P) T and (1 + P)² = 3 (1 + P), the probability of breakup from an open channel is

    4π c ⟨T| δ(E - H0) (1 + P) |T⟩,      c = 2π q0/3.

The first term is ∫ q² dq (p/2) |T|². The term with P has its own quadrature here and shares
no weights with the kernel, so that its agreement with Im X tests the solution. Units: ħ²/M = 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray, narrow, precision_of
from hpcags.numerics.panels import Panel, PanelMesh, gauss_legendre
from hpcags.threebody.basis.layout import shared_recoupling
from hpcags.threebody.basis.meshes import angular_nodes
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.block_solution import BlockSolution
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.permutation import Component, Recoupling, pair_geometry
from hpcags.threebody.pair_waves import WaveMatrices
from hpcags.threebody.solution import BreakupAmplitude

_FURTHER_WAVES = 2  # so many I beyond the solved ones enter the amplitude, in first order


class _Side(NamedTuple):
    """What takes T from the amplitude's nodes α to the bra's or the ket's points (x, ψ)."""

    nodes: Array  # the α that it needs
    tables: dict[Component, Array]  # y_λM times the interpolation, as [λ, α, point]


class ShellAmplitude(NamedTuple):
    """One rank's part of a block's amplitude."""

    recoupling: Recoupling  # has the channels γ
    values: ComplexArray  # T[own α, γ, open channel]
    leak: Array  # the same in states of isospin 3/2 that the model space leaves out


class BreakupShell:
    """One rank's share of the energy shell q = q_M cos α, p = (√3/2) q_M sin α."""

    def __init__(
        self, hamiltonian: Hamiltonian, kinematics: Kinematics, rows: SpectatorRows, mesh: PanelMesh
    ) -> None:
        """`mesh` has the nodes in α."""
        self.kinematics, self.team, forces = kinematics, rows.team, hamiltonian.pair
        self.mesh, self._precision = mesh, hamiltonian.precision
        self._own = self.team.share(mesh.nodes.size)
        self.angles = mesh.nodes[self._own]
        momenta = np.sqrt(kinematics.energy) * np.sin(self.angles)
        self._momenta = momenta, kinematics.q_breakup * np.cos(self.angles)
        assert rows.mesh.singular is not None  # the part of the q mesh that covers the shell
        self._from_nodes = rows.mesh.singular.basis(self._momenta[1])
        self._t_matrices = forces.at_momenta(forces.expand(momenta**2), momenta)
        self._leak = forces.at_momenta(forces.isospin_leak(momenta**2), momenta)
        orbital_max = max(forces.basis.sizes)
        if hamiltonian.box_terms:  # a box also has the waves in which the pair force vanishes
            orbital_max = max(max(forces.space.orbitals(wave)) for wave in forces.space.waves())
        self._higher_t, self._i_max = (
            WaveMatrices(),
            max(wave.j for wave in forces.space.waves()) + _FURTHER_WAVES,
        )
        if (higher := hamiltonian.first_order) is not None:
            self._higher_t = higher.at_momenta(higher.expand(momenta**2), momenta)
            orbital_max = self._i_max + 1
        self._lay_out_exchange(angular_nodes(kinematics.q0, forces.sizes, 0), orbital_max)

    def _lay_out_exchange(self, x_nodes: int, orbital_max: int) -> None:
        """Points for ∫ q² dq q'² dq' dx δ(E - q² - q'² - q q' x), with q = ρ cos ψ, q' = ρ sin ψ.

        P is symmetric, so q' < q is enough. The pair's peak lies at x = -1, q' = q/2, where
        panels end. Momenta are in units of q_M.
        """
        polar, polar_weights = gauss_legendre(x_nodes + 10, 0, np.pi)
        own = self.team.share(polar.size)
        self._cosines = np.cos(polar[own])
        peak, size = np.arctan(0.5), x_nodes // 2 + 4
        psi = PanelMesh([Panel(0, peak, size), Panel(peak, np.pi / 4, size)])
        x = self._cosines[:, None]
        radius = np.sqrt(0.75 / (1 + x * np.sin(2 * psi.nodes) / 2))
        q, other = radius * np.cos(psi.nodes), radius * np.sin(psi.nodes)
        area = np.outer((polar_weights * np.sin(polar))[own], psi.weights)
        area *= (radius * q * other) ** 2 / 0.75
        self._points = area.shape  # (x, ψ)
        self._bra = self._side(q, other, area, orbital_max)
        self._ket = self._side(other, q, 1.0, orbital_max)

    def _side(
        self, q: RealArray, other: RealArray, weights: RealArray | float, orbital_max: int
    ) -> _Side:
        """The tables of the side whose spectator has the momenta q[x, ψ]."""
        harmonics = pair_geometry(q, other, self._cosines[:, None], orbital_max)[1] * weights
        basis = self.mesh.basis(np.arccos(np.minimum(q, 1)).ravel()).T
        nodes = np.flatnonzero(basis.any(axis=1))
        factors = harmonics.reshape(orbital_max + 1, orbital_max + 1, 1, q.size)
        factors, basis = factors.astype(self._precision), narrow(basis[nodes], self._precision)
        tables = {
            Component(lowest % 2, projection): factors[lowest::2, projection] * basis
            for projection in range(orbital_max + 1)
            for lowest in (projection, projection + 1)
        }
        return _Side(nodes, tables)

    def _on_shell(self, state: Array) -> Array:
        """A state [column, own μ, (γ, i)] of each rank, interpolated to this rank's α."""
        count = self._from_nodes.shape[1]
        own = state[:, : len(self.team.share(count))].swapaxes(0, 1)
        nodal = np.ascontiguousarray(self.team.gather_rows(own, count)).view(precision_of(state))
        on_shell = np.tensordot(self._from_nodes.astype(nodal.dtype), nodal, 1)
        return on_shell.view(state.dtype).swapaxes(0, 1)

    def amplitude(self, solution: BlockSolution) -> ShellAmplitude:
        """T = t G0 U|φ⟩ + F_own at this rank's α, with F_own from each force in a box.

        The state is smooth in q, whereas t has the 1S0 peak; so the state is interpolated, and t
        taken at the amplitude's own nodes.
        """
        layout, box_channels = solution.operator.layout, solution.operator.box_channels
        state = self._on_shell(solution.on_mesh)
        channels = layout.channels + tuple(sorted(set(box_channels) - set(layout.channels)))
        values = np.zeros((self.angles.size, len(channels), len(state)), complex)
        values[:, : len(layout.channels)] = layout.evaluate(self._t_matrices, state)
        places = [channels.index(channel) for channel in box_channels]
        for box, own_source in solution.in_boxes():
            values[:, places] += box.at_momenta(box_channels, own_source, *self._momenta)
        if higher := solution.in_first_order():
            band, in_band = higher
            kept = tuple(one for one in band.channels if one.pair_total <= self._i_max)
            further = band.evaluate(self._higher_t, self._on_shell(in_band))[:, : len(kept)]
            channels, values = channels + kept, np.concatenate([values, further], axis=1)
        leak = layout.evaluate(self._leak, state) if self._leak else values[:, :0]
        recoupling = shared_recoupling(channels, layout.two_j, layout.parity)
        return ShellAmplitude(recoupling, values, leak)

    def finish(self, amplitude: ShellAmplitude) -> tuple[BreakupAmplitude, RealArray]:
        """The whole amplitude, and each open channel's probability of breakup."""
        recoupling, mesh = amplitude.recoupling, self.mesh
        density = sum((abs(part) ** 2).sum(axis=1) for part in (amplitude.values, amplitude.leak))
        direct = (np.sqrt(3) / 16 * mesh.weights * np.sin(2 * mesh.nodes) ** 2)[self._own] @ density
        values = self.team.gather_rows(amplitude.values, mesh.nodes.size)
        total = self.team.sum(direct + self._exchange(values, recoupling))
        factor = 8 * np.pi**2 * self.kinematics.q0 / 3 * self.kinematics.q_breakup**4
        whole = BreakupAmplitude(recoupling.channels, mesh.edges, np.diff(mesh.offsets), values)
        return whole, factor * total

    def _exchange(self, values: Array, recoupling: Recoupling) -> RealArray:
        """This rank's part of ⟨T| δ P |T⟩ / q_M⁴ for each open channel, from T[α, γ, column]."""
        scales = np.maximum(abs(values).max(axis=(0, 1)), 1e-150)  # a high J would underflow
        planes = narrow(values / scales, self._precision).view(self._precision)
        sectors, (nodes, _, width) = len(recoupling.sectors), planes.shape
        by_channel = np.ascontiguousarray(planes.transpose(1, 2, 0)).reshape(-1, width * nodes)
        orbitals = max(recoupling.matrices) + 1
        # [M, λ, (sector, plane), α]
        coupled = np.zeros((orbitals, orbitals, sectors * width, nodes), planes.dtype)
        for orbital, matrix in recoupling.matrices.items():
            product = matrix.astype(planes.dtype) @ by_channel[recoupling.members[orbital]]
            coupled[: len(matrix), orbital] = product.reshape(len(matrix), -1, nodes)

        shape = (len(recoupling.components), sectors, width, *self._points)
        bra, ket = (
            _in_body_frame(coupled, recoupling.components, side).reshape(shape)
            for side in (self._bra, self._ket)
        )
        mixed, order = np.empty_like(ket), (1, 2, 3, 0, 4)  # stacks of matrices [component, ψ]
        permutation = narrow(recoupling.permutation(self._cosines), self._precision)[:, None]
        np.matmul(permutation, ket.transpose(order), out=mixed.transpose(order))
        # The x are dealt to the ranks, so only the sum over ψ may be in single precision.
        sums = np.einsum("cspxa,cspxa->cspx", bra, mixed).sum(axis=(0, 1, 3), dtype=float)
        return np.asarray(sums.reshape(len(scales), 2).sum(axis=1) * scales**2)


def _in_body_frame(coupled: Array, components: Sequence[Component], side: _Side) -> Array:
    """Σ_λ y_λM T as [component, (sector, plane), point], from T[M, λ, (sector, plane), α]."""
    height, points = coupled.shape[2], side.tables[components[0]].shape[2]
    result = np.empty((len(components), height, points), coupled.dtype)
    for component, target in zip(components, result, strict=True):
        odd, projection = component
        parts = coupled[projection, projection + (projection + odd) % 2 :: 2].swapaxes(0, 1)
        values = parts.take(side.nodes, axis=2).reshape(height, -1)
        table = side.tables[component][: parts.shape[1]].reshape(values.shape[1], points)
        np.matmul(values, table, out=target)
    return result
