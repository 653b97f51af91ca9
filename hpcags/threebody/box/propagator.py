"""The free propagator G0 between the boxes and the kernel's mesh. Units: ħ²/M = 1.

With z = E - 3q²/4 on the fine nodes q, and the factors f of the boxes understood,

    I_ja(q)  = ∫ p² dp S_j ũ_a / (z + i0 - p²)        G_a'a(q) = ∫ p² dp ũ_a' ũ_a / (z + i0 - p²)
    ψ[γ, a, b]     = ∫ q² dq ṽ_b [ Σ_j T_γj I_ja + Σ_a'b' F_own[γ, a', b'] ṽ_b' G_a'a ]
    (G0 F)[q, γ, j] = Σ_ab I_ja ṽ_b F_all[γ, a, b].

I and G do not depend on J^π. The fine nodes are dealt to the ranks of a team.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.quadrature import FineSpectatorRule, pair_rule, pair_weights
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.state import BoxSource
from hpcags.twobody.deuteron import DEUTERON


def _real_view(values: Array) -> Array:
    """Complex numbers as pairs along the last axis, so that a real matrix can act on them."""
    return values.view(values.real.dtype)


class PropagatorTables:
    """One rank's I and G for some boxes, at one energy."""

    def __init__(self, boxes: Sequence[Box], pair: PairForces, rows: SpectatorRows) -> None:
        self.pair, self.rows = pair, rows
        self.dtype = np.result_type(rows.precision, np.complex64 if rows.energy > 0 else np.float32)
        fine = FineSpectatorRule(boxes, rows.mesh, rows.energy, rows.q0)
        own = rows.team.share(fine.nodes.size)
        self.nodes, self._weights = fine.nodes[own], fine.weights[own]
        # The solver's unknowns carry q √ω, on both sides of this matrix.
        measure = rows.mesh.nodes * np.sqrt(rows.mesh.weights)
        self.coupling = (fine.coupling[own] / measure).astype(rows.precision)
        self._rule = pair_rule(boxes, rows.energy)
        self._functions = pair.basis.at(self._rule.nodes)
        self._propagator = pair_weights(self._rule, rows.energy - 0.75 * self.nodes**2)
        self._tables: dict[tuple[Box | None, Box, int], Array] = {}

    def node_count(self, box: Box) -> int:
        """How many of this rank's nodes, from the first, lie within a box's cut."""
        return int(np.count_nonzero(self.nodes <= box.spectator_cut))

    def _pair_functions(self, box: Box, orbital: int) -> RealArray:
        momenta = self._rule.nodes
        return np.asarray(box.pair.transform(momenta[momenta <= box.pair_cut], orbital)[orbital])

    def _integrals(self, source: Box | None, target: Box, orbital: int) -> Array:
        right = self._pair_functions(target, orbital)
        left = self._functions[orbital] if source is None else self._pair_functions(source, orbital)
        count = min(self.node_count(target), self.node_count(source or target))
        length = min(len(left), len(right))
        p, q = self._rule.nodes[:length], self.nodes[:count, None]
        weights = self._propagator[:count, :length] * target.factor(p, q)
        if source is not None:
            weights *= source.factor(p, q) * self._weights[:count, None]
        products = (left[:length, :, None] * right[:length, None]).reshape(length, -1)
        table = (np.ascontiguousarray(weights.real) @ products).astype(self.dtype)
        if (open_nodes := np.flatnonzero(weights.imag.any(axis=1))).size and self.rows.energy > 0:
            table[open_nodes] += 1j * (weights.imag[open_nodes] @ products)
        return np.asarray(table.reshape(count, left.shape[1], right.shape[1]))

    def between(self, source: Box | None, target: Box, orbital: int) -> Array:
        """q² dq G[q, a', a] from one box to another, or I[q, j, a] if the source is None."""
        if (source, target, orbital) not in self._tables:
            mirror = self._tables.get((target, source, orbital)) if source else None
            self._tables[source, target, orbital] = (
                self._integrals(source, target, orbital)
                if mirror is None
                else mirror.swapaxes(1, 2)
            )
        return self._tables[source, target, orbital]

    def incoming_wave(
        self, box: Box, channels: Sequence[Channel], layout: BlockLayout
    ) -> RealArray:
        """The coefficients of φ, a deuteron and a free nucleon, for each open channel."""
        assert self.rows.q0 is not None
        q0, orbitals = np.array([self.rows.q0]), self.pair.orbitals[DEUTERON]
        p = self._rule.nodes[self._rule.nodes <= box.pair_cut]
        weights = self._rule.weights[: p.size] * p**2 * box.factor(p, q0)
        deuteron = weights * self.pair.deuteron(p)
        wave = np.zeros((len(layout.open_channels), len(channels), *box.scale.shape))
        for index, channel in enumerate(channels):
            orbital, spectator = channel.pair_orbital, channel.spectator_orbital
            if channel.wave == DEUTERON and orbital in orbitals:
                labels = [(one.orbital, one.two_channel_spin) for one in layout.open_channels]
                wave[labels.index((spectator, channel.two_channel_spin)), index] = np.outer(
                    deuteron[orbitals.index(orbital)] @ self._pair_functions(box, orbital),
                    box.spectator.transform(q0, spectator)[spectator, 0],
                )
        return wave


