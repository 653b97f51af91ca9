"""From the user's input to the forces, the same on every rank."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source, read_settings
from hpcags.parallel.environment import defer_to_first_copy, launcher_problem
from hpcags.parallel.world import World
from hpcags.restart.work_folder import same_force
from hpcags.threebody.solution import Kinematics
from hpcags.version import __version__
from hpcags.workflow.hamiltonians import build_hamiltonians

_ONE_INPUT = "the ranks were given different {}; to let each solve its own, pass comm=MPI.COMM_SELF"


def refuse_copies_of_rank_zero(world: World) -> None:
    """They would all do the whole job, and fight over its output."""
    if problem := launcher_problem(world.size):
        defer_to_first_copy(InputError.exit_status)
        raise InputError(problem)


def shared_settings(
    world: World, source: Source, overrides: Sequence[str] = (), need_energies: bool = True
) -> Settings:
    """Rank 0 reads a file. Each rank reads its own dict, whose potential may not be picklable."""
    mark = os.fspath(source) if isinstance(source, os.PathLike) else source
    with world.together():
        own = None
        if isinstance(source, Mapping):
            own = read_settings(source, overrides, need_energies)
            mark = own.as_dict()
    with world.together():
        if world.broadcast(mark) != mark:
            raise InputError(_ONE_INPUT.format("inputs"))
    return own or world.on_root(lambda: read_settings(source, overrides, need_energies))


class Job:
    """The settings, and the forces on their mesh and, for an error estimate, on a second."""

    def __init__(self, world: World, settings: Settings, estimate_errors: bool) -> None:
        self.settings = settings
        self.hamiltonians, self.warnings = build_hamiltonians(world, settings, estimate_errors)
        own: list[float] = self.hamiltonians[0].fingerprint.tolist()
        self.fingerprint = world.broadcast(own)
        with world.together():
            if not same_force(self.fingerprint, own):
                raise InputError(_ONE_INPUT.format("potentials"))

    def kinematics(self, mesh: int, energy: int) -> Kinematics:
        """The on-shell momenta of an energy, by its place in the input."""
        return self.hamiltonians[mesh].kinematics(self.settings.energies[energy])

    def identity(self) -> dict[str, Any]:
        """All that saved blocks depend on, but the values of the potential."""
        tables = self.settings.as_dict()
        tables["interaction"].pop("file", None)  # the folder may have moved
        tables["mesh"] = dataclasses.asdict(self.hamiltonians[0].sizes)
        del tables["mesh"]["max_steps"]  # so that it can be raised after a failure
        del tables["scattering"]["angles"], tables["output"]
        return {**tables, "the version of hpcags": __version__}
