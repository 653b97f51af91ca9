"""Pψ at given momenta, for a Faddeev component ψ of J^π = ½⁺ that is known everywhere.

This is the permutation by direct integration over x = p̂·q̂, which shares no table with the kernel.
On states antisymmetric in the pair, P is twice the cyclic permutation, which maps

    p' = -p/2 - 3q/4,      q' = p - q/2

It conserves K² = p² + 3q²/4. So with p = K cos α and q = (2/√3) K sin α it acts on α alone, in
the same way for every K. It also conserves L, S and T of the states |(ℓ λ) L (s ½) S; (t ½) T⟩:

    (Pψ)_a(K, α) = 2 Σ_b c_S c_T ∫ dx Σ_MM' A_a^M(p̂·q̂) d^L_MM'(q̂·q̂') A_b^M'(p̂'·q̂') ψ_b(K, α')

Here A^M = a_ℓλ^LM y_λM, and a, y, c_S and c_T are those of `kernel.permutation`.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from math import hypot, pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.numerics.angular import clebsch_gordan, polar_harmonics, wigner_d
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import Panel, PanelMesh, gauss_legendre
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.kernel.permutation import cyclic_overlap, ls_overlaps
from hpcags.twobody.grid import momentum_grid

# At large K, ψ is narrow at α = 0, where the spectator is slow. P moves that peak to α = π/3.
_EDGES_BEFORE = (0, 0.04, 0.15, 0.45, 0.9, 1.3, pi / 2)
_EDGES_AFTER = (0, 0.3, 0.65, 0.9, 1.0, 1.095, 1.2, 1.4, pi / 2)
_PEAK_WIDTH = 0.1  # the nodes in α' are evenly spaced up to here, and logarithmically beyond
_PANEL_SIZE = 8
_X_NODES = 20


class CoupledState(NamedTuple):
    """|(ℓ λ) L (s ½) S; J = ½; (t ½) T⟩. P conserves the first three fields."""

    orbital: int  # L
    two_spin: int  # 2 S
    two_isospin: int  # 2 T
    spectator_orbital: int  # ℓ
    pair_orbital: int  # λ
    pair_spin: int  # s
    pair_isospin: int  # t


def ls_coupling(channels: Sequence[Channel]) -> tuple[list[CoupledState], RealArray]:
    """The coupled states that the channels reach, sorted, and their overlaps [state, channel]."""
    overlaps, table = {}, ls_overlaps(channels, 1)
    for column, channel in enumerate(channels):
        labels = (channel.spectator_orbital, channel.pair_orbital, channel.pair_spin)
        for coupling, values in table.items():
            if overlap := values[column]:
                state = CoupledState(*coupling, channel.two_isospin, *labels, channel.pair_isospin)
                overlaps[state, column] = overlap
    reached = {state for state, _ in overlaps}
    # Telling S from S' needs Ψ for both pair spins, even if the channels have only one of them.
    partners = {
        state._replace(pair_spin=1 - state.pair_spin, pair_isospin=1 - state.pair_isospin)
        for state in reached
        if state[:3] == (0, 1, 1)
    }
    states = sorted(reached | partners)
    matrix = np.zeros((len(states), len(channels)))
    for (state, column), overlap in overlaps.items():
        matrix[states.index(state), column] = overlap
    return states, matrix


def spin_isospin_cycle(states: Sequence[CoupledState]) -> RealArray:
    """c_S c_T [a, b]: the cyclic permutation of spins and isospins, among states of one S and T."""
    spins, isospins = (
        np.array([[cyclic_overlap(one, other, two_total) for other in (0, 1)] for one in (0, 1)])
        for two_total in (states[0].two_spin, states[0].two_isospin)
    )
    s, t = [state.pair_spin for state in states], [state.pair_isospin for state in states]
    return np.asarray(spins[np.ix_(s, s)] * isospins[np.ix_(t, t)])


def permute(
    states: Sequence[CoupledState], values: RealArray, p_mesh: PanelMesh, q_mesh: PanelMesh
) -> RealArray:
    """Pψ[state, p, q] from ψ[state, p, q] on the nodes of two meshes, beyond which ψ is zero."""
    p_max, q_max = p_mesh.edges[-1], q_mesh.edges[-1]
    reach = min(sqrt(3) * q_max, hypot(p_max, sqrt(0.75) * q_max))  # K² = q² + q'² + q·q'
    radii = momentum_grid(reach, _PANEL_SIZE)
    before, after = (
        PanelMesh([Panel(lower, upper, _PANEL_SIZE) for lower, upper in pairwise(edges)])
        for edges in (_EDGES_BEFORE, _EDGES_AFTER)
    )
    p, q = (np.outer(factor, radii.nodes) for factor in _unit_momenta(before.nodes))
    polar = _interpolate(values, p_mesh, q_mesh, p, q)  # [state, α, K]

    triangles = _Triangles(after.nodes, max(state.pair_orbital for state in states))
    basis = before.basis(triangles.rotated) * triangles.weights[..., None]  # [α, x, α']
    permuted = np.empty((len(states), after.nodes.size, radii.nodes.size))
    for _, run in groupby(range(len(states)), lambda index: states[index][:3]):
        members = list(run)
        coupling = triangles.coupling([states[index] for index in members])
        source = polar[members].reshape(-1, radii.nodes.size)  # [(b, α'), K]
        for node, interpolation in enumerate(basis):
            kernel = np.tensordot(coupling[node], interpolation, (0, 0))  # [a, b, α']
            permuted[members, node] = kernel.reshape(len(members), -1) @ source

    along, across = p_mesh.nodes[:, None], sqrt(0.75) * q_mesh.nodes
    return _interpolate(permuted, after, radii, np.arctan2(across, along), np.hypot(across, along))


def _unit_momenta(angles: RealArray) -> tuple[RealArray, RealArray]:
    """p and q at K = 1."""
    return np.cos(angles), np.sin(angles) / sqrt(0.75)


class _Triangles:
    """The quadrature in x at each α, and the directions of the momenta at its points [α, x]."""

    def __init__(self, angles: RealArray, orbital_max: int) -> None:
        # α' serves as the variable of integration: q'² = p² + q²/4 - pqx.
        angles = angles[:, None]
        lowest = np.arcsinh(np.abs(angles - pi / 3) / _PEAK_WIDTH)
        highest = np.arcsinh((pi / 2 - np.abs(angles - pi / 6)) / _PEAK_WIDTH)
        fractions, weights = gauss_legendre(_X_NODES + orbital_max, 0, 1)
        graded = lowest + (highest - lowest) * fractions
        self.rotated = _PEAK_WIDTH * np.sinh(graded)  # α'
        (p, q), (other_p, other_q) = _unit_momenta(angles), _unit_momenta(self.rotated)
        steps = weights * (highest - lowest) * _PEAK_WIDTH * np.cosh(graded)
        self.weights = steps * 4 / 3 * np.sin(2 * self.rotated) / (p * q)
        x = (p**2 + q**2 / 4 - other_q**2) / (p * q)
        other_x = (3 * q**2 / 8 - p**2 / 2 - p * q * x / 2) / (other_p * other_q)
        self._harmonics = [polar_harmonics(orbital_max, cosine, 2) for cosine in (x, other_x)]
        self._turn = np.arccos((p * x - q / 2) / other_q)  # from q to q'

    def coupling(self, states: Sequence[CoupledState]) -> RealArray:
        """The integrand of P, [α, x, a, b], among states of one L, S and T."""
        total = states[0].orbital
        projections = np.arange(-total, total + 1)
        frames = np.array([[_body_frame(state, int(m)) for m in projections] for state in states])
        pairs = np.array([state.pair_orbital for state in states])
        left, right = (
            np.moveaxis(table[pairs[:, None], np.abs(projections)], (0, 1), (2, 3)) * frames
            for table in self._harmonics
        )
        rotation = wigner_d(total, total, self._turn.ravel())
        rotation = rotation.reshape(*self._turn.shape, *rotation.shape[1:])
        return np.asarray(2 * spin_isospin_cycle(states) * (left @ rotation @ right.swapaxes(2, 3)))


def _body_frame(state: CoupledState, projection: int) -> float:
    """a_ℓλ^LM, times the sign that turns y_λ|M| into y_λM."""
    spectator, two_m = state.spectator_orbital, 2 * projection
    coupling = clebsch_gordan(
        2 * spectator, 0, 2 * state.pair_orbital, two_m, 2 * state.orbital, two_m
    )
    sign = (-1.0) ** min(projection, 0)
    return float(sign * sqrt((2 * spectator + 1) / (2 * state.orbital + 1)) * coupling)


def _interpolate(
    values: RealArray, first: PanelMesh, second: PanelMesh, x: RealArray, y: RealArray
) -> RealArray:
    """f[n, …] at the scattered points (x, y), from f[n, node of `first`, node of `second`]."""
    result = np.zeros((x.size, len(values)))
    rows, columns = first.basis(x.ravel()), second.basis(y.ravel())
    row_panels = np.searchsorted(first.edges[1:], x.ravel())
    column_panels = np.searchsorted(second.edges[1:], y.ravel())
    for i, (top, bottom) in enumerate(pairwise(first.offsets)):
        for j, (left, right) in enumerate(pairwise(second.offsets)):
            inside = np.flatnonzero((row_panels == i) & (column_panels == j))
            basis = rows[inside, top:bottom, None] * columns[inside, None, left:right]
            result[inside] = np.tensordot(
                basis, values[:, top:bottom, left:right], ((1, 2), (1, 2))
            )
    return result.T.reshape(len(values), *x.shape)
