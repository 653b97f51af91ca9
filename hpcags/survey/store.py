"""The folder in which surveys keep what they have solved.

    hpcags-survey/av18-pd-1/force.json            the format, the input and the force's fingerprint
                            0.35-56MeV-3fa2c1.h5  an ordinary result, of the energies that were new

Another input, a changed potential or another version of the program gets another subfolder.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from hpcags.results.file import open_result
from hpcags.results.identity import first_other_mesh, same_force
from hpcags.results.result import EnergyResult
from hpcags.survey.grid import same_energy
from hpcags.version import __version__
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.jobs import Collision
from hpcags.workflow.progress import plural
from hpcags.workflow.resources import Resources
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import load_on_root, solve_in_memory, solve_to_file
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


@contextmanager
def _replaceable() -> Iterator[None]:
    try:
        yield
    except HpcagsError as error:
        raise type(error)(f"{error}. Delete that file, and its energies are solved again") from None


def _energies_in(path: Path) -> list[float]:
    with _replaceable(), open_result(path, checked_whole=0) as file:
        return list(json.loads(file.attrs["input"])["scattering"]["energies"])


class Description(NamedTuple):
    """What a store has learnt from building its forces."""

    threshold: float  # MeV, of breakup
    name: str  # with which its subfolder's begins
    record: dict[str, Any]  # the contents of force.json


class Place(NamedTuple):
    """Where and how a survey solves."""

    root: Path | None  # the folder of all surveys, or None to keep nothing
    groups: int | None  # of ranks, or None to choose them by cost
    deadline: Deadline  # when to stop, with the work saved


class Store:
    """The solved energies of one input and one projectile. All ranks build and call it together.

    With `breakup`, the results have their breakup amplitudes. Other ranks may have found its
    `description` already.
    """

    def __init__(
        self,
        world: World,
        settings: Settings,
        projectile: str,
        place: Place,
        breakup: bool = False,
        description: Description | None = None,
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
        self.description = description or self._describe(projectile)

    @property
    def threshold(self) -> float:
        """That of breakup, in MeV."""
        return self.description.threshold

    def _describe(self, projectile: str) -> Description:
        world, probe = self._world, [Collision(self._settings.projectile, _PROBE)]
        calculation = Calculation(world, self._forces, self._solver, probe, estimate_errors=False)
        threshold = world.broadcast(calculation.kinematics(calculation.jobs[0][0]).threshold)
        record = {
            "format": FORMAT,
            "version": __version__,
            "input": json.loads(json.dumps(calculation.identity() | {"scattering": projectile})),
            "fingerprint": calculation.fingerprint,
            "meshes": calculation.discretisation(world),  # with the sums over the higher waves
        }
        name = f"{self._settings.model}-{projectile}d"
        name = f"{name}-breakup" if self._solver.breakup else name
        return Description(threshold, re.sub(r"\W+", "-", name), record)

    def _look(self, root: Path, energies: Sequence[float]) -> tuple[Path, list[Path], list[float]]:
        """Its subfolder, the files with any of the energies, and the energies that none has."""
        folder = _subfolder(root, self.description.name, self.description.record)
        kept = {path: _energies_in(path) for path in sorted(folder.glob("[!.]*.h5"))}
        useful = [path for path in kept if any(same_energy(one, kept[path]) for one in energies)]
        solved = [e_lab for path in useful for e_lab in kept[path]]
        return folder, useful, [one for one in energies if not same_energy(one, solved)]

    def cost(self, energies: Sequence[float]) -> float:
        """Roughly the core seconds that `results` will take for these energies."""
        if (root := self._root) is not None:
            energies = self._world.on_root(lambda: self._look(root, energies)[2])
        if not energies:
            return 0
        collisions = [Collision(self._settings.projectile, e_lab) for e_lab in energies]
        calculation = Calculation(self._world, self._forces, self._solver, collisions, False)
        resources = Resources(self._world, calculation, self._groups, holds_result=False)
        return sum(work.total for work in resources.work_left(0))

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
        folder, paths, new = world.on_root(lambda: self._look(root, energies))
        if new:
            mark = hashlib.sha256(repr(new).encode()).hexdigest()[:6]
            path = folder / f"{new[0]:.4g}-{new[-1]:.4g}MeV-{mark}.h5"
            solve_to_file(self._run(new), path, False, new)
            paths.append(path)
        with _replaceable():
            kept = [result for path in paths for result in load_on_root(world, path)]
        found, warnings = {}, []
        for result in kept:
            for energy in result.energies:
                if wanted := same_energy(energy.e_lab, energies):
                    found[wanted] = energy
                    warnings += result.warnings
        return list(found.values()), list(dict.fromkeys(warnings))
