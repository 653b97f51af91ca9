"""Starting MPI, which takes time and is skipped in a process that is known to be alone."""

from __future__ import annotations

import os
import re
import shutil
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import (
    MPI_RANKS,
    defer_to_first_copy,
    launched_with_others,
    launcher_problem,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _parameter_files() -> str:
    """The text of the files in which a user or a site sets Open MPI's parameters."""
    prefixes = [
        os.environ.get("OPAL_PREFIX"),
        os.path.join(shutil.which("mpiexec") or "/", "../.."),
    ]
    folders = [
        "/etc/openmpi",
        *(os.path.normpath(f"{prefix}/etc") for prefix in prefixes if prefix),
    ]
    paths = [f"{folder}/openmpi-mca-params.conf" for folder in folders]
    paths += [os.path.expanduser("~/.openmpi/mca-params.conf")]
    paths += os.environ.get("OMPI_MCA_mca_base_param_files", "").split(",")  # noqa: SIM112
    text = ""
    for path in paths:
        with suppress(OSError), open(path, errors="replace") as file:
            text += f"\n{file.read()}"
    return text


def one_node_defaults(shared_memory_only: bool) -> dict[str, str]:
    """The variables that spare Open MPI its search for a network, if all ranks are on this node.

    That search takes longer than all the rest of starting MPI. Whatever the user or the site has
    chosen stays. A list of components to leave out (^a,b) in a file is a choice only if it names
    the one that we would ask for.
    """
    size = os.environ.get("OMPI_COMM_WORLD_SIZE")
    if size is None or size != os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"):
        return {}
    files = _parameter_files()

    def is_chosen(name: str, component: str) -> bool:
        line = rf"^[ \t]*{name}[ \t]*=[ \t]*([^^\s]|.*({component}))"
        return f"OMPI_MCA_{name}" in os.environ or bool(re.search(line, files, re.MULTILINE))

    defaults = {}
    if not is_chosen("pml", "ob1") and not is_chosen("mtl", "psm"):
        defaults["OMPI_MCA_pml"] = "ob1"
    if shared_memory_only and not is_chosen("btl", "vader|sm"):
        defaults["OMPI_MCA_btl"] = "self,vader"
    if shared_memory_only and "HWLOC_PLUGINS_PATH" not in os.environ:
        defaults["HWLOC_PLUGINS_PATH"] = os.devnull  # they probe graphics cards
    return defaults


def _needs_a_plugin() -> bool:
    """Whether Open MPI would abort under `srun --mpi=none`, with no word of the cure.

    Only one that was built with Slurm's own library, the component s1, can do without a plugin.
    """
    import subprocess  # rarely needed, and slow to load

    with suppress(OSError, subprocess.SubprocessError):
        components = subprocess.check_output(["ompi_info", "--parsable"], timeout=60)
        return not re.search(rb"mca:pmix:(s1|cray)", components)
    return False


def world_communicator(owns_process: bool = False) -> Intracomm | None:
    """MPI_COMM_WORLD if a launcher started several ranks or the caller uses MPI; else None.

    The command line `owns_process`. A caller's script may go on to spawn ranks on other nodes,
    so it keeps its network.
    """
    if "mpi4py.MPI" not in sys.modules and not launched_with_others():
        return None
    is_first = "mpi4py.MPI" not in sys.modules
    is_doubtful = is_first and not any(name in os.environ for name in MPI_RANKS)
    try:
        import mpi4py

        if is_first:
            mpi4py.rc.thread_level = "funneled"
            os.environ.update(one_node_defaults(shared_memory_only=owns_process))
        if is_doubtful:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI

        if is_doubtful and not ("Open MPI" in MPI.Get_library_version() and _needs_a_plugin()):
            MPI.Init_thread(MPI.THREAD_FUNNELED)
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise HpcagsError(f"MPI cannot start ({cause}); see `hpcags doctor`") from error
    return MPI.COMM_WORLD if MPI.Is_initialized() else None


def refuse_copies_of_rank_zero(world_size: int) -> None:
    """Refuse tasks that each believe they are alone: all would do the job and write its output."""
    if problem := launcher_problem(world_size):
        defer_to_first_copy(InputError.exit_status)
        raise InputError(problem)
