"""The pair waves beyond the solved ones, in first order of their t-matrix. Units: ħ²/M = 1.

These waves are weak and the operator is symmetric, so the solution Q = G0 U|φ⟩ without them gives

    δS = -2ic Q_highᵀ t Q_high,        Q_high = P|φ⟩ + G0 P t Q  in the higher channels,

with c = 2π q0/3. In the highest waves, and at high J, the second term is taken only at the
deuteron's pole, where it turns P|φ⟩ into P|φ⟩ (1 + S)/2. That Born term needs no more of the kernel
than its column at q0. The boxes take no part: what their forces do to the deuteron's wave is in Q.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Interaction
from hpcags.numerics.arrays import Array, ComplexArray, RealArray, in_precision, inner_products
from hpcags.numerics.panels import PanelMesh
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import MeshSizes
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.pair_forces import LONGER_SHARES, PairForces
from hpcags.threebody.pair_waves import PairWaves
from hpcags.threebody.terms.exchange import ExchangeTerm
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.tmatrix import TMatrix

# fm⁻¹. The centrifugal barrier keeps higher waves from the short distances of larger momenta.
_FIRST_ORDER_P_MAX, _BORN_P_MAX = 8.0, 5.0
_BORN_SHARE = 0.5  # the length of the p basis, relative to `p_nodes`


class _BornMatrix(TMatrix):
    """t = V, which needs no diagonalisation."""

    def __init__(self, potential: RealArray, grid: PanelMesh) -> None:
        self.potential, self.grid = potential, grid

    def between(self, left: RealArray) -> Callable[[RealArray], Array]:
        """See `TMatrix`."""
        born = left @ self.potential @ left.T
        return lambda energies: np.broadcast_to(born, (len(energies), *born.shape))


def wave_band(
    interaction: Interaction,
    space: ModelSpace,
    sizes: MeshSizes,
    projectile: Projectile,
    is_born: bool,
) -> PairWaves | None:
    """The higher waves of `space`, for all energies; None if the force acts in none of them."""
    p_max = min(float(interaction.p_max), _BORN_P_MAX if is_born else _FIRST_ORDER_P_MAX)
    grid = momentum_grid(p_max, sizes.pair_panel_size)
    waves = PairWaves(interaction, space, grid, projectile, _BornMatrix if is_born else TMatrix)
    if not waves.t_matrices:
        return None
    shares = [_BORN_SHARE] if is_born else LONGER_SHARES
    waves.use_basis([min(share * sizes.p_nodes, grid.nodes.size) for share in shares], grid)
    return waves


def highest_rescattered_two_j(q0: float, sizes: MeshSizes) -> float:
    """Twice the J beyond which G0 P t Q in the higher waves no longer counts."""
    return (7 + 12 * q0) * sqrt(sizes.q_nodes / 42)


class HigherProducts(NamedTuple):
    """⟨a|t|b⟩ in the higher waves of one block, between P|φ⟩ of each open channel and G0 P T."""

    first_order: Array  # over the open channels and then the columns of T
    born: Array  # over the open channels

    def s_matrix(self, solved: ComplexArray, weights: Array, phase_space: float) -> ComplexArray:
        """S with the higher waves. All arrays may have leading axes.

        `solved` is S without them, and the solution of the incoming channel k is the sum of the
        vectors of `first_order` with weights[:, k]. The terms of second order in δS that are
        added here keep a unitary matrix unitary.
        """
        identity = np.eye(solved.shape[-1])
        distortion = (identity + solved) / 2
        change = weights.swapaxes(-1, -2) @ self.first_order @ weights
        change = -2j * phase_space * (change + distortion @ self.born @ distortion)
        return np.asarray(solved + change @ np.linalg.inv(identity - solved.conj() @ change / 2))


@dataclass(frozen=True, eq=False)
class HigherBlock:
    """One rank's part of the higher waves in one block."""

    products: HigherProducts
    layout: BlockLayout | None  # of the waves in first order, if the block has any
    states: Array  # P|φ⟩ and, if `is_rescattered`, G0 P T in them: [vector, own μ, (γ, i)]
    is_rescattered: bool


class HigherWaves:
    """One rank's tables at one energy, for every J^π."""

    def __init__(
        self,
        pair: PairForces,
        first_order: PairWaves | None,
        born: PairWaves | None,
        rows: SpectatorRows,
    ) -> None:
        assert rows.q0 is not None
        self._rows, self._two_j_max = rows, highest_rescattered_two_j(rows.q0, pair.sizes)
        self._first_order = first_order and ExchangeTerm(pair, rows, first_order)
        self._born = born and ExchangeTerm(pair, rows, born)

    def _products(self, term: ExchangeTerm, layout: BlockLayout, states: Array) -> Array:
        acted = layout.apply(term.t_matrices, states)
        bra, ket = (one.reshape(len(one), one[0].size) for one in (acted, states))
        return self._rows.team.sum(inner_products(bra, ket, layout.size))

    def in_block(self, solved: BlockLayout, pair_source: Array) -> HigherBlock:
        """`pair_source` is T = t Q on this rank's rows, for any number of columns; collective."""
        count, rows = len(solved.open_channels), self._rows
        first_order, born = np.zeros((count + len(pair_source),) * 2), np.zeros((count, count))
        if (term := self._born) and (layout := _band_layout(term, solved)):
            born = self._products(term, layout, term.incoming_wave_in(solved, layout))
        if not ((term := self._first_order) and (layout := _band_layout(term, solved))):
            return HigherBlock(HigherProducts(first_order, born), None, np.zeros(0), False)
        states = term.incoming_wave_in(solved, layout)
        if is_rescattered := solved.two_j <= self._two_j_max:
            source = in_precision(pair_source, rows.precision)
            states = np.concatenate([states, term.kernel(solved, layout).apply(source, rows.team)])
            first_order = self._products(term, layout, states)
        else:
            born = born + self._products(term, layout, states)
        return HigherBlock(HigherProducts(first_order, born), layout, states, is_rescattered)


def _band_layout(term: ExchangeTerm, solved: BlockLayout) -> BlockLayout | None:
    """The channels of a band in the block of `solved`. A cut in ℓ may leave none."""
    if not term.target.channels(solved.two_j, solved.parity):
        return None
    return BlockLayout(term.target, solved.two_j, solved.parity, solved)
