"""The Born term ⟨φ|P t P|φ⟩ of some pair waves: one collision with a nucleon of the deuteron.

t does not see the spectator, so the sum over its ℓ needs no channels. We quantise along its
momentum q, and take the states |(λ s) I m, m3; J⟩ with m3 = ½; parity gives those with -½. With the
incoming nucleon at the angle θ from q, in the xz plane, and K = m + ½,

    ⟨i λ s I m|P|φ; ℓ S_c⟩ = 4π c_T Σ_M ⟨λ M s m_s|I m⟩ ∫ dcos θ S_i(p) Y_λM(p̂)
                       × Σ_K' √((2ℓ+1)/(2J+1)) ⟨ℓ 0 S_c K'|J K'⟩ d^J_KK'(θ) ⟨s m_s, ½|φ_K'(p')⟩.

Here p = q0 + q/2 and p' = -q - q0/2, and φ_K' is the deuteron of nucleons 2 and 3, coupled with the
spin of nucleon 1 to S_c and K' along q0. This is ten times cheaper than the kernel's column at q0,
against which it is tested. Units: ħ²/M = 1.
"""

import copy
from functools import cache
from itertools import product

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics
from hpcags.numerics.angular_arrays import clebsch_gordans
from hpcags.numerics.arrays import Array, RealArray, narrow
from hpcags.numerics.panels import gauss_legendre
from hpcags.threebody.basis.meshes import MeshSizes, impulse_mesh
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.box.states import rotation
from hpcags.threebody.kernel.permutation import cyclic_overlap, pair_geometry
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.pair_waves import PairWaves
from hpcags.twobody.deuteron import DEUTERON

_PAIR_SPINS = ((0, 0), (1, -1), (1, 0), (1, 1))  # s and m_s
_CHANNEL_SPINS = [(two_s, two_k) for two_s in (1, 3) for two_k in range(-two_s, two_s + 1, 2)]


def _with_negative(harmonics: RealArray) -> RealArray:
    """y[λ, M, …] for all M in rising order, from those with M ≥ 0."""
    signs = (-1.0) ** np.arange(harmonics.shape[1])
    mirrored = harmonics * signs.reshape(-1, *[1] * (harmonics.ndim - 2))
    return np.concatenate([mirrored[:, :0:-1], harmonics], axis=1)


@cache
def _deuteron_spins(orbital: int) -> RealArray:
    """[M, (S_c, k), (s, m_s)]: what multiplies the deuteron's Y_λM, with nucleon 3 spin up."""
    table = np.zeros((2 * orbital + 1, len(_CHANNEL_SPINS), len(_PAIR_SPINS)))
    for (row, (two_s, two_k)), (column, (spin, m)), first in product(
        enumerate(_CHANNEL_SPINS), enumerate(_PAIR_SPINS), (1, -1)
    ):
        second = 2 * m - first  # twice the projection of nucleon 2, as `first` is of nucleon 1
        two_m = two_k - first - second - 1
        if abs(second) == 1 and abs(two_m) <= 2 * orbital:
            table[orbital + two_m // 2, row, column] += (
                clebsch_gordan(1, first, 1, second, 2 * spin, 2 * m)
                * clebsch_gordan(1, second, 1, 1, 2, second + 1)
                * clebsch_gordan(2 * orbital, two_m, 2, second + 1, 2, two_k - first)
                * clebsch_gordan(2, two_k - first, 1, first, two_s, two_k)
            )
    return table


@cache
def _pair_coupling(wave: Wave, orbital: int) -> RealArray:
    """2 c_T ⟨λ M s m_s|I m⟩ as [m, (s, m_s)]."""
    spins, projections = 2 * np.array(_PAIR_SPINS).T
    two_m = 2 * np.arange(-wave.j, wave.j + 1)[:, None]
    couplings = clebsch_gordans(2 * orbital, two_m - projections, spins, projections, 2 * wave.j)
    return np.asarray(2 * cyclic_overlap(wave.t, 0, 1) * couplings * (spins == 2 * wave.s))


def _permuted_deuteron(pair: PairForces, q: RealArray, q0: float, cosines: RealArray) -> RealArray:
    """√(2π) ⟨s m_s, ½|φ_K'(p')⟩ as [q, θ, (S_c, K'), (s, m_s)]."""
    along, across = -q[:, None] - q0 * cosines / 2, q0 * np.sqrt(1 - cosines**2) / 2
    momenta = np.hypot(along, across)
    # p' points to negative x, and Y_λM(θ, π) = Y_λ,-M(θ, 0).
    harmonics = _with_negative(polar_harmonics(2, along / momenta))[:, ::-1]
    along_q = sum(
        radial[..., None, None]
        * np.tensordot(
            harmonics[orbital, 2 - orbital : 3 + orbital], _deuteron_spins(orbital), (0, 0)
        )
        for orbital, radial in zip(pair.orbitals[DEUTERON], pair.deuteron(momenta), strict=True)
    )
    turns = np.zeros((cosines.size, 6, 6))
    for two_s, span in ((1, np.s_[:2]), (3, np.s_[2:])):
        turns[:, span, span] = rotation(two_s, np.arccos(cosines), np.s_[:], np.s_[:])
    return np.asarray(turns.swapaxes(1, 2) @ along_q)


def _adapted(waves: PairWaves, q0: float, sizes: MeshSizes) -> PairWaves:
    """The waves in a basis for one energy: p is 3 q0/4, spread by the deuteron's own momenta.

    A basis for all energies would need far more functions, since a force of long range, such as
    that between magnetic moments, hardly changes p.
    """
    p, adapted = waves.grid.nodes, copy.copy(waves)
    weights = (
        p * np.sqrt(waves.grid.weights) / (1 + ((p - 0.75 * q0) / (0.15 + 0.1 * q0)) ** 2) ** 2
    )
    adapted.use_basis([min((0.35 + 0.18 * q0) * sizes.p_nodes, p.size)], waves.grid, weights)
    return adapted


