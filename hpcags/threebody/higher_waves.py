"""The pair waves beyond the solved ones, in first order of their t-matrix. Units: ħ²/M = 1.

These waves are weak and the operator is symmetric, so the solution Q = G0 U|φ⟩ without them gives

    δS = -2ic Q_highᵀ t Q_high,        Q_high = P|φ⟩ + G0 P t Q  in the higher channels,

with c = 2π q0/3. In the highest waves, and at high J, the second term is taken only at the
deuteron's pole, where it turns P|φ⟩ into P|φ⟩ (1 + S)/2. That Born term needs no kernel; see
`impulse`. The boxes take no part: what their forces do to the deuteron's wave is in Q.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Interaction
from hpcags.numerics.arrays import Array, ComplexArray, RealArray, in_precision, inner_products
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import PRESETS, MeshSizes
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.impulse import Impulse
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.pair_waves import PairWaves, Share
from hpcags.threebody.terms.exchange import ExchangeTerm
from hpcags.twobody.tmatrix import TMatrix

# V(p', p) has a ridge of relative width 1/λ along p' = p, so these waves have their own panels in
# fm⁻¹. From I = 5 on, the centrifugal barrier keeps a pair from the distances of momenta beyond 5.
_EDGES, _HIGH_I, _HIGH_P_MAX = (0, 0.15, 0.3, 0.5, 0.75, 1.1, 1.6, 2.3, 3.4, 5, 8, 13), 5, 5.0
# The lengths of the p basis relative to `p_nodes`, by λ; the last serves all higher λ.
_SHARES = (1, 0.83, 0.83, 0.66, 0.41)


class _BornMatrix(TMatrix):
    """t = V, which needs no diagonalisation."""

    def __init__(self, potential: RealArray, grid: PanelMesh) -> None:
        self.potential, self.grid = potential, grid

    def between(self, left: RealArray) -> Callable[[RealArray], Array]:
        """See `TMatrix`."""
        born = left @ self.potential @ left.T
        return lambda energies: np.broadcast_to(born, (len(energies), *born.shape))


def wave_bands(
    interaction: Interaction,
    space: ModelSpace,
    sizes: MeshSizes,
    projectile: Projectile,
    share: Share = map,
) -> tuple[PairWaves | None, PairWaves | None]:
    """The waves of `space` in first order and in Born's, for all energies; None if there are none.

    A force that vanishes in a band has none.
    """
    if not space.i_first_order:
        return None, None
    is_high = space.highest_i + 1 >= _HIGH_I
    p_max = min(float(interaction.p_max), _HIGH_P_MAX if is_high else 2 * _EDGES[-1])
    edges = [*(edge for edge in _EDGES if edge < p_max), p_max]
    grid = PanelMesh([Panel(*span, sizes.pair_panel_size - 2) for span in pairwise(edges)])
    first_order, born = (
        PairWaves(interaction, space.band(*limits), grid, projectile, kind, share)
        for limits, kind in (
            ((space.i_first_order, space.i_max), TMatrix),
            ((space.i_born, space.i_first_order), _BornMatrix),
        )
    )
    if first_order.t_matrices:
        extra = 0.17 * (space.highest_i > 5)  # that is for high energies, whose waves are short
        lengths = [min((part + extra) * sizes.p_nodes, grid.nodes.size) for part in _SHARES]
        first_order.use_basis(lengths, grid)
    return first_order if first_order.t_matrices else None, born if born.t_matrices else None


def highest_rescattered_two_j(q0: float, sizes: MeshSizes) -> float:
    """Twice the J beyond which G0 P t Q in the higher waves no longer counts."""
    return max(5, 12.5 * q0) * max(1, sizes.q_nodes / PRESETS["default"].q_nodes)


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
    states: Array | None  # P|φ⟩ and G0 P T in them as [vector, own μ, (γ, i)], unless J is high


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
        self._pair, self._first_order, self._rows = pair, first_order, rows
        self._two_j_max = highest_rescattered_two_j(rows.q0, pair.sizes)
        self._impulse = Impulse(pair, [band for band in (first_order, born) if band], rows)
        self._two_j_breakup = 2.7 * (pair.space.highest_i + 2) + 6 * rows.q0
        if pair.space.highest_i >= 4 and rows.q0 < 0.8:
            self._two_j_breakup = 0  # up to 30 MeV they would double the amplitudes for no gain

    @cached_property
    def _exchange(self) -> ExchangeTerm:
        return ExchangeTerm(self._pair, self._rows, self._first_order)

    def _layout(self, solved: BlockLayout, i_max: float = np.inf) -> BlockLayout | None:
        """The channels in first order, up to some I. A cut in ℓ may leave none."""
        if self._first_order is None:
            return None
        layout = BlockLayout(self._first_order, solved.two_j, solved.parity, solved, i_max)
        return layout if layout.channels else None

    def in_block(self, solved: BlockLayout, pair_source: Array) -> HigherBlock:
        """`pair_source` is T = t Q on this rank's rows, for any number of columns; collective."""
        count, rows = len(solved.open_channels), self._rows
        first_order, states, taken = np.zeros((count + len(pair_source),) * 2), None, -1
        if solved.two_j <= self._two_j_max and (layout := self._layout(solved)):
            exchange = self._exchange
            taken = exchange.target.space.highest_i
            source = in_precision(pair_source, rows.precision)
            rescattered = exchange.kernel(solved, layout).apply(source, rows.team)
            states = np.concatenate([exchange.incoming_wave_in(solved, layout), rescattered])
            acted = layout.apply(exchange.t_matrices, states)
            bra, ket = (one.reshape(len(one), one[0].size) for one in (acted, states))
            first_order = rows.team.sum(inner_products(bra, ket, layout.size))
        born = self._impulse.matrix(solved.two_j, solved.parity, taken)
        return HigherBlock(HigherProducts(first_order, born), states)

    def for_breakup(
        self, solved: BlockLayout, block: HigherBlock
    ) -> tuple[BlockLayout, Array] | None:
        """The channels of the next two I, and the `states` in them; at high J, P|φ⟩ alone.

        Further waves would triple the size of the amplitudes. At still higher J, these vanish.
        """
        if solved.two_j > self._two_j_breakup:
            return None
        if not (layout := self._layout(solved, self._pair.space.highest_i + 2)):
            return None
        if block.states is None:
            return layout, self._exchange.incoming_wave_in(solved, layout)
        return layout, block.states[..., : layout.size]
