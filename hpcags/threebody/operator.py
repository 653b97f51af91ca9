"""The Faddeev operator, which scattering and bound states share. Units: ħ²/M = 1.

With the pair force alone, Q = P ψ obeys Q = P φ + G0 P t Q, the form of Eq. (2.7) that the paper
solves. A further force V that is symmetric in the nucleons adds ψ in its box to the unknowns:

    Q = P φ + G0 P T + G0 F_all          T = t Q
    ψ =   φ + G0 (T + F_own)             F_all = V (1 + P) ψ = (1 + P) F_own.

That is x = x0 + K x for the state x = (Q, ψ), and K has two steps: the forces make the *sources*
T and F, and G0 propagates them. A bound state has no x0. K is symmetric, without complex
conjugation, under the product ⟨x, x'⟩ = Q·T' + ψ·F_all'.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, RealArray, in_precision, inner_products
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.box.green_tables import GreenTables
from hpcags.threebody.box.propagator import BoxPropagator
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.state import Sources, StateLayout
from hpcags.threebody.stopwatch import Stopwatch
from hpcags.threebody.terms.base import BlockSlopes, BoxTerm
from hpcags.threebody.terms.exchange import ExchangeTerm


class OperatorTerms:
    """One rank's tables of all terms at one energy. They serve every J^π."""

    def __init__(self, pair: PairForces, rows: SpectatorRows, boxes: Sequence[BoxTerm]) -> None:
        self.pair, self.rows, self.boxes = pair, rows, boxes
        self.exchange = ExchangeTerm(pair, rows)

    @cached_property
    def box_tables(self) -> GreenTables:
        """G0 between the boxes and the mesh."""
        return GreenTables([term.box for term in self.boxes], self.pair, self.rows)

    def with_values(self, values: Mapping[str, float]) -> "OperatorTerms":
        """The terms with other constants of the three-nucleon force. All else is shared."""
        moved = copy.copy(self)
        moved.box_tables = self.box_tables
        moved.boxes = [term.with_values(values) for term in self.boxes]
        return moved


