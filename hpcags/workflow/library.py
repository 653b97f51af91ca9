"""`hpcags.solve`: a run inside the caller's own program."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from hpcags.errors import InputError
from hpcags.input.settings import Source
from hpcags.parallel.environment import THREAD_VARIABLES
from hpcags.parallel.launch import world_communicator
from hpcags.parallel.world import World
from hpcags.results.reader import read_result
from hpcags.results.result import Result
from hpcags.workflow.job import refuse_copies_of_rank_zero, shared_settings
from hpcags.workflow.progress import Progress
from hpcags.workflow.run import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def solve_for_caller(
    source: Source,
    comm: Intracomm | None,
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    estimate_errors: bool,
) -> Result:
    """See `hpcags.solve`. The caller's signal handlers and BLAS threads are left as they were."""
    if comm is not None and not hasattr(comm, "Get_size"):
        raise InputError(f"comm must be an MPI communicator, not {comm!r}; a file is output=...")
    world = World(world_communicator() if comm is None else comm)
    threads_chosen = any(os.environ.get(name) for name in THREAD_VARIABLES)
    try:
        with world.together(), threadpool_limits(None if threads_chosen else 1, "blas"):
            if comm is None:
                refuse_copies_of_rank_zero(world)
            settings = shared_settings(world, source)
            run = Run(world, settings, Progress(world.rank), estimate_errors)
            if output is None:
                return run.in_memory()
            path = world.broadcast(Path(output))
            with run.into_file(path, overwrite):
                return world.on_root(lambda: read_result(path))
    finally:
        world.close()
