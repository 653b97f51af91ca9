"""A scattering run from the settings to its result, in memory or in a file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcags.atomic import publish
from hpcags.errors import InputError
from hpcags.input.settings import Settings
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import saving_to
from hpcags.restart.work_folder import WorkFolder
from hpcags.results.reader import read_result
from hpcags.results.result import Result
from hpcags.version import __version__
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.dry_run import DryRun, estimate_run
from hpcags.workflow.output import ResultWriter
from hpcags.workflow.progress import Progress, plural
from hpcags.workflow.resources import Resources, check_disk, check_file_limit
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

    def _prepare(self, holds_result: bool) -> tuple[Calculation, Resources]:
        """Build the forces and list the blocks."""
        with self._progress.stage("forces"):
            calculation = Calculation(self._world, self._settings, self._estimate_errors)
        for warning in calculation.warnings:
            self._progress.warn(warning)
        with self._progress.stage("plan"):
            return calculation, Resources(self._world, calculation, self._groups, holds_result)

    def estimate(self, holds_result: bool) -> DryRun:
        """What solving would take, if the ranks get the result in the end or if they do not."""
        calculation, resources = self._prepare(holds_result)
        return estimate_run(self._world, calculation, resources, self._progress.elapsed())

    def solve_in_memory(self) -> Result:
        """Solve without any file. Every rank gets the result."""
        calculation, resources = self._prepare(holds_result=True)
        resources.check_memory()
        coordinator = Coordinator(
            self._world, calculation, resources, MemoryStore(), self._deadline, self._progress
        )
        coordinator.solve_all()
        coordinator.warn_of_truncation()
        energies = [coordinator.energy_result(k) for k in range(len(calculation.energies))]
        tables = self._settings.as_dict()
        return Result(tables, energies, __version__, calculation.warnings, coordinator.usage())

    def solve_to_file(
        self, output: Path, overwrite: bool, all_energies: Sequence[float], load: bool
    ) -> Result | None:
        """Solve, or resume from the checkpoint beside `output`, and write the result there.

        `all_energies` are those of the whole input, of which the settings may hold only one.
        With `load`, every rank gets the result.
        """
        folders: list[WorkFolder] = []  # on rank 0
        finished = False
        try:
            self._world.on_root(lambda: folders.append(WorkFolder(output, overwrite)))
            with self._world.together():  # no rank is still writing when the lock is released
                self._complete(folders, output, all_energies, load)
            finished = True
        finally:
            for folder in folders:
                folder.close(finished)
        self._progress.say(f"done: {output}")
        return self._load(output) if load else None

    def _complete(
        self, folders: list[WorkFolder], output: Path, all_energies: Sequence[float], load: bool
    ) -> None:
        world, progress = self._world, self._progress
        calculation, resources = self._prepare(load)
        tables, fingerprint = self._settings.as_dict(), calculation.fingerprint
        if world.on_root(lambda: folders[0].is_published(tables, fingerprint)):
            progress.say(f"the interrupted run had already written {output}")
            return
        resources.check_memory()
        store = self._open_checkpoint(folders, calculation)
        with progress.stage("plan"):
            size = resources.file_size()
            unsaved = resources.file_size(without=store.done) if store.resumed else size
        with world.together():
            check_file_limit(size)
            if world.rank == 0:
                check_disk(store.checkpoint.folder.parent, size + unsaved)
        coordinator = Coordinator(world, calculation, resources, store, self._deadline, progress)
        coordinator.solve_all()
        in_time = self._deadline.allows(size / _WRITING_RATE) or not coordinator.blocks_solved
        if not all(world.gather(in_time)):
            coordinator.stop("the result still to write")
        coordinator.warn_of_truncation()
        progress.say(f"writing {output}")
        # Waiting for the disk costs some per cent of a short run. It guards against a node that
        # crashes in the next seconds, and makes a network file system report what it has lost.
        is_dear = store.resumed or progress.elapsed() > _QUICKLY_REPEATED
        sync = world.broadcast(is_dear) or len(set(world.nodes)) > 1
        writer = ResultWriter(world, calculation, coordinator, store.checkpoint, progress)
        writer.write(all_energies, sync)
        with world.together(), saving_to(output):
            if world.rank == 0:
                publish(writer.path, output, folders[0].overwrite, sync)
        store.remove_share(world)

    def _new_store(self, folder: Path, calculation: Calculation) -> DiskStore:
        return DiskStore(folder, calculation.keeps_solution)

    def _open_checkpoint(self, folders: list[WorkFolder], calculation: Calculation) -> DiskStore:
        """The blocks of earlier runs of this input, or an empty folder that all ranks can use."""
        world = self._world
        with self._progress.stage("checkpoint"):
            meshes = calculation.discretisation(world)
            folder = world.on_root(
                lambda: folders[0].begin(calculation.identity(), calculation.fingerprint, meshes)
            )
            with world.together():
                place, node = folder.parents[1].absolute(), os.uname().nodename
                if not folder.is_dir():
                    raise InputError(
                        f"not all nodes see {place}, {node} for one; write to a shared folder"
                    )
                if not os.access(folder, os.W_OK | os.X_OK):
                    raise InputError(f"{node} cannot write to {place}; name another output")
            store = self._new_store(folder, calculation)
            store.restore(world)
        if store.resumed:
            self._progress.say(f"resuming with {plural(len(store.done), 'block')} already solved")
        return store

    def _load(self, path: Path) -> Result:
        """Rank 0 reads the result and sends an energy at a time, since a message ends at 2 GiB."""
        world = self._world
        with world.together():
            results = [read_result(path, checked_whole=0)] if world.rank == 0 else []
        energies = [
            world.broadcast([result.energies[index] for result in results])[0]
            for index in range(len(self._settings.energies))
        ]
        rest = world.broadcast([replace(result, energies=[]) for result in results])[0]
        return replace(rest, energies=energies)
