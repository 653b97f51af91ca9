"""The two-nucleon input of the three-nucleon equations, prepared once for all energies."""

from collections.abc import Mapping
from itertools import compress
from math import ceil
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, Wave, checked_matrix
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.arrays import Array, RealArray, narrow, precision_of
from hpcags.system import NEUTRON, Projectile
from hpcags.threebody.basis.channels import SINGLET, Channel, ModelSpace
from hpcags.threebody.basis.meshes import MeshSizes, paper_pair_mesh
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.twobody.deuteron import DEUTERON, binding_warnings
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.tmatrix import TMatrix

# The length of the p basis for λ = 0, 1, 2, … relative to `p_nodes`; the last serves all higher λ.
_BASIS_SHARES = (1, 0.83, 0.83, 0.58, 0.5, 0.41)
# The same with a force in a box. A three-nucleon force drives F waves to short distances, where
# the shorter basis would overbind the triton of v18 with Urbana IX by 7 keV. The higher waves
# need theirs at 135 MeV.
_LONGER_SHARES = (1, 0.83, 0.83, 0.83, 0.66, 0.58)
_HARD_TAIL = 2e-3  # the share of the deuteron's kinetic energy beyond the paper's cut


def _describe(wave: Wave) -> str:
    return f"the {wave.pair} wave s = {wave.s}, j = {wave.j}, t = {wave.t}"


def _charge_weights(isospin: str, projectile: Projectile) -> dict[str, RealArray]:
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


