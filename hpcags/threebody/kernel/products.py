"""The rows of G0 P that one rank owns, applied from their factors.

    (G0 P T)[μ, γ, i] = Σ_νκ w[μ, ν, κ] S_i(p1) Σ_γ' P_γγ'(q_μ, q_ν, x_κ) Σ_j S_j(p2) T[ν, γ', j]

is minus the matrix A of Eq. (2.53) acting on T, without the square roots of the weights. With P
factorised as in `permutation`, T is recoupled to sectors, and then each slab of rows takes three
matrix products:

1. interpolate T to the points (μ, ν, κ), with the table y_λ'M'(θ2) S_j(p2);
2. mix the components at each x_κ, and multiply by w;
3. integrate against the table y_λM(θ1) S_i(p1).

Nothing of size channels² is ever formed, and all products are real: the real and imaginary parts
of T are separate *planes*. The arithmetic is here twice, for NumPy and for the loop in `loop.c`.
"""

from math import ceil

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel import compiled
from hpcags.threebody.kernel.panels import Panels
from hpcags.threebody.kernel.tables import KernelTables, narrow

_TILE_POINTS = 16  # (ν, κ) that the compiled loop integrates over at a time


class _NumpyProducts:
    """The stages of G0 P for states of one shape, in NumPy."""

    def __init__(self, tables: KernelTables, layout: BlockLayout, columns: int, parts: int) -> None:
        self.tables, recoupling = tables, layout.recoupling
        self._row_shape = (columns, layout.size * parts)
        lanes = len(recoupling.sectors) * columns * parts
        self.panels = Panels(layout, tables.columns, columns, parts, lanes)
        self._couplings = [narrow(matrix, tables.precision) for matrix in self.panels.couplings]
        self._spans = [tables.columns.spans[component] for component in recoupling.components]
        self._mixing = narrow(recoupling.permutation(tables.cosines), tables.precision)

    def to_sectors(self, planes: RealArray) -> Array:
        """[column, μ, (γ, i, part)] → [μ, panel, (component, λ, i), lane]."""
        panels, rows = self.panels, planes.shape[1]
        values = narrow(planes.swapaxes(1, 2), self.tables.precision)
        values = values.reshape(np.prod(self._row_shape), rows)
        result = np.zeros((np.prod(panels.shape), rows), values.dtype)
        for matrix, origin, target in zip(
            self._couplings, panels.in_channels, panels.in_sectors, strict=True
        ):
            result[target] = np.tensordot(matrix, values[origin], 1)
        return np.ascontiguousarray(result.T).reshape(rows, *panels.shape)

    def to_channels(self, sectors: Array) -> RealArray:
        """The transpose of `to_sectors`."""
        panels, rows = self.panels, len(sectors)
        values = np.ascontiguousarray(sectors.reshape(rows, np.prod(panels.shape)).T)
        result = np.empty((np.prod(self._row_shape), rows), values.dtype)
        for matrix, target, origin in zip(
            self._couplings, panels.in_channels, panels.in_sectors, strict=True
        ):
            result[target] = np.tensordot(matrix.T, values[origin], 1)
        return np.ascontiguousarray(result.reshape(*self._row_shape, rows).swapaxes(1, 2), float)

    def permute(self, source: Array) -> Array:
        """The three products: from all nodes ν to this rank's rows μ, both in sectors."""
        rows, columns, cosines = self.tables.shape
        _, length, lanes = self.panels.shape
        sectors, components = len(self._mixing), len(self._spans)
        result = np.zeros((rows, *self.panels.shape), source.dtype)
        for own, interpolation, weights, integration in self.tables.slabs:
            count = own.stop - own.start
            table = interpolation.reshape(columns, length, cosines * count).swapaxes(1, 2)
            values = np.empty((cosines, count, columns, lanes), source.dtype)
            by_column = values.reshape(-1, columns, lanes).swapaxes(0, 1)
            weights = weights.transpose(1, 2, 0)[..., None]
            weights = weights if weights.imag.any() else weights.real
            weighted = values.view(weights.dtype)
            weights = weights.repeat(weighted.shape[3], axis=3)  # broadcasting is much slower
            before = np.empty((components, count, lanes, cosines, columns), source.dtype)
            for span, target in zip(self._spans, before, strict=True):
                np.matmul(table[..., span], source[:, 0, span], out=by_column)
                weighted *= weights
                target[...] = values.transpose(1, 3, 0, 2)
            before = before.reshape(components, count, sectors, -1, cosines, columns)
            after = self._mix(before).reshape(components, count, lanes, cosines * columns)
            table = integration.swapaxes(0, 2).reshape(count, cosines * columns, length)
            for span, part in zip(self._spans, after, strict=True):
                result[own, 0, span] = (part @ table[..., span]).swapaxes(1, 2)
        return result

    def _mix(self, before: Array) -> Array:
        """The second product, on an array [component, μ, sector, plane, κ, ν]."""
        after = np.empty_like(before)
        if before.shape[5] > 1:
            order = (1, 2, 3, 4, 0, 5)  # stacks of matrices [component, ν]
            np.matmul(self._mixing[:, None], before.transpose(order), out=after.transpose(order))
        else:  # the driving term has one ν; it pays to gather (μ, plane) into the columns
            stacks = before[..., 0].transpose(2, 4, 0, 1, 3)
            mixed = self._mixing @ stacks.reshape(*stacks.shape[:3], -1)
            after[..., 0] = mixed.reshape(stacks.shape).transpose(2, 3, 0, 4, 1)
        return after


