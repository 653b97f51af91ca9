"""One J^π block, projected on a few of its solutions: what is left to do for each sample.

The Noyes-Kowalski equation A Q̃ = P̃ is linear in the constants t. Let Q̃ = V a in a basis V, and let
u = (1, a), with a column for each open channel. Then the squared residual and the stationary
estimate of Y = (Z - σ)⁻¹ - X + w0 are

    |P̃ - A V a|² = u† H(t) u,        Y = uᵀ F(t) u,

with small matrices H and F that are quadratic in t. We take the a with the least residual, which
unlike a stationary a has no spurious poles. The error of Y is of second order in that residual.
The amplitude U follows from Y as in `threebody.noyes_kowalski`. Units: ħ²/M = 1.

A block that is made of whole solutions, by `snapshots`, is *linear*: its F is linear in t, and in
place of H it keeps the residuals R(t) themselves, with H = R†R + ε². So it stays small however
many constants there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.threebody.higher_waves import HigherProducts
from hpcags.threebody.matching import Matched
from hpcags.twobody.screening import Connection

_STEP = 1e-4  # in t, for the derivative of what the higher waves add
_SMALL_BASIS = 6  # blocks with no more vectors are evaluated apart from the others
NO_SCREENING = Connection(0.0, 0.0, 1.0, 0.0, 0.0)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class ReducedBlock:
    """The matrices are [monomial of t, open channel or vector, open channel or vector]."""

    gram: Array  # H; or R[monomial, component, open channel or vector] of a linear block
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
    error_slope: float = 0.0  # a further error for each unit of |t|
    ridge: float = 0.0  # ε of a linear block, and zero for any other
    # The `HigherProducts` of the pair waves beyond the solved ones, over P|φ⟩ and V. A linear block
    # has them in its U already.
    first_order: Array | None = None
    born: Array | None = None

    @property
    def width(self) -> int:
        """The number of open channels."""
        return int(self.connection.shape[1])

    @property
    def size(self) -> int:
        """The number of vectors."""
        return int(self.form.shape[1]) - self.width

    def as_arrays(self) -> dict[str, Array]:
        """All fields by name, to be saved."""
        return {name: np.atleast_1d(one) for name, one in vars(self).items() if one is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "ReducedBlock":
        """The inverse of `as_arrays`."""
        values: dict[str, Any] = {k: v if v.ndim > 1 else v.item() for k, v in arrays.items()}
        return cls(**values)


@cache
def monomial_pairs(count: int) -> tuple[Array, Array]:
    """The k ≤ l of the monomials t_k t_l, with t_0 = 1 and `count` constants."""
    first, second = np.triu_indices(count + 1)
    return first, second


def _with_one(points: RealArray) -> RealArray:
    return np.concatenate([np.ones((len(points), 1)), points], axis=1)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _combined(factors: RealArray, matrices: Array) -> Array:
    """Σ_m factors[sample, m] matrices[m], in real arithmetic."""
    flat = matrices.reshape(len(matrices), -1)
    return np.reshape((factors @ flat.view(float)).view(flat.dtype), (-1, *matrices.shape[1:]))


class _Group:
    """Blocks of similar size, padded to one shape so that NumPy treats them at once.

    Its methods take the factors (1, t) as [sample, k], and give matrices [sample, block, :, :].
    """

    def __init__(self, blocks: Sequence[ReducedBlock], places: list[int], width: int) -> None:
        self.places, self.width, self._unit = np.array(places), width, np.eye(width)
        members = [blocks[place] for place in places]
        length = width + max(block.size for block in members)
        dtype = np.result_type(float, *(block.gram for block in members))
        self._is_linear, (count, rows, _) = members[0].ridge > 0, members[0].gram.shape
        self._forms = np.zeros((count, len(members), length, length), dtype)
        self._grams = np.zeros(
            (count, len(members), rows if self._is_linear else length, length), dtype
        )
        self._forms[0], self._diagonal = np.eye(length), np.zeros((len(members), length, length))
        shapes = (len(members), length, length), (len(members), width, width)
        self.higher = HigherProducts(*(np.zeros(shape, complex) for shape in shapes))
        for index, block in enumerate(members):
            used = np.r_[: block.width, width : width + block.size]
            if block.born is not None:
                self.higher.first_order[index, used[:, None], used] = block.first_order
                self.higher.born[index, : block.width, : block.width] = block.born
            self._forms[:, index, used[:, None], used] = block.form
            used_rows = np.arange(rows) if self._is_linear else used
            self._grams[:, index, used_rows[:, None], used] = block.gram
            # A channel that is added has no residual, and a vector that is added is not used.
            counts = width, block.size, length - width - block.size
            self._diagonal[index] = np.diag(np.repeat([0, block.ridge**2, 1], counts))

    def matrices(self, factors: RealArray) -> tuple[Array, Array]:
        """H and F."""
        if not self._is_linear:
            first, second = monomial_pairs(factors.shape[1] - 1)
            factors = factors[:, first] * factors[:, second]
        gram = _combined(factors, self._grams)
        if self._is_linear:
            gram = _transposed(gram).conj() @ gram
        gram += self._diagonal
        return gram, _combined(factors, self._forms)

    def slopes(self, factors: RealArray, k: int) -> tuple[Array, Array]:
        """dH/dt_k and dF/dt_k."""
        if self._is_linear:
            half = _transposed(_combined(factors, self._grams)).conj() @ self._grams[k]
            return half + _transposed(half).conj(), self._forms[k]
        first, second = monomial_pairs(factors.shape[1] - 1)
        slopes = (first == k) * factors[:, second] + (second == k) * factors[:, first]
        return _combined(slopes, self._grams), _combined(slopes, self._forms)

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
        self.has_higher_waves = any(block.born is not None for block in blocks)
        self.unit: ComplexArray = np.eye(self.width, dtype=complex)
        self.is_open = np.arange(self.width) < np.array([[block.width] for block in blocks])


class Amplitudes:
    """The blocks of a stack at points [sample, constant]. Matrices are [sample, block, :, :]."""

    def __init__(self, stack: BlockStack, points: RealArray) -> None:
        self._stack, self._factors = stack, _with_one(points)
        unit = stack.unit
        reduced = np.empty((len(points), len(stack.blocks), *unit.shape), complex)
        self.solutions = []  # H, F u and u of each group
        for group in stack.groups:
            gram, form = group.matrices(self._factors)
            solution = group.solve(gram)
            image = form @ solution
            reduced[:, group.places] = _transposed(solution) @ image
            self.solutions.append((gram, image, solution))
        self._reduced = reduced  # Y
        unshifted = unit + stack.shift * reduced
        self.normalisation: ComplexArray = np.linalg.inv(reduced - stack.pole * unshifted)
        self.amplitude: ComplexArray = unshifted @ self.normalisation  # U

    @property
    def _solved(self) -> ComplexArray:
        return np.asarray(self._stack.unit - 2j * self._stack.phase_space * self.amplitude)

    @cached_property
    def s_matrix(self) -> ComplexArray:
        """S = 1 - 2ic U, and what the higher waves add; for pd, that of the screened force."""
        stack, s_matrix = self._stack, self._solved
        if not stack.has_higher_waves:
            return s_matrix
        for group, (_, _, solution) in zip(stack.groups, self.solutions, strict=True):
            places = group.places  # G0 U|φ⟩ = (P|φ⟩ Y + G0 P t V a) N
            weights = np.concatenate(
                [self._reduced[:, places], solution[..., stack.width :, :]], -2
            )
            s_matrix[:, places] = group.higher.s_matrix(
                s_matrix[:, places],
                weights @ self.normalisation[:, places],
                stack.phase_space[places],
            )
        return s_matrix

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
        terms = attrgetter("error_factor", "asymmetry", "error_floor", "error_slope")
        factor, asymmetry, floor, slope = np.transpose(list(map(terms, self._stack.blocks)))
        floor = floor + slope * np.linalg.norm(self._factors[:, 1:], axis=1)[:, None]
        residual = np.linalg.norm(self.residuals, axis=-1)
        return np.asarray((factor * residual + asymmetry) * residual + floor)

    def derivatives(self) -> ComplexArray:
        """dU/dt as [constant, sample, block, :, :].

        dY = uᵀ dF u + 2 uᵀ F du, symmetrised, where the rows of H u that belong to a stay zero.
        """
        count, width = self._factors.shape[1] - 1, self._stack.width
        changes = np.empty((count, *self.amplitude.shape), complex)
        for k, change in enumerate(changes, start=1):
            for group, (gram, image, u) in zip(self._stack.groups, self.solutions, strict=True):
                d_gram, d_form = group.slopes(self._factors, k)
                step = np.linalg.solve(gram[..., width:, width:], d_gram[..., width:, :] @ u)
                cross = _transposed(image[..., width:, :]) @ step
                change[:, group.places] = _transposed(u) @ d_form @ u - cross - _transposed(cross)
        return np.asarray(-_transposed(self.normalisation) @ changes @ self.normalisation)

    def matched_derivatives(self, matched: Matched) -> ComplexArray:
        """As `derivatives`, for a matrix that follows from `s_matrix`."""
        of_s, points = -2j * self._stack.phase_space * self.derivatives(), self._factors[:, 1:]
        if self._stack.has_higher_waves:
            steps = _STEP * np.multiply.outer([1, -1], np.eye(points.shape[1]))[:, :, None]
            moved = Amplitudes(self._stack, (points + steps).reshape(-1, points.shape[1]))
            above, below = (moved.s_matrix - moved._solved).reshape(2, *of_s.shape)
            of_s += (above - below) / (2 * _STEP)
        return np.asarray(_transposed(matched.gain) @ of_s @ matched.gain)

    def matched_errors(self, matched: Matched) -> RealArray:
        """The error of each element of such a matrix, if each of U may have all of the block's."""
        gains = np.linalg.norm(matched.gain, axis=-2)
        of_s = 2 * self._stack.phase_space * self.errors()[..., None, None]
        return np.asarray(of_s * gains[..., :, None] * gains[..., None, :])
