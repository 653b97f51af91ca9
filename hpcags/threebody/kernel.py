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

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.layout import BlockLayout
from hpcags.threebody.pair_basis import PairBasis
from hpcags.threebody.permutation import Component, pair_geometry

_SLAB_BYTES = 600_000  # of values at the points; a slab holds at least one row
_BUILD_POINTS = 2_000  # points tabulated at a time


class TableColumns:
    """The order of the (component, λ, i) along the tables."""

    def __init__(self, basis: PairBasis) -> None:
        self.starts: dict[tuple[int, int], int] = {}  # by (λ, M)
        self.spans: dict[Component, slice] = {}
        self.size = 0
        pairs = [(orbital, m) for orbital in basis.sizes for m in range(orbital + 1)]
        for orbital, projection in sorted(pairs, key=lambda pair: (pair[0] % 2, *pair[::-1])):
            self.starts[orbital, projection] = self.size
            component = Component(orbital % 2, projection)
            first = self.spans.get(component, slice(self.size, None)).start
            self.size += basis.sizes[orbital]
            self.spans[component] = slice(first, self.size)


class KernelTables:
    """One rank's factors of G0 P: rows q_μ, all columns q_ν, and weights w[μ, ν, κ]."""

    def __init__(
        self,
        basis: PairBasis,
        rows: RealArray,
        columns: RealArray,
        weights: Array,
        precision: type[np.floating],
    ) -> None:
        self.precision = precision
        self.columns = TableColumns(basis)
        self.shape = weights.shape
        self.cosines = gauss_legendre(weights.shape[2])[0]

        # Real weights go into the table. Complex ones, which occur only in the leading rows and
        # columns, cannot; they multiply the interpolated values instead.
        singular_rows, singular_columns = np.nonzero(weights.imag.any(axis=2))
        corner = np.s_[: singular_rows.max(initial=-1) + 1, : singular_columns.max(initial=-1) + 1]
        complex_type = np.result_type(precision, np.complex64)
        self.singular_weights = weights[corner].swapaxes(1, 2).astype(complex_type)[..., None]
        real_weights = weights.real.copy()
        real_weights[corner] = 1

        q, x = rows[:, None, None], self.cosines
        self.interpolation = self._tabulate(basis, columns[:, None], q, x, 1.0)  # [μ, ν, κ, ·]
        self.integration = self._tabulate(  # [μ, κ, ν, ·]
            basis, q, columns, x[:, None], real_weights.swapaxes(1, 2)
        )

    @property
    def nbytes(self) -> int:
        """The memory that the tables take."""
        tables = [self.singular_weights, *self.interpolation.values(), *self.integration.values()]
        return sum(table.nbytes for table in tables)

    def _tabulate(
        self,
        basis: PairBasis,
        spectator: RealArray,
        other: RealArray,
        cosines: RealArray,
        weights: RealArray | float,
    ) -> dict[Component, Array]:
        """weights × y_λM S_i at the points that the arguments span, for each component."""
        grids = np.broadcast_arrays(spectator, other, cosines, weights)
        points = np.reshape(grids, (4, -1))
        tables = {
            component: np.empty((points.shape[1], span.stop - span.start), self.precision)
            for component, span in self.columns.spans.items()
        }
        for start in range(0, points.shape[1], _BUILD_POINTS):
            part = slice(start, start + _BUILD_POINTS)
            momenta, harmonics = pair_geometry(*points[:3, part], max(basis.sizes))
            factors = _narrow(harmonics * points[3, part], self.precision)[..., None]
            functions = {
                key: _narrow(one, self.precision) for key, one in basis.at(momenta).items()
            }
            for (orbital, projection), first in self.columns.starts.items():
                component = Component(orbital % 2, projection)
                first -= self.columns.spans[component].start
                target = tables[component][part, first : first + basis.sizes[orbital]]
                np.multiply(functions[orbital], factors[orbital, projection], out=target)
        return {key: one.reshape(*grids[0].shape, one.shape[1]) for key, one in tables.items()}


def _narrow(values: Array, precision: type[np.floating]) -> Array:
    """Convert, setting to zero what is so small that its products would be slow denormals."""
    floor = np.finfo(precision).tiny ** (1 / 3)
    return np.asarray(np.where(np.abs(values) > floor, values, 0), dtype=precision)


