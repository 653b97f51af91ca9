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

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from hpcags.errors import HpcagsError
from hpcags.numerics.arrays import Array, in_precision, narrow, number_type, precision_of
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel import compiled
from hpcags.threebody.kernel.panels import Panels, lay_out_panels
from hpcags.threebody.kernel.tables import KernelTables, even_cosines


def _both_panels(kernel: "Kernel", columns: int, parts: int, lanes: int) -> tuple[Panels, Panels]:
    """The panels of the state on which a kernel acts, and those of its result."""
    tables, shape = kernel.tables, (columns, parts, lanes)
    source = lay_out_panels(kernel.layout.recoupling, tables.columns, *shape)
    if kernel.target is kernel.layout:
        return source, source
    return source, lay_out_panels(kernel.target.recoupling, tables.target, *shape, source)


def _couplings(panels: Panels, precision: type[np.floating]) -> list[tuple[Array, Array, Array]]:
    """For each λ: the matrix, and the places in channels and in sectors."""
    members, values, counts = panels.sizes.T
    return [
        (narrow(matrix, precision), origin.reshape(-1, count), target.reshape(-1, count))
        for matrix, origin, target, count in zip(
            panels.couplings,
            np.split(panels.in_channels, np.cumsum(members * counts)[:-1]),
            np.split(panels.in_sectors, np.cumsum(values * counts)[:-1]),
            counts,
            strict=True,
        )
    ]


class _NumpyProducts:
    """The stages of G0 P for states of one shape, in NumPy."""

    def __init__(self, kernel: "Kernel", columns: int, parts: int) -> None:
        self.tables, self._columns = kernel.tables, columns
        tables, source, target = kernel.tables, kernel.layout.recoupling, kernel.target.recoupling
        lanes = len(source.sectors) * columns * parts
        self.source, self.target = _both_panels(kernel, columns, parts, lanes)
        self._to_sectors = _couplings(self.source, tables.precision)
        self._to_channels = _couplings(self.target, tables.precision)
        self._spans = [tables.columns.spans[component] for component in source.components]
        self._target_spans = [tables.target.spans[component] for component in target.components]
        self._mixing = narrow(source.permutation(tables.cosines, target), tables.precision)

    def to_sectors(self, planes: Array) -> Array:
        """[column, μ, (γ, i, part)] → [μ, panel, (component, λ, i), lane]."""
        panels, rows = self.source, planes.shape[1]
        values = narrow(planes.swapaxes(1, 2), self.tables.precision)
        values = values.reshape(self._columns * panels.row_size, rows)
        result = np.zeros((prod(panels.shape), rows), values.dtype)
        for matrix, origin, target in self._to_sectors:
            result[target] = np.tensordot(matrix, values[origin], 1)
        return np.ascontiguousarray(result.T).reshape(rows, *panels.shape)

    def to_channels(self, sectors: Array) -> Array:
        """The transpose of `to_sectors`."""
        panels, rows = self.target, len(sectors)
        values = np.ascontiguousarray(sectors.reshape(rows, prod(panels.shape)).T)
        result = np.empty((self._columns * panels.row_size, rows), values.dtype)
        for matrix, target, origin in self._to_channels:
            result[target] = np.tensordot(matrix.T, values[origin], 1)
        return np.ascontiguousarray(
            result.reshape(self._columns, panels.row_size, rows).swapaxes(1, 2)
        )

    def permute(self, source: Array) -> Array:
        """The three products: from all nodes ν to this rank's rows μ, both in sectors."""
        rows, columns, cosines = self.tables.shape
        _, length, lanes = self.target.shape
        sectors, components = len(self._mixing), len(self._spans)
        result = np.zeros((rows, *self.target.shape), source.dtype)
        for own, interpolation, weights, integration in self.tables.slabs:
            count = own.stop - own.start
            values = np.empty((cosines, count, columns, lanes), source.dtype)
            by_column = values.reshape(-1, columns, lanes).swapaxes(0, 1)
            weights = weights.transpose(1, 2, 0)[..., None]
            weights = weights if weights.imag.any() else weights.real
            weighted = values.view(weights.dtype)
            weights = weights.repeat(weighted.shape[3], axis=3)  # broadcasting is much slower
            before = np.empty((components, count, lanes, cosines, columns), source.dtype)
            for span, target in zip(self._spans, before, strict=True):
                np.matmul(interpolation[..., span], source[:, 0, span], out=by_column)
                weighted *= weights
                target[...] = values.transpose(1, 3, 0, 2)
            before = before.reshape(components, count, sectors, -1, cosines, columns)
            after = self._mix(before).reshape(-1, count, lanes, cosines * columns)
            table = integration.swapaxes(0, 2).reshape(count, cosines * columns, length)
            for span, part in zip(self._target_spans, after, strict=True):
                result[own, 0, span] = (part @ table[..., span]).swapaxes(1, 2)
        return result

    def _mix(self, before: Array) -> Array:
        """The second product, on an array [component, μ, sector, plane, κ, ν]."""
        after = np.empty((len(self._target_spans), *before.shape[1:]), before.dtype)
        if before.shape[5] > 1:
            order = (1, 2, 3, 4, 0, 5)  # stacks of matrices [component, ν]
            np.matmul(self._mixing[:, None], before.transpose(order), out=after.transpose(order))
        else:  # the driving term has one ν; it pays to gather (μ, plane) into the columns
            stacks = before[..., 0].transpose(2, 4, 0, 1, 3)
            mixed = self._mixing @ stacks.reshape(*stacks.shape[:3], -1)
            after[..., 0] = mixed.reshape(*mixed.shape[:3], *stacks.shape[3:]).transpose(
                2, 3, 0, 4, 1
            )
        return after


