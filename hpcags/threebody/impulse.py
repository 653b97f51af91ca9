"""The Born term ⟨φ|P t P|φ⟩ of some pair waves: one collision with a nucleon of the deuteron.

t does not see the spectator, so the sum over its ℓ needs no channels. We quantise along its
momentum q, and take the states |(λ s) I m, m3; J⟩ with m3 = ½; parity gives those with -½. With the
incoming nucleon at the angle θ from q, in the xz plane, and K = m + ½,

    ⟨i λ s I m|P|φ; ℓ S_c⟩ = 4π c_T Σ_M ⟨λ M s m_s|I m⟩ ∫ dcos θ S_i(p) Y_λM(p̂)
                       × Σ_K' √((2ℓ+1)/(2J+1)) ⟨ℓ 0 S_c K'|J K'⟩ d^J_KK'(θ) ⟨s m_s, ½|φ_K'(p')⟩.

Here p = q0 + q/2 and p' = -q - q0/2, and φ_K' is the deuteron of nucleons 2 and 3, coupled with the
spin of nucleon 1 to S_c and K' along q0. This is much cheaper than the kernel's column at q0,
against which it is tested. Units: ħ²/M = 1.
"""

import copy
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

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
def _pair_coupling(wave: Wave, orbital: int, top: int) -> RealArray:
    """2 c_T ⟨λ M s m_s|I m⟩ as [m from -top to top, (s, m_s)]."""
    spins, projections = 2 * np.array(_PAIR_SPINS).T
    two_m = 2 * np.arange(-top, top + 1)[:, None]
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


def _adapted(bands: Sequence[PairWaves], q0: float, sizes: MeshSizes) -> PairWaves:
    """All waves in a basis for one energy: p is 3 q0/4, spread by the deuteron's own momenta.

    A basis for all energies would need far more functions, since a force of long range, such as
    that between magnetic moments, hardly changes p.
    """
    waves = copy.copy(bands[0])
    waves.orbitals = {wave: one for band in bands for wave, one in band.orbitals.items()}
    waves.t_matrices = {wave: one for band in bands for wave, one in band.t_matrices.items()}
    p, width = waves.grid.nodes, 0.15 + 0.1 * q0
    weights = p * np.sqrt(waves.grid.weights) / (1 + ((p - 0.75 * q0) / width) ** 2) ** 2
    waves.use_basis([min((0.35 + 0.18 * q0) * sizes.p_nodes, p.size)], waves.grid, weights)
    return waves


class _Stack(NamedTuple):
    """Waves with the same s and the same number n of functions (λ, i)."""

    totals: Array  # the I of each wave, rising
    spins: range  # the places of their m_s in `_PAIR_SPINS`
    places: Array  # [wave, n]: of each function among all (λ, i)
    couplings: Array  # [(s, m_s), wave, m, n]
    t_matrices: Array  # [q, wave, n, n], with the measure in q


