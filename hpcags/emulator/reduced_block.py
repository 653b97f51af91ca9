"""One J^π block, projected on a few of its solutions: what is left to do for each sample.

The Noyes-Kowalski equation A Q̃ = P̃ is linear in the constants t. Let Q̃ = V a in a basis V, and let
u = (1, a), with a column for each open channel. Then the squared residual and the stationary
estimate of Y = (Z - σ)⁻¹ - X + w0 are

    |P̃ - A V a|² = u† H(t) u,        Y = uᵀ F(t) u,

with small matrices H and F that are quadratic in t. We take the a with the least residual, which
unlike a stationary a has no spurious poles. The error of Y is of second order in that residual.
The amplitude U follows from Y as in `threebody.noyes_kowalski`. Units: ħ²/M = 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.threebody.matching import Matched
from hpcags.twobody.screening import Connection

_SMALL_BASIS = 6  # blocks with no more vectors are evaluated apart from the others
NO_SCREENING = Connection(0.0, 0.0, 1.0, 0.0, 0.0)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class ReducedBlock:
    """The matrices are [monomial of t, open channel or vector, open channel or vector]."""

    gram: Array  # H
    form: Array  # F
    shift: float  # σ
    pole: complex  # w0 - ic
    phase_space: float  # c
    connection: RealArray  # [field of Connection, open channel]; NO_SCREENING for a neutron
    snapshots: int = 0  # how many solutions the basis was made of
    # With the residual r, the error of U is error_factor r² + asymmetry r + error_floor.
    error_factor: float = 0.0
    asymmetry: float = 0.0  # of the kernel, mostly by the Coulomb force's cut in partial waves
    error_floor: float = 0.0  # what `solve` leaves

    @property
    def width(self) -> int:
        """The number of open channels."""
        return int(self.connection.shape[1])

    @property
    def size(self) -> int:
        """The number of vectors."""
        return int(self.gram.shape[1]) - self.width

    def as_arrays(self) -> dict[str, Array]:
        """All fields by name, to be saved."""
        return {field.name: np.atleast_1d(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "ReducedBlock":
        """The inverse of `as_arrays`."""
        values = (arrays[field.name] for field in fields(cls))
        return cls(*(value if value.ndim > 1 else value.item() for value in values))  # type: ignore[arg-type]


@cache
def monomial_pairs(count: int) -> tuple[Array, Array]:
    """The k ≤ l of the monomials t_k t_l, with t_0 = 1 and `count` constants."""
    first, second = np.triu_indices(count + 1)
    return first, second


def _with_one(points: RealArray) -> RealArray:
    return np.concatenate([np.ones((len(points), 1)), points], axis=1)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


class _Group:
    """Blocks of similar size, padded to one shape so that NumPy treats them at once."""

    def __init__(self, blocks: Sequence[ReducedBlock], places: list[int], width: int) -> None:
        self.places, self.width, self._unit = np.array(places), width, np.eye(width)
        members = [blocks[place] for place in places]
        length = width + max(block.size for block in members)
        dtype = np.result_type(*(block.gram for block in members))
        self._matrices = np.zeros((len(members[0].gram), 2, len(members), length, length), dtype)
        self._matrices[0] = np.eye(length)
        self._matrices[0, 0, :, :width] = 0  # a channel that is added has no residual
        for index, block in enumerate(members):
            used = np.r_[: block.width, width : width + block.size]
            for part, matrix in enumerate((block.gram, block.form)):
                self._matrices[:, part, index, used[:, None], used] = matrix

    def matrices(self, monomials: RealArray) -> tuple[Array, Array]:
        """H and F as [sample, block, :, :]."""
        flat = self._matrices.reshape(len(self._matrices), -1)
        summed = (monomials @ flat.view(float)).view(flat.dtype)
        summed = summed.reshape(len(monomials), *self._matrices.shape[1:])
        return summed[:, 0], summed[:, 1]

    def solve(self, gram: Array) -> Array:
        """u[sample, block, :, open channel]."""
        width = self.width
        solution = np.empty((*gram.shape[:-1], width), gram.dtype)
        solution[..., :width, :] = self._unit
        solution[..., width:, :] = -np.linalg.solve(
            gram[..., width:, width:], gram[..., width:, :width]
        )
        return solution


class BlockStack:
    """Several reduced blocks, each padded to the largest number of open channels."""

    def __init__(self, blocks: Sequence[ReducedBlock]) -> None:
        self.blocks, self.width = list(blocks), max(block.width for block in blocks)
        small = [index for index, block in enumerate(blocks) if block.size <= _SMALL_BASIS]
        large = [index for index in range(len(blocks)) if index not in small]
        self.groups = [_Group(blocks, places, self.width) for places in (small, large) if places]
        self.shift, self.pole, self.phase_space = (
            np.array([getattr(block, name) for block in blocks])[:, None, None]
            for name in ("shift", "pole", "phase_space")
        )
        table = np.tile(np.array(NO_SCREENING)[:, None, None], (1, len(blocks), self.width))
        for index, block in enumerate(blocks):
            table[:, index, : block.width] = block.connection
        self.connection = Connection(*table)
        self.unit: ComplexArray = np.eye(self.width, dtype=complex)
        self.is_open = np.arange(self.width) < np.array([[block.width] for block in blocks])


class Amplitudes:
    """The blocks of a stack at points [sample, constant]. Matrices are [sample, block, :, :]."""

    def __init__(self, stack: BlockStack, points: RealArray) -> None:
        self._stack, self._factors = stack, _with_one(points)
        first, second = monomial_pairs(points.shape[1])
        monomials = self._factors[:, first] * self._factors[:, second]
        unit = stack.unit
        reduced = np.empty((len(points), len(stack.blocks), *unit.shape), complex)
        self.solutions = []  # H, F u and u of each group
        for group in stack.groups:
            gram, form = group.matrices(monomials)
            solution = group.solve(gram)
            image = form @ solution
            reduced[:, group.places] = _transposed(solution) @ image
            self.solutions.append((gram, image, solution))
        unshifted = unit + stack.shift * reduced
        self.normalisation: ComplexArray = np.linalg.inv(reduced - stack.pole * unshifted)
        self.amplitude: ComplexArray = unshifted @ self.normalisation  # U

    @property
    def s_matrix(self) -> ComplexArray:
        """S = 1 - 2ic U; for pd, that of the screened force."""
        return np.asarray(self._stack.unit - 2j * self._stack.phase_space * self.amplitude)

    @cached_property
    def residuals(self) -> RealArray:
        """[sample, block, open channel]: the norms of the residuals, as `solve` measures them."""
        squares = np.empty(self.amplitude.shape[:-1])
        for group, (gram, _, solution) in zip(self._stack.groups, self.solutions, strict=True):
            mixed = solution @ self.normalisation[:, group.places]
            squares[:, group.places] = (mixed.conj() * (gram @ mixed)).real.sum(axis=-2)
        return np.asarray(np.sqrt(abs(squares)))

    def errors(self) -> RealArray:
        """[sample, block]: the estimated Frobenius norm of the error of U."""
        terms = [(one.error_factor, one.asymmetry, one.error_floor) for one in self._stack.blocks]
        factor, asymmetry, floor = np.transpose(terms)
        residual = np.linalg.norm(self.residuals, axis=-1)
        return np.asarray((factor * residual + asymmetry) * residual + floor)

    def derivatives(self) -> ComplexArray:
        """dU/dt as [constant, sample, block, :, :].

        dY = uᵀ dF u + 2 uᵀ F du, symmetrised, where the rows of H u that belong to a stay zero.
        """
        count, width = self._factors.shape[1] - 1, self._stack.width
        first, second = monomial_pairs(count)
        changes = np.empty((count, *self.amplitude.shape), complex)
        for k, change in enumerate(changes, start=1):
            slopes = (first == k) * self._factors[:, second]
            slopes += (second == k) * self._factors[:, first]
            for group, (gram, image, u) in zip(self._stack.groups, self.solutions, strict=True):
                d_gram, d_form = group.matrices(slopes)
                step = np.linalg.solve(gram[..., width:, width:], d_gram[..., width:, :] @ u)
                cross = _transposed(image[..., width:, :]) @ step
                change[:, group.places] = _transposed(u) @ d_form @ u - cross - _transposed(cross)
        return np.asarray(-_transposed(self.normalisation) @ changes @ self.normalisation)

    def matched_derivatives(self, matched: Matched) -> ComplexArray:
        """As `derivatives`, for a matrix that follows from `s_matrix`."""
        of_s = -2j * self._stack.phase_space * self.derivatives()
        return np.asarray(_transposed(matched.gain) @ of_s @ matched.gain)

    def matched_errors(self, matched: Matched) -> RealArray:
        """The error of each element of such a matrix, if each of U may have all of the block's."""
        gains = np.linalg.norm(matched.gain, axis=-2)
        of_s = 2 * self._stack.phase_space * self.errors()[..., None, None]
        return np.asarray(of_s * gains[..., :, None] * gains[..., None, :])