class FaddeevOperator:
    """K in one J^π block. A call changes nothing, and is collective on the team.

    The rows of Q are dealt to the ranks by μ, and those of ψ[γ, a, b] by b. Without a box, a
    state may be in single precision, and K keeps it so.
    """

    def __init__(
        self, terms: OperatorTerms, two_j: int, parity: int, stopwatch: Stopwatch | None = None
    ) -> None:
        self._terms, self.rows, self.team = terms, terms.rows, terms.rows.team
        self._timed = timed = (stopwatch or Stopwatch()).timed
        self.layout = timed("driving", BlockLayout)(terms.pair, two_j, parity)
        self.box_terms = [term for term in terms.boxes if term.sizes.i_max(two_j) >= 0]
        i_max = max((term.sizes.i_max(two_j) for term in self.box_terms), default=-1)
        # A box has every channel of the model space, also those in which the pair force vanishes.
        channels = terms.pair.space.channels(two_j, parity) if self.box_terms else []
        kept = (channel for channel in channels if channel.pair_total <= i_max)
        self.box_channels = tuple(sorted(kept, key=lambda channel: channel.pair_orbital))
        self._forces = [
            timed("box", timed("box", term.in_block)(self.box_channels, two_j))
            for term in self.box_terms
        ]
        self._slopes: dict[tuple[str, ...], list[BlockSlopes]] = {}
        self._scales = [term.box.scale for term in self.box_terms]
        shapes = [(len(self.box_channels), *scale.shape) for scale in self._own_scales]
        self.parts = StateLayout([(self.rows.nodes.size, self.layout.size), *shapes])

    @cached_property
    def _own_scales(self) -> list[RealArray]:
        return [self._share(scale) for scale in self._scales]

    def _share(self, coefficients: Array) -> Array:
        """This rank's b."""
        return coefficients[..., self.team.rank :: self.team.size]

    @cached_property
    def kernel(self) -> Kernel:
        """G0 P. It is built on demand, since a high J needs no step."""
        return self._timed("tables", self._terms.exchange.kernel)(self.layout)

    @cached_property
    def _box_propagator(self) -> BoxPropagator:
        boxes = [term.box for term in self.box_terms]
        return BoxPropagator(self._terms.box_tables, boxes, self.box_channels, self.layout)

    def _state(self, on_mesh: Array, waves: Sequence[Array]) -> Array:
        """A state from this rank's rows of Q and all coefficients of ψ in each box."""
        pairs = zip(waves, self._own_scales, strict=True)
        return self.parts.join([on_mesh, *(self._share(wave) * scale for wave, scale in pairs)])

    def box_waves(self, state: Array) -> list[Array]:
        """All coefficients [column, γ, a, b] of ψ in each box, from the team's shares."""
        waves = []
        for part, own, scale in zip(
            self.parts.split(state)[1:], self._own_scales, self._scales, strict=True
        ):
            wave = in_precision(part, self.rows.precision) * (1 / own).astype(self.rows.precision)
            rows = self.team.gather_rows(np.moveaxis(wave, -1, 0), scale.shape[1])
            waves.append(np.moveaxis(rows, 0, -1))
        return waves

    def incoming_wave(self) -> tuple[RealArray, RealArray]:
        """x0 = (P φ, φ), with a column for each open channel, and the Born term Z."""
        permuted, exchange = self._terms.exchange.incoming_wave(self.layout)
        waves = [
            self._terms.box_tables.incoming_wave(term.box, self.box_channels, self.layout)
            for term in self.box_terms
        ]
        return self._state(permuted, waves), exchange

    def sources(self, state: Array) -> Sources:
        """The first step of K: what each force makes of its part of a state."""
        pair = self.layout.apply(self._terms.exchange.t_matrices, self.parts.split(state)[0])
        waves = zip(self._forces, self.box_waves(state), strict=True)
        return Sources(pair, [force(wave) for force, wave in waves])

    def depends_on(self, names: Sequence[str]) -> bool:
        """Whether the block feels any of these constants of the three-nucleon force."""
        return any(term.depends_on(names) for term in self.box_terms)

    def slopes(self, state: Array, names: Sequence[str]) -> list[Sources]:
        """What the operator O_k of each constant makes of a state: ∂ `sources` / ∂c_k."""
        if tuple(names) not in self._slopes:
            block = self.box_channels, self.layout.two_j
            self._slopes[tuple(names)] = [term.slopes(*block, names) for term in self.box_terms]
        waves = zip(self._slopes[tuple(names)], self.box_waves(state), strict=True)
        by_box = [slopes(wave) for slopes, wave in waves]
        no_pair = np.zeros_like(self.parts.split(state)[0])
        return [Sources(no_pair, [box[k] for box in by_box], False) for k in range(len(names))]

    def propagate(self, sources: Sources) -> Array:
        """The second step of K: the state that G0 makes of the sources."""
        on_mesh = sources.pair
        if sources.has_pair:
            on_mesh = self._timed("kernel", self.kernel.apply)(sources.pair, self.team)
        if not self.box_terms:
            return self._state(on_mesh, [])
        propagate = self._timed("box", self._box_propagator.apply)
        from_boxes, waves = propagate(sources.pair, sources.boxes)
        return self._state(on_mesh + from_boxes, waves)

    def __call__(self, state: Array) -> Array:
        """K x."""
        return self.propagate(self.sources(state))

    def dual(self, sources: Sources) -> Array:
        """The array whose `overlap` with any state x is ⟨x', x⟩, from the sources of x'."""
        pairs = zip(sources.boxes, self._own_scales, strict=True)
        return self.parts.join([sources.pair, *(self._share(f.total) * (1 / s) for f, s in pairs)])

    def overlap(self, dual: Array, state: Array) -> Array:
        """[column of `dual`, column of `state`], summed over the team."""
        return self.team.sum(inner_products(dual, state, self.layout.size))
