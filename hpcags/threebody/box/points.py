"""From the coefficients of a function in the box to its values at the triangles, and back.

Let B_s give the values in the cyclic order s of the nucleons, with the roots of the weights, and
B = B_1 + B_2 + B_3. For any local operator O that is symmetric in the nucleons,

    O (1 + P) = Bᵀ O B / 3        and        O = Σ_s B_sᵀ O B_s / 3.

B_s is a radial table, which depends on neither γ nor J, followed by the angular table of `states`.
A *plane* is the real or the imaginary part of one column of the coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from hpcags.numerics.arrays import Array, RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.triangles import Triangles

PointForce = Callable[[Array], Array]  # acts on the values of `sum_over_orders`


def to_parts(values: Array, precision: type[np.floating]) -> Array:
    """The real and, if there is one, the imaginary part along a new first axis."""
    return np.array([values.real, values.imag] if np.iscomplexobj(values) else [values], precision)


def from_parts(parts: Array) -> Array:
    """The inverse of `to_parts`."""
    if len(parts) == 1:
        return np.asarray(parts[0])
    values = np.empty(parts.shape[1:], np.result_type(parts, np.complex64))
    values.real, values.imag = parts
    return values


def _empty_values(shape: tuple[int, ...], precision: DTypeLike) -> Array:
    """An array [shape, size, plane, order, γ] that both tables can multiply without a copy."""
    shapes, sizes, planes, *rest = shape
    return np.moveaxis(np.empty((sizes, planes, shapes, *rest), precision), 2, 0)


def _of_size(values: Array, size: int) -> Array:
    """[plane, (shape, order), γ]; a view if the values lie as in `_empty_values`."""
    return values[:, size].swapaxes(0, 1).reshape(values.shape[2], -1, values.shape[4])


def by_shape(values: Array) -> Array:
    """[shape, (size, plane), (order, γ)]; likewise a view."""
    shapes, sizes, planes, orders, channels = values.shape
    return values.reshape(shapes, sizes * planes, orders * channels)


class RadialTable:
    """u_a(x) v_b(y) at one rank's triangles, for each order of the nucleons.

    At one size, the values at all shapes and orders are functions of a single angle and have low
    rank. So the table is kept as two factors, without the singular values below `accuracy`.
    """

    def __init__(
        self, box: Box, triangles: Triangles, accuracy: float, precision: type[np.floating]
    ) -> None:
        self._precision = precision
        self._functions = (box.pair.size, box.spectator.size)
        self._shapes = len(triangles.shapes)
        x, y = (np.linalg.norm(vectors, axis=2) for vectors in triangles.jacobi_vectors())
        self._spread: list[Array] = []  # for each size, [(shape, order), rank]
        leading = [np.zeros((0, box.pair.size * box.spectator.size))]
        for size, weights in zip(triangles.sizes, triangles.weights, strict=True):
            pair = box.pair.at(size * x) * np.sqrt(weights)[:, None, None]
            values = pair[..., None] * box.spectator.at(size * y)[..., None, :]
            values = values.reshape(x.size, -1)
            squares, vectors = np.linalg.eigh(values @ values.T)
            vectors = vectors[:, squares >= accuracy**2 * squares[-1]]
            self._spread.append(vectors.astype(precision))
            leading.append(vectors.T @ values)
        self._leading = np.concatenate(leading).astype(precision)  # [(size, rank), (a, b)]
        ends = np.cumsum([len(part) for part in leading])
        self._spans = [slice(*ends[k : k + 2]) for k in range(len(self._spread))]

    def evaluate(self, coefficients: Array) -> Array:
        """Coefficients [column, γ, a, b] → real values [shape, size, plane, order, γ]."""
        parts = to_parts(coefficients, self._precision)
        planes, channels = len(parts) * len(coefficients), coefficients.shape[1]
        flat = parts.reshape(planes * channels, -1)
        reduced = (self._leading @ flat.T).reshape(len(self._leading), planes, channels)
        values = _empty_values(
            (self._shapes, len(self._spans), planes, 3, channels), self._precision
        )
        for size, (spread, span) in enumerate(zip(self._spread, self._spans, strict=True)):
            np.matmul(spread, reduced[span].swapaxes(0, 1), out=_of_size(values, size))
        return values

    def integrate(self, values: Array, is_complex: bool) -> Array:
        """The transpose of `evaluate`: this rank's part of the coefficients."""
        planes, channels = values.shape[2], values.shape[4]
        reduced = np.empty((len(self._leading), planes, channels), self._precision)
        for size, (spread, span) in enumerate(zip(self._spread, self._spans, strict=True)):
            np.matmul(spread.T, _of_size(values, size), out=reduced[span].swapaxes(0, 1))
        parts = reduced.reshape(len(reduced), planes * channels).T @ self._leading
        return from_parts(parts.reshape(1 + is_complex, -1, channels, *self._functions))


def sum_over_orders(values: Array, states: Array) -> Array:
    """(1 + P) ψ as [shape, size, (plane, M), (spin, isospin)], from `RadialTable.evaluate`."""
    shapes, sizes, planes, orders, channels = values.shape
    whole = by_shape(values) @ states.reshape(shapes, orders * channels, -1)
    return np.asarray(whole.reshape(shapes, sizes, planes * states.shape[3], states.shape[4]))


def project_on_orders(whole: Array, states: Array) -> Array:
    """The transpose of `sum_over_orders`."""
    shapes, orders, channels, projections, width = states.shape
    sizes, planes = whole.shape[1], whole.shape[2] // projections
    flat = whole.reshape(shapes, sizes * planes, projections * width)
    values = _empty_values((shapes, sizes, planes, orders, channels), np.result_type(flat, states))
    np.matmul(
        flat, states.reshape(shapes, orders * channels, -1).swapaxes(1, 2), out=by_shape(values)
    )
    return values


@dataclass(frozen=True, eq=False)
class BlockPoints:
    """B for some channels of one J^π block, at one rank's triangles."""

    box: Box
    triangles: Triangles
    radial: RadialTable
    isospins: RealArray
    channels: Sequence[Channel]
    states: Array  # of `TriangleStates.table`
    team: Team

    def only(self, members: Sequence[int]) -> "BlockPoints":
        """The same for some of the channels, by their places."""
        channels = [self.channels[index] for index in members]
        return replace(self, channels=channels, states=self.states.take(members, axis=2))

    def evaluate(self, coefficients: Array) -> Array:
        """B ψ: the values of (1 + P) ψ."""
        return sum_over_orders(self.radial.evaluate(coefficients), self.states)

    def integrate(self, whole: Array, is_complex: bool = False) -> Array:
        """Bᵀ, summed over the team. Unless `is_complex`, each plane becomes a column."""
        values = project_on_orders(whole, self.states)
        return self.team.sum(self.radial.integrate(values, is_complex))
