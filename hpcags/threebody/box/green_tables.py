"""The tables of the free propagator G0 between the boxes and the kernel's mesh.

With z = E - 3q²/4 on the fine nodes q, and the factors f of the boxes understood,

    I_ja(q)  = ∫ p² dp S_j ũ_a / (z + i0 - p²)        G_a'a(q) = ∫ p² dp ũ_a' ũ_a / (z + i0 - p²)
    ψ[γ, a, b]     = ∫ q² dq ṽ_b [ Σ_j T_γj I_ja + Σ_a'b' F_own[γ, a', b'] ṽ_b' G_a'a ]
    (G0 F)[q, γ, j] = Σ_ab I_ja ṽ_b F_all[γ, a, b].

I and G do not depend on J^π. The fine nodes are dealt to the ranks of a team. Units: ħ²/M = 1.
"""

from collections.abc import Sequence

import numpy as np

from hpcags.numerics.arrays import Array, RealArray, number_type
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.quadrature import FineSpectatorRule, pair_rule, pair_weights
from hpcags.threebody.pair_forces import PairForces
from hpcags.twobody.deuteron import DEUTERON


class GreenTables:
    """One rank's I and G for some boxes, at one energy."""

    def __init__(self, boxes: Sequence[Box], pair: PairForces, rows: SpectatorRows) -> None:
        self.pair, self.rows = pair, rows
        self.dtype = number_type(rows.precision, rows.energy > 0)
        fine = FineSpectatorRule(boxes, rows.mesh, rows.energy, rows.q0)
        own = rows.team.share(fine.nodes.size)
        self.nodes, self._weights = fine.nodes[own], fine.weights[own]
        # The solver's unknowns carry q √ω, on both sides of this matrix.
        measure = rows.mesh.nodes * np.sqrt(rows.mesh.weights)
        self.coupling = (fine.coupling[own] / measure).astype(rows.precision)
        self._rule = pair_rule(boxes, rows.energy)
        self._functions = pair.basis.at(self._rule.nodes)
        energies = rows.energy - 0.75 * self.nodes**2
        self._propagator = pair_weights(self._rule, energies)
        self._open = int(np.flatnonzero(energies > 0).max(initial=-1)) + 1
        self._integrals: dict[tuple[Box | None, Box, int], Array] = {}
        self._matrices: dict[tuple[tuple[Box, ...], int], tuple[Array, Array]] = {}

    def node_count(self, box: Box) -> int:
        """How many of this rank's nodes, from the first, lie within a box's cut."""
        return int(np.count_nonzero(self.nodes <= box.spectator_cut))

    def _pair_functions(self, box: Box, orbital: int) -> RealArray:
        momenta = self._rule.nodes
        return np.asarray(box.pair.transform(momenta[momenta <= box.pair_cut], orbital)[orbital])

    def _integrate(self, source: Box | None, target: Box, orbital: int) -> Array:
        """q² dq G[q, a', a] from one box to another, or I[q, j, a] if the source is None."""
        right = self._pair_functions(target, orbital)
        if source is None:  # no function S_j exists for a λ without a pair force
            left = self._functions.get(orbital, np.zeros((len(right), 0)))
        else:
            left = self._pair_functions(source, orbital)
        count = min(self.node_count(target), self.node_count(source or target))
        length, above = min(len(left), len(right)), min(count, self._open)
        p, q = self._rule.nodes[:length], self.nodes[:count, None]
        factor = target.factor(p, q)
        if source is not None:
            factor = factor * source.factor(p, q) * self._weights[:count, None]
        products = (left[:length, :, None] * right[:length, None]).reshape(length, -1)
        table = np.zeros((self.nodes.size, products.shape[1]), self.dtype)
        table[:count] = (self._propagator.real[:count, :length] * factor) @ products
        if above:
            table.imag[:above] = (
                self._propagator.imag[:above, :length] * factor[:above]
            ) @ products
        return table.reshape(len(table), left.shape[1], right.shape[1])

    def _between(self, source: Box | None, target: Box, orbital: int) -> Array:
        if source is not None and (target, source, orbital) in self._integrals:
            return self._integrals[target, source, orbital].swapaxes(1, 2)
        if (source, target, orbital) not in self._integrals:
            self._integrals[source, target, orbital] = self._integrate(source, target, orbital)
        return self._integrals[source, target, orbital]

    def matrices(self, boxes: tuple[Box, ...], orbital: int) -> tuple[Array, Array]:
        """I and G of one λ as [q, (j, a'), a], with the a of all boxes end to end.

        The first array is the real part. The second is the imaginary one, as far as z > 0.
        """
        if (boxes, orbital) not in self._matrices:
            count = max(map(self.node_count, boxes))
            whole = np.block(
                [[self._between(one, other, orbital) for other in boxes] for one in (None, *boxes)]
            )[:count]
            self._matrices[boxes, orbital] = whole.real.copy(), whole.imag[: self._open].copy()
        return self._matrices[boxes, orbital]

    def spectator_functions(self, boxes: Sequence[Box], orbital_max: int) -> Array:
        """ṽ[ℓ, q, b] up to that ℓ, with the b of all boxes end to end; zero beyond a box's cut."""
        counts, tables = [self.node_count(box) for box in boxes], []
        for box, count in zip(boxes, counts, strict=True):
            table = box.spectator.transform(self.nodes[:count], orbital_max)[: orbital_max + 1]
            tables.append(np.pad(table, ((0, 0), (0, max(counts) - count), (0, 0))))
        return np.concatenate(tables, axis=2, dtype=self.rows.precision)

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
