"""Block Arnoldi and block GMRES for vectors whose rows are distributed over a team."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import DTypeLike

from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team


class BlockKrylov:
    """An orthonormal basis of span{B, A B, A² B, …}, with A V_n = V_(n+1) H.

    Vectors are arrays [column, …]. However long the basis is, a step takes one reduction for
    each pass of classical Gram-Schmidt, and one to orthonormalise the new block. One pass serves
    down to residuals of about 10⁻⁶, and two serve for all.
    """

    def __init__(
        self,
        operator: Callable[[Array], Array],
        start: Array,
        team: Team,
        passes: int = 2,
        dtype: DTypeLike | None = None,
    ) -> None:
        """`start` is B, and `dtype` that of the operator's results if it differs from B's."""
        self._operator, self._team, self._passes = operator, team, passes
        self._shape = start.shape
        self._width = len(start)
        self._basis = np.empty((10 * self._width, start[0].size), dtype or start.dtype)
        mixing, self.start_factor = self._orthonormalise(self._flat(start))  # B = factorᵀ V_1
        self._first = mixing @ self._flat(start)  # stays real if B is, which halves the first step
        self._basis[: self._width] = self._first
        self.hessenberg = np.zeros((self._width, 0), self._basis.dtype)

    @property
    def vectors(self) -> Array:
        """The basis so far, as [k, n]."""
        return self._basis[: len(self.hessenberg)]

    @property
    def steps(self) -> int:
        """How often the operator has been applied."""
        return self.hessenberg.shape[1] // self._width

    def _flat(self, vectors: Array) -> Array:
        return vectors.reshape(self._width, vectors.size // self._width)

    def _orthonormalise(self, block: Array) -> tuple[Array, Array]:
        """M and R such that V = M block is orthonormal, and block = Rᵀ V.

        A direction that the block lacks becomes a zero vector.
        """
        upper = np.zeros((self._width, self._width), block.dtype)
        for row, column in combinations_with_replacement(range(self._width), 2):
            upper[row, column] = np.vdot(block[row], block[column])  # faster than a thin matmul
        gram = self._team.sum(upper + np.triu(upper, 1).conj().T)
        norms = np.sqrt(gram.diagonal().real)
        norms[norms == 0] = 1
        squares, directions = np.linalg.eigh(gram / np.outer(norms, norms))
        lengths = np.sqrt(np.where(squares > 1e-14, squares, 0))
        inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        mixing, factor = self._team.broadcast(
            np.array([(directions * inverse).T / norms, (directions * lengths).conj().T * norms])
        )
        return mixing, factor

    def extend(self) -> None:
        """Apply the operator to the newest block and add the result to the basis."""
        length, width = len(self.hessenberg), self._width
        if length == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis[: 6 * width])])
        basis, new = self._basis[:length], self._basis[length : length + width]
        newest = basis[-width:] if self.steps else self._first
        block = self._flat(self._operator(newest.reshape(self._shape)))
        hessenberg = np.zeros((length + width, length), basis.dtype)
        hessenberg[:length, :-width] = self.hessenberg
        for _ in range(self._passes):
            overlaps = self._team.sum(basis @ np.conjugate(block, out=new).T).conj()
            projection = overlaps.T @ basis
            block = np.subtract(block, projection, out=projection)
            hessenberg[:length, -width:] += overlaps
        mixing, hessenberg[length:, -width:] = self._orthonormalise(block)
        np.matmul(mixing, block, out=new)
        self.hessenberg = hessenberg

    def combine(self, coefficients: Array) -> Array:
        """The vectors Σ_k coefficients[k, column] V_k, over the leading part of the basis."""
        total = coefficients.T @ self._basis[: len(coefficients)]
        return np.asarray(total.reshape(len(total), *self._shape[1:]))

    def minimise(self, subtracted: Array | None = None) -> tuple[Array, Array]:
        """GMRES for (1 - A) X = B: the coefficients of X and of its residual B - (1 - A) X.

        With `subtracted` [column, k], A stands for the operator that takes V_k to
        A V_k - Σ subtracted[column, k] B[column]. That has the same Krylov space.
        """
        system = np.eye(*self.hessenberg.shape) - self.hessenberg
        if subtracted is not None:
            system[: self._width] += self.start_factor @ subtracted
        target = np.zeros((len(system), self._width), system.dtype)
        target[: self._width] = self.start_factor
        if not self.steps:
            return target[:0], target
        solution = np.linalg.lstsq(system, target, rcond=None)[0]
        return solution, target - system @ solution
