"""Block Arnoldi and block GMRES for vectors whose rows are distributed over a team."""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team


class BlockKrylov:
    """An orthonormal basis of span{B, A B, A² B, …}, with A V_n = V_(n+1) H.

    Vectors are arrays [column, …]. Each step takes three reductions, however long the basis is:
    two passes of classical Gram-Schmidt and one orthonormalisation of the new block.
    """

    def __init__(self, operator: Callable[[Array], Array], start: Array, team: Team) -> None:
        self._operator, self._team = operator, team
        self._shape = start.shape
        self._width = len(start)
        first, self._start = self._orthonormalise(self._flat(start))
        self._blocks = [first]
        self.hessenberg = np.zeros((self._width, 0), start.dtype)

    @property
    def steps(self) -> int:
        """How often the operator has been applied."""
        return len(self._blocks) - 1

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
        block = self._flat(self._operator(self._blocks[-1].reshape(self._shape)))
        column = 0 * self.hessenberg[:, :0].sum(axis=1, keepdims=True)
        for _ in range(2):
            conjugate = block.conj().T
            overlaps = self._team.sum(np.vstack([old @ conjugate for old in self._blocks])).conj()
            block = block - self._flat(self.combine(overlaps))
            column = column + overlaps
        new, factor = self._orthonormalise(block)
        self._blocks.append(new)
        padded = np.pad(self.hessenberg, ((0, self._width), (0, 0)))
        self.hessenberg = np.hstack([padded, np.vstack([column, factor])])

    def combine(self, coefficients: Array) -> Array:
        """The vectors Σ_k coefficients[k, column] V_k, over the leading blocks of the basis."""
        parts = coefficients.reshape(-1, self._width, coefficients.shape[1])
        total = parts[0].T @ self._blocks[0]
        for part, block in zip(parts[1:], self._blocks[1:], strict=False):
            total += part.T @ block
        return np.asarray(total.reshape(len(total), *self._shape[1:]))

    def minimise(self) -> tuple[Array, Array]:
        """GMRES for (1 - A) X = B: the coefficients of X and of its residual B - (1 - A) X."""
        system = np.eye(*self.hessenberg.shape) - self.hessenberg
        target = np.pad(self._start, ((0, system.shape[1]), (0, 0)))
        solution = np.linalg.lstsq(system, target, rcond=None)[0]
        return np.pad(solution, ((0, self._width), (0, 0))), target - system @ solution
