"""A scattering run from the settings to its result, in memory or in a file."""

from collections.abc import Sequence
from contextlib import suppress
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
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.dry_run import DryRun, estimate_run
from hpcags.workflow.output import write_result
from hpcags.workflow.progress import Progress, plural
from hpcags.workflow.resources import Resources, check_disk
from hpcags.workflow.stores import DiskStore, MemoryStore

_WRITING_RATE = 2e8  # bytes a second, assumed for the result when the wall time is near
_QUICKLY_REPEATED = 120  # seconds


class ScatteringRun:
    """One attempt at the calculation of an input. All ranks call one of its methods together.

    `groups` is the number of groups of ranks, or None to choose it by cost. `wall_time` is in
    seconds, from the start of the process for the command line and from now otherwise.
    """

    def __init__(
        self,
        world: World,
        settings: Settings,
        estimate_errors: bool = False,
        groups: int | None = None,
        wall_time: float | None = None,
    ) -> None:
        self._world, self._settings = world, settings
        self._estimate_errors, self._groups = estimate_errors, groups
        self._progress = Progress(world.rank, world.owns_process)
        self._deadline = Deadline(wall_time, world.owns_process)

    def _prepare(self) -> tuple[Calculation, Resources]:
        """Build the forces and list the blocks."""
        with self._progress.stage("forces"):
            calculation = Calculation(self._world, self._settings, self._estimate_errors)
        for warning in calculation.warnings:
            self._progress.warn(warning)
        with self._progress.stage("plan"):
            return calculation, Resources(self._world, calculation, self._groups)

    def estimate(self) -> DryRun:
        """What solving would take."""
        calculation, resources = self._prepare()
        return estimate_run(self._world, calculation, resources, self._progress.elapsed())

    def solve_in_memory(self) -> Result:
        """Solve without any file. Every rank gets the result."""
        calculation, resources = self._prepare()
        resources.check_memory()
        coordinator = Coordinator(
            self._world, calculation, resources, MemoryStore(), self._deadline, self._progress
        )
        coordinator.solve_all()
        energies = [coordinator.energy_result(k) for k in range(len(calculation.energies))]
        tables = self._settings.as_dict()
        return Result(tables, energies, __version__, calculation.warnings, coordinator.usage())

    def solve_to_file(
        self, output: Path, overwrite: bool, all_energies: Sequence[float] = ()
    ) -> None:
        """Solve, or resume from the checkpoint beside `output`, and write the result there.

        `all_energies` are those of the whole input, if the settings hold only one of them.
        """
        folders: list[WorkFolder] = []  # on rank 0
        finished = False
        try:
            self._world.on_root(lambda: folders.append(WorkFolder(output, overwrite)))
            with self._world.together():  # no rank is still writing when the lock is released
                self._complete(folders, output, all_energies or self._settings.energies)
            finished = True
        finally:
            for folder in folders:
                folder.close(finished)
        self._progress.say(f"done: {output}")

    def _complete(
        self, folders: list[WorkFolder], output: Path, all_energies: Sequence[float]
    ) -> None:
        world, progress = self._world, self._progress
        calculation, resources = self._prepare()
        tables, fingerprint = self._settings.as_dict(), calculation.fingerprint
        if world.on_root(lambda: folders[0].is_published(tables, fingerprint)):
            progress.say(f"the interrupted run had already written {output}")
            return
        resources.check_memory()
        folder = world.on_root(lambda: folders[0].begin(calculation.identity(), fingerprint))
        with world.together():
            if not folder.is_dir():
                raise InputError(f"not all nodes see {output.parent}; write to a shared folder")
        store = DiskStore(folder, calculation.keeps_solution)
        with progress.stage("checkpoint"):
            store.restore(world)
        if store.resumed:
            progress.say(f"resuming with {plural(len(store.done), 'block')} already solved")
        with progress.stage("plan"):
            size, unsaved = resources.file_sizes(store.done)
        world.on_root(lambda: check_disk(folder.parent, size + unsaved))
        coordinator = Coordinator(world, calculation, resources, store, self._deadline, progress)
        coordinator.solve_all()
        in_time = self._deadline.allows(size / _WRITING_RATE) or not coordinator.blocks_solved
        if not all(world.gather(in_time)):
            coordinator.stop("the result still to write")
        progress.say(f"writing {output}")
        temporary = write_result(world, calculation, coordinator, store, progress, all_energies)
        # Waiting for the disk costs some per cent of the run, and guards against a node crashing
        # in the next seconds. That pays only if the blocks would be dear to solve again.
        sync = store.resumed or progress.elapsed() > _QUICKLY_REPEATED
        with world.together(), saving_to(output):
            if world.rank == 0:
                publish(temporary, output, folders[0].overwrite, sync)
        for part in store.parts:  # rank 0 would take longer alone
            with suppress(OSError):
                store.checkpoint.rows_path(part).unlink()
