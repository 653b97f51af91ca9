"""The breakup amplitude U0 = (1 + P) T of Eq. (2.8) between plane waves.

The partial waves of T are summed as in Eq. (2.84), and P is applied by relabelling the nucleons,
so that U0 itself is not truncated in angular momentum.
The formulas do not care which terms T holds: a three-nucleon force only adds channels.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from math import pi, sqrt

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.observables.amplitude import SPIN_STATES, incoming_wave
from hpcags.system import PROJECTILES
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.solution import Block, BreakupAmplitude

_PairState = tuple[int, int, int, int, int]  # λ, s, I, t, 2T


def _pair_state(channel: Channel) -> _PairState:
    return (
        channel.pair_orbital,
        channel.pair_spin,
        channel.pair_total,
        channel.pair_isospin,
        channel.two_isospin,
    )


def _orbital_projections(pair_total: int) -> Array:
    """m_ℓ = M - m_I - m_3 as [m_I, m_3, initial spin state], m_I ascending and m_3 descending."""
    two_m = np.sum(SPIN_STATES, axis=1) - np.array([[1], [-1]])
    return np.asarray(two_m // 2 - np.arange(-pair_total, pair_total + 1)[:, None, None])


@cache
def _spectator_coupling(two_j: int, orbital: int, pair_total: int, two_spin: int) -> RealArray:
    """⟨I m_I ½ m_3|S_c m⟩ ⟨ℓ m_ℓ S_c m|J M⟩, shaped like `_orbital_projections`."""
    projections = _orbital_projections(pair_total)
    table = np.zeros(projections.shape)
    for (row, third, state), m_orbital in np.ndenumerate(projections):
        two_mi, two_m3, two_ml = 2 * (row - pair_total), 1 - 2 * third, 2 * int(m_orbital)
        two_ms = two_mi + two_m3
        table[row, third, state] = clebsch_gordan(
            2 * pair_total, two_mi, 1, two_m3, two_spin, two_ms
        ) * clebsch_gordan(2 * orbital, two_ml, two_spin, two_ms, two_j, two_ml + two_ms)
    return table


@cache
def _pair_coupling(
    state: _PairState, nucleons: str, two_total_projection: int
) -> tuple[RealArray, Array]:
    """The coefficient of Y_λm(p̂) in the pair's spin-isospin function, and m: [m_1 m_2, m_I]."""
    orbital, spin, total, isospin, two_isospin = state
    # A deuteron has no isospin, so a projectile's T_z is that of the nucleon itself.
    first, second, third = (PROJECTILES[name].two_isospin_projection for name in nucleons)
    charge = clebsch_gordan(1, first, 1, second, 2 * isospin, first + second) * clebsch_gordan(
        2 * isospin, first + second, 1, third, two_isospin, two_total_projection
    )
    coefficients = [
        [
            clebsch_gordan(1, a, 1, b, 2 * spin, a + b)
            * clebsch_gordan(2 * orbital, 2 * m - a - b, 2 * spin, a + b, 2 * total, 2 * m)
            for m in range(-total, total + 1)
        ]
        for a, b in product((1, -1), repeat=2)
    ]
    projections = np.arange(-total, total + 1) - np.array([[1], [0], [0], [-1]])
    return charge * np.array(coefficients), projections


def _harmonics(l_max: int, m_max: int, vectors: RealArray) -> tuple[Array, Array]:
    """Y_lm as a real factor [l, |m|, point] and a phase [m, point], negative m from the end."""
    x, y, z = vectors.T
    polar = polar_harmonics(l_max, np.cos(np.arctan2(np.hypot(x, y), z)), m_max)
    m = np.concatenate([np.arange(m_max + 1), np.arange(-m_max, 0)])[:, None]
    phases = np.where(m < 0, (-1.0) ** m, 1) * np.exp(1j * m * np.arctan2(y, x))
    return polar / sqrt(2 * pi), phases


