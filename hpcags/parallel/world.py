"""All the ranks of a run: how they split into groups, and how they fail together."""

from __future__ import annotations

import math
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, TypeVar

from hpcags.errors import HpcagsError
from hpcags.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

PATIENCE = 3.0  # seconds that a failed rank waits for the others before it aborts the job


def _portable(error: BaseException, rank: int) -> BaseException:
    """An error that other ranks can receive, with the text that its own traceback had."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.__dict__["report"] = error.__dict__["report"] = report(error, rank)
    return copy


def report(error: BaseException, rank: int | None = None) -> str:
    """What the user reads: the message alone, or the traceback of an error we did not foresee."""
    if isinstance(error, HpcagsError):
        return f"hpcags: {error}"
    if "report" in error.__dict__:
        return str(error.__dict__["report"])
    place = "" if rank is None else f" on rank {rank}"
    return f"hpcags: failed{place}:\n{''.join(traceback.format_exception(error)).rstrip()}"


class World(Team):
    """The ranks that call `solve`. ``World()`` is one process without MPI.

    It works on copies of the communicator, so that a caller's own messages are not disturbed.
    `owns_process` is set by the command line, whose times count from the start of the process.
    """

    def __init__(self, comm: Intracomm | None = None, owns_process: bool = False) -> None:
        self.owns_process = owns_process
        alone = comm is None or comm.Get_size() == 1
        super().__init__(None if comm is None or alone else comm.Dup())
        self._meeting = None if self.comm is None else self.comm.Dup()
        self._shared_failure: BaseException | None = None

    def close(self) -> None:
        """Return the communicators, of which MPI has a limited number."""
        for comm in (self.comm, self._meeting):
            if comm is not None:
                comm.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """A barrier at the end of a block, at which one rank's exception is raised on all.

        Ranks that wait for the failed one in some other collective call never arrive. Then it
        prints its error and aborts the job. Blocks may be nested.
        """
        try:
            yield
        except BaseException as error:
            if error is self._shared_failure:
                raise
            self._meet(error)
            raise
        self._meet(None)

    def _meet(self, error: BaseException | None) -> None:
        if self._meeting is None:
            return
        # Higher ranks wait longer, so that the lowest of several failed ones speaks alone.
        limit = time.monotonic() + PATIENCE + math.log2(1 + self.rank)
        arrival, pause = self._meeting.Ibarrier(), 1e-5
        while not arrival.Test():
            if error is not None and time.monotonic() > limit:
                self._abort(error)
            time.sleep(pause)
            pause = min(1.2 * pause, 1e-3)
        errors = self._meeting.allgather(None if error is None else _portable(error, self.rank))
        first = next((failure for failure in errors if failure is not None), None)
        if first is not None:
            self._shared_failure = error if first is errors[self.rank] else first
            assert self._shared_failure is not None
            raise self._shared_failure

    def _abort(self, error: BaseException) -> NoReturn:
        assert self._meeting is not None
        with suppress(OSError):
            print(report(error, self.rank), file=sys.stderr, flush=True)
        self._meeting.Abort(error.exit_status if isinstance(error, HpcagsError) else 1)
        os.kill(os.getpid(), signal.SIGKILL)  # the standard lets MPI_Abort return
        raise error

    def on_root(self, task: Callable[[], T]) -> T:
        """Run a task on rank 0 alone; every rank gets its result or its error."""
        with self.together():
            results = [task()] if self.rank == 0 else []
        return self.broadcast(results)[0]

    @cached_property
    def nodes(self) -> list[str]:
        """The name of each rank's node. The first use is collective."""
        return self.gather(os.uname().nodename)

    def group_of(self, groups: int) -> int:
        """This rank's group. Neighbours stay together, since they tend to share a node."""
        return self.rank * groups // self.size

    @contextmanager
    def split(self, groups: int) -> Iterator[Team]:
        """The team of this rank's group."""
        if self.comm is None or groups == self.size:
            yield Team()
            return
        comm = self.comm.Split(self.group_of(groups), self.rank)
        yield Team(comm)  # type: ignore[arg-type]
        comm.Free()  # not after an exception: the call is collective

    @contextmanager
    def subset(self, is_member: bool) -> Iterator[Intracomm | None]:
        """A communicator of the ranks that are members, and None on the others."""
        if self.comm is None or all(self.gather(is_member)):
            yield self.comm if is_member else None
            return
        comm = self.comm.Split(int(is_member), self.rank)
        yield comm if is_member else None  # type: ignore[misc]
        comm.Free()
