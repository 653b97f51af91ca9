"""Check MPI, the launcher, parallel HDF5, BLAS and the compiled loop, and name each cure."""

from __future__ import annotations

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel import environment
from hpcags.version import __version__

if TYPE_CHECKING:
    from hpcags.parallel.world import World

BUILD_H5PY = (
    "install parallel HDF5 (Debian: libhdf5-openmpi-dev) or load its module; then run/setup in a "
    "checkout, or elsewhere: CC=mpicc HDF5_MPI=ON HDF5_DIR=PREFIX pip install --no-cache-dir "
    "--force-reinstall --no-deps --no-binary=h5py h5py"
)


class Finding(NamedTuple):
    """With a warning, runs work but are not at their best; a problem must be cured."""

    grade: Literal["ok", "warning", "problem"]
    topic: str
    text: str
    cure: str = ""

    def __str__(self) -> str:
        lines = [f"{self.grade:8}{self.topic:10}{self.text}"]
        if self.cure:
            lines += textwrap.wrap(f"cure: {self.cure}", 80, break_on_hyphens=False)
        return f"\n{'':18}".join(lines)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none: start it with the launcher and the variables of the real job."""


def _foreign_mpiexec(library: str) -> str | None:
    """The mpiexec on PATH, if it is Open MPI's and the library is not, or the reverse."""
    if (path := shutil.which("mpiexec")) is None:
        return None
    try:
        text = subprocess.run([path, "--version"], capture_output=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    marks = (b"HYDRA", b"Intel(R) MPI") if "Open MPI" in library else (b"OpenRTE", b"Open MPI")
    return path if any(mark in text for mark in marks) else None


def _check_mpi(world: World) -> Iterator[Finding]:
    try:
        library = environment.mpi_library()
    except (ImportError, RuntimeError) as error:
        cure = (
            "install an MPI (Debian: openmpi-bin), load its module, or name its libmpi in "
            "MPI4PY_LIBMPI. On one machine, `pip install mpich` will do"
        )
        yield Finding("problem", "MPI", str(error).partition("\n")[0], cure)
        return
    yield Finding("ok", "MPI", library)
    if world.size == 1 and (path := _foreign_mpiexec(library)):
        text = f"{path} belongs to another MPI, and would start copies of rank 0"
        yield Finding("warning", "launcher", text, "put this library's mpiexec first on PATH")


def _check_ranks(world: World, ranks: int, cpus: int) -> Finding:
    """`ranks` and `cpus` are those of this node."""
    nodes = len(set(world.gather(os.uname().nodename)))
    text = f"{world.size} on {nodes} node{'s' * (nodes > 1)}"
    if problem := environment.launcher_problem(world.size):
        cause, _, cure = problem.partition(". ")
        return Finding("problem", "ranks", cause, cure)
    if ranks > cpus:
        text += f", but {ranks} ranks share {cpus} CPU{'s' * (cpus > 1)}"
        return Finding("warning", "ranks", text, "start one rank per core; more only slow it down")
    return Finding("ok", "ranks", text)


def _check_blas(ranks: int, cpus: int) -> Finding:
    import numpy
    from threadpoolctl import threadpool_info

    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    name = ", ".join(f"{pool['internal_api']} {pool['version']}" for pool in pools) or "unknown"
    threads = max((pool["num_threads"] for pool in pools), default=1)
    text = f"{name} (numpy {numpy.__version__}), {threads} thread{'s' * (threads > 1)} per rank"
    requested, variable = environment.requested_threads()
    room = max(1, min(cpus // ranks, len(environment.usable_cpus())))
    cure = f"unset {variable} or set it to {room}, or give each rank more cores"
    if threads > room:
        text += f": oversubscribed, with {ranks} ranks on {cpus} CPUs"
        return Finding("problem", "BLAS", text, cure)
    if requested > room:
        text += f", though {variable}={requested} would oversubscribe the cores"
        return Finding("warning", "BLAS", text, cure)
    return Finding("ok", "BLAS", text)


def _check_kernel() -> Finding:
    from hpcags.threebody.kernel import compiled

    try:
        loop = compiled.chosen_loop()
    except InputError as error:
        return Finding("problem", "kernel", str(error), "unset HPCAGS_KERNEL")
    if reason := compiled.why_missing():
        text = f"NumPy, not the compiled loop: {reason}"
        return Finding("warning", "kernel", text, compiled.CURE)
    text = "NumPy" if loop == compiled.NUMPY else f"compiled loop for {loop}"
    if loop != (best := compiled.available_loops()[0]):
        text += f", though the compiled loop for {best} is faster"
        return Finding("warning", "kernel", text, "unset HPCAGS_KERNEL")
    return Finding("ok", "kernel", text)


def _write_in_parallel(world: World) -> None:
    """Each rank writes its number into one file in this folder, as it would write its rows."""
    import h5py

    from hpcags.results.file import open_file

    path = Path(world.broadcast(f".hpcags-doctor-{os.urandom(6).hex()}.h5"))
    try:
        with world.together():  # no `with` for the file: its close would wait for a failed rank
            file = h5py.File(path, "w", driver="mpio", comm=world.comm)
            file.create_dataset("ranks", (world.size,), "i8")[world.rank] = world.rank + 1
            file.close()
        with world.together():
            if world.rank == 0:
                with open_file(path, "r") as file:
                    if list(file["ranks"]) != list(range(1, world.size + 1)):
                        raise OSError("what some ranks wrote is missing")
    finally:
        if world.rank == 0:
            with suppress(OSError):
                path.unlink()


def _check_hdf5(world: World) -> Finding:
    try:
        with world.together():
            import h5py
    except ImportError as error:
        return Finding("problem", "HDF5", f"h5py does not load: {error}", BUILD_H5PY)
    text = f"HDF5 {h5py.version.hdf5_version}, h5py {h5py.__version__}"
    if not all(world.gather(h5py.get_config().mpi)):
        text += ": serial h5py, so rank 0 writes the whole result alone"
        return Finding("warning", "HDF5", text, BUILD_H5PY)
    if world.size == 1:
        return Finding("ok", "HDF5", f"parallel {text}; run on 2 or more ranks to try a write")
    try:
        _write_in_parallel(world)
    except (OSError, ValueError) as error:
        cure = "work in a writable folder that all nodes share, on a file system fit for MPI-IO"
        return Finding("problem", "HDF5", f"{text}: no mpio write in this folder: {error}", cure)
    return Finding("ok", "HDF5", f"parallel {text}; {world.size} ranks wrote one file by mpio")


def _findings(world: World) -> Iterator[Finding]:
    node = os.uname().nodename
    places = world.gather((node, environment.usable_cpus()))
    masks = [mask for name, mask in places if name == node]
    ranks, cpus = len(masks), len(set.union(*masks))
    yield Finding("ok", "hpcags", f"{__version__}, Python {sys.version.split()[0]}")
    yield from _check_mpi(world)
    yield _check_ranks(world, ranks, cpus)
    yield _check_hdf5(world)
    yield _check_blas(ranks, cpus)
    yield _check_kernel()
    memory = min(world.gather(environment.available_memory(ranks) // ranks))
    yield Finding("ok", "memory", f"{memory / 1e9:.1f} GB per rank")
    if importlib.util.find_spec("matplotlib") is None:
        yield Finding("warning", "plots", "no matplotlib for figures", "pip install matplotlib")


def run(arguments: argparse.Namespace) -> None:
    """Every rank runs this; of each topic, rank 0 prints the worst finding."""
    world: World = arguments.world
    if environment.launcher_problem(world.size):
        environment.defer_to_first_copy(HpcagsError.exit_status)
    grades = ("ok", "warning", "problem")
    worst: dict[str, Finding] = {}
    for findings in world.gather(list(_findings(world))):
        for new in findings:
            old = worst.setdefault(new.topic, new)
            worst[new.topic] = max(old, new, key=lambda finding: grades.index(finding.grade))
    if world.rank == 0:
        print(*worst.values(), sep="\n", flush=True)
    if problems := [finding.topic for finding in worst.values() if finding.grade == "problem"]:
        raise HpcagsError(f"this installation has a problem with: {', '.join(problems)}")
