"""The basis S_i(p) in which t is expanded: t(p, p') = Σ S_i(p) t_ij S_j(p').

The paper takes cardinal splines, Eq. (2.44). Because t has low numerical rank, far fewer
functions serve if they are adapted to the force: for each λ we take the leading left singular
vectors of the weighted t-matrices of all waves with that λ, sampled at a few energies. Each
function is scaled by the root of its singular value, so that the Euclidean norm of a solution
vector measures its effect on the S matrix.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.tmatrix import TMatrix

_SAMPLE_ENERGIES = np.array([1.0, -0.2, -8.0])  # fm⁻²
_LOOKUP_SIZE = 4096
_LOOKUP_SCALE = 2.0  # fm⁻¹: the look-up table is uniform in p/(p + this)


def _error_weights(carrier: PanelMesh) -> RealArray:
    """The root of the measure in which errors of t(p, ·) are weighed.

    It falls like the functions on which t acts, and stays finite at p = 0, where the breakup
    amplitude is needed. Its constants affect only how fast the expansion converges.
    """
    p = carrier.nodes
    return np.asarray(np.sqrt(carrier.weights * (p * p + 0.5)) / (1 + (p / 1.3) ** 2) ** 2.2)


def _sampled_spans(
    waves: Iterable[tuple[tuple[int, ...], TMatrix]], sampling: RealArray, is_weak: bool
) -> dict[int, RealArray]:
    """For each λ, Σ t t† over the sampled t-matrices whose final state has that λ."""
    spans: dict[int, RealArray] = {}
    for orbitals, t_matrix in waves:
        left: Array = np.kron(np.eye(len(orbitals)), sampling)
        if is_weak:  # t is nearly V
            samples = (left @ t_matrix.potential @ left.T)[None]
        else:
            samples = t_matrix.between(left)(_SAMPLE_ENERGIES)
        for orbital, rows in zip(orbitals, np.split(samples, len(orbitals), axis=1), strict=True):
            columns = np.hstack([*rows.real, rows[0].imag])
            spans[orbital] = spans.get(orbital, 0) + columns @ columns.T
    return spans


class PairBasis:
    """The functions S_i(p) of every λ, as combinations of a carrier mesh's cardinal functions."""

    def __init__(
        self,
        waves: Iterable[tuple[tuple[int, ...], TMatrix]],
        grid: PanelMesh,
        carrier: PanelMesh,
        sizes: Mapping[int, int],
        weights: RealArray | None = None,
    ) -> None:
        """`waves` gives the λ and the t-matrix, on `grid`, of each wave in which the force acts.

        Weak waves that meet a known function may give its size at the carrier's nodes as `weights`.
        """
        is_weak = weights is not None
        weights = _error_weights(carrier) if weights is None else weights
        sampling = weights[:, None] * grid.basis(carrier.nodes)
        self.carrier = carrier
        self.values: dict[int, RealArray] = {}  # S_i at the carrier's nodes, [node, i]
        self.duals: dict[int, RealArray] = {}  # from values on the grid to coefficients, [i, node]
        for orbital, span in sorted(_sampled_spans(waves, sampling, is_weak).items()):
            squares, vectors = np.linalg.eigh(span)
            leading = slice(None, -sizes[orbital] - 1, -1)
            scale = np.maximum(squares[leading], 1e-14 * squares[-1]) ** 0.25
            vectors = vectors[:, leading] * np.where(weights @ vectors[:, leading] < 0, -1, 1)
            self.values[orbital] = vectors * scale / weights[:, None]
            self.duals[orbital] = (vectors / scale).T @ sampling
        self.sizes = {orbital: len(dual) for orbital, dual in self.duals.items()}
        ends = np.cumsum([0, *self.sizes.values()]).tolist()
        self.spans = dict(zip(self.sizes, map(slice, ends, ends[1:]), strict=True))  # in (λ, i)
        self._step = carrier.edges[-1] / (carrier.edges[-1] + _LOOKUP_SCALE) / _LOOKUP_SIZE

    def interpolated(self, momenta: RealArray) -> RealArray:
        """S[…, (λ, i)] at a few momenta. `all_at` is quicker for many."""
        return self.carrier.basis(momenta) @ np.hstack(list(self.values.values()))

    @cached_property
    def _lookup(self) -> RealArray:
        """[value or difference, interval, (λ, i)], with a last interval of zeros."""
        fractions = self._step * np.arange(_LOOKUP_SIZE + 1)
        momenta = np.minimum(_LOOKUP_SCALE * fractions / (1 - fractions), self.carrier.edges[-1])
        table = self.interpolated(momenta)
        intervals = np.stack([table[:-1], np.diff(table, axis=0)])
        return np.concatenate([intervals, 0 * intervals[:, :1]], axis=1)

    @cached_property
    def _single_lookup(self) -> Array:
        return self._lookup.astype(np.float32)

    def all_at(self, momenta: RealArray, precision: type[np.floating] = np.float64) -> Array:
        """S[…, (λ, i)] at any momenta, interpolated linearly in a dense table; zero beyond it."""
        position = momenta / (momenta + _LOOKUP_SCALE) / self._step
        interval = np.minimum(position.astype(np.intp), _LOOKUP_SIZE)
        values, differences = self._single_lookup if precision is np.float32 else self._lookup
        functions = differences.take(interval, axis=0)
        functions *= (position - interval).astype(precision)[..., None]
        functions += values.take(interval, axis=0)
        return np.asarray(functions)

    def at(self, momenta: RealArray) -> dict[int, Array]:
        """The same as S[λ][…, i]."""
        functions = self.all_at(momenta)
        return {orbital: functions[..., span] for orbital, span in self.spans.items()}

    def dual(self, orbitals: tuple[int, ...]) -> RealArray:
        """From a wave's values on the grid to its coefficients, both in blocks of λ."""
        duals = [self.duals[orbital] for orbital in orbitals]
        return np.block([[dual * (other is dual) for other in duals] for dual in duals])
