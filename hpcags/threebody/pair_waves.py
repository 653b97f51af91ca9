"""The t-matrices of some pair waves, in a basis S_i(p) that is adapted to them. ħ²/M = 1."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import compress
from math import ceil
from typing import Any

import numpy as np

from hpcags.interactions.base import Interaction, Wave, checked_matrix
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.arrays import Array, RealArray, narrow, precision_of
from hpcags.numerics.panels import PanelMesh
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import Channel, ModelSpace
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.twobody.tmatrix import TMatrix

Share = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


def charge_weights(isospin: str, projectile: Projectile) -> dict[str, RealArray]:
    """⟨T| projector on the pair's charge |T'⟩ for t = 1, by the name of the pair.

    The T = ½ element gives the average (2 t_nn + t_np)/3, or the same with pp.
    """
    if isospin == "np":
        return {"np": np.ones((1, 1))}
    totals, two_z = (1, 3) if isospin == "full" else (1,), projectile.two_isospin_projection
    amplitudes = {
        pair: [clebsch_gordan(2, two_m, 1, two_z - two_m, total, two_z) for total in totals]
        for pair, two_m in (("np", 0), (projectile.like_pair, 2 * two_z))
    }
    return {pair: np.outer(amplitude, amplitude) for pair, amplitude in amplitudes.items()}


class WaveMatrices(dict[Wave, Array]):
    """For each wave, a stack of matrices [μ, j, i] that multiply row vectors. Fill it once."""

    def __init__(self) -> None:
        self._real_forms: dict[np.dtype[Any], dict[Wave, Array]] = {}

    def real_form(self, like: Array) -> dict[Wave, Array]:
        """Real matrices in the precision of `like`; [μ, (j, part), (i, part)] if that is complex.

        BLAS multiplies small real matrices much faster than complex ones.
        """
        if like.dtype not in self._real_forms:
            form = self._real_forms[like.dtype] = {}
            for wave, matrices in self.items():
                count, inputs, outputs = matrices.shape
                if np.iscomplexobj(like):
                    parts = np.stack([matrices, 1j * matrices], axis=2).view(float)
                    matrices = parts.reshape(count, 2 * inputs, 2 * outputs)
                is_single = precision_of(like) is np.float32
                form[wave] = narrow(matrices, np.float32) if is_single else matrices
        return self._real_forms[like.dtype]


class PairWaves:
    """The waves of a model space in which the force acts. `use_basis` completes it.

    orbitals    for each wave and charge of the pair, the λ in which the force acts
    t_matrices  for the same waves, t on `grid`
    """

    def __init__(
        self,
        interaction: Interaction,
        space: ModelSpace,
        grid: PanelMesh,
        projectile: Projectile,
        t_matrix: type[TMatrix] = TMatrix,
        share: Share = map,
    ) -> None:
        """`share` is like `map`, and may deal the waves to several ranks."""
        self.space, self.grid, self.projectile = space, grid, projectile
        self.hbar2_over_m = float(interaction.hbar2_over_m)
        self._charges = charge_weights(space.isospin, projectile)
        self.orbitals: dict[Wave, tuple[int, ...]] = {}
        self.t_matrices: dict[Wave, TMatrix] = {}
        for found in share(partial(self._solve_wave, interaction, t_matrix), space.waves()):
            for wave, orbitals, solved in found:
                solved.grid = grid  # not the copy that came from another rank
                self.orbitals[wave], self.t_matrices[wave] = orbitals, solved
        self._channels: dict[tuple[int, int], tuple[Channel, ...]] = {}

    def _pairs(self, wave: Wave) -> dict[str, RealArray]:
        return self._charges if wave.t else {"np": np.ones((1, 1))}

    def _solve_wave(
        self, interaction: Interaction, t_matrix: type[TMatrix], wave: Wave
    ) -> list[tuple[Wave, tuple[int, ...], TMatrix]]:
        """For each charge of the pair, the λ in which the force acts, and t; or nothing."""
        size, allowed = self.grid.nodes.size, self.space.orbitals(wave)
        charged = [wave._replace(pair=pair) for pair in self._pairs(wave)]
        potentials = np.array(
            [checked_matrix(interaction, one, self.grid.nodes) for one in charged]
        )
        potentials /= self.hbar2_over_m
        acts = potentials.reshape(len(charged), len(wave.orbitals), -1).any(axis=(0, 2))
        acts &= np.isin(wave.orbitals, allowed)
        kept, orbitals = np.ix_(*[acts.repeat(size)] * 2), tuple(compress(wave.orbitals, acts))
        pairs = zip(charged, potentials, strict=True) if orbitals else ()
        return [(one, orbitals, t_matrix(potential[kept], self.grid)) for one, potential in pairs]

    def use_basis(
        self, lengths: Sequence[float], carrier: PanelMesh, weights: RealArray | None = None
    ) -> None:
        """Expand t in `lengths[λ]` functions on `carrier`; the last length serves all higher λ."""
        waves = [(self.orbitals[wave], t) for wave, t in self.t_matrices.items()]
        present = {orbital for orbitals, _ in waves for orbital in orbitals}
        sizes = {orbital: ceil(lengths[min(orbital, len(lengths) - 1)]) for orbital in present}
        self.basis = PairBasis(waves, self.grid, carrier, sizes, weights)
        self._in_basis = {
            wave: t_matrix.between(self.basis.dual(self.orbitals[wave]))
            for wave, t_matrix in self.t_matrices.items()
        }

    def fingerprint(self, space: ModelSpace) -> RealArray:
        """Two weighted sums over the potential of each wave in `space`, to tell forces apart."""
        sums: list[Any] = [self.hbar2_over_m]
        waves = space.waves()
        for t_matrix in (
            t for wave, t in self.t_matrices.items() if wave._replace(pair="np") in waves
        ):
            probe = np.cos(np.arange(len(t_matrix.potential)) ** 2)
            sums += [probe @ t_matrix.potential @ probe, np.linalg.norm(t_matrix.potential)]
        return np.array(sums)

    def channels(self, two_j: int, parity: int) -> tuple[Channel, ...]:
        """The channels of a block in which the force acts."""
        if (two_j, parity) not in self._channels:
            self._channels[two_j, parity] = tuple(
                channel
                for wave, orbitals in self.orbitals.items()
                if wave.pair == "np"
                for channel in self.space.channels_of(wave, orbitals, two_j, parity)
            )
        return self._channels[two_j, parity]

    def expand(self, energies: RealArray) -> WaveMatrices:
        """t[energy, (T λ i), (T' λ' j)] of each wave, Eq. (2.50)."""
        expanded = WaveMatrices()
        for wave, t_matrix in self._in_basis.items():
            matrices = t_matrix(energies)
            key = wave._replace(pair="np")
            weights = self._pairs(wave)[wave.pair]
            weighted = weights * matrices if weights.size == 1 else np.kron(weights, matrices)
            expanded[key] = expanded[key] + weighted if key in expanded else weighted
        return expanded

    def at_momenta(self, matrices: Mapping[Wave, Array], momenta: RealArray) -> WaveMatrices:
        """Σ_i t[μ, ·, (T λ i)] S_i(p_μ), as [μ, ·, (T λ)], from matrices like those of `expand`."""
        functions, evaluated = self.basis.at(momenta), WaveMatrices()
        for wave, matrix in matrices.items():
            parts = [functions[orbital] for orbital in self.orbitals[wave]]
            parts *= matrix.shape[2] // sum(part.shape[1] for part in parts)  # for each T
            starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
            evaluated[wave] = np.add.reduceat(matrix * np.hstack(parts)[:, None], starts, axis=2)
        return evaluated
