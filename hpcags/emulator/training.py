"""Training an emulator on many ranks: a scattering run whose blocks are projected, not solved.

The schedule, the claims, the checkpoint and the stop on a signal are those of `workflow`. The
nuclei come last, each part on all ranks, and are saved in the same checkpoint.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcags.atomic import publish
from hpcags.emulator.block_training import TrainedBlock, TrainingProblem
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.energy_model import EnergyModel
from hpcags.emulator.file import (
    Arrays,
    below,
    emulator_attribute,
    inside,
    nucleus_arrays,
    nucleus_model,
    write_emulator,
)
from hpcags.emulator.nucleus_model import NucleusModel
from hpcags.emulator.nucleus_training import train_binding, train_lengths
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import ReducedBlock
from hpcags.input.settings import Settings
from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, saving_to
from hpcags.restart.work_folder import WorkFolder
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody import cost
from hpcags.threebody.scattering import energy_meshes
from hpcags.threebody.solution import Block, SolutionRows
from hpcags.version import __version__
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.hamiltonians import build_hamiltonians
from hpcags.workflow.partial_waves import truncation_error
from hpcags.workflow.resources import Resources
from hpcags.workflow.scattering import ScatteringRun
from hpcags.workflow.schedule import EnergyWork
from hpcags.workflow.stores import DiskStore, MemoryStore, Store

_PROJECTILES = {"triton": NEUTRON, "helion": PROTON}
_NUCLEUS_TOLERANCE = 1e-3  # at most; a keV asks for more than a cross section does


@dataclass(frozen=True)
class TrainingPlan:
    """What is to be emulated, beside the input's energies."""

    ranges: Ranges
    tolerance: float
    nuclei: Sequence[tuple[str, str]]  # "triton" or "helion", with "binding" or "lengths"


class _TrainingCalculation(Calculation):
    def __init__(self, world: World, settings: Settings, plan: TrainingPlan) -> None:
        super().__init__(world, settings, estimate_errors=False)
        self.plan, self.keeps_solution = plan, False

    def problem(self, mesh_index: int, energy_index: int, team: Team) -> TrainingProblem:
        """See `Calculation`."""
        plan, e_lab = self.plan, self.energies[energy_index]
        return TrainingProblem(self.hamiltonians[0], e_lab, team, plan.ranges, plan.tolerance)

    def identity(self) -> dict[str, Any]:
        """See `Calculation`."""
        plan = self.plan
        own = {"vary": list(plan.ranges.as_dict().items()), "tolerance": plan.tolerance}
        return super().identity() | {"emulator": own | {"nuclei": plan.nuclei}}


class _TrainingResources(Resources):
    """A low J takes about three solutions for each constant, and keeps them with their images."""

    _calculation: _TrainingCalculation

    def _work(self, mesh_index: int, energy_index: int, done: Collection[BlockKey]) -> EnergyWork:
        work = super()._work(mesh_index, energy_index, done)
        count = len(self._calculation.plan.ranges.names)
        factors = {key: 1 + 7 * count / (1 + (key.two_j / 12) ** 4) for key in work.costs}
        costs = {key: factors[key] * seconds for key, seconds in work.costs.items()}
        return replace(work, costs=costs, setup=work.setup * (1 + count))

    def memory(self, team_size: int) -> int:
        """See `Resources`."""
        calculation = self._calculation
        if not calculation.energies:
            return 0
        count = len(calculation.plan.ranges.names)
        unknowns = cost.unknowns(calculation.hamiltonians[0], max(calculation.energies), 5, 1)
        vectors = 9 * count * (2 * count + 3)
        return super().memory(team_size) + 32 * unknowns * vectors // team_size


class _TrainingStore(DiskStore):
    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """See `Store`."""
        assert isinstance(block, TrainedBlock)
        if team.rank == 0:
            arrays = inside("reduced", block.reduced.as_arrays()) if block.reduced else {}
            self.checkpoint.write_block(key, block, arrays)
            self._new.append(key)

    def block(self, key: BlockKey, amplitudes: bool = True) -> TrainedBlock:
        """See `Store`."""
        with self.checkpoint.record(key) as record:
            arrays = below("reduced", {name: record.read(name) for name in record.arrays})
        reduced = ReducedBlock.from_arrays(arrays) if arrays else None
        return TrainedBlock(**vars(super().block(key, amplitudes)), reduced=reduced)


