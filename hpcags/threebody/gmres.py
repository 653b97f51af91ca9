"""Block Arnoldi and block GMRES for vectors whose rows are distributed over a team."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from hpcags.numerics.arrays import Array, in_precision, inner_products, narrow, precision_of
from hpcags.parallel.team import Team


class BlockKrylov:
    """An orthonormal basis of span{B, A B, A² B, …}, with A V_n = V_(n+1) H.

    Vectors are arrays [column, …]. However long the basis is, a step takes one reduction for
    each pass of classical Gram-Schmidt, and one to orthonormalise the new block. One pass serves
    down to residuals of about 10⁻⁶, and two serve for all. The basis may be in single precision;
    its overlaps and all small matrices are in double precision.
    """

    def __init__(
        self,
        operator: Callable[[Array], Array],
        start: Array,
        team: Team,
        passes: int = 2,
        dtype: DTypeLike | None = None,
        piece: int = 1024,
    ) -> None:
        """`start` is B, and `dtype` that of the basis if it differs from B's.

        The ranks hold whole pieces of a vector, `piece` numbers each; see `inner_products`.
        """
        self._operator, self._team, self._passes, self._piece = operator, team, passes, piece
        self._shape = start.shape
        self._width = len(start)
        self._basis = np.empty((10 * self._width, start[0].size), dtype or start.dtype)
        self._precision = precision_of(self._basis)
        mixing, self.start_factor = self._orthonormalise(self._flat(start))  # B = factorᵀ V_1
        # It stays real if B is, which halves the first step.
        self._first = mixing @ self._flat(start)
        if self._precision is np.float32:
            self._first = narrow(self._first, np.float32)
        self._basis[: self._width] = self._first
        self.hessenberg: Array = np.zeros((self._width, 0), np.result_type(self._basis, float))

    @property
    def vectors(self) -> Array:
        """The basis so far, as [k, n]."""
        return self._basis[: len(self.hessenberg)]

    @property
    def steps(self) -> int:
        """How often the operator has been applied."""
        return int(self.hessenberg.shape[1]) // self._width

    def _flat(self, vectors: Array) -> Array:
        return vectors.reshape(self._width, vectors.size // self._width)

    def _orthonormalise(self, block: Array) -> tuple[Array, Array]:
        """M and R such that V = M block is orthonormal, and block = Rᵀ V.

        A direction whose length is lost in the rounding of the overlaps becomes a short vector.
        """
        gram = self._team.sum(inner_products(block.conj(), block, self._piece))
        norms = np.sqrt(gram.diagonal().real)
        divisors = np.where(norms > 0, norms, 1)
        squares, directions = np.linalg.eigh(gram / np.outer(divisors, divisors))
        lengths = np.sqrt(np.maximum(squares, 50 * float(np.finfo(block.dtype).eps)))
        mixing, factor = self._team.broadcast(
            np.array([(directions / lengths).T / divisors, (directions * lengths).conj().T * norms])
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
        hessenberg = np.zeros((length + width, length), self.hessenberg.dtype)
        hessenberg[:length, :-width] = self.hessenberg
        for _ in range(self._passes):
            np.conjugate(block, out=new)
            overlaps = self._team.sum(inner_products(basis, new, self._piece)).conj()
            projection = in_precision(overlaps.T, self._precision) @ basis
            block = np.subtract(block, projection, out=projection)
            hessenberg[:length, -width:] += overlaps
        mixing, hessenberg[length:, -width:] = self._orthonormalise(block)
        np.matmul(in_precision(mixing, self._precision), block, out=new)
        self.hessenberg = hessenberg

    def combine(self, coefficients: Array) -> Array:
        """The vectors Σ_k coefficients[k, column] V_k, over the leading part of the basis."""
        total = in_precision(coefficients.T, self._precision) @ self._basis[: len(coefficients)]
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
