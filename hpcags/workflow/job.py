"""From the user's input to the forces, the same on every rank."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from hpcags import __version__
from hpcags.errors import InputError
from hpcags.files.settings import Settings, Source, build_interaction, read_settings
from hpcags.files.work_folder import same_force
from hpcags.parallel.environment import defer_to_first_copy, launcher_problem
from hpcags.parallel.world import World
from hpcags.threebody.forces import PairForces
from hpcags.threebody.meshes import LIMITS, PRESETS, MeshSizes
from hpcags.threebody.solution import Kinematics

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


def second_mesh(sizes: MeshSizes) -> MeshSizes:
    """The mesh for the error estimate. Sizes that the user set change as the presets' do."""
    first = PRESETS[sizes.preset]
    second = PRESETS["fine" if sizes.preset in ("default", "paper") else "default"]
    changes: dict[str, Any] = {}
    for name, (low, high) in LIMITS.items():
        scaled = getattr(second, name) * getattr(sizes, name) / getattr(first, name)
        bounded = min(max(scaled, low), high)
        changes[name] = bounded if name == "tolerance" else round(bounded)
    return dataclasses.replace(second, **changes)


def _range_warnings(sizes: MeshSizes, energies: Sequence[float]) -> list[str]:
    """Energies for which a mesh was not made."""
    warnings = []
    if sizes.preset == "paper" and min(energies, default=1) < 1:
        warnings.append("the paper's mesh is too coarse below 1 MeV; compare with the default mesh")
    if sizes.preset == "default" and max(energies, default=0) > 200:
        warnings.append(
            "above 200 MeV the default mesh is no longer good to 0.1 %; "
            "--estimate-errors tells how good it is"
        )
    return warnings


class Job:
    """The settings, and the forces on their mesh and, for an error estimate, on a second."""

    def __init__(self, world: World, settings: Settings, estimate_errors: bool) -> None:
        self.settings = settings
        meshes = [settings.mesh_sizes()]
        meshes += [second_mesh(meshes[0])] if estimate_errors else []
        table = None
        if settings.model == "table":  # read once, not by every rank
            table = world.on_root(lambda: build_interaction(settings))
        with world.together():
            interaction = table or build_interaction(settings)
            self.forces = [PairForces(interaction, settings.model_space(), m) for m in meshes]
        own: list[float] = self.forces[0].fingerprint.tolist()
        self.fingerprint = world.broadcast(own)
        with world.together():
            if not same_force(self.fingerprint, own):
                raise InputError(_ONE_INPUT.format("potentials"))
        self.warnings = self.forces[0].warnings + _range_warnings(meshes[0], settings.energies)

    def kinematics(self, mesh: int, energy: int) -> Kinematics:
        """The on-shell momenta of an energy, by its place in the input."""
        forces = self.forces[mesh]
        e_lab = self.settings.energies[energy]
        return Kinematics(e_lab, forces.hbar2_over_m, forces.binding_energy)

    def identity(self) -> dict[str, Any]:
        """All that saved blocks depend on, but the values of the potential."""
        tables = self.settings.as_dict()
        tables["interaction"].pop("file", None)  # the folder may have moved
        tables["mesh"] = dataclasses.asdict(self.forces[0].sizes)
        del tables["mesh"]["max_steps"]  # so that it can be raised after a failure
        del tables["scattering"]["angles"], tables["output"]
        return {**tables, "the version of hpcags": __version__}
