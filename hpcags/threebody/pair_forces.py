"""The two-nucleon input of the three-nucleon equations, prepared once for all energies."""

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, Wave
from hpcags.numerics.arrays import Array, RealArray
from hpcags.system import NEUTRON, Projectile
from hpcags.threebody.basis.channels import SINGLET, ModelSpace
from hpcags.threebody.basis.meshes import MeshSizes, paper_pair_mesh
from hpcags.threebody.pair_waves import PairWaves, Share, charge_weights
from hpcags.twobody.deuteron import DEUTERON, binding_warnings
from hpcags.twobody.grid import momentum_grid

# The length of the p basis for λ = 0, 1, 2, … relative to `p_nodes`; the last serves all higher λ.
_BASIS_SHARES = (1, 0.83, 0.83, 0.58, 0.5, 0.41)
# The same with a force in a box. A three-nucleon force drives F waves to short distances, where
# the shorter basis would overbind the triton of v18 with Urbana IX by 7 keV. The higher waves
# need theirs at 135 MeV.
_LONGER_SHARES = (1, 0.83, 0.83, 0.83, 0.66, 0.58)
_HARD_TAIL = 2e-3  # the share of the deuteron's kinetic energy beyond the paper's cut


def _describe(wave: Wave) -> str:
    return f"the {wave.pair} wave s = {wave.s}, j = {wave.j}, t = {wave.t}"


class PairForces(PairWaves):
    """The t-matrices of a model space in the basis S_i(p), and the deuteron. Units: ħ²/M = 1."""

    def __init__(
        self,
        interaction: Interaction,
        space: ModelSpace,
        sizes: MeshSizes,
        projectile: Projectile = NEUTRON,
        longer_basis: bool = False,
        share: Share = map,
    ) -> None:
        """A `longer_basis` is for a three-nucleon force, and for the accuracy of higher waves."""
        self.sizes, self.p_max = sizes, float(interaction.p_max)
        if not (0 < float(interaction.hbar2_over_m) < np.inf and 0 < self.p_max < np.inf):
            raise InputError("the interaction's hbar2_over_m and p_max must be positive and finite")
        grid = momentum_grid(self.p_max, sizes.pair_panel_size)
        super().__init__(interaction, space, grid, projectile, share=share)
        self._check_bound_states()
        deuteron = self.t_matrices[DEUTERON]
        self.binding_energy = float(-deuteron.levels[0] * self.hbar2_over_m)
        if sizes.preset == "paper":
            splines = paper_pair_mesh(sizes)
            self.use_basis([splines.nodes.size], splines)
        else:
            shares = _LONGER_SHARES if longer_basis or projectile.is_charged else _BASIS_SHARES
            self.use_basis([share * sizes.p_nodes for share in shares], grid)
        # g_iλ of Eq. (2.45): the residue of t at the deuteron pole is g gᵀ, Eq. (2.58).
        self.form_factor = self.basis.dual(self.orbitals[DEUTERON]) @ deuteron.form_factor()
        self.warnings = binding_warnings(self.binding_energy) + self._cut_warnings()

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

    def _cut_warnings(self) -> list[str]:
        deuteron, p = self.t_matrices[DEUTERON], self.grid.nodes
        components = deuteron.form_factor().reshape(-1, p.size) / (deuteron.levels[0] - p**2)
        kinetic = self.grid.weights * p**4 * (components**2).sum(axis=0)
        tail = kinetic[p > self.sizes.q_max].sum() / kinetic.sum()
        if tail < _HARD_TAIL:
            return []
        return [
            f'this force is too hard for mesh.preset = "{self.sizes.preset}": '
            f"{100 * tail:.2g} % of its deuteron's kinetic energy lies beyond the cut at "
            f"{self.sizes.q_max:g} fm^-1; compare with a finer mesh"
        ]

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
            for pair, weights in charge_weights("full", self.projectile).items()
        ]
        return {SINGLET: parts[0] + parts[1]}

    def meshes(self) -> dict[str, Array]:
        """The nodes in p and, for each λ, the basis functions S_i at them."""
        carrier = self.basis.carrier
        functions = {f"p_basis_{orbital}": values for orbital, values in self.basis.values.items()}
        return {"p_nodes": carrier.nodes, "p_weights": carrier.weights, **functions}
