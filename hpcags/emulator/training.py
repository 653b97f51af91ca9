"""Training an emulator on many ranks: a run whose solver projects the blocks.

The schedule, the checkpoint and the stop on a signal are those of `workflow`. The nuclei come
last. All ranks work on each of their parts, which is saved as a step of the run.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcags.emulator.block_training import TrainingProblem
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.energy_model import EnergyModel
from hpcags.emulator.file import (
    Arrays,
    below,
    emulator_attribute,
    inside,
    nucleus_arrays,
    nucleus_model,
    read_emulator,
    write_emulator,
)
from hpcags.emulator.nucleus_model import NucleusModel
from hpcags.emulator.nucleus_training import train_binding, train_lengths
from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.reduced_block import ReducedBlock
from hpcags.input.three_nucleon_force import constants_of
from hpcags.parallel.team import Team
from hpcags.restart.checkpoint import BlockKey
from hpcags.restart.work_folder import WorkFolder
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody import cost
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import energy_meshes
from hpcags.threebody.solution import Block
from hpcags.version import __version__
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.partial_waves import truncation_error
from hpcags.workflow.run import Run

_PROJECTILES = {"triton": NEUTRON, "helion": PROTON}
_NUCLEUS_TOLERANCE = 1e-3  # at most; a keV asks for more than a cross section does


@dataclass(frozen=True)
class TrainingSolver:
    """The workflow's `Solver` for a plan."""

    plan: TrainingPlan

    keeps_solution = False

    @property
    def identity(self) -> dict[str, Any]:
        """See `Solver`."""
        vary = list(self.plan.ranges.as_dict().items())
        own = {"vary": vary, "tolerance": self.plan.tolerance, "nuclei": self.plan.nuclei}
        return {"emulator": own}

    def problem(self, hamiltonian: Hamiltonian, e_lab: float, team: Team) -> TrainingProblem:
        """See `Solver`."""
        return TrainingProblem(hamiltonian, e_lab, team, self.plan)

    def setup_cost(self, hamiltonian: Hamiltonian, e_lab: float) -> float:
        """See `Solver`."""
        return cost.setup_cost(hamiltonian, e_lab) * (1 + len(self.plan.ranges.names) / 4)

    def block_cost(self, hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
        """See `Solver`. A low J takes about three solutions for each constant, but on a path."""
        for_each = 0.1 if self.plan.path else 5
        solutions = 1 + for_each * len(self.plan.ranges.names) / (1 + (two_j / 12) ** 4)
        return solutions * cost.block_cost(hamiltonian, e_lab, two_j, parity)

    def memory(self, hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
        """See `Solver`. A projection keeps its solutions with their images."""
        count, unknowns = len(self.plan.ranges.names), cost.unknowns(hamiltonian, e_lab, 5, 1)
        vectors = 9 * count * (2 * count + 3) / team_size if self.plan.projects else 3 * count
        return cost.memory_per_rank(hamiltonian, e_lab, team_size) + 32 * unknowns * vectors


def train(run: Run, plan: TrainingPlan) -> tuple[Emulator, Arrays]:
    """The emulator, and the new solutions of a path; every rank gets both.

    The run must have the plan's `TrainingSolver`, and be working on its output.
    """
    run.solve()
    models: list[EnergyModel] = []
    snapshots: Arrays = {}
    for index in range(len(run.calculation.collisions)):
        blocks = run.coordinator.blocks(index)
        models.append(_energy_model(run, index, blocks))
        for block in blocks:
            snapshots |= below("snapshots", block.extras)
    parts = _nuclei(run, plan)
    for arrays in parts.values():
        snapshots |= below("snapshots", arrays)
    nuclei = {name: nucleus_model(arrays) for name, arrays in parts.items()}
    for name, model in nuclei.items():
        if model.binding and model.binding.has_deeper_state:
            run.coordinator.warn(
                f"at a corner of the ranges a second state lies below the {name}, which the "
                "emulator's binding energy ignores; narrow the ranges"
            )
    settings = run.calculation.settings
    emulator = Emulator(
        input=settings.as_dict(),
        varied=plan.ranges,
        tolerance=plan.tolerance,
        models=models,
        nuclei=nuclei,
        program_version=__version__,
        warnings=list(run.calculation.warnings),
        natural_sizes={name: one.natural_size for name, one in constants_of(settings).items()},
    )
    return emulator, inside("snapshots", snapshots)


def train_to_file(run: Run, plan: TrainingPlan, output: Path | None, overwrite: bool) -> Emulator:
    """The emulator, on every rank. With an `output`, it is also written there."""
    with run.working_on(output, overwrite):
        if output is not None and run.is_published(_is_published):
            return run.world.on_root(partial(read_emulator, output))
        emulator = train(run, plan)[0]
        if output is not None:
            run.publish(partial(_write, emulator))
        return emulator


def _write(emulator: Emulator, folder: Path) -> Path:
    write_emulator(emulator, folder / "result.h5", folder.name)
    return folder / "result.h5"


def _is_published(folder: WorkFolder) -> bool:
    name = emulator_attribute(folder.output, "run_name")
    return bool(name) and not folder.overwrite and (folder.path / name).is_dir()


def _nuclei(run: Run, plan: TrainingPlan) -> dict[str, Arrays]:
    parts: dict[str, Arrays] = {}
    for number, (name, part) in enumerate(plan.nuclei, start=1):
        step = f"{name} {part}"
        if (saved := run.checkpoint) and run.world.rank == 0:
            with suppress(OSError):  # version 1.1 saved these steps under the keys of blocks
                saved.path(step).parent.mkdir(exist_ok=True)
                saved.path(BlockKey(number, 0, 1, 1)).rename(saved.path(step))
        arrays = run.step(step, partial(_train_nucleus, run, plan, name, part))
        parts.setdefault(name, {}).update(arrays)
    return parts


def _train_nucleus(run: Run, plan: TrainingPlan, name: str, part: str) -> Arrays:
    projectile = _PROJECTILES[name]
    what = f"the {name}" if part == "binding" else f"{projectile.name}d scattering at rest"
    run.progress.say(f"emulating {what}")
    forces = run.calculation.forces
    settings = forces.settings
    if part == "binding" and projectile.is_charged and settings["interaction.electromagnetic"]:
        forces = Forces(run.world, settings, bound_state=True)
    with run.world.together():
        hamiltonian = forces.hamiltonian(projectile, settings.space_at(None), settings.mesh_sizes())
    plan = replace(plan, tolerance=min(plan.tolerance, _NUCLEUS_TOLERANCE))
    if part == "binding":
        model = NucleusModel(train_binding(hamiltonian, run.world, plan), [])
    else:
        model = NucleusModel(None, train_lengths(hamiltonian, run.world, plan))
    return nucleus_arrays(model) | plan.new_snapshots()


def _energy_model(run: Run, index: int, blocks: Sequence[Block]) -> EnergyModel:
    job = run.calculation.jobs[0][index]
    reduced = {
        place: ReducedBlock.from_arrays(below("reduced", block.extras))
        for place, block in enumerate(blocks)
        if "reduced/form" in block.extras
    }
    hamiltonian, kinematics = run.calculation.hamiltonian(job), run.calculation.kinematics(job)
    # At other constants, `solve` may end its sum over J at another place.
    is_automatic = run.calculation.settings["basis.j_max"] == "auto"
    truncation = truncation_error(blocks, kinematics) if is_automatic else 0.0
    meshes = energy_meshes(hamiltonian, job.e_lab)
    return EnergyModel(kinematics, blocks, reduced, meshes, truncation, job.space.limits)