@dataclass
class Kernel:
    """G0 P in one J^π block. `flops` counts the arithmetic of the three products."""

    tables: KernelTables
    layout: BlockLayout
    flops: int = 0

    @cached_property
    def _permutation(self) -> Array:
        matrices = self.layout.recoupling.permutation(self.tables.cosines)
        return _narrow(matrices, self.tables.precision)[:, None]

    def _table_rows(self, orbital: int) -> Array:
        """The places [M, i] of one λ along the tables."""
        count = len(self.layout.recoupling.matrices[orbital])
        starts = [self.tables.columns.starts[orbital, projection] for projection in range(count)]
        return np.add.outer(starts, np.arange(self.layout.positions[orbital].shape[1]))

    def _to_sectors(self, planes: Array) -> Array:
        """[μ, (γ, i), plane] → [μ, (component, λ, i), sector, plane]."""
        nodes, _, width = planes.shape
        recoupling = self.layout.recoupling
        shape = (nodes, self.tables.columns.size, len(recoupling.sectors), width)
        result = np.zeros(shape, planes.dtype)
        for orbital, matrix in recoupling.matrices.items():
            part = planes[:, self.layout.positions[orbital]]  # [μ, member, i, plane]
            coupled = np.tensordot(matrix.astype(planes.dtype), part, (2, 1))
            result[:, self._table_rows(orbital)] = coupled.transpose(2, 0, 3, 1, 4)
        return result

    def _to_channels(self, planes: Array) -> Array:
        """[μ, sector, plane, (component, λ, i)] → [μ, (γ, i), plane]."""
        result = np.empty((len(planes), self.layout.size, planes.shape[2]))
        for orbital, matrix in self.layout.recoupling.matrices.items():
            part = planes[..., self._table_rows(orbital)]  # [μ, sector, plane, M, i]
            coupled = np.tensordot(matrix.astype(planes.dtype), part, ((0, 1), (3, 1)))
            result[:, self.layout.positions[orbital]] = coupled.transpose(1, 0, 3, 2)
        return result

    def _permute(self, source: Array) -> Array:
        """The three products: [ν, (component, λ, j), sector, plane] → [μ, sector, plane, ·]."""
        tables, components = self.tables, self.layout.recoupling.components
        rows, columns, cosines = tables.shape
        sectors, planes = source.shape[2:]
        width, points = sectors * planes, columns * cosines
        source = source.reshape(columns, -1, width)
        result = np.zeros((rows, width, tables.columns.size), source.dtype)
        slab = max(
            1, min(rows, _SLAB_BYTES // (len(components) * width * points * source.itemsize))
        )
        buffers = np.empty(
            (2, slab, len(components), sectors, planes, cosines, columns), source.dtype
        )
        scratch = np.empty((slab, cosines, columns, width), source.dtype)
        for start in range(0, rows, slab):
            own = slice(start, start + slab)
            count = min(slab, rows - start)
            before, after = buffers[:, :count]
            values, weights = scratch[:count], tables.singular_weights[own]
            for index, component in enumerate(components):
                span = tables.columns.spans[component]
                table = tables.interpolation[component][own]
                np.matmul(table, source[:, span], out=values.swapaxes(1, 2))
                if weights.size:
                    values.view(weights.dtype)[: len(weights), :, : weights.shape[2]] *= weights
                target = before[:, index].reshape(count, width, points)
                target[...] = values.reshape(count, points, width).swapaxes(1, 2)
            order = (0, 2, 3, 4, 1, 5)  # [μ, sector, plane, κ] stacks of [component, ν]
            np.matmul(self._permutation, before.transpose(order), out=after.transpose(order))
            for index, component in enumerate(components):
                table = tables.integration[component][own].reshape(count, points, -1)
                span = tables.columns.spans[component]
                mixed = after[:, index].reshape(count, width, points)
                np.matmul(mixed, table, out=result[own, :, span])
        length = sum(tables.interpolation[component].shape[-1] for component in components)
        self.flops += 2 * rows * points * width * (2 * length + len(components) ** 2)
        return result.reshape(rows, sectors, planes, tables.columns.size)

    def _planes(self, state: Array) -> Array:
        """A state as real numbers [μ, (γ, i), plane], real and imaginary parts interleaved."""
        values = np.ascontiguousarray(state.transpose(1, 2, 0))
        return _narrow(values.view(float), self.tables.precision)

    def apply(self, state: Array, team: Team) -> Array:
        """This rank's rows of G0 P T, from the team's shares of T. One gather."""
        if self.tables.singular_weights.size:
            state = state.astype(complex, copy=False)
        source = team.gather_rows(self._to_sectors(self._planes(state)), self.tables.shape[1])
        result = self._to_channels(self._permute(source))
        return np.ascontiguousarray(result.view(state.dtype).transpose(2, 0, 1))

    def by_sector(self, left: RealArray, right: RealArray, team: Team) -> RealArray:
        """Σ left · G0 P right over all rows, for real states, separately in each sector."""
        source = team.gather_rows(self._to_sectors(self._planes(right)), self.tables.shape[1])
        own = self._to_sectors(self._planes(left))
        return team.sum(np.einsum("mksp,mspk->s", own, self._permute(source), dtype=float))
