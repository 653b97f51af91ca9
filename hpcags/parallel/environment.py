"""What the launcher, the scheduler and the node give this process. It starts no MPI."""

from __future__ import annotations

import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Set by Open MPI's mpiexec, by MPICH's and Intel's, and by srun. Not SLURM_NTASKS, which a
# batch script has too.
LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
LAUNCHER_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
# Set by a launcher that lets its tasks form one MPI job: Open MPI, MPICH, PMIx, Cray, MVAPICH.
MPI_RANKS = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "PMI_ID",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "MPIRUN_RANK",
)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
)
MEBIBYTE = 2**20


def limit_blas_threads() -> None:
    """One BLAS thread per rank unless the user says otherwise. Call it before numpy loads.

    OpenBLAS, MKL and BLIS read their own variable first and OMP_NUM_THREADS second, so giving
    the latter a default overrides nothing. Apple's Accelerate reads only its own.
    """
    for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        if not os.environ.get(name):
            os.environ[name] = "1"


def _count(name: str) -> int:
    """The whole number in an environment variable; 0 if it holds none."""
    value = os.environ.get(name, "").strip()
    return int(value) if value.isdecimal() else 0


def _in_interactive_step() -> bool:
    """Whether this process was typed into the shell of `srun --pty bash`, with no launcher.

    It inherits the variables of that step, whose other tasks will never join it.
    """
    namespace = os.environ.get("PMIX_NAMESPACE", "slurm")
    has_launcher = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    if "SLURM_PTY_PORT" not in os.environ or has_launcher or not namespace.startswith("slurm"):
        return False
    task = "".join(_lines(Path(f"/proc/{_count('SLURM_TASK_PID')}/cmdline"))) or "sh"
    program, *options = task.rstrip("\0").split("\0")
    return program.endswith("sh") and all(word.startswith("-") for word in options)


def _launcher_size() -> tuple[str, int]:
    """The variable that gives the number of tasks, and that number; ("", 0) if there is none.

    An mpiexec inside a step of Slurm inherits the step's variables, so the first one decides.
    """
    return next(((name, _count(name)) for name in LAUNCHER_SIZES if name in os.environ), ("", 0))


def launched_with_others() -> bool:
    """Whether a launcher may have started this process as one of several ranks."""
    name, tasks = _launcher_size()
    if _in_interactive_step() or (tasks == 1 and name != "SLURM_STEP_NUM_TASKS"):
        return False
    return tasks > 1 or any(name in os.environ for name in MPI_RANKS)


def launcher_rank() -> int:
    """The rank that MPI would give this process, without starting it; 0 in a task farm."""
    if _count("HPCAGS_TASK_FARM") or not launched_with_others():
        return 0
    return next((_count(name) for name in MPI_RANKS if name in os.environ), 0)


def launcher_problem(world_size: int) -> str | None:
    """Cause and cure if the launcher started several tasks that each believe they are alone."""
    name, tasks = _launcher_size()
    if world_size > 1 or tasks < 2 or _count("HPCAGS_TASK_FARM") or _in_interactive_step():
        return None
    return (
        f"the launcher started {tasks} copies of rank 0 ({name}={tasks}, but "
        "MPI_COMM_WORLD has one rank), so it does not belong to the MPI library that "
        "mpi4py loaded. Use that library's own mpiexec or, with srun, a plugin from "
        "`srun --mpi=list` (pmix for Open MPI, pmi2 for MPICH). If each task is meant to "
        "run its own input, set HPCAGS_TASK_FARM=1"
    )


def defer_to_first_copy(status: int) -> None:
    """End all but the first of several copies of rank 0 in silence, so that one explains why.

    They cannot talk to each other, and a launcher may kill all when one fails: hence the pause.
    """
    if any(_count(name) for name in LAUNCHER_RANKS):
        time.sleep(5)
        raise SystemExit(status)


def mpi_library() -> str:
    """The library that mpi4py loads, without starting it. ImportError or RuntimeError if none."""
    import mpi4py

    mpi4py.rc.initialize = False
    from mpi4py import MPI

    name = MPI.Get_library_version().strip("\0").splitlines()[0].partition(",")[0]
    return f"{' '.join(name.split())}, mpi4py {mpi4py.__version__}"


def requested_threads() -> tuple[int, str]:
    """The most BLAS threads that a variable asks for, and that variable."""
    return max((_count(name), name) for name in THREAD_VARIABLES)


def usable_cpus() -> set[int]:
    """The processors that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _node_memory(root: Path) -> int:
    for line in _lines(root / "proc/meminfo"):
        if line.startswith("MemAvailable:"):
            return int(line.split()[1]) * 1024
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control group and of those above it, version 1 or 2."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        path = Path(group.lstrip("/"))
        for folder in (path, *path.parents):
            yield from (int(text) for text in _lines(mount / folder / name) if text.isdecimal())


def available_memory(ranks_on_node: int | None = None, root: Path = Path("/")) -> int:
    """Bytes that all ranks on this node may use together.

    It is the least of the free memory, the control group's limit and Slurm's allocation (which
    not every site enforces by a control group). With `ranks_on_node`, `ulimit -v` counts too.
    """
    limits = [
        _node_memory(root),
        *_cgroup_limits(root),
        _count("SLURM_MEM_PER_NODE") * MEBIBYTE,
        _count("SLURM_MEM_PER_CPU") * _count("SLURM_CPUS_ON_NODE") * MEBIBYTE,
    ]
    per_process = resource.getrlimit(resource.RLIMIT_AS)[0]
    if ranks_on_node and per_process != resource.RLIM_INFINITY:
        limits.append(per_process * ranks_on_node)
    return min(limit for limit in limits if limit > 0)


def resident_memory() -> int:
    """The most bytes that this process has held so far."""
    with suppress(OSError, IndexError):  # unlike ru_maxrss, this does not begin at the parent's
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
