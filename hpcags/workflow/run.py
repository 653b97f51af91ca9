"""One attempt at a calculation, from the settings to its solved blocks.

    run = Run(world, settings, solver)
    with run.working_on(output, overwrite):      # or on None, to keep the blocks in memory
        solved = run.solve()
        ...solved.blocks(index), solved.energy_result(index), run.step(name, task)...
        run.publish(write)

All ranks make each of these calls together. If the run is stopped, the same calls resume it.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from hpcags.atomic import publish
from hpcags.errors import InputError
from hpcags.input.settings import Settings
from hpcags.numerics.arrays import Array
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import Checkpoint, saving_to
from hpcags.restart.work_folder import WorkFolder
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.workflow.calculation import Calculation, identity
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.jobs import Collision
from hpcags.workflow.progress import Progress, plural
from hpcags.workflow.resources import Resources
from hpcags.workflow.solver import Solver
from hpcags.workflow.stores import DiskStore, MemoryStore


class Run:
    """The blocks of some `collisions`, by default those of the input, done by `solver`.

    groups        the number of groups of ranks, or None to choose it by cost
    wall_time     seconds, from the start of the process for the command line and else from now
    holds_result  whether every rank is to have room for all breakup amplitudes
    forces        those of an earlier run with the same pair force, which are then not built again
    """

    def __init__(
        self,
        world: World,
        settings: Settings,
        solver: Solver,
        collisions: Sequence[Collision] | None = None,
        *,
        estimate_errors: bool = False,
        groups: int | None = None,
        wall_time: float | None = None,
        holds_result: bool = False,
        forces: Forces | None = None,
    ) -> None:
        if collisions is None:
            collisions = [Collision(settings.projectile, e_lab) for e_lab in settings.energies]
        self.world, self._groups, self._holds_result = world, groups, holds_result
        self._settings, self._solver, self._collisions = settings, solver, collisions
        self._estimate_errors, self._forces = estimate_errors, forces
        self._is_as_released = False  # whether it resumes a checkpoint of an earlier release
        self.progress = Progress(world.rank, world.owns_process)
        self.deadline = Deadline(wall_time, world.owns_process)
        self.output: Path | None = None
        self._folders: list[WorkFolder] = []  # one on rank 0, while it works on an output
        self._has_written = False
        self._longest_step = 0.0  # seconds

    @cached_property
    def calculation(self) -> Calculation:
        """The jobs and their forces."""
        with self.progress.stage("forces"):
            if self._forces is None or self._is_as_released:
                boxes = BoxChoice(as_released=self._is_as_released)
                forces = Forces(self.world, self._settings, boxes=boxes)
            else:
                forces = self._forces.with_settings(self._settings)
            jobs = self._solver, self._collisions, self._estimate_errors
            calculation = Calculation(self.world, forces, *jobs)
        if self._is_as_released:
            calculation.warnings.append(
                "an earlier version of hpcags began this run; it goes on with that version's model "
                f"space (i_max = {self._settings['basis.i_max']}), meshes and boxes"
            )
        for warning in calculation.warnings:
            self.progress.warn(warning)
        return calculation

    @cached_property
    def resources(self) -> Resources:
        """What the jobs will take."""
        calculation = self.calculation
        with self.progress.stage("plan"):
            return Resources(self.world, calculation, self._groups, self._holds_result)

    @contextmanager
    def working_on(self, output: Path | None, overwrite: bool = False) -> Iterator[None]:
        """Lock `output` and save all work beside it, until the block has ended without an error."""
        self.output, finished = output, False
        try:
            if output is not None:
                self.world.on_root(lambda: self._folders.append(WorkFolder(output, overwrite)))
                self._adopt_released_run()
            with self.world.together():  # no rank is still writing when the lock is released
                yield
            finished = True
        finally:
            if isinstance(store := vars(self).get("store"), DiskStore):
                store.checkpoint.close()
            while self._folders:
                self._folders.pop().close(finished)
        if self._has_written:
            self.progress.say(f"done: {output}")

    def _adopt_released_run(self) -> None:
        """Take the defaults of formats 1 and 2, if those have left blocks of this input."""
        settings = self._settings
        if settings["basis.i_max"] == "auto":
            settings = settings.replace("basis.i_max", 4).replace("basis.higher_waves", False)
        own = identity(settings, self._solver, self._collisions)
        if self.world.on_root(lambda: self._folders[0].has_released_blocks(own)):
            self._settings, self._is_as_released = settings, True

    def is_published(self, is_ours: Callable[[WorkFolder], bool]) -> bool:
        """Whether an earlier attempt was killed just after `publish`. Rank 0 asks `is_ours`."""
        if self.output is None or not self.world.on_root(lambda: is_ours(self._folders[0])):
            return False
        self.progress.say(f"the interrupted run had already written {self.output}")
        self._has_written = True
        return True

    @cached_property
    def store(self) -> DiskStore | MemoryStore:
        """The blocks of earlier attempts, or an empty folder that all ranks can use, or memory."""
        world, calculation = self.world, self.calculation
        self.resources.check_memory()
        if self.output is None:
            return MemoryStore()
        with self.progress.stage("checkpoint"):
            manifest = calculation.identity(), calculation.fingerprint
            meshes = calculation.discretisation(world)
            folder = world.on_root(lambda: self._folders[0].begin(*manifest, meshes))
            is_first_on_node = world.nodes.index(node := world.nodes[world.rank]) == world.rank
            with world.together():
                place = folder.parents[1].absolute()
                if is_first_on_node and not folder.is_dir():
                    raise InputError(
                        f"not all nodes see {place}, {node} for one; write to a shared folder"
                    )
                if is_first_on_node and not os.access(folder, os.W_OK | os.X_OK):
                    raise InputError(f"{node} cannot write to {place}; name another output")
            store = DiskStore(folder, calculation.solver.keeps_solution)
            store.restore(world)
        if store.resumed:
            self.progress.say(f"resuming with {plural(len(store.done), 'block')} already solved")
        return store

    @property
    def checkpoint(self) -> Checkpoint | None:
        """Where the work is saved; None without an output."""
        return self.store.checkpoint if isinstance(self.store, DiskStore) else None

    @cached_property
    def coordinator(self) -> Coordinator:
        """It hands out the blocks, and gives them back when they are solved."""
        parts = self.calculation, self.resources, self.store, self.deadline, self.progress
        return Coordinator(self.world, *parts)

    def solve(self) -> Coordinator:
        """Solve every block that is not saved yet."""
        self.coordinator.solve_all()
        return self.coordinator

    def step(self, name: str, task: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """The arrays that all ranks compute in `task`, or that an earlier attempt has saved.

        The run stops instead if time is up. So that it always gets on, its first work is exempt.
        """
        world, checkpoint = self.world, self.checkpoint
        if checkpoint and world.on_root(lambda: checkpoint.is_intact(name)):
            with world.together(), checkpoint.record(name) as record:
                return {member: record.read(member) for member in record.arrays}
        has_worked = self._longest_step > 0 or self.coordinator.blocks_solved > 0
        is_late = has_worked and not self.deadline.allows(self._longest_step)
        if any(world.gather(bool(self.deadline.signal()) or is_late)):
            self.coordinator.stop(f"the {name} still to do")
        start, arrays = self.progress.elapsed(), task()
        if checkpoint:
            world.on_root(lambda: checkpoint.write_arrays(name, {}, arrays))
        self._longest_step = max(self._longest_step, self.progress.elapsed() - start)
        return arrays

    def publish(self, write: Callable[[Path], Path], sync: bool = True) -> None:
        """Rank 0 calls `write` with the checkpoint's folder, and renames the file that it returns.

        The file's name must contain "result", so that a later attempt removes a leftover.
        """
        assert self.output is not None and self.checkpoint is not None
        with self.world.together(), saving_to(self.output):
            if self.world.rank == 0:
                path = write(self.checkpoint.folder)
                publish(path, self.output, self._folders[0].overwrite, sync)
        self._has_written = True
