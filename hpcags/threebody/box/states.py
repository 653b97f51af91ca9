"""The channel states |γ; J M⟩ at triangles, as explicit vectors of three spins and isospins.

Quantised along the spectator's direction, at an angle ω from z, a state needs few terms:

    |γ; J M⟩ = √((2ℓ+1)/4π) Σ_K d^J_MK(ω) ⟨ℓ 0 S_c K|J K⟩ χ_K,

where χ_K = [[Y_λ(x̂) s] I ½] S_c K does not depend on J. A spin index is (m1, m2, m3) with "up"
first, and an isospin index the same with the proton first.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from math import pi, sqrt

import numpy as np

from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.angular_arrays import clebsch_gordans
from hpcags.numerics.arrays import Array, RealArray, narrow
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.triangles import CYCLIC_ORDERS, Triangles

_TWO_PROJECTIONS = tuple(product((1, -1), repeat=3))
_PAIR_AND_TOTAL_ISOSPIN = ((0, 1), (1, 1), (1, 3))  # t and 2T


@cache
def _rotation_axes(two_j: int) -> Array:
    """The eigenvectors of J_y, as [m, eigenvalue], both ascending."""
    m = np.arange(-two_j, two_j, 2) / 2
    raising = np.diag(np.sqrt(two_j * (two_j + 2) / 4 - m * (m + 1)), -1)
    return np.asarray(np.linalg.eigh((raising - raising.T) / 2j)[1])


def rotation(two_j: int, angles: RealArray, rows: slice, columns: slice) -> RealArray:
    """d^j[…, m, m'] = ⟨j m| exp(-iθ J_y) |j m'⟩ for whole or half j; slices of ascending m."""
    axes = _rotation_axes(two_j)
    phases = np.exp(-0.5j * np.multiply.outer(angles, np.arange(-two_j, two_j + 1, 2)))
    series = axes[rows].T[:, :, None] * axes[columns].conj().T[:, None]
    return np.asarray(np.tensordot(phases, series, 1).real)


def _three_halves(pair: int, two_total: int, two_projection: int) -> RealArray:
    """|(pair ½) total, projection⟩ of three spins or isospins ½."""
    return np.array(
        [
            clebsch_gordan(1, a, 1, b, 2 * pair, a + b)
            * clebsch_gordan(2 * pair, a + b, 1, c, two_total, two_projection)
            for a, b, c in _TWO_PROJECTIONS
        ]
    )


def isospin_states(two_projection: int, three_halves: bool) -> RealArray:
    """[8, n]: the states (t, T) = (0, ½), (1, ½) and, if wanted, (1, 3/2), for this 2 T_z."""
    labels = _PAIR_AND_TOTAL_ISOSPIN[: 2 + three_halves]
    return np.array([_three_halves(*label, two_projection) for label in labels]).T


def _relabelled(vectors: RealArray, order: Sequence[int]) -> RealArray:
    """Vectors […, 8] over the projections of the nucleons (i, j, k), as over those of (1, 2, 3)."""
    return vectors[..., np.moveaxis(np.arange(8).reshape(2, 2, 2), range(3), order).ravel()]


@cache
def _pair_coupling(orbital: int, spin: int, total: int, two_spin: int) -> tuple[RealArray, Array]:
    """The coefficient of Y_λm in χ_K, and λ + m; both [K, spin index]."""
    coefficients = np.zeros((two_spin + 1, 8))
    places = np.zeros(coefficients.shape, int)
    for row, index in np.ndindex(coefficients.shape):
        two_k, (a, b, c) = 2 * row - two_spin, _TWO_PROJECTIONS[index]
        two_m = two_k - a - b - c
        if abs(two_m) <= 2 * orbital:
            places[row, index] = orbital + two_m // 2
            coefficients[row, index] = (
                clebsch_gordan(1, a, 1, b, 2 * spin, a + b)
                * clebsch_gordan(2 * orbital, two_m, 2 * spin, a + b, 2 * total, two_k - c)
                * clebsch_gordan(2 * total, two_k - c, 1, c, two_spin, two_k)
            )
    return coefficients, places


class TriangleStates:
    """The states at the shapes of some triangles, for each cyclic order of the nucleons."""

    def __init__(
        self,
        triangles: Triangles,
        isospins: RealArray,
        precision: type[np.floating],
        isospin_operator: RealArray | None = None,
    ) -> None:
        """Isospin is given in the basis `isospins`, after `isospin_operator[shape]` has acted."""
        self._precision = precision
        x, y = triangles.jacobi_vectors()
        self._turns = np.arctan2(y[..., 0], y[..., 2])  # ω[shape, order]
        self._pair_angles = np.arctan2(x[..., 0], x[..., 2]) - self._turns
        half = rotation(1, self._turns, np.s_[::-1], np.s_[::-1])
        turned = np.einsum("soad,sobe,socf->sodefabc", half, half, half).reshape(-1, 3, 8, 8)
        self._spins = np.stack(
            [_relabelled(turned[:, s], order) for s, order in enumerate(CYCLIC_ORDERS)], axis=1
        )
        cycled = np.array([_relabelled(isospins.T, order) @ isospins for order in CYCLIC_ORDERS])
        self._isospins = cycled[None]  # [shape or 1, order, (t, T), n]
        if isospin_operator is not None:
            self._isospins = cycled @ isospin_operator[:, None]
        self._harmonics: dict[int, RealArray] = {}
        self._pair_states: dict[tuple[int, ...], Array] = {}

    def _pair_state(self, channel: Channel) -> Array:
        """χ[shape, order, K, (spin, isospin)]."""
        key, orbital = channel[1:], channel.pair_orbital
        if orbital not in self._harmonics:
            column = np.s_[orbital : orbital + 1]
            values = rotation(2 * orbital, self._pair_angles, np.s_[:], column)[..., 0]
            self._harmonics[orbital] = sqrt((2 * orbital + 1) / (4 * pi)) * values
        if key not in self._pair_states:
            coefficients, places = _pair_coupling(
                orbital, channel.pair_spin, channel.pair_total, channel.two_channel_spin
            )
            spins = (coefficients * self._harmonics[orbital][..., places]) @ self._spins
            label = _PAIR_AND_TOTAL_ISOSPIN.index((channel.pair_isospin, channel.two_isospin))
            whole = spins[..., None] * self._isospins[:, :, label, None, None]
            self._pair_states[key] = whole.reshape(*spins.shape[:3], -1).astype(self._precision)
        return self._pair_states[key]

    def table(self, channels: Sequence[Channel], two_j: int) -> Array:
        """[shape, order, γ, M > 0, (spin, isospin)], with the root of the average over M.

        Each state has the real part of the phase i^(λ+ℓ) of `functions`, up to a common factor.
        """
        two_k_max = min(two_j, max(channel.two_channel_spin for channel in channels))
        kept = np.s_[(two_j - two_k_max) // 2 : (two_j + two_k_max) // 2 + 1]
        turns = rotation(two_j, self._turns, np.s_[(two_j + 1) // 2 :], kept)
        turns = (turns * sqrt(2 / (two_j + 1))).astype(self._precision)
        width = 8 * self._isospins.shape[-1]
        table = np.empty((*turns.shape[:2], len(channels), turns.shape[2], width), self._precision)
        spectators, pairs, *_, two_spins, _ = np.array(channels).T[..., None]
        couplings = clebsch_gordans(
            2 * spectators, 0, two_spins, range(-two_k_max, two_k_max + 1, 2), two_j
        )
        couplings *= np.sqrt((2 * spectators + 1) / (4 * pi)) * (-1) ** ((spectators + pairs) // 2)
        for index, (channel, row) in enumerate(zip(channels, couplings, strict=True)):
            two_spin, top = channel.two_channel_spin, min(channel.two_channel_spin, two_k_max)
            used = np.s_[(two_k_max - top) // 2 : (two_k_max + top) // 2 + 1]
            factor = turns[..., used] * row[used].astype(self._precision)
            pair = self._pair_state(channel)[:, :, (two_spin - top) // 2 :][:, :, : top + 1]
            np.matmul(factor, pair, out=table[:, :, index])
        return narrow(table, self._precision)