class _LaneFactors(NamedTuple):
    """P and the recoupling matrices of a block, as the compiled loop reads them."""

    rotations: Array
    cycles: Array
    to_sectors: Array
    to_channels: Array


@lru_cache(maxsize=64)  # the same at every energy
def _lane_factors(
    source: Panels, target: Panels, x_nodes: int, dtype: np.dtype[np.floating]
) -> _LaneFactors:
    precision, recoupling, (count, _, lanes) = dtype.type, source.recoupling, source.shape
    by_sector = recoupling.rotations(even_cosines(x_nodes), target.recoupling).astype(precision)
    by_sector = by_sector.transpose(1, 3, 2, 0)
    rotations = compiled.aligned_empty((count, *by_sector.shape[:3], lanes), precision)
    for panel, sectors in enumerate(source.sectors):
        needed = by_sector[:, source.projections[panel, :, None], target.projections[panel]]
        np.take(needed, sectors, 3, rotations[panel], mode="clip")
    return _LaneFactors(
        rotations,
        np.moveaxis(recoupling.cycles[source.sectors], 1, 3).astype(precision, "C"),
        np.concatenate([matrix.T for matrix in source.couplings], None, dtype=precision),
        np.concatenate(target.couplings, None, dtype=precision),
    )


class _CompiledProducts:
    """The same stages in the compiled loop, whose comments give the shapes of its arguments."""

    def __init__(self, kernel: "Kernel", columns: int, parts: int) -> None:
        self.tables, self._columns = kernel.tables, columns
        tables, dtype = kernel.tables, np.dtype(kernel.tables.precision)
        lanes = compiled.PANEL_BYTES // dtype.itemsize
        self.source, self.target = _both_panels(kernel, columns, parts, lanes)
        self._source_parts = self.source.counts, self.source.spans
        if kernel.orbital_max is not None:
            self._source_parts = self.source.parts_up_to(kernel.orbital_max)[::2]
        self._permute = compiled.function("permute", tables.loop, tables.precision)
        self._recouple = compiled.function("recouple", tables.loop, tables.precision)
        self._factors = _lane_factors(self.source, self.target, tables.cosines.size, dtype)

    def _run_recoupling(self, planes: Array, sectors: Array, back: bool) -> None:
        panels = self.target if back else self.source
        rows, step = len(sectors), panels.row_size
        plan = (self._factors.to_sectors, panels.in_channels, panels.in_sectors)
        if back:
            plan = (self._factors.to_channels, panels.in_sectors, panels.in_channels)
        height = int(panels.sizes[:, :2].sum(axis=1).max())
        room = height * panels.shape[2] + len(planes) * step
        scratch = compiled.aligned_empty((room,), self.tables.precision)
        sizes = (back, len(planes), rows, len(panels.sizes), step, prod(panels.shape), height)
        self._recouple(*compiled.arguments(*sizes, panels.sizes, *plan, planes, sectors, scratch))

    def to_sectors(self, planes: Array) -> Array:
        """[column, μ, (γ, i, part)] → [μ, panel, (component, λ, i), lane]."""
        shape = (planes.shape[1], *self.source.shape)
        sectors = compiled.aligned_empty(shape, self.tables.precision)
        self._run_recoupling(planes, sectors, back=False)
        return sectors

    def to_channels(self, sectors: Array) -> Array:
        """The transpose of `to_sectors`."""
        planes = np.empty((self._columns, len(sectors), self.target.row_size), sectors.dtype)
        self._run_recoupling(planes, sectors, back=True)
        return planes

    def permute(self, source: Array) -> Array:
        """The three products: from all nodes ν to this rank's rows μ, both in sectors."""
        tables, (count, _, lanes) = self.tables, self.source.shape
        rows, columns, cosines = tables.shape
        sides: list[int | Array] = []
        for panels, order, needed in (
            (self.source, tables.columns, self._source_parts),
            (self.target, tables.target, (self.target.counts, self.target.spans)),
        ):
            sides += [order.size, order.factors, panels.recoupling.width, order.places, *needed]
        before, after = self.source.recoupling.width, self.target.recoupling.width
        room = tables.slab_rows * (4 * before + 2 * after * (compiled.POINTS + 1) + 1) * lanes
        room += max(tables.columns.size, tables.target.size) * compiled.POINTS
        scratch = compiled.aligned_empty((room,), tables.precision)
        result = compiled.aligned_empty((rows, *self.target.shape), tables.precision)
        shared = compiled.arguments(
            *(columns, cosines + cosines % 2, count, *sides),
            *(self._factors.rotations, self._factors.cycles, source, scratch),
        )
        for own, *arrays in tables.slabs:
            slab_rows, *pointers = compiled.arguments(own.stop - own.start, *arrays, result[own])
            self._permute(slab_rows, *shared, *pointers)
        return result


