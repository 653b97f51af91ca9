"""The ranks that share the rows of one kernel, and all that the solver asks of MPI."""

from __future__ import annotations

from collections.abc import Callable
from math import prod
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hpcags.numerics.arrays import Array

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")


class Team:
    """Collective operations on a communicator, counted. ``Team()`` is one process without MPI.

    `messages` counts collective calls and `bytes` the size of their results, whatever the
    number of ranks, so that a small run predicts the traffic of a large one. `seconds` is the time
    inside MPI, which includes waiting for the slowest rank.
    """

    def __init__(self, comm: Intracomm | None = None) -> None:
        self.comm = comm
        self.rank = 0 if comm is None else comm.Get_rank()
        self.size = 1 if comm is None else comm.Get_size()
        self.messages = 0
        self.bytes = 0
        self.seconds = 0.0

    def _count(self, size: int) -> None:
        self.messages += 1
        self.bytes += size

    def _timed(self, call: Callable[..., T], *arguments: Any) -> T:
        start = perf_counter()
        value = call(*arguments)
        self.seconds += perf_counter() - start
        return value

    def share(self, count: int, rank: int | None = None) -> range:
        """The indices below `count` that a rank owns, dealt out in turn; it may be empty."""
        return range(self.rank if rank is None else rank, count, self.size)

    def sum(self, part: Array) -> Array:
        """The sum of the ranks' arrays, on every rank."""
        self._count(part.nbytes)
        if self.comm is None or self.size == 1:
            return part
        total = np.empty(part.shape, part.dtype)
        self._timed(self.comm.Allreduce, np.ascontiguousarray(part), total)
        return total

    def gather_rows(self, rows: Array, count: int) -> Array:
        """All `count` rows in order, on every rank, from each rank's `share` of them."""
        width = prod(rows.shape[1:])
        self._count(count * width * rows.itemsize)
        if self.comm is None or self.size == 1:
            return rows
        shares = [self.share(count, rank) for rank in range(self.size)]
        received = np.empty((count, *rows.shape[1:]), rows.dtype)
        sizes = [len(share) * width for share in shares]
        self._timed(self.comm.Allgatherv, np.ascontiguousarray(rows), (received, sizes))
        return received[np.argsort([index for share in shares for index in share])]

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank. For decisions and other small objects."""
        self._count(getattr(value, "nbytes", 8))
        if self.comm is None or self.size == 1:
            return value
        decided: T = self._timed(self.comm.bcast, value)
        return decided

    def gather(self, value: T) -> list[T]:
        """Every rank's value in order of rank, on every rank."""
        self._count(getattr(value, "nbytes", 8) * self.size)
        if self.comm is None or self.size == 1:
            return [value]
        return self._timed(self.comm.allgather, value)

    def gather_on_root(self, value: T) -> list[T]:
        """Every rank's value in order of rank on rank 0, and an empty list on the others."""
        self._count(getattr(value, "nbytes", 8) * self.size)
        if self.comm is None or self.size == 1:
            return [value]
        return self._timed(self.comm.gather, value) or []
