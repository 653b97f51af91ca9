"""Starting MPI, which takes time and is skipped in a process that is known to be alone."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import LAUNCHER_SIZES, defer_to_first_copy, launcher_problem

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Launchers that name the rank without giving the size in LAUNCHER_SIZES: PMIx, MPICH, Cray.
_LAUNCHER_RANKS = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE", "MPIRUN_RANK")


def _launched_with_others() -> bool:
    # A step's variables are inherited by an mpiexec inside it, so the first that is set decides.
    sizes = [os.environ[name].strip() for name in LAUNCHER_SIZES if name in os.environ]
    if sizes and (sizes[0] != "1" or LAUNCHER_SIZES[-1] not in os.environ):
        return sizes[0] != "1"
    return any(name in os.environ for name in _LAUNCHER_RANKS)


def world_communicator() -> Intracomm | None:
    """MPI_COMM_WORLD if a launcher started several ranks or the caller uses MPI; else None."""
    if "mpi4py.MPI" not in sys.modules and not _launched_with_others():
        return None
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise HpcagsError(f"MPI cannot start ({cause}); see `hpcags doctor`") from error
    return MPI.COMM_WORLD if MPI.Is_initialized() else None


def refuse_copies_of_rank_zero(world_size: int) -> None:
    """Refuse tasks that each believe they are alone: all would do the job and write its output."""
    if problem := launcher_problem(world_size):
        defer_to_first_copy(InputError.exit_status)
        raise InputError(problem)