class BoxPropagator:
    """G0 in one J^π block. The channels of the boxes must be ordered by λ."""

    def __init__(
        self,
        tables: PropagatorTables,
        boxes: Sequence[Box],
        channels: Sequence[Channel],
        layout: BlockLayout,
    ) -> None:
        self._tables, self._boxes = tables, boxes
        spectators = [channel.spectator_orbital for channel in channels]
        self._spectator_functions = [  # ṽ[γ, q, b]
            box.spectator.transform(tables.nodes[: tables.node_count(box)], max(spectators))[
                spectators
            ].astype(tables.rows.precision)
            for box in boxes
        ]
        self._spans: dict[int, slice] = {}
        # For each λ, the place [γ, j] in a state of the mesh; -1 where the pair force vanishes.
        self._places: dict[int, Array] = {}
        starts = dict(zip(layout.channels, layout.offsets.tolist(), strict=False))
        for orbital, run in groupby(range(len(channels)), lambda k: channels[k].pair_orbital):
            members = list(run)
            self._spans[orbital] = slice(members[0], members[-1] + 1)
            if orbital in layout.positions:
                first = np.array([starts.get(channels[k], -1) for k in members])[:, None]
                offsets = np.arange(tables.pair.basis.sizes[orbital])
                self._places[orbital] = np.where(first < 0, -1, first + offsets)

    def _to_nodes(self, index: int, coefficients: Array) -> Array:
        """Σ_b ṽ_b(q) F[column, γ, a, b] in a box, as [q, (γ, column), a]."""
        functions = self._spectator_functions[index]
        columns, channels, size, _ = coefficients.shape
        ordered = coefficients.transpose(1, 3, 0, 2).astype(self._tables.dtype, order="C")
        values = np.empty((functions.shape[1], channels, columns * size), ordered.dtype)
        flat = _real_view(ordered.reshape(channels, -1, columns * size))
        np.matmul(functions, flat, out=_real_view(values).swapaxes(0, 1))
        return values.reshape(len(values), channels * columns, size)

    def _to_coefficients(self, index: int, values: Array, columns: int) -> Array:
        """The transpose of `_to_nodes`."""
        functions = self._spectator_functions[index]
        channels, size = len(functions), values.shape[2]
        flat = _real_view(values.reshape(len(values), channels, columns * size)).swapaxes(0, 1)
        ordered = (functions.swapaxes(1, 2) @ flat).view(values.dtype)
        return np.asarray(ordered.reshape(channels, -1, columns, size).transpose(2, 0, 3, 1))

    def apply(self, pair_source: Array, sources: Sequence[BoxSource]) -> tuple[Array, list[Array]]:
        """G0 F_all on this rank's rows of the mesh, and all coefficients of ψ in each box.

        `pair_source` is this rank's rows of T, as [column, μ, (γ, j)]. Collective.
        """
        tables, boxes, rows = self._tables, self._boxes, self._tables.rows
        columns, _, size = pair_source.shape
        padded = np.zeros((rows.nodes.size, columns, size + 1), tables.dtype)
        padded[..., :size] = pair_source.swapaxes(0, 1)
        on_mesh = rows.team.gather_rows(padded, rows.mesh.nodes.size)
        to_mesh = np.zeros_like(on_mesh)
        own = [self._to_nodes(index, source.own) for index, source in enumerate(sources)]
        total = [
            3 * own[index] if source.is_symmetric else self._to_nodes(index, source.total)
            for index, source in enumerate(sources)
        ]
        waves = [np.zeros_like(values) for values in own]
        coupling = tables.coupling[: max(map(len, own))]
        for orbital, span in self._spans.items():
            part = slice(span.start * columns, span.stop * columns)
            for target, wave in zip(boxes, waves, strict=True):
                for box, values in zip(boxes, own, strict=True):
                    table = tables.between(box, target, orbital)
                    wave[: len(table), part] += values[: len(table), part] @ table
            if (places := self._places.get(orbital)) is None:
                continue
            coarse = np.ascontiguousarray(on_mesh[..., places].swapaxes(1, 2))
            fine = (coupling @ _real_view(coarse.reshape(len(coarse), -1))).view(coarse.dtype)
            fine = fine.reshape(len(coupling), len(places) * columns, places.shape[1])
            back = np.zeros_like(fine)
            for box, wave, values in zip(boxes, waves, total, strict=True):
                table = tables.between(None, box, orbital)
                wave[:, part] += fine[: len(table)] @ table
                back[: len(table)] += values[:, part] @ table.swapaxes(1, 2)
            summed = coupling.T @ _real_view(back.reshape(len(back), coarse[0].size))
            to_mesh[..., places] = summed.view(coarse.dtype).reshape(coarse.shape).swapaxes(1, 2)
        coefficients = [
            rows.team.sum(self._to_coefficients(index, wave, columns))
            for index, wave in enumerate(waves)
        ]
        return rows.team.sum(to_mesh)[rows.own, :, :size].swapaxes(0, 1), coefficients
