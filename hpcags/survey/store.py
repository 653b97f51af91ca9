"""The folder in which surveys keep what they have solved.

    hpcags-survey/av18-pd-1/force.json            the format, the input and the force's fingerprint
                            0.35-56MeV-3fa2c1.h5  an ordinary result, of the energies that were new

Another input, a changed potential or another version of the program gets another subfolder.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcags.atomic import reason, write_atomically
from hpcags.errors import HpcagsError, InputError
from hpcags.input.settings import Settings
from hpcags.measurements.points import span
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.results.identity import first_other_mesh, same_force
from hpcags.results.reader import read_result
from hpcags.results.result import EnergyResult, Result
from hpcags.survey.grid import same_energy
from hpcags.version import __version__
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.jobs import Collision
from hpcags.workflow.progress import plural
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import solve_in_memory, solve_to_file
from hpcags.workflow.solver import ScatteringSolver

FOLDER = "hpcags-survey"
FORMAT = 1
_RECORD = "force.json"
_PROBE = 200.0  # MeV; the forces are compared as they are built for this energy


def _holds(folder: Path, record: dict[str, Any]) -> bool:
    """Whether a subfolder belongs to this force. One with an unreadable record belongs to none."""
    try:
        found = json.loads((folder / _RECORD).read_text())
        return (
            all(found[key] == record[key] for key in ("format", "version", "input"))
            and same_force(found["fingerprint"], record["fingerprint"])
            and first_other_mesh(found["meshes"], record["meshes"]) is None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _subfolder(root: Path, name: str, record: dict[str, Any]) -> Path:
    """The subfolder of a force, which is made if there is none."""
    for folder in sorted(root.glob(f"{name}-*")):
        if _holds(folder, record):
            return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            folder = root / f"{name}-{number}"
            try:
                folder.mkdir()
                break
            except FileExistsError:  # of another force, or of another run at this moment
                continue
    except OSError as error:
        problem = f"cannot keep the solved energies in {root}: {reason(error)}"
        raise InputError(f"{problem}; name another folder with --store") from None
    with write_atomically(folder / _RECORD, overwrite=True) as temporary:
        temporary.write_text(json.dumps(record, indent=1))
    return folder


def _read(path: Path) -> Result:
    try:
        return read_result(path)
    except HpcagsError as error:
        raise type(error)(f"{error}. Delete that file, and its energies are solved again") from None


class Place(NamedTuple):
    """Where and how a survey solves."""

    root: Path | None  # the folder of all surveys, or None to keep nothing
    groups: int | None  # of ranks, or None to choose them by cost
    deadline: Deadline  # when to stop, with the work saved


class Store:
    """The solved energies of one input and one projectile. All ranks build and call it together.

    With `breakup`, the results have their breakup amplitudes.
    """

    def __init__(
        self, world: World, settings: Settings, projectile: str, place: Place, breakup: bool = False
    ) -> None:
        own = {
            **{name: v for name, v in settings.values.items() if not name.endswith("energies")},
            "scattering.projectile": projectile,
            "output.solution": False,
        }
        self._settings = Settings(own)
        self._world, (self._root, self._groups, self._deadline) = world, place
        self._forces, self._solver = (
            Forces(world, self._settings),
            ScatteringSolver(breakup=breakup),
        )
        probe = [Collision(self._settings.projectile, _PROBE)]
        calculation = Calculation(world, self._forces, self._solver, probe, estimate_errors=False)
        threshold = calculation.kinematics(calculation.jobs[0][0]).threshold
        self.threshold: float = world.broadcast(threshold)  # MeV, of breakup
        self._record = {
            "format": FORMAT,
            "version": __version__,
            "input": json.loads(json.dumps(calculation.identity() | {"scattering": projectile})),
            "fingerprint": calculation.fingerprint,
            "meshes": calculation.discretisation(world),  # with the sums over the higher waves
        }
        name = f"{settings.model}-{projectile}d"
        self._name = re.sub(r"\W+", "-", f"{name}-breakup" if breakup else name)

    def _run(self, energies: Sequence[float]) -> Run:
        settings = self._settings.replace("scattering.energies", tuple(energies))
        run = Run(self._world, settings, self._solver, groups=self._groups, forces=self._forces)
        run.deadline = self._deadline
        count = plural(len(energies), f"{settings.projectile.name}d energy")
        run.progress.say(
            f"{settings.pair_force_name}: {count} to solve, {span(np.array(energies))} MeV"
        )
        return run

    def results(self, energies: Sequence[float]) -> tuple[list[EnergyResult], list[str]]:
        """These rising energies in MeV, solved if they are new, and their warnings; on rank 0."""
        world, root = self._world, self._root
        if root is None:
            result = solve_in_memory(self._run(energies))
            return result.energies, result.warnings
        folder = world.on_root(lambda: _subfolder(root, self._name, self._record))
        with world.together():
            kept = [_read(path) for path in sorted(folder.glob("[!.]*.h5")) if world.rank == 0]
        solved = [energy.e_lab for result in kept for energy in result.energies]
        if new := world.broadcast([one for one in energies if not same_energy(one, solved)]):
            mark = hashlib.sha256(repr(new).encode()).hexdigest()[:6]
            path = folder / f"{new[0]:.4g}-{new[-1]:.4g}MeV-{mark}.h5"
            solve_to_file(self._run(new), path, False, new)
            with world.together():
                kept += [_read(path)] if world.rank == 0 else []
        found, warnings = {}, []
        for result in kept:
            for energy in result.energies:
                if wanted := same_energy(energy.e_lab, energies):
                    found[wanted] = energy
                    warnings += result.warnings
        return list(found.values()), list(dict.fromkeys(warnings))
