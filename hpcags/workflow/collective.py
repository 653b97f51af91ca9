"""What every public function needs that all ranks call together.

with collective(comm) as world:
    settings = shared_settings(world, path_or_dict, overrides)
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source, read_settings
from hpcags.parallel.launch import refuse_copies_of_rank_zero, world_communicator
from hpcags.parallel.numerical_state import numerical_state
from hpcags.parallel.world import World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Ranks: TypeAlias = "Intracomm | World | None"  # the `comm` of a public function

ONE_INPUT = "the ranks were given different {}; to let each solve its own, pass comm=MPI.COMM_SELF"


def _keep_work_arrays() -> None:
    """Stop glibc from handing the kernel's work arrays back to the system at every step.

    When a large block is freed, glibc serves later blocks up to that size from its heap, and
    keeps twice as much free (mallopt(3), M_MMAP_THRESHOLD). Any large array has this effect, and
    a user's MALLOC_* variables overrule it. The block is never touched, so it takes no memory.
    """
    np.empty(30 * 2**20, np.uint8)


@contextmanager
def collective(comm: Ranks) -> Iterator[World]:
    """The ranks of `comm`, with one BLAS thread each, for a block that they leave together.

    None means all ranks that the launcher started, or this process alone. A World, as the command
    line or an outer call passes it, is used as it is. An exception on one rank is raised on all.
    The BLAS threads are left alone if a variable such as OMP_NUM_THREADS sets them.
    """
    with ExitStack() as stack:
        if isinstance(comm, World):
            world = comm
        elif comm is None or hasattr(comm, "Get_size"):
            world = World(world_communicator() if comm is None else comm)
            stack.callback(world.close)
        else:
            raise InputError(
                f"comm must be an MPI communicator, not {comm!r}; a file is output=..."
            )
        stack.enter_context(world.together())
        if comm is None:
            refuse_copies_of_rank_zero(world.size)
        stack.enter_context(numerical_state())
        _keep_work_arrays()
        yield world


def shared_settings(
    world: World,
    source: Source | Settings,
    overrides: Sequence[str] = (),
    need_energies: bool = True,
) -> Settings:
    """The same settings on every rank, from a file or a dict, after the changes "table.key=VALUE".

    Rank 0 reads a file. Each rank reads its own dict, whose forces may not be picklable.
    Settings that an outer call has read already are returned as they are.
    """
    if isinstance(source, Settings):
        return source
    if isinstance(overrides, str):
        overrides = [overrides]
    mark = os.fspath(source) if isinstance(source, os.PathLike) else source
    with world.together():
        own = None
        if isinstance(source, Mapping):
            own = read_settings(source, overrides, need_energies)
            mark = own.as_dict()
    with world.together():
        if world.broadcast(mark) != mark:
            raise InputError(ONE_INPUT.format("inputs"))
    return own or world.on_root(lambda: read_settings(source, overrides, need_energies))