class Impulse:
    """One rank's tables at one energy, for every J^π. The nodes q are its own, not the kernel's.

    The `bands` of waves must have the same grid.
    """

    def __init__(self, pair: PairForces, bands: Sequence[PairWaves], rows: SpectatorRows) -> None:
        assert rows.q0 is not None
        waves, precision = _adapted(bands, rows.q0, pair.sizes), rows.precision
        self._space, self._rows, self._top = pair.space, rows, max(waves.basis.sizes)
        mesh = impulse_mesh(rows.q0, pair.sizes)
        own = rows.team.share(mesh.nodes.size)
        q, count = mesh.nodes[own], pair.sizes.x_nodes + self._top + round(6 * rows.q0)
        cosines, weights = gauss_legendre(count)
        self._angles = np.arccos(cosines)
        deuteron = _permuted_deuteron(pair, q, rows.q0, cosines) * weights[:, None, None]
        self._deuteron = narrow(deuteron.transpose(3, 1, 2, 0), precision)  # [σ, θ, K', q]
        momenta, harmonics = pair_geometry(q[:, None], np.array(rows.q0), cosines, self._top)
        orbitals = np.repeat(list(waves.basis.sizes), list(waves.basis.sizes.values()))
        harmonics = narrow(_with_negative(harmonics).transpose(2, 1, 3, 0), precision)
        functions = narrow(waves.basis.interpolated(momenta), precision)[:, None]
        self._table = harmonics.take(orbitals, axis=3) * functions  # [q, M, θ, (λ, i)]
        measure = 2 * (mesh.weights[own] * q**2)[:, None, None]  # 2 for m3 = -½
        alike: dict[tuple[int, int], dict[Wave, Array]] = {}
        for wave, matrices in waves.expand(rows.energy - 0.75 * q**2).items():
            size = sum(waves.basis.sizes[orbital] for orbital in waves.orbitals[wave])
            # P conserves T = ½, whose functions come first.
            alike.setdefault((wave.s, size), {})[wave] = measure * matrices[:, :size, :size]
        self._stacks = [self._stack(waves, spin, some) for (spin, _), some in alike.items()]

    def _stack(self, waves: PairWaves, spin: int, t_matrices: dict[Wave, Array]) -> _Stack:
        basis, places, couplings = waves.basis, [], []
        for wave in t_matrices:
            orbitals = waves.orbitals[wave]
            places.append(np.r_[tuple(basis.spans[orbital] for orbital in orbitals)])
            by_orbital = [_pair_coupling(wave, orbital, self._top + 1) for orbital in orbitals]
            couplings.append(np.repeat(by_orbital, [basis.sizes[one] for one in orbitals], axis=0))
        return _Stack(
            np.array([wave.j for wave in t_matrices]),
            range(1, 4) if spin else range(1),
            np.array(places),
            np.array(couplings, self._rows.precision).transpose(3, 0, 2, 1),
            np.stack(list(t_matrices.values()), axis=1),
        )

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
        is_inside = abs(2 * places - two_j) <= two_j
        turns = turns.take(places, axis=1, mode="clip") * is_inside[:, None]
        factors = narrow(turns[:, :, None] * couplings, self._rows.precision)
        (_, angles, _, nodes), width = self._deuteron.shape, 2 * self._top + 1
        incoming = np.empty((nodes, width, len(_PAIR_SPINS), len(couplings), angles), factors.dtype)
        for index, (_, projection) in enumerate(_PAIR_SPINS):
            shifted = factors[:, 1 + projection :][:, :width].reshape(angles, -1, 6)
            part = (shifted @ self._deuteron[index]).reshape(angles, width, len(couplings), nodes)
            incoming[:, :, index] = part.transpose(3, 1, 2, 0)
        return incoming

    def matrix(self, two_j: int, parity: int, beyond: int = -1) -> Array:
        """The term of the waves with I > `beyond`, between a block's open channels; collective."""
        incoming = self._incoming(two_j, parity)
        nodes, width, spins, columns, angles = incoming.shape
        functions = self._table.shape[3]
        integrals = incoming.reshape(nodes, width, spins * columns, angles) @ self._table
        integrals = integrals.reshape(nodes, width, spins, columns, functions)
        # [(s, m_s), (λ, i), m, (open channel, q)]
        by_total = np.zeros((spins, functions, width + 2, columns, nodes), integrals.dtype)
        for index, (_, projection) in enumerate(_PAIR_SPINS):
            target = by_total[index, :, 1 + projection :][:, :width]
            target[...] = integrals[:, :, index].transpose(3, 1, 2, 0)
        total = np.zeros((columns, columns), complex if self._rows.energy > 0 else float)
        for stack in self._stacks:
            kept = stack.totals > beyond
            places, couplings = stack.places[kept], stack.couplings[:, kept].swapaxes(2, 3)
            states = sum(by_total[k][places] * couplings[k, ..., None, None] for k in stack.spins)
            count, size = places.shape
            flat = np.transpose(states, (4, 0, 3, 1, 2)).reshape(
                nodes, count, columns * size, width + 2
            )
            overlaps = (flat @ flat.swapaxes(2, 3)).reshape(
                nodes, count, columns, size, columns, size
            )
            total += np.tensordot(overlaps, stack.t_matrices[:, kept], ((0, 1, 3, 5), (0, 1, 2, 3)))
        return self._rows.team.sum(total)