class _CompiledProducts:
    """The same stages in the compiled loop, whose comments give the shapes of its arguments."""

    def __init__(self, tables: KernelTables, layout: BlockLayout, columns: int, parts: int) -> None:
        self.tables, self._columns, self._row_size = tables, columns, layout.size * parts
        lanes = compiled.PANEL_BYTES // np.dtype(tables.precision).itemsize
        self.panels = panels = Panels(layout, tables.columns, columns, parts, lanes)
        permutation = layout.recoupling.permutation(tables.cosines).astype(tables.precision)
        width = panels.components.shape[1]
        shape = (len(panels.sectors), tables.cosines.size, width, width, lanes)
        self._mixing = compiled.aligned_zeros(shape, tables.precision)
        for mixing, sectors, needed in zip(
            self._mixing, panels.sectors, panels.components, strict=True
        ):
            matrices = permutation.transpose(1, 3, 2, 0)[:, needed[:, None], needed]
            np.take(matrices, sectors, axis=3, out=mixing, mode="clip")

        self._shapes = np.array(
            [
                (*matrix.shape[::-1], places.shape[1])
                for matrix, places in zip(panels.couplings, panels.in_sectors, strict=True)
            ],
            np.int32,
        )
        self._forth, self._back = (
            np.concatenate(matrices, axis=None, dtype=tables.precision)
            for matrices in ([matrix.T for matrix in panels.couplings], panels.couplings)
        )
        self._in_channels = np.concatenate(panels.in_channels, axis=None)
        self._in_sectors = np.concatenate(panels.in_sectors, axis=None)

    def _call(self, function: str, *arguments: int | Array, scratch: int) -> None:
        precision = self.tables.precision
        memory = compiled.aligned_zeros((scratch, self.panels.shape[2]), precision)
        compiled.call(function, self.tables.loop, precision, *arguments, memory)

    def _recouple(self, planes: RealArray, sectors: Array, back: bool) -> None:
        rows, step = len(sectors), self._row_size
        in_channels = self._in_channels + self._in_channels // step * ((rows - 1) * step)
        if back:
            shapes = np.ascontiguousarray(self._shapes[:, [1, 0, 2]])
            plan = (shapes, self._back, self._in_sectors, in_channels)
        else:
            plan = (self._shapes, self._forth, in_channels, self._in_sectors)
        sizes = (back, rows, len(self._shapes), step, int(np.prod(self.panels.shape)))
        scratch = int(self._shapes[:, :2].sum(axis=1).max())
        self._call("recouple", *sizes, *plan, planes, sectors, scratch=scratch)

    def to_sectors(self, planes: RealArray) -> Array:
        """[column, μ, (γ, i, part)] → [μ, panel, (component, λ, i), lane]."""
        shape = (planes.shape[1], *self.panels.shape)
        sectors = compiled.aligned_zeros(shape, self.tables.precision)
        self._recouple(planes, sectors, back=False)
        return sectors

    def to_channels(self, sectors: Array) -> RealArray:
        """The transpose of `to_sectors`."""
        planes = np.empty((self._columns, len(sectors), self._row_size))
        self._recouple(planes, sectors, back=True)
        return planes

    def permute(self, source: Array) -> Array:
        """The three products: from all nodes ν to this rank's rows μ, both in sectors."""
        rows, columns, cosines = self.tables.shape
        (panels, length, _), width = self.panels.shape, self._mixing.shape[2]
        result = compiled.aligned_zeros((rows, *self.panels.shape), self.tables.precision)
        tile = min(ceil(_TILE_POINTS / cosines), columns)
        for own, *tables in self.tables.slabs:
            count = own.stop - own.start
            sizes = (count, columns, cosines, length, panels, width, tile)
            arrays = (self.panels.spans, *tables, self._mixing, source, result[own])
            scratch = count * (width * (tile * cosines + 3) + 1)
            self._call("permute", *sizes, *arrays, scratch=scratch)
        return result


