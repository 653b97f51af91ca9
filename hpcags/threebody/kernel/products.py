"""The rows of G0 P that one rank owns, applied from their factors.

    (G0 P T)[μ, γ, i] = Σ_νκ w[μ, ν, κ] S_i(p1) Σ_γ' P_γγ'(q_μ, q_ν, x_κ) Σ_j S_j(p2) T[ν, γ', j]

is minus the matrix A of Eq. (2.53) acting on T, without the square roots of the weights. With P
factorised as in `permutation`, it is three matrix products on each slab of rows:

1. interpolate T to the points (μ, ν, κ), with the table y_λ'M'(θ2) S_j(p2);
2. mix the components at each x_κ;
3. integrate against the table w y_λM(θ1) S_i(p1).

The two tables serve every J^π. Nothing of size channels² is ever formed, and all products are
real: the real and imaginary parts of T are separate columns.
"""

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel.tables import KernelTables, narrow

_SLAB_BYTES = 1_500_000  # of values at the points; a slab holds at least one row


def _lumps(planes: Array) -> Array:
    """The last axis as one element, which NumPy moves many times faster than its parts."""
    return planes.view(np.dtype((np.void, planes.shape[-1] * planes.itemsize)))[..., 0]


class Kernel:
    """G0 P in one J^π block.

    A *plane* is the real or the imaginary part of one column of a state. `flops` counts the
    arithmetic of the products so far.
    """

    def __init__(self, tables: KernelTables, layout: BlockLayout) -> None:
        self.tables, self.layout = tables, layout
        self.flops = 0
        recoupling, columns = layout.recoupling, tables.columns
        self._permutation = narrow(recoupling.permutation(tables.cosines), tables.precision)
        self._spans = [columns.spans[component] for component in recoupling.components]
        # For each λ: the matrix [(M, sector), member], and the places [M, i] along the tables.
        self._couplings, self._places = {}, {}
        for orbital, matrix in recoupling.matrices.items():
            self._couplings[orbital] = narrow(matrix.reshape(-1, matrix.shape[2]), tables.precision)
            starts = [columns.starts[orbital, projection] for projection in range(len(matrix))]
            self._places[orbital] = np.add.outer(starts, np.arange(columns.sizes[orbital]))

    def flops_per_plane(self) -> int:
        """The arithmetic of this rank in one `apply`, for each real plane of the state."""
        rows, columns, cosines = self.tables.shape
        sectors, _, components, _ = self._permutation.shape
        length = sum(span.stop - span.start for span in self._spans)
        at_points = 2 * sectors * columns * cosines * (2 * length + components**2)
        sizes = self.tables.columns.sizes
        recoupling = 4 * sum(sizes[key] * matrix.size for key, matrix in self._couplings.items())
        weights = 3 * sectors * components * self.tables.singular_weights.size
        return int(rows * (at_points + recoupling) + weights)

    def _to_sectors(self, state: Array) -> Array:
        """A state → [μ, (component, λ, i), sector, plane]."""
        values = np.ascontiguousarray(state.transpose(2, 1, 0))
        planes = narrow(values.view(float), self.tables.precision)
        _, nodes, width = planes.shape
        sectors = len(self.layout.recoupling.sectors)
        result = np.zeros((nodes, self.tables.columns.size, sectors, width), planes.dtype)
        for orbital, coupling in self._couplings.items():
            positions, places = self.layout.positions[orbital], self._places[orbital]
            coupled = coupling @ planes[positions].reshape(len(positions), -1)
            coupled = coupled.reshape(len(places), sectors, places.shape[1], nodes, width)
            for first, part in zip(places[:, 0], _lumps(coupled), strict=True):
                _lumps(result)[:, first : first + places.shape[1]] = part.T
        return result

    def _to_channels(self, planes: Array, dtype: np.dtype[np.generic]) -> Array:
        """[μ, sector, plane, (component, λ, i)] → a state."""
        nodes, _, width, _ = planes.shape
        ordered = np.empty((planes.shape[3], planes.shape[1], nodes, width), planes.dtype)
        for sector in range(planes.shape[1]):  # faster than one transposition of four axes
            flat = planes[:, sector].reshape(nodes * width, len(ordered))
            ordered[:, sector].reshape(flat.shape[::-1])[...] = flat.T
        result = np.empty((self.layout.size, nodes, width), planes.dtype)
        for orbital, coupling in self._couplings.items():
            places = self._places[orbital]
            part = ordered[places.T].reshape(places.shape[1], len(coupling), nodes * width)
            result.reshape(len(result), -1)[self.layout.positions[orbital].T] = coupling.T @ part
        return np.ascontiguousarray(result.astype(float).view(dtype).transpose(2, 1, 0))

    def _mix(self, before: Array, after: Array) -> None:
        """The second product, on arrays [component, μ, sector, plane, κ, ν]."""
        if before.shape[5] > 1:
            order = (1, 2, 3, 4, 0, 5)  # stacks of matrices [component, ν]
            np.matmul(
                self._permutation[:, None], before.transpose(order), out=after.transpose(order)
            )
        else:  # the driving term has one ν; it pays to gather (μ, plane) into the columns
            stacks = before[..., 0].transpose(2, 4, 0, 1, 3)
            mixed = self._permutation @ stacks.reshape(*stacks.shape[:3], -1)
            after[..., 0] = mixed.reshape(stacks.shape).transpose(2, 3, 0, 4, 1)

    def _permute(self, source: Array) -> Array:
        """The three products: [ν, (component, λ, j), sector, plane] → [μ, sector, plane, ·]."""
        tables, components = self.tables, self.layout.recoupling.components
        rows, columns, cosines = tables.shape
        sectors, planes = source.shape[2:]
        width, points = sectors * planes, columns * cosines
        result = np.zeros((rows, width, tables.columns.size), source.dtype)
        sources = [source.reshape(columns, -1, width)[:, span] for span in self._spans]
        results = [result[..., span] for span in self._spans]
        interpolation = [tables.interpolation[component] for component in components]
        integration = [tables.integration[component] for component in components]

        slab = max(1, _SLAB_BYTES // (len(components) * width * points * source.itemsize))
        shape = (len(components), min(slab, rows), width, points)
        buffers = np.empty(shape, source.dtype), np.empty(shape, source.dtype)
        scratch = np.empty((shape[1], cosines, columns, width), source.dtype)
        for start in range(0, rows, slab):
            own, count = slice(start, start + slab), min(slab, rows - start)
            before, after = (buffer[:, :count] for buffer in buffers)
            values, weights = scratch[:count], tables.singular_weights[own]
            by_column = values.reshape(count * cosines, columns, width).swapaxes(0, 1)
            own_points = slice(start * cosines, (start + count) * cosines)
            by_plane = values.reshape(count, points, width).swapaxes(1, 2)
            if weights.size:
                singular = values.view(weights.dtype)[: len(weights), :, : weights.shape[2]]
                weights = weights.repeat(width // 2, axis=3)  # a broadcast factor is much slower
            for table, part, target in zip(interpolation, sources, before, strict=True):
                np.matmul(table[:, own_points], part, out=by_column)
                if weights.size:
                    singular *= weights
                target[...] = by_plane
            split = (len(components), count, sectors, planes, cosines, columns)
            self._mix(before.reshape(split), after.reshape(split))
            for table, part, target in zip(integration, after, results, strict=True):
                np.matmul(part, table[own], out=target[own])
        self.flops += planes * self.flops_per_plane()
        return result.reshape(rows, sectors, planes, tables.columns.size)

    def apply(self, state: Array, team: Team) -> Array:
        """This rank's rows of G0 P T, from the team's shares of T. One gather."""
        if self.tables.singular_weights.size:
            state = state.astype(complex, copy=False)
        source = team.gather_rows(self._to_sectors(state), self.tables.shape[1])
        return self._to_channels(self._permute(source), state.dtype)

    def by_sector(self, left: RealArray, right: RealArray, team: Team) -> RealArray:
        """Σ left · G0 P right over all rows, for real states, separately in each sector."""
        source = team.gather_rows(self._to_sectors(right), self.tables.shape[1])
        own = np.einsum("mksp,mspk->s", self._to_sectors(left), self._permute(source), dtype=float)
        return team.sum(own)