class TrainingRun(ScatteringRun):
    """One attempt at a training. All ranks call `train_in_memory` or `solve_to_file` together."""

    def __init__(
        self,
        world: World,
        settings: Settings,
        plan: TrainingPlan,
        groups: int | None = None,
        wall_time: float | None = None,
    ) -> None:
        super().__init__(world, settings, False, groups, wall_time)
        self._plan = plan

    def _prepare(self, holds_result: bool) -> tuple[Calculation, Resources]:
        with self._progress.stage("forces"):
            calculation = _TrainingCalculation(self._world, self._settings, self._plan)
        for warning in calculation.warnings:
            self._progress.warn(warning)
        resources = _TrainingResources(self._world, calculation, self._groups, False)
        resources.check_memory()
        return calculation, resources

    def _new_store(self, folder: Path, calculation: Calculation) -> DiskStore:
        return _TrainingStore(folder, keeps_solution=False)

    def train_in_memory(self) -> Emulator:
        """Train without any file. Every rank gets the emulator."""
        return self._train(*self._prepare(holds_result=False), MemoryStore())

    def _complete(
        self, folders: list[WorkFolder], output: Path, all_energies: Sequence[float], load: bool
    ) -> None:
        world = self._world
        if world.on_root(lambda: self._is_published(folders[0])):
            self._progress.say(f"the interrupted run had already written {output}")
            return
        calculation, resources = self._prepare(holds_result=False)
        store = self._open_checkpoint(folders, calculation)
        emulator, folder = self._train(calculation, resources, store), store.checkpoint.folder
        with world.together(), saving_to(output):
            if world.rank == 0:
                write_emulator(emulator, folder / "result.h5", folder.name)
                publish(folder / "result.h5", output, folders[0].overwrite)

    def _is_published(self, folder: WorkFolder) -> bool:
        """Whether a run was killed between renaming its file and removing its checkpoint."""
        name = emulator_attribute(folder.output, "run_name")
        return bool(name) and not folder.overwrite and (folder.path / name).is_dir()

    def _train(self, calculation: Calculation, resources: Resources, store: Store) -> Emulator:
        coordinator = Coordinator(
            self._world, calculation, resources, store, self._deadline, self._progress
        )
        coordinator.solve_all()
        nuclei: dict[str, Arrays] = {}
        for name, arrays in self._nucleus_parts(calculation, store, coordinator):
            nuclei.setdefault(name, {}).update(arrays)
        models = {name: nucleus_model(arrays) for name, arrays in nuclei.items()}
        for name, model in models.items():
            if model.binding and model.binding.has_deeper_state:
                calculation.warnings.append(
                    f"at a corner of the ranges a second state lies below the {name}, which the "
                    "emulator's binding energy ignores; narrow the ranges"
                )
                self._progress.warn(calculation.warnings[-1])
        indices = range(len(calculation.energies))
        return Emulator(
            input=self._settings.as_dict(),
            varied=self._plan.ranges,
            tolerance=self._plan.tolerance,
            models=[_energy_model(calculation, store, index) for index in indices],
            nuclei=models,
            program_version=__version__,
            warnings=calculation.warnings,
        )

    def _nucleus_parts(
        self, calculation: Calculation, store: Store, coordinator: Coordinator
    ) -> Iterator[tuple[str, Arrays]]:
        """Each is saved as a block of a further "mesh". A run always gets one thing done."""
        world, deadline = self._world, self._deadline
        has_worked, longest = any(world.gather(coordinator.blocks_solved)), 0.0
        for number, (name, part) in enumerate(self._plan.nuclei, start=1):
            key = BlockKey(number, 0, 1, 1)
            if key in store.done and isinstance(store, DiskStore):
                with store.checkpoint.record(key) as record:
                    arrays = {path: record.read(path) for path in record.arrays}
                yield name, arrays
                continue
            if any(
                world.gather(deadline.signal() or (has_worked and not deadline.allows(longest)))
            ):
                coordinator.stop(f"the {name} still to do")
            start = self._progress.elapsed()
            arrays = nucleus_arrays(self._train_nucleus(calculation, name, part))
            if isinstance(store, DiskStore):
                world.on_root(partial(store.checkpoint.write_arrays, key, {}, arrays))
                store.done.add(key)
            has_worked, longest = True, max(longest, self._progress.elapsed() - start)
            yield name, arrays

    def _train_nucleus(self, calculation: Calculation, name: str, part: str) -> NucleusModel:
        world, plan, projectile = self._world, self._plan, _PROJECTILES[name]
        what = f"the {name}" if part == "binding" else f"{projectile.name}d scattering at rest"
        self._progress.say(f"emulating {what}")
        hamiltonian = calculation.hamiltonians[0]
        if projectile.is_charged or hamiltonian.projectile.is_charged:
            settings = self._settings.replace("scattering.projectile", projectile.name)
            settings = settings.replace("scattering.energies", ())
            hamiltonian = build_hamiltonians(world, settings, False, part == "binding")[0][0]
        arguments = (hamiltonian, world, plan.ranges, min(plan.tolerance, _NUCLEUS_TOLERANCE))
        if part == "binding":
            return NucleusModel(train_binding(*arguments), [])
        return NucleusModel(None, train_lengths(*arguments))


def _energy_model(calculation: Calculation, store: Store, index: int) -> EnergyModel:
    blocks = [store.block(key) for key in calculation.keys(0, index)]
    reduced = {
        place: block.reduced
        for place, block in enumerate(blocks)
        if isinstance(block, TrainedBlock) and block.reduced
    }
    kinematics = calculation.kinematics(0, index)
    # At other constants, `solve` may end its sum over J at another place.
    is_automatic = calculation.settings["basis.j_max"] == "auto"
    truncation = truncation_error(blocks, kinematics) if is_automatic else 0.0
    meshes = energy_meshes(calculation.hamiltonians[0], kinematics.e_lab)
    return EnergyModel(kinematics, blocks, reduced, meshes, truncation)
