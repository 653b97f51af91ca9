"""Block Arnoldi and block GMRES for vectors whose rows are distributed over a team."""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team


class BlockKrylov:
    """An orthonormal basis of span{B, A B, A² B, …}, with A V_n = V_(n+1) H.

    Vectors are arrays [column, …]. However long the basis is, a step takes one reduction for
    each pass of classical Gram-Schmidt, and one to orthonormalise the new block. One pass serves
    down to residuals of about 10⁻⁶, and two serve for all.
    """

    def __init__(
        self, operator: Callable[[Array], Array], start: Array, team: Team, passes: int = 2
    ) -> None:
        self._operator, self._team, self._passes = operator, team, passes
        self._shape = start.shape
        self._width = len(start)
        self._basis = np.empty((8 * self._width, start[0].size), start.dtype)
        self._basis[: self._width], self._start = self._orthonormalise(self._flat(start))
        self.hessenberg = np.zeros((self._width, 0), start.dtype)

    @property
    def steps(self) -> int:
        """How often the operator has been applied."""
        return self.hessenberg.shape[1] // self._width

    def _flat(self, vectors: Array) -> Array:
        return vectors.reshape(self._width, vectors.size // self._width)

    def _orthonormalise(self, block: Array) -> tuple[Array, Array]:
        """V and R with block = Rᵀ V. A direction that the block lacks becomes a zero vector."""
        gram = self._team.sum(block.conj() @ block.T)
        norms = np.sqrt(gram.diagonal().real)
        norms[norms == 0] = 1
        squares, directions = np.linalg.eigh(gram / np.outer(norms, norms))
        lengths = np.sqrt(np.where(squares > 1e-14, squares, 0))
        inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        mixing, factor = self._team.broadcast(
            np.array([(directions * inverse).T / norms, (directions * lengths).conj().T * norms])
        )
        return mixing @ block, factor

    def extend(self) -> None:
        """Apply the operator to the newest block and add the result to the basis."""
        length, width = len(self.hessenberg), self._width
        if length == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis[: 4 * width])])
        basis = self._basis[:length]
        block = self._flat(self._operator(basis[-width:].reshape(self._shape)))
        hessenberg = np.pad(self.hessenberg, (0, width))
        for _ in range(self._passes):
            overlaps = self._team.sum(basis @ block.conj().T).conj()
            block = block - overlaps.T @ basis
            hessenberg[:length, -width:] += overlaps
        new, hessenberg[length:, -width:] = self._orthonormalise(block)
        self._basis[length : length + width], self.hessenberg = new, hessenberg

    def combine(self, coefficients: Array) -> Array:
        """The vectors Σ_k coefficients[k, column] V_k, over the leading part of the basis."""
        total = coefficients.T @ self._basis[: len(coefficients)]
        return np.asarray(total.reshape(len(total), *self._shape[1:]))

    def minimise(self) -> tuple[Array, Array]:
        """GMRES for (1 - A) X = B: the coefficients of X and of its residual B - (1 - A) X."""
        system = np.eye(*self.hessenberg.shape) - self.hessenberg
        target = np.pad(self._start, ((0, system.shape[1]), (0, 0)))
        solution = np.linalg.lstsq(system, target, rcond=None)[0]
        return solution, target - system @ solution
