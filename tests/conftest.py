"""Fixtures that start the program on several ranks, and the guard against hanging ranks."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hpcags.parallel.environment import THREAD_VARIABLES

for variable in THREAD_VARIABLES:
    os.environ[variable] = "1"

ROOT = Path(__file__).resolve().parent.parent


def _world():
    """MPI_COMM_WORLD if this process is one of several ranks, without starting MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
        return mpi.COMM_WORLD
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """End the job when one rank fails: the others would wait for it in their next collective."""
    report = yield
    if report.failed and (world := _world()):
        item.config.pluginmanager.getplugin("capturemanager").suspend_global_capture()
        print(f"\nFAILED on rank {world.rank}: {item.nodeid}", file=sys.stderr)
        print(report.longreprtext, report.capstderr, file=sys.stderr, flush=True)
        world.Abort(1)
    return report


def _session_members(session):
    """The live processes of a session, and their descendants: MPICH starts new sessions."""
    members, parents = set(), {}
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            state, parent, _, own = (entry / "stat").read_text().rpartition(")")[2].split()[:4]
            if state != "Z":
                parents[int(entry.name)] = int(parent)
                members |= {int(entry.name)} if int(own) == session else set()
    while children := {pid for pid, parent in parents.items() if parent in members} - members:
        members |= children
    return sorted(members)


class Job(subprocess.Popen):
    """A command with its ranks, in a session of its own, so that none outlives the test."""

    def __init__(self, command, cwd, environment):
        super().__init__(
            [str(word) for word in command],
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
        )

    def members(self):
        return _session_members(self.pid)

    def kill(self):
        """SIGKILL for the launcher and every rank."""
        while members := self.members():
            for pid in members:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        super().kill()

    def finish(self, timeout=300):
        """Wait for the end and return a CompletedProcess; a hang fails the test."""
        try:
            output, errors = self.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            self.kill()
            output, errors = self.communicate()
            pytest.fail(f"no exit within {timeout} s: {self.args}\n{output}\n{errors}")
        return subprocess.CompletedProcess(self.args, self.returncode, output, errors)


class Programs:
    """Starts commands in one folder. `env` adds variables, or removes those given as None."""

    def __init__(self, folder):
        self.folder = folder
        self.jobs = []

    def environment(self, env=None):
        # os.environ lacks what MPI_Init put into this process's real environment, which would
        # make a new mpiexec take itself for a part of this job.
        variables = {**os.environ, "PYTHONPATH": ROOT, **(env or {})}
        return {name: str(value) for name, value in variables.items() if value is not None}

    def start(self, *command, ranks=None, cwd=None, env=None):
        """A running Job: under mpiexec on `ranks` ranks, or a plain process without them."""
        environment = self.environment(env)
        if ranks is not None:
            environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
            command = (ROOT / "run/mpiexec", ranks, *command)
        self.jobs.append(Job(command, cwd or self.folder, environment))
        return self.jobs[-1]

    def start_hpcags(self, *arguments, **options):
        return self.start(sys.executable, "-m", "hpcags", *arguments, **options)

    def run(self, *command, timeout=300, **options):
        return self.start(*command, **options).finish(timeout)

    def python(self, *arguments, **options):
        return self.run(sys.executable, *arguments, **options)

    def hpcags(self, *arguments, **options):
        return self.python("-m", "hpcags", *arguments, **options)


def _programs_in(folder):
    programs = Programs(folder)
    yield programs
    for job in programs.jobs:
        with job:
            job.kill()


@pytest.fixture
def programs(tmp_path):
    """Runs commands in the test's tmp_path."""
    yield from _programs_in(tmp_path)


@pytest.fixture(scope="module")
def module_programs(tmp_path_factory):
    """The same for a module's fixtures, in a folder of their own."""
    yield from _programs_in(tmp_path_factory.mktemp("module"))


@pytest.fixture(scope="session")
def repository():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of reference tables and measurements beside the checkout, if there is one."""
    folder = ROOT.parent / "shared"
    if not (folder / "potentials").is_dir():
        pytest.skip("no reference tables beside the checkout")
    return folder


@pytest.fixture(scope="session")
def computed_reference():
    """computed_reference(name): a file of tests/reference, all computed for this project.

    Those named all-waves and pd-breakup come from scripts on top of hpcags, and the others from a
    separate program of the same method.
    """
    return lambda name: json.loads((ROOT / f"tests/reference/{name}.json").read_text())


@pytest.fixture
def small_input(tmp_path):
    """Writes input.toml, a run of a second or less with four blocks at each of two energies."""
    path = tmp_path / "input.toml"
    path.write_text(
        '[interaction]\nmodel = "mt13"\n[basis]\ni_max = "S"\nj_max = 1.5\n'
        '[scattering]\nenergies = [2.45, 14.1]\n[mesh]\npreset = "coarse"\n'
    )
    return path