class PairForces:
    """The t-matrices of a model space in the basis S_i(p), and the deuteron. Units: ħ²/M = 1."""

    def __init__(
        self,
        interaction: Interaction,
        space: ModelSpace,
        sizes: MeshSizes,
        projectile: Projectile = NEUTRON,
        with_three_nucleon_force: bool = False,
    ) -> None:
        self.space, self.sizes, self.projectile = space, sizes, projectile
        self.hbar2_over_m = float(interaction.hbar2_over_m)
        self.p_max = float(interaction.p_max)
        if not (0 < self.hbar2_over_m < np.inf and 0 < self.p_max < np.inf):
            raise InputError("the interaction's hbar2_over_m and p_max must be positive and finite")
        self.grid = momentum_grid(self.p_max, sizes.pair_panel_size)
        self._charges = _charge_weights(space.isospin, projectile)
        # The waves in which the force acts, with the λ in which it does, and their t-matrices.
        self.orbitals: dict[Wave, tuple[int, ...]] = {}
        self.t_matrices: dict[Wave, TMatrix] = {}
        for wave in space.waves():
            self._add_wave(interaction, wave)
        self._channels: dict[tuple[int, int], tuple[Channel, ...]] = {}
        self._check_bound_states()
        deuteron = self.t_matrices[DEUTERON]
        self.binding_energy = float(-deuteron.levels[0] * self.hbar2_over_m)
        self.basis = self._adapt_basis(
            _LONGER_SHARES if with_three_nucleon_force or projectile.is_charged else _BASIS_SHARES
        )
        self._in_basis = {
            wave: t_matrix.between(self.basis.dual(self.orbitals[wave]))
            for wave, t_matrix in self.t_matrices.items()
        }
        # g_iλ of Eq. (2.45): the residue of t at the deuteron pole is g gᵀ, Eq. (2.58).
        self.form_factor = self.basis.dual(self.orbitals[DEUTERON]) @ deuteron.form_factor()
        self.warnings = binding_warnings(self.binding_energy) + self._cut_warnings()

    def _pairs(self, wave: Wave) -> dict[str, RealArray]:
        return self._charges if wave.t else {"np": np.ones((1, 1))}

    def _add_wave(self, interaction: Interaction, wave: Wave) -> None:
        size, allowed = self.grid.nodes.size, self.space.orbitals(wave)
        charged = [wave._replace(pair=pair) for pair in self._pairs(wave)]
        potentials = np.array(
            [checked_matrix(interaction, one, self.grid.nodes) for one in charged]
        )
        potentials /= self.hbar2_over_m
        acts = potentials.reshape(len(charged), len(wave.orbitals), -1).any(axis=(0, 2))
        acts &= np.isin(wave.orbitals, allowed)
        if acts.any():
            kept = np.ix_(*[acts.repeat(size)] * 2)
            for one, potential in zip(charged, potentials, strict=True):
                self.orbitals[one] = tuple(compress(wave.orbitals, acts))
                self.t_matrices[one] = TMatrix(potential[kept], self.grid)

    def _check_bound_states(self) -> None:
        """Only the deuteron's pole is treated; any other would be integrated over unnoticed."""
        if DEUTERON not in self.t_matrices or self.t_matrices[DEUTERON].levels[0] >= 0:
            hint = ' without its D wave (basis.i_max = "S")' if self.space.i_max == "S" else ""
            raise InputError(f"the force has no deuteron{hint}: it does not bind in 3S1")
        for wave, t_matrix in self.t_matrices.items():
            level = t_matrix.levels[int(wave == DEUTERON)]
            if level < 0:
                raise InputError(
                    f"the force has a bound state other than the deuteron, at "
                    f"{level * self.hbar2_over_m:.4g} MeV in {_describe(wave)}"
                )

    def _adapt_basis(self, by_orbital: tuple[float, ...]) -> PairBasis:
        waves = [(self.orbitals[wave], t) for wave, t in self.t_matrices.items()]
        orbitals = range(max(max(orbitals) for orbitals, _ in waves) + 1)
        if self.sizes.preset == "paper":
            splines = paper_pair_mesh(self.sizes)
            return PairBasis(waves, self.grid, splines, dict.fromkeys(orbitals, splines.nodes.size))
        shares = (by_orbital[min(orbital, len(by_orbital) - 1)] for orbital in orbitals)
        lengths = dict(enumerate(ceil(share * self.sizes.p_nodes) for share in shares))
        return PairBasis(waves, self.grid, self.grid, lengths)

    def _cut_warnings(self) -> list[str]:
        if self.sizes.preset != "paper":
            return []
        deuteron, p = self.t_matrices[DEUTERON], self.grid.nodes
        components = deuteron.form_factor().reshape(-1, p.size) / (deuteron.levels[0] - p**2)
        kinetic = self.grid.weights * p**4 * (components**2).sum(axis=0)
        tail = kinetic[p > self.sizes.q_max].sum() / kinetic.sum()
        if tail < _HARD_TAIL:
            return []
        return [
            f'this force is too hard for mesh.preset = "paper": {100 * tail:.2g} % of its '
            f"deuteron's kinetic energy lies beyond the cut at {self.sizes.q_max:g} fm^-1; "
            "compare with the default mesh"
        ]

    @property
    def fingerprint(self) -> RealArray:
        """Two weighted sums over each wave's potential, to tell one force from another."""
        sums: list[Any] = [self.hbar2_over_m]
        for t_matrix in self.t_matrices.values():
            probe = np.cos(np.arange(len(t_matrix.potential)) ** 2)
            sums += [probe @ t_matrix.potential @ probe, np.linalg.norm(t_matrix.potential)]
        return np.array(sums)

    def channels(self, two_j: int, parity: int) -> tuple[Channel, ...]:
        """The channels of a block in which the force acts."""
        if (two_j, parity) not in self._channels:
            self._channels[two_j, parity] = tuple(
                channel
                for channel in self.space.channels(two_j, parity)
                if channel.pair_orbital in self.orbitals.get(channel.wave, ())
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

    def potentials(self) -> dict[Wave, tuple[tuple[int, ...], RealArray]]:
        """The λ of each wave, and its V M/ħ² over (T, λ, node of the grid)."""
        matrices: dict[Wave, RealArray] = {}
        for wave, t_matrix in self.t_matrices.items():
            key = wave._replace(pair="np")
            weighted = np.kron(self._pairs(wave)[wave.pair], t_matrix.potential)
            matrices[key] = matrices.get(key, 0) + weighted
        return {wave: (self.orbitals[wave], matrix) for wave, matrix in matrices.items()}

    def deuteron(self, momenta: RealArray) -> RealArray:
        """φ[λ, p] = G0 g, as far as the basis S_i holds it."""
        functions, orbitals = self.basis.at(momenta), self.orbitals[DEUTERON]
        parts = np.split(self.form_factor, [self.basis.sizes[0]])
        vertex = [functions[orbital] @ parts[index] for index, orbital in enumerate(orbitals)]
        return np.asarray(vertex / (-self.binding_energy / self.hbar2_over_m - momenta**2))

    def isospin_leak(self, energies: RealArray) -> dict[Wave, Array]:
        """⟨T = 3/2| t |T = ½⟩ in 1S0, the wave where it matters, if "average" leaves it out.

        The average of two unitary t-matrices is not unitary: it loses this amplitude's flux.
        """
        if self.space.isospin != "average" or SINGLET not in self.t_matrices:
            return {}
        parts = [
            weights[0, 1] * self._in_basis[SINGLET._replace(pair=pair)](energies)
            for pair, weights in _charge_weights("full", self.projectile).items()
        ]
        return {SINGLET: parts[0] + parts[1]}

    def meshes(self) -> dict[str, Array]:
        """The nodes in p and, for each λ, the basis functions S_i at them."""
        carrier = self.basis.carrier
        functions = {f"p_basis_{orbital}": values for orbital, values in self.basis.values.items()}
        return {"p_nodes": carrier.nodes, "p_weights": carrier.weights, **functions}
