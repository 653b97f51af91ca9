"""A whole run, from the settings to a result in memory or in a file. All is collective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hpcags.atomic import publish
from hpcags.errors import InputError
from hpcags.input.settings import Settings
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import saving_to
from hpcags.restart.work_folder import WorkFolder
from hpcags.results.result import Result
from hpcags.version import __version__
from hpcags.workflow.job import Job
from hpcags.workflow.output import write_result
from hpcags.workflow.plan import Plan, check_disk
from hpcags.workflow.progress import Progress, plural
from hpcags.workflow.solve import Solver
from hpcags.workflow.stores import DiskStore, MemoryStore
from hpcags.workflow.sweep import Pace

_WRITING_RATE = 2e8  # bytes a second, assumed for the result when the wall time is near
_QUICKLY_REPEATED = 120  # seconds


@dataclass(frozen=True)
class Run:
    """What was asked for, and by whom."""

    world: World
    settings: Settings
    progress: Progress
    estimate_errors: bool = False
    groups: int | None = None
    deadline: Deadline = Deadline()
    all_energies: Sequence[float] = ()  # of the input, if the settings hold only one of them

    def prepare(self) -> Plan:
        """Build the forces and list the blocks."""
        with self.progress.stage("forces"):
            job = Job(self.world, self.settings, self.estimate_errors)
        for warning in job.warnings:
            self.progress.warn(warning)
        with self.progress.stage("plan"):
            return Plan(self.world, job, self.groups)

    def in_memory(self) -> Result:
        """Solve without any file."""
        plan = self.prepare()
        with self.world.together():
            plan.check_memory()
        solver = Solver(plan, MemoryStore(), Pace(self.deadline), self.progress)
        solver.solve(plan.loads(0))
        energies = [solver.energy_result(energy) for energy in range(len(plan.two_j))]
        tables = self.settings.as_dict()
        return Result(tables, energies, __version__, plan.job.warnings, solver.record())

    @contextmanager
    def into_file(self, output: Path, overwrite: bool) -> Iterator[None]:
        """Solve or resume. The block runs when the result is in place and the run not forgotten."""
        folders: list[WorkFolder] = []  # on rank 0
        finished = False
        try:
            self.world.on_root(lambda: folders.append(WorkFolder(output, overwrite)))
            with self.world.together():  # no rank is still writing when the lock is released
                self._complete(folders, output)
                finished = True
                yield
        finally:
            for folder in folders:
                folder.close(finished)

    def _complete(self, folders: list[WorkFolder], output: Path) -> None:
        world, plan = self.world, self.prepare()
        job, tables = plan.job, self.settings.as_dict()
        if world.on_root(lambda: folders[0].is_published(tables, job.fingerprint)):
            self.progress.say(f"the interrupted run had already written {output}")
            return
        with world.together():
            plan.check_memory()
        folder = world.on_root(lambda: folders[0].begin(job.identity(), job.fingerprint))
        with world.together():
            if not folder.is_dir():
                raise InputError(f"not all nodes see {output.parent}; write to a shared folder")
        store = DiskStore(folder, self.settings["output.solution"])
        solver = Solver(plan, store, Pace(self.deadline), self.progress)
        size = self._solve_rest(solver, store)
        in_time = self.deadline.allows(size / _WRITING_RATE) or not solver.pace.blocks
        if not all(world.gather(in_time)):
            solver.stop("the result still to write")
        self.progress.say(f"writing {output}")
        temporary = write_result(solver, store, self.all_energies or self.settings.energies)
        # Waiting for the disk costs some per cent of the run, and guards against a node crashing
        # in the next seconds. That pays only if the blocks would be dear to solve again.
        sync = store.resumed or self.progress.elapsed() > _QUICKLY_REPEATED
        with world.together(), saving_to(output):
            if world.rank == 0:
                publish(temporary, output, folders[0].overwrite, sync)
        for part in store.parts:  # rank 0 would take longer alone
            with suppress(OSError):
                store.checkpoint.rows_path(part).unlink()

    def _solve_rest(self, solver: Solver, store: DiskStore) -> int:
        """Solve what the checkpoint lacks, and return the expected size of the result."""
        plan = solver.plan
        with self.progress.stage("checkpoint"):
            store.restore(self.world)
        if store.resumed:
            self.progress.say(f"resuming with {plural(len(store.done), 'block')} already solved")
        with self.progress.stage("plan"):
            loads = plan.loads(0, store.done)
            size, unsaved = plan.file_sizes(store.done)
        self.world.on_root(lambda: check_disk(store.checkpoint.folder.parent, size + unsaved))
        solver.solve(loads)
        return size
