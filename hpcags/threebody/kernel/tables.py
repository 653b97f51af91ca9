"""The tables of the factorised kernel: y_λM S_i and the weight at each point (μ, ν, κ)."""

from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array, RealArray, narrow, number_type
from hpcags.numerics.panels import gauss_legendre
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.threebody.kernel.compiled import NUMPY, POINTS, aligned_empty, chosen_loop
from hpcags.threebody.kernel.permutation import Component, pair_geometry

_NUMPY_SLAB_POINTS = 1_000  # keep NumPy's intermediate arrays in the cache


class TableColumns:
    """The order of the (component, λ, i) along the tables. Equal orders compare equal.

    Each is the product of two *factors*, y_λM and S_i. The factors are all S_i and then the y_λM
    in the order of `starts`, and `places[(component, λ, i)]` has the places of its two, and the
    number of i that are left in that λ.
    """

    def __init__(self, basis: PairBasis) -> None:
        self.starts: dict[tuple[int, int], int] = {}  # by (λ, M)
        self.spans: dict[Component, slice] = {}
        self.basis, self.sizes, self.size = basis, basis.sizes, 0
        pairs = [(orbital, m) for orbital in basis.sizes for m in range(orbital + 1)]
        for orbital, projection in sorted(pairs, key=lambda pair: (pair[0] % 2, *pair[::-1])):
            self.starts[orbital, projection] = self.size
            component = Component(orbital % 2, projection)
            first = self.spans.get(component, slice(self.size, None)).start
            self.size += basis.sizes[orbital]
            self.spans[component] = slice(first, self.size)
        functions = sum(basis.sizes.values())
        self.factors = functions + len(pairs)
        places = [
            (harmonic, function, basis.spans[orbital].stop - function)
            for harmonic, (orbital, _) in enumerate(self.starts, functions)
            for function in range(functions)[basis.spans[orbital]]
        ]
        self.places = np.array(places, np.int32)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TableColumns) and self.sizes == other.sizes

    def __hash__(self) -> int:
        return hash(tuple(self.sizes.items()))


class Slab(NamedTuple):
    """The tables of a few consecutive rows μ, shaped for NumPy; `loop.c` has its own shapes."""

    rows: slice
    interpolation: Array  # y_λM(θ2) S_j(p2) as [ν, (κ, μ), (component, λ, j)]
    weights: Array  # complex w as [ν, κ, μ]
    integration: Array  # y_λM(θ1) S_i(p1) as [ν, κ, μ, (component, λ, i)]


class KernelTables:
    """One rank's factors of G0 P: rows q_μ, all columns q_ν, and weights w[μ, ν, κ].

    Momenta are in fm⁻¹. The tables serve every J^π. The rows have the functions S_i of
    `target`, if that is another basis.
    """

    def __init__(
        self,
        basis: PairBasis,
        rows: RealArray,
        columns: RealArray,
        weights: Array,
        precision: type[np.floating],
        target: PairBasis | None = None,
    ) -> None:
        self.precision, self.loop = precision, chosen_loop()
        self.columns, self.target = TableColumns(basis), TableColumns(target or basis)
        self.shape = weights.shape
        self.cosines = gauss_legendre(weights.shape[2])[0]
        self.is_complex = np.iscomplexobj(weights)
        self.complex_points = int(np.count_nonzero(weights.imag))

        self.slab_rows, build = POINTS // 2, self._compiled_slab
        if self.loop == NUMPY:
            self.slab_rows = ceil(_NUMPY_SLAB_POINTS / (columns.size * self.cosines.size))
            build = self._numpy_slab
        edges = np.linspace(0, rows.size, ceil(rows.size / self.slab_rows) + 1).round().astype(int)
        weights = weights.transpose(1, 2, 0).astype(number_type(precision, True))
        self.slabs = [
            Slab(own, *build(rows[own], columns, weights[..., own]))
            for own in (slice(*ends) for ends in pairwise(edges.tolist()))
        ]

    @property
    def nbytes(self) -> int:
        """The memory that the tables take."""
        return sum(table.nbytes for slab in self.slabs for table in slab[1:])

    def _factors(
        self, order: TableColumns, spectator: RealArray, other: RealArray, cosines: RealArray
    ) -> Array:
        """[…, factor, n] at the points […, n] that the arguments span."""
        momenta, harmonics = pair_geometry(spectator, other, cosines, max(order.sizes))
        shape = (*momenta.shape[:-1], order.factors, momenta.shape[-1])
        factors = aligned_empty(shape, self.precision)
        orbitals, projections = zip(*order.starts, strict=True)
        harmonics = narrow(harmonics[orbitals, projections], self.precision)
        functions = order.basis.all_at(momenta, self.precision)
        factors[..., : -len(harmonics), :] = functions.swapaxes(-1, -2)
        factors[..., -len(harmonics) :, :] = np.moveaxis(harmonics, 0, -2)
        return factors

    def _numpy_slab(
        self, rows: RealArray, columns: RealArray, weights: Array
    ) -> tuple[Array, Array, Array]:
        q, other, x = rows, columns[:, None, None], self.cosines[:, None]
        incoming, outgoing = (
            np.ascontiguousarray(
                self._factors(order, *momenta, x)[:, :, order.places[:, :2]].prod(3).swapaxes(2, 3)
            )
            for order, momenta in ((self.columns, (other, q)), (self.target, (q, other)))
        )
        return incoming.reshape(columns.size, -1, self.columns.size), weights.copy(), outgoing

    def _compiled_slab(
        self, rows: RealArray, columns: RealArray, weights: Array
    ) -> tuple[Array, Array, Array]:
        x = even_cosines(self.cosines.size)
        second, own = np.divmod(np.arange(POINTS) % (2 * rows.size), rows.size)
        pairs = x.reshape(-1, 2)[:, second]
        incoming = self._factors(self.columns, columns[:, None, None], rows[own], pairs)
        tiles = (ceil(columns.size * x.size / POINTS), 1, POINTS)  # the last is filled up
        points = np.resize(columns.repeat(x.size), tiles), np.resize(x, tiles)
        padded = np.zeros((columns.size, x.size, rows.size), weights.dtype)
        padded[:, : self.cosines.size] = weights
        return incoming, padded, self._factors(self.target, rows[:, None], *points)


def even_cosines(count: int) -> RealArray:
    """The nodes x_κ for the compiled loop. An odd number is filled up with one of no weight."""
    return np.resize(gauss_legendre(count)[0], count + count % 2)