class Impulse:
    """One rank's tables at one energy, for every J^π. The nodes q are its own, not the kernel's."""

    def __init__(self, pair: PairForces, waves: PairWaves, rows: SpectatorRows) -> None:
        assert rows.q0 is not None
        waves = _adapted(waves, rows.q0, pair.sizes)
        self._space, self._waves, self._rows = pair.space, waves, rows
        precision, self._top = rows.precision, max(waves.basis.sizes)
        mesh = impulse_mesh(rows.q0, pair.sizes)
        own = rows.team.share(mesh.nodes.size)
        q, count = mesh.nodes[own], pair.sizes.x_nodes + self._top + round(6 * rows.q0)
        cosines, weights = gauss_legendre(count)
        self._angles = np.arccos(cosines)
        deuteron = _permuted_deuteron(pair, q, rows.q0, cosines) * weights[:, None, None]
        self._deuteron = narrow(deuteron.transpose(3, 1, 2, 0), precision)  # [σ, θ, K', q]
        momenta, harmonics = pair_geometry(q[:, None], np.array(rows.q0), cosines, self._top)
        orbitals = np.repeat(list(waves.basis.sizes), list(waves.basis.sizes.values()))
        functions = narrow(waves.basis.interpolated(momenta), precision)[:, None]
        # y_λM S_i as [q, M, θ, (λ, i)]
        self._table = narrow(_with_negative(harmonics), precision).transpose(2, 1, 3, 0)[
            ..., orbitals
        ]
        self._table = np.ascontiguousarray(self._table * functions)
        measure = 2 * (mesh.weights[own] * q**2)[:, None, None]  # 2 for m3 = -½
        self._t_matrices = {}
        for wave, matrices in waves.expand(rows.energy - 0.75 * q**2).items():
            size = sum(waves.basis.sizes[orbital] for orbital in waves.orbitals[wave])
            self._t_matrices[wave] = measure * matrices[:, :size, :size]  # P conserves T = ½

    def _incoming(self, two_j: int, parity: int) -> Array:
        """The sum over K' as [q, M, (s, m_s), open channel, θ]."""
        orbitals, two_spins = np.array(self._space.open_channels(two_j, parity)).T[..., None]
        spins, two_k = np.array(_CHANNEL_SPINS).T
        couplings = clebsch_gordans(2 * orbitals, 0, spins, two_k, two_j) * (spins == two_spins)
        couplings *= np.sqrt((2 * orbitals + 1) / (two_j + 1))
        first = max(two_j - 3, 0) // 2
        turns = rotation(two_j, self._angles, np.s_[:], np.s_[first : two_j + 1 - first])
        turns = turns[..., np.clip((two_j + two_k) // 2 - first, 0, turns.shape[2] - 1)]
        # [θ, m, K'] for m = K - ½ from -λ - 1 to λ + 1; zero beyond J
        places = np.arange(-self._top - 1, self._top + 2) + (two_j + 1) // 2
        turns = (
            turns.take(places, axis=1, mode="clip") * (abs(2 * places - two_j) <= two_j)[:, None]
        )
        factors = narrow(turns[:, :, None] * couplings, self._rows.precision)
        (_, angles, _, nodes), width = self._deuteron.shape, 2 * self._top + 1
        incoming = np.empty((nodes, width, len(_PAIR_SPINS), len(couplings), angles), factors.dtype)
        for index, (_, projection) in enumerate(_PAIR_SPINS):
            part = (
                factors[:, 1 + projection :][:, :width].reshape(angles, -1, 6)
                @ self._deuteron[index]
            )
            incoming[:, :, index] = part.reshape(angles, width, len(couplings), nodes).transpose(
                3, 1, 2, 0
            )
        return incoming

    def matrix(self, two_j: int, parity: int) -> Array:
        """The term between the open channels of a block; collective."""
        incoming, basis = self._incoming(two_j, parity), self._waves.basis
        nodes, width, spins, columns, angles = incoming.shape
        integrals = incoming.reshape(nodes, width, spins * columns, angles) @ self._table
        integrals = integrals.reshape(nodes, width, spins, columns, self._table.shape[3])
        # [(λ, i), m, (s, m_s), (open channel, q)]
        by_total = np.zeros((integrals.shape[4], width + 2, spins, columns, nodes), integrals.dtype)
        for index, (_, projection) in enumerate(_PAIR_SPINS):
            by_total[:, 1 + projection :][:, :width, index] = integrals[:, :, index].transpose(
                3, 1, 2, 0
            )
        by_total = by_total.reshape(*by_total.shape[:3], columns * nodes)
        total = np.zeros((columns, columns), complex if self._rows.energy > 0 else float)
        for wave, t_matrix in self._t_matrices.items():
            projections = np.s_[self._top + 1 - wave.j : self._top + 2 + wave.j]
            parts = [
                _pair_coupling(wave, orbital).astype(by_total.dtype)[:, None]
                @ by_total[basis.spans[orbital], projections]
                for orbital in self._waves.orbitals[wave]
            ]
            size = t_matrix.shape[1]
            states: Array = np.concatenate(parts).reshape(size, 2 * wave.j + 1, columns, nodes)
            states = states.transpose(3, 2, 0, 1).reshape(nodes, columns * size, 2 * wave.j + 1)
            overlaps = (states @ states.swapaxes(1, 2)).reshape(nodes, columns, size, columns, size)
            total += np.tensordot(overlaps, t_matrix, ((0, 2, 4), (0, 1, 2)))
        return self._rows.team.sum(total)