class Kernel:
    """G0 P in one J^π block."""

    def __init__(self, tables: KernelTables, layout: BlockLayout) -> None:
        self.tables, self.layout = tables, layout
        self.flops = 0
        self._products: dict[tuple[int, int], _NumpyProducts | _CompiledProducts] = {}

    def flops_per_plane(self) -> int:
        """The arithmetic of this rank in one `apply`, for each real plane of the state.

        Only useful operations count: none on padding, or on entries that vanish by symmetry.
        """
        rows, columns, cosines = self.tables.shape
        recoupling, sizes = self.layout.recoupling, self.tables.columns.sizes
        matrices = [(sizes[orbital], matrix) for orbital, matrix in recoupling.matrices.items()]
        values = sum(size * np.count_nonzero(matrix.any(axis=2)) for size, matrix in matrices)
        couplings = sum(size * np.count_nonzero(matrix) for size, matrix in matrices)
        components = np.count_nonzero(recoupling.reached)
        at_point = 4 * values + 2 * recoupling.permutation_entries + components
        for_row = columns * cosines * at_point + 4 * couplings
        return int(rows * for_row + 2 * components * self.tables.complex_points)

    def _prepare(self, state: Array) -> tuple[_NumpyProducts | _CompiledProducts, RealArray]:
        """The stages for a state, and its planes [column, μ, (γ, i, part)]."""
        if state.shape[2] != self.layout.size:
            raise ValueError(f"a state of shape {state.shape} for rows of {self.layout.size}")
        parts = 2 if self.tables.is_complex or np.iscomplexobj(state) else 1
        key = (len(state), parts)
        if key not in self._products:
            kind = _NumpyProducts if self.tables.loop == compiled.NUMPY else _CompiledProducts
            self._products[key] = kind(self.tables, self.layout, *key)
        planes = np.ascontiguousarray(state, complex if parts == 2 else float).view(float)
        return self._products[key], planes

    def apply(self, state: Array, team: Team) -> Array:
        """This rank's rows of G0 P T, from the team's shares of T; both [column, μ, (γ, i)].

        The result is complex if the state or the weights are. It takes one gather.
        """
        products, planes = self._prepare(state)
        source = team.gather_rows(products.to_sectors(planes), self.tables.shape[1])
        if len(source) != self.tables.shape[1]:
            raise ValueError(f"a state on {len(source)} nodes for tables {self.tables.shape}")
        result = products.to_channels(products.permute(np.ascontiguousarray(source)))
        self.flops += len(state) * planes.shape[2] // self.layout.size * self.flops_per_plane()
        return result if planes.shape == state.shape else result.view(complex)

    def by_sector(self, left: RealArray, right: RealArray, team: Team) -> RealArray:
        """Σ left · G0 P right over all rows, for real states, separately in each sector."""
        products, planes = self._prepare(right)
        source = team.gather_rows(products.to_sectors(planes), self.tables.shape[1])
        bra = products.to_sectors(self._prepare(left)[1])
        own = np.einsum("mpkl,mpkl->pl", bra, products.permute(source), dtype=float)
        return team.sum(np.bincount(products.panels.sectors.ravel(), own.ravel()))
