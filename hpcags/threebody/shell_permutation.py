"""P T on the energy shell, in partial waves.

P conserves the energy, so on the shell q = q_M cos α, p = (√3/2) q_M sin α it acts on α alone:

    (P T)_γ(α) = Σ_γ' ∫ d(p̂·q̂) P_γγ'(q, q', x) T_γ'(α'),      q'² = p² + q²/4 + p·q

with the factors of `kernel.permutation`. The integral runs over α', on nodes that crowd towards
the peak of T at α' = 0.
"""

from functools import lru_cache, partial
from itertools import product
from math import pi, sqrt

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray, narrow
from hpcags.numerics.panels import PanelMesh, gauss_legendre
from hpcags.threebody.kernel.permutation import Recoupling, folded_rotation, pair_geometry

_PEAK_WIDTH = 0.04  # fm⁻¹, of T in p


class ShellPermutation:
    """From T at the nodes of `mesh` to P T at some `angles`, in the channels with λ ≤ `bra_max`.

    `size` is the number of nodes in α'.
    """

    def __init__(
        self,
        kinematics: Kinematics,
        mesh: PanelMesh,
        angles: RealArray,
        bra_max: int,
        size: int,
        precision: type[np.floating],
    ) -> None:
        angles, peak = angles[:, None], _PEAK_WIDTH / sqrt(kinematics.energy)
        lowest = np.arcsinh(abs(angles - pi / 3) / peak)
        highest = np.arcsinh((pi / 2 - abs(angles - pi / 6)) / peak)
        fractions, weights = gauss_legendre(size, 0, 1)
        graded = lowest + (highest - lowest) * fractions
        turned = peak * np.sinh(graded)  # α' as [α, node]
        p, q, other = sqrt(0.75) * np.sin(angles), np.cos(angles), np.cos(turned)
        steps = weights * (highest - lowest) * peak * np.cosh(graded)
        self._cosines = np.clip((p**2 - q**2 / 4 - other**2) / (q * other), -1, 1)
        self._precision, self._bra_max = precision, bra_max
        self._bra = self._harmonics(q, other, bra_max)
        self._ket = lru_cache(maxsize=2)(partial(self._harmonics, other, q))
        measure = steps * np.sin(2 * turned) / (p * q)
        self._interpolation = narrow(mesh.basis(turned) * measure[..., None], precision)
        self._rotation = lru_cache(maxsize=10)(self._rotate)  # neighbouring J share their L

    def _harmonics(self, spectator: RealArray, other: RealArray, orbital_max: int) -> Array:
        """y_λM as [α, (λ, M), node], with M ≤ λ."""
        table = pair_geometry(spectator, other, self._cosines, orbital_max)[1]
        return narrow(table[np.tril_indices(orbital_max + 1)].swapaxes(0, 1), self._precision)

    def _rotate(self, total: int, parity: int, ket_max: int) -> Array:
        """y_λM d^L_MM' as [α, (λ, M), M', node]."""
        rows = self._bra_max + 1
        rotation = folded_rotation(total, parity, rows, ket_max + 1, self._cosines.ravel())
        rotation = rotation[:, np.tril_indices(rows)[1]]
        rotation = rotation.reshape(*self._cosines.shape, *rotation.shape[1:]).transpose(0, 2, 3, 1)
        return np.asarray(narrow(rotation, self._precision) * self._bra[:, :, None])

    def _integrals(self, total: int, parity: int, ket_max: int, rows: Array) -> Array:
        """∫ y_λM d^L_MM' y_λ'M' as [α, (λ, M), (λ', M'), α'], for some `rows` of (λ, M)."""
        rotated = self._rotation(total, parity, ket_max)[:, rows]
        angular = rotated[:, :, np.tril_indices(ket_max + 1)[1]] * self._ket(ket_max)[:, None]
        count, bras, kets, nodes = angular.shape
        integrals = angular.reshape(count, bras * kets, nodes) @ self._interpolation
        return np.asarray(integrals.reshape(count, bras, kets, self._interpolation.shape[2]))

    def __call__(self, recoupling: Recoupling, values: ComplexArray) -> ComplexArray:
        """P T[angle, γ, column] from T[node, γ, column]; it is zero where λ > `bra_max`."""
        ket_max = max(recoupling.matrices)
        bra_odd, ket_odd = (np.tril_indices(top + 1)[0] % 2 for top in (self._bra_max, ket_max))
        scales = np.maximum(abs(values).max(axis=(0, 1)), 1e-150)  # a high J would underflow
        planes = narrow((values / scales).swapaxes(0, 1), self._precision).view(self._precision)
        sectors, width, count = len(recoupling.sectors), planes.shape[2], len(self._cosines)
        ket = np.zeros((len(ket_odd), sectors, *planes.shape[1:]), self._precision)
        for orbital, matrix in recoupling.matrices.items():
            members, factors = recoupling.members[orbital], matrix.astype(self._precision)
            ket[_rows_of(orbital, matrix)] = np.tensordot(factors, planes[members], 1)

        bra = np.empty((count, len(bra_odd), sectors, width))
        totals = np.array([sector.orbital for sector in recoupling.sectors])
        for total, odd in product(np.unique(totals).tolist(), (0, 1)):
            own, rows = np.flatnonzero(totals == total), np.flatnonzero(bra_odd == odd)
            cycles = recoupling.cycles[own, odd][:, ket_odd].T.astype(self._precision)
            mixed = ket[:, own] * cycles[..., None, None]  # [(λ', M'), sector, α', plane]
            integrals = self._integrals(total, recoupling.parity, ket_max, rows)
            bra[:, rows[:, None], own] = np.tensordot(integrals, mixed.swapaxes(1, 2), 2)

        result = np.zeros((count, values.shape[1], width))
        for orbital, matrix in recoupling.matrices.items():
            if orbital <= self._bra_max:
                part = np.tensordot(bra[:, _rows_of(orbital, matrix)], matrix, ((1, 2), (0, 1)))
                result[:, recoupling.members[orbital]] = part.swapaxes(1, 2)
        return np.asarray(result.view(complex) * scales)


def _rows_of(orbital: int, matrix: RealArray) -> slice:
    """Where the M of one of `Recoupling.matrices` lie along (λ, M)."""
    first = orbital * (orbital + 1) // 2
    return slice(first, first + len(matrix))