class PlaneWaveBreakup:
    """⟨k1 m1, k2 m2, k3 m3| U0 |q0 ẑ; m_d m_n⟩ M/ħ² in fm^(5/2), from the blocks of one energy.

    Plane waves are normalised to δ³(p - p') δ³(q - q') and are not antisymmetrised.
    """

    def __init__(self, blocks: Sequence[Block], kinematics: Kinematics) -> None:
        self._projectile = kinematics.projectile
        amplitudes = [(block, block.breakup) for block in blocks if block.breakup is not None]
        channels = [channel for _, breakup in amplitudes for channel in breakup.channels]
        self._mesh = amplitudes[0][1].mesh()  # the panels in α depend on the energy alone
        self._states = sorted({_pair_state(channel) for channel in channels})
        self._l_max = max(channel.spectator_orbital for channel in channels)
        self._m_orbital = np.concatenate(
            [_orbital_projections(state[2]) for state in self._states]
        ).ravel()
        table = self._sum_over_j(amplitudes).reshape((self._l_max + 1) * self._mesh.nodes.size, -1)
        self._columns = [
            np.flatnonzero(abs(self._m_orbital) == m) for m in range(self._m_orbital.max() + 1)
        ]
        self._tables = [np.ascontiguousarray(table[:, own]).view(float) for own in self._columns]

    def _sum_over_j(self, amplitudes: Sequence[tuple[Block, BreakupAmplitude]]) -> ComplexArray:
        """The coefficient of Y_ℓm(q̂) in T, as [ℓ, α node, (pair state, m_I), m_3, initial]."""
        shape = (self._l_max + 1, self._mesh.nodes.size)
        tables = {
            state: np.zeros((*shape, 2 * state[2] + 1, 2, 6), dtype=complex)
            for state in self._states
        }
        for block, breakup in amplitudes:
            values = breakup.values @ incoming_wave(block)
            for index, channel in enumerate(breakup.channels):
                orbital = channel.spectator_orbital
                coupling = _spectator_coupling(
                    block.two_j, orbital, channel.pair_total, channel.two_channel_spin
                )
                tables[_pair_state(channel)][orbital] += coupling * values[:, index, None, None]
        return np.concatenate(list(tables.values()), axis=2)

    def _spectator_part(self, q: RealArray, alpha: RealArray) -> ComplexArray:
        """[point, (pair state, m_I), (m_3, initial)]."""
        polar, phases = _harmonics(self._l_max, len(self._columns) - 1, q)
        basis = self._mesh.basis(alpha)
        result = np.empty((len(q), self._m_orbital.size), dtype=complex)
        for m, (columns, table) in enumerate(zip(self._columns, self._tables, strict=True)):
            weights = (polar[:, m].T[:, :, None] * basis[:, None, :]).reshape(len(q), -1)
            result[:, columns] = (weights @ table).view(complex)
        return np.asarray((result * phases[self._m_orbital].T).reshape(len(q), -1, 12))

    def _pair_part(self, p: RealArray, nucleons: str) -> ComplexArray:
        """[point, (m_1, m_2), (pair state, m_I)]."""
        largest = max(state[2] for state in self._states) + 1
        polar, phases = _harmonics(largest, largest, p)
        parts = []
        for state in self._states:
            coefficients, m = _pair_coupling(
                state, nucleons, self._projectile.two_isospin_projection
            )
            parts.append(coefficients[..., None] * polar[state[0]][abs(m)] * phases[m])
        return np.concatenate(parts, axis=1).transpose(2, 0, 1)

    def faddeev_component(self, momenta: RealArray, nucleons: str) -> ComplexArray:
        """T with the pair (1 2), for which p = (k1 - k2)/2 and q = k3; shaped like U0."""
        p, q = (momenta[:, 0] - momenta[:, 1]) / 2, momenta[:, 2]
        alpha = np.arctan2(np.linalg.norm(p, axis=1), sqrt(0.75) * np.linalg.norm(q, axis=1))
        alpha = np.minimum(alpha, self._mesh.edges[-1])
        component = self._pair_part(p, nucleons) @ self._spectator_part(q, alpha)
        return np.asarray(component.reshape(-1, 2, 2, 2, 6))

    def __call__(self, momenta: RealArray, nucleons: str) -> ComplexArray:
        """U0[point, m1, m2, m3, initial], each projection descending.

        `momenta` is [point, nucleon, axis], in the centre of mass and on the energy shell;
        `nucleons` names the three, such as "npn".
        """
        total = np.zeros((len(momenta), 2, 2, 2, 6), dtype=complex)
        for order in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
            names = "".join(nucleons[index] for index in order)
            component = self.faddeev_component(momenta[:, order], names)
            total += np.moveaxis(component, [1, 2, 3], [index + 1 for index in order])
        return total

    def squared(self, momenta: RealArray, nucleons: str) -> RealArray:
        """Σ |U0|² over all spins, at any number of points."""
        slabs = np.array_split(momenta, len(momenta) // 256 + 1)
        return np.concatenate([(abs(self(one, nucleons)) ** 2).sum((1, 2, 3, 4)) for one in slabs])
