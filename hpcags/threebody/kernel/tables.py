"""The tables of the factorised kernel: y_λM S_i and the weight at each point (μ, ν, κ)."""

from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array, RealArray, narrow
from hpcags.numerics.panels import gauss_legendre
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.threebody.kernel.compiled import NUMPY, chosen_loop
from hpcags.threebody.kernel.permutation import Component, pair_geometry

_SLAB_ROWS = 8  # fill the registers of the compiled loop
_NUMPY_SLAB_POINTS = 1_000  # keep NumPy's intermediate arrays in the cache


class TableColumns:
    """The order of the (component, λ, i) along the tables. Equal orders compare equal."""

    def __init__(self, basis: PairBasis) -> None:
        self.starts: dict[tuple[int, int], int] = {}  # by (λ, M)
        self.spans: dict[Component, slice] = {}
        self.sizes, self.size = basis.sizes, 0
        pairs = [(orbital, m) for orbital in basis.sizes for m in range(orbital + 1)]
        for orbital, projection in sorted(pairs, key=lambda pair: (pair[0] % 2, *pair[::-1])):
            self.starts[orbital, projection] = self.size
            component = Component(orbital % 2, projection)
            first = self.spans.get(component, slice(self.size, None)).start
            self.size += basis.sizes[orbital]
            self.spans[component] = slice(first, self.size)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TableColumns) and self.sizes == other.sizes

    def __hash__(self) -> int:
        return hash(tuple(self.sizes.items()))


class Slab(NamedTuple):
    """The tables of a few consecutive rows μ."""

    rows: slice
    interpolation: Array  # y_λM(θ2) S_j(p2) as [ν, group of κ, (component, λ, j), (κ, μ)]
    weights: Array  # complex w as [ν, κ, μ]
    integration: Array  # y_λM(θ1) S_i(p1) as [ν, κ, μ, (component, λ, i)]


class KernelTables:
    """One rank's factors of G0 P: rows q_μ, all columns q_ν, and weights w[μ, ν, κ].

    Momenta are in fm⁻¹. The tables serve every J^π.
    """

    def __init__(
        self,
        basis: PairBasis,
        rows: RealArray,
        columns: RealArray,
        weights: Array,
        precision: type[np.floating],
    ) -> None:
        self.precision, self.loop = precision, chosen_loop()
        self.columns = TableColumns(basis)
        self.shape = weights.shape
        self.cosines = gauss_legendre(weights.shape[2])[0]
        self.is_complex = np.iscomplexobj(weights)
        self.complex_points = int(np.count_nonzero(weights.imag))

        self.slab_rows, group = _SLAB_ROWS, 2
        if self.loop == NUMPY:
            group = self.cosines.size
            self.slab_rows = ceil(_NUMPY_SLAB_POINTS / (columns.size * group))
        edges = np.linspace(0, rows.size, ceil(rows.size / self.slab_rows) + 1).round().astype(int)
        self.slabs = []
        x, complex_type = self.cosines[:, None], np.result_type(precision, np.complex64)
        grouped = np.resize(x, (ceil(x.size / group), group, 1))  # an odd last group is filled up
        for own in (slice(*ends) for ends in pairwise(edges.tolist())):
            incoming = self._by_column(basis, columns[:, None, None, None], rows[own], grouped)
            outgoing = self._by_point(basis, rows[own], columns[:, None, None], x)
            own_weights = np.ascontiguousarray(weights[own].transpose(1, 2, 0), complex_type)
            self.slabs.append(Slab(own, incoming, own_weights, outgoing))

    @property
    def nbytes(self) -> int:
        """The memory that the tables take."""
        return sum(table.nbytes for slab in self.slabs for table in slab[1:])

    def _factors(
        self, basis: PairBasis, spectator: RealArray, other: RealArray, cosines: RealArray
    ) -> tuple[Array, Array]:
        """S[…, (λ, i)] and y[λ, M, …], at the points that the arguments span."""
        momenta, harmonics = pair_geometry(spectator, other, cosines, max(basis.sizes))
        return basis.all_at(momenta, self.precision), narrow(harmonics, self.precision)

    def _by_column(self, basis: PairBasis, *points: RealArray) -> Array:
        """y_λM S_i as [ν, group, (component, λ, i), (κ, μ)], at points [ν, group, κ, μ]."""
        functions, harmonics = self._factors(basis, *points)
        columns, groups, cosines, rows, _ = functions.shape
        functions = np.ascontiguousarray(np.moveaxis(functions, 4, 0))
        table = np.empty((self.columns.size, *functions.shape[1:]), self.precision)
        for (orbital, projection), first in self.columns.starts.items():
            target = table[first : first + basis.sizes[orbital]]
            np.multiply(functions[basis.spans[orbital]], harmonics[orbital, projection], out=target)
        table = table.reshape(-1, columns, groups, cosines * rows)
        return np.ascontiguousarray(np.moveaxis(table, 0, 2))

    def _by_point(self, basis: PairBasis, *points: RealArray) -> Array:
        """y_λM S_i as […, (component, λ, i)]."""
        functions, harmonics = self._factors(basis, *points)
        orbitals, projections = np.array(list(self.columns.starts)).T
        sizes = [basis.sizes[orbital] for orbital in orbitals]
        table = np.concatenate([functions[..., basis.spans[one]] for one in orbitals], axis=-1)
        table *= np.moveaxis(harmonics[orbitals, projections], 0, -1).repeat(sizes, axis=-1)
        return table