class Kernel:
    """G0 P in one J^π block: among the channels of `layout`, or from them to those of `target`.

    It is quicker if it knows that the states vanish beyond λ = `orbital_max`.
    """

    def __init__(
        self,
        tables: KernelTables,
        layout: BlockLayout,
        target: BlockLayout | None = None,
        orbital_max: int | None = None,
    ) -> None:
        self.orbital_max = orbital_max
        self.tables, self.layout, self.target = tables, layout, target or layout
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

    def _prepare(
        self, state: Array, team: Team
    ) -> tuple[_NumpyProducts | _CompiledProducts, Array]:
        """The stages for a state, and its planes [column, μ, (γ, i, part)]."""
        if state.shape[2] != self.layout.size:
            raise ValueError(f"a state of shape {state.shape} for rows of {self.layout.size}")
        parts = 2 if self.tables.is_complex or np.iscomplexobj(state) else 1
        key = (len(state), parts)
        if key not in self._products:
            is_numpy = self.tables.loop == compiled.NUMPY
            if len(set(team.gather(is_numpy))) > 1:  # the two lay out a state differently
                raise HpcagsError(
                    "some ranks of a group use the compiled kernel and others NumPy; "
                    "`hpcags doctor` under the same launcher tells why"
                )
            kind = _NumpyProducts if is_numpy else _CompiledProducts
            self._products[key] = kind(self, *key)
        precision = self.tables.precision
        planes = np.ascontiguousarray(state, number_type(precision, parts == 2)).view(precision)
        return self._products[key], planes

    def apply(self, state: Array, team: Team) -> Array:
        """This rank's rows of G0 P T, from the team's shares of T; both [column, μ, (γ, i)].

        The result is complex if the state or the weights are, and has the precision of the state.
        It takes one gather.
        """
        products, planes = self._prepare(state, team)
        source = team.gather_rows(products.to_sectors(planes), self.tables.shape[1])
        if len(source) != self.tables.shape[1]:
            raise ValueError(f"a state on {len(source)} nodes for tables {self.tables.shape}")
        result = products.to_channels(products.permute(np.ascontiguousarray(source)))
        result = result.view(number_type(self.tables.precision, planes.shape != state.shape))
        return in_precision(result, precision_of(state))
