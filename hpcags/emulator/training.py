"""Training an emulator on many ranks: a run whose solver projects the blocks.

The schedule, the checkpoint and the stop on a signal are those of `workflow`. The nuclei come
last. All ranks work on each of their parts, which is saved as a step of the run.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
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
    nucleus_arrays,
    nucleus_model,
    read_emulator,
    write_emulator,
)
from hpcags.emulator.nucleus_model import NucleusModel
from hpcags.emulator.nucleus_training import train_binding, train_lengths
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import ReducedBlock
from hpcags.input.settings import Settings
from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.restart.work_folder import WorkFolder
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody import cost
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import energy_meshes
from hpcags.version import __version__
from hpcags.workflow.hamiltonians import build_hamiltonians
from hpcags.workflow.partial_waves import truncation_error
from hpcags.workflow.run import Run

_PROJECTILES = {"triton": NEUTRON, "helion": PROTON}
_NUCLEUS_TOLERANCE = 1e-3  # at most; a keV asks for more than a cross section does


@dataclass(frozen=True)
class TrainingPlan:
    """What is to be emulated, beside the input's energies. It is the workflow's `Solver`.

    A low J takes about three solutions for each constant, and keeps them with their images.
    """

    ranges: Ranges
    tolerance: float
    nuclei: Sequence[tuple[str, str]]  # "triton" or "helion", with "binding" or "lengths"

    keeps_solution = False

    @property
    def identity(self) -> dict[str, Any]:
        """See `Solver`."""
        vary = list(self.ranges.as_dict().items())
        return {"emulator": {"vary": vary, "tolerance": self.tolerance, "nuclei": self.nuclei}}

    def problem(self, hamiltonian: Hamiltonian, e_lab: float, team: Team) -> TrainingProblem:
        """See `Solver`."""
        return TrainingProblem(hamiltonian, e_lab, team, self.ranges, self.tolerance)

    def setup_cost(self, hamiltonian: Hamiltonian, e_lab: float) -> float:
        """See `Solver`."""
        return cost.setup_cost(hamiltonian, e_lab) * (1 + len(self.ranges.names))

    def block_cost(self, hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
        """See `Solver`."""
        solutions = 1 + 7 * len(self.ranges.names) / (1 + (two_j / 12) ** 4)
        return solutions * cost.block_cost(hamiltonian, e_lab, two_j, parity)

    def memory(self, hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
        """See `Solver`."""
        count, unknowns = len(self.ranges.names), cost.unknowns(hamiltonian, e_lab, 5, 1)
        vectors = 32 * unknowns * 9 * count * (2 * count + 3)
        return cost.memory_per_rank(hamiltonian, e_lab, team_size) + vectors / team_size


def train(
    world: World,
    settings: Settings,
    plan: TrainingPlan,
    groups: int | None = None,
    wall_time: float | None = None,
    output: Path | None = None,
    overwrite: bool = False,
) -> Emulator:
    """The emulator, on every rank. With an `output`, it is also written there."""
    run = Run(world, settings, plan, groups=groups, wall_time=wall_time)
    with run.working_on(output, overwrite):
        if output is not None and run.is_published(_is_published):
            return world.on_root(partial(read_emulator, output))
        run.solve()
        nuclei = _nuclei(run, plan)
        emulator = Emulator(
            input=settings.as_dict(),
            varied=plan.ranges,
            tolerance=plan.tolerance,
            models=[_energy_model(run, index) for index in range(len(settings.energies))],
            nuclei=nuclei,
            program_version=__version__,
            warnings=run.calculation.warnings,
        )
        if output is not None:
            run.publish(partial(_write, emulator))
        return emulator


def _write(emulator: Emulator, folder: Path) -> Path:
    write_emulator(emulator, folder / "result.h5", folder.name)
    return folder / "result.h5"


def _is_published(folder: WorkFolder) -> bool:
    name = emulator_attribute(folder.output, "run_name")
    return bool(name) and not folder.overwrite and (folder.path / name).is_dir()


def _nuclei(run: Run, plan: TrainingPlan) -> dict[str, NucleusModel]:
    parts: dict[str, Arrays] = {}
    for number, (name, part) in enumerate(plan.nuclei, start=1):
        step = f"{name} {part}"
        if (saved := run.checkpoint) and run.world.rank == 0:
            with suppress(OSError):  # version 1.1 saved these steps under the keys of blocks
                saved.path(step).parent.mkdir(exist_ok=True)
                saved.path(BlockKey(number, 0, 1, 1)).rename(saved.path(step))
        arrays = run.step(step, partial(_train_nucleus, run, plan, name, part))
        parts.setdefault(name, {}).update(arrays)
    models = {name: nucleus_model(arrays) for name, arrays in parts.items()}
    for name, model in models.items():
        if model.binding and model.binding.has_deeper_state:
            run.coordinator.warn(
                f"at a corner of the ranges a second state lies below the {name}, which the "
                "emulator's binding energy ignores; narrow the ranges"
            )
    return models


def _train_nucleus(run: Run, plan: TrainingPlan, name: str, part: str) -> Arrays:
    projectile = _PROJECTILES[name]
    what = f"the {name}" if part == "binding" else f"{projectile.name}d scattering at rest"
    run.progress.say(f"emulating {what}")
    settings = run.calculation.settings.replace("scattering.projectile", projectile.name)
    settings = settings.replace("scattering.energies", ())
    hamiltonian = build_hamiltonians(run.world, settings, False, part == "binding")[0][0]
    arguments = (hamiltonian, run.world, plan.ranges, min(plan.tolerance, _NUCLEUS_TOLERANCE))
    if part == "binding":
        return nucleus_arrays(NucleusModel(train_binding(*arguments), []))
    return nucleus_arrays(NucleusModel(None, train_lengths(*arguments)))


def _energy_model(run: Run, index: int) -> EnergyModel:
    blocks, job = run.coordinator.blocks(index), run.calculation.jobs[0][index]
    reduced = {
        place: ReducedBlock.from_arrays(below("reduced", block.extras))
        for place, block in enumerate(blocks)
        if block.extras
    }
    hamiltonian, kinematics = run.calculation.hamiltonian(job), run.calculation.kinematics(job)
    # At other constants, `solve` may end its sum over J at another place.
    is_automatic = run.calculation.settings["basis.j_max"] == "auto"
    truncation = truncation_error(blocks, kinematics) if is_automatic else 0.0
    meshes = energy_meshes(hamiltonian, job.e_lab)
    return EnergyModel(kinematics, blocks, reduced, meshes, truncation)
