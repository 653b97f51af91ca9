"""The two tables of the factorised kernel: y_λM S_i at the points (μ, ν, κ); see `kernel`."""

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.threebody.kernel.permutation import Component, pair_geometry

_BUILD_POINTS = 2_000  # points tabulated at a time
_FLOOR = 1e-10


def narrow(values: Array, precision: type[np.floating]) -> Array:
    """A copy in the kernel's precision, without the tiny numbers that would make slow denormals."""
    result = values.astype(precision, order="C")
    result += _FLOOR
    result -= _FLOOR
    return result


class TableColumns:
    """The order of the (component, λ, i) along the tables."""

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


class KernelTables:
    """One rank's factors of G0 P: rows q_μ, all columns q_ν, and weights w[μ, ν, κ].

    By component, `interpolation` is [ν, (μ, κ), (λ, j)] and `integration` [μ, (κ, ν), (λ, i)].
    """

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

        x = self.cosines
        self.interpolation = self._tabulate(basis, columns[:, None, None], rows[:, None], x, 1.0)
        self.integration = self._tabulate(
            basis, rows[:, None, None], columns, x[:, None], real_weights.swapaxes(1, 2)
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
            q, other_q, x, weight = points[:, part]
            momenta, harmonics = pair_geometry(q, other_q, x, max(basis.sizes))
            factors = narrow(harmonics * weight, self.precision)[..., None]
            functions = {key: narrow(one, self.precision) for key, one in basis.at(momenta).items()}
            for (orbital, projection), first in self.columns.starts.items():
                component = Component(orbital % 2, projection)
                first -= self.columns.spans[component].start
                target = tables[component][part, first : first + basis.sizes[orbital]]
                np.multiply(functions[orbital], factors[orbital, projection], out=target)
        shape = len(grids[0]), grids[0].shape[1] * grids[0].shape[2]
        return {key: one.reshape(*shape, one.shape[1]) for key, one in tables.items()}
