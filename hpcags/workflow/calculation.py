"""What is to be solved: the forces, the energies, and the J^π blocks of each."""

import dataclasses
from typing import Any

import numpy as np

from hpcags.input.settings import Settings
from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.results.channel_tables import channel_table
from hpcags.results.identity import summarise_meshes
from hpcags.threebody.scattering import ScatteringProblem, energy_meshes
from hpcags.threebody.solution import Kinematics
from hpcags.workflow.collective import shared_hamiltonians
from hpcags.workflow.partial_waves import blocks_up_to, first_two_j


class Calculation:
    """The scattering calculation of one input, the same on every rank. All ranks build it together.

    energies      the laboratory energies in MeV; an `energy_index` is a place in this list
    hamiltonians  the forces on the input's mesh and, for an error estimate, on a second one;
                  a `mesh_index` is a place in this list
    two_j_max     twice the highest J of each energy; with j_max = "auto" it may still grow
    """

    def __init__(self, world: World, settings: Settings, estimate_errors: bool) -> None:
        self.settings = settings
        self.energies = settings.energies
        self.hamiltonians, self.warnings = shared_hamiltonians(world, settings, estimate_errors)
        self.fingerprint: list[float] = world.broadcast(self.hamiltonians[0].fingerprint.tolist())
        self.keeps_solution: bool = settings["output.solution"]
        j_max = settings["basis.j_max"]
        self.two_j_max: list[int] = world.broadcast(
            [
                first_two_j(self.kinematics(0, index)) if j_max == "auto" else round(2 * j_max)
                for index in range(len(self.energies))
            ]
        )

    def kinematics(self, mesh_index: int, energy_index: int) -> Kinematics:
        """The on-shell momenta of one energy."""
        return self.hamiltonians[mesh_index].kinematics(self.energies[energy_index])

    def problem(self, mesh_index: int, energy_index: int, team: Team) -> ScatteringProblem:
        """The equations of one energy, set up for the ranks of `team`."""
        return ScatteringProblem(self.hamiltonians[mesh_index], self.energies[energy_index], team)

    def keys(self, mesh_index: int, energy_index: int) -> list[BlockKey]:
        """The blocks of one energy, by J and with positive parity first."""
        blocks = blocks_up_to(self.hamiltonians[mesh_index].space, self.two_j_max[energy_index])
        return [BlockKey(mesh_index, energy_index, two_j, parity) for two_j, parity in blocks]

    def identity(self) -> dict[str, Any]:
        """All that saved blocks depend on, but the values of the potential."""
        tables = self.settings.as_dict()
        tables["interaction"].pop("file", None)  # the folder may have moved
        tables["mesh"] = dataclasses.asdict(self.hamiltonians[0].sizes)
        del tables["mesh"]["max_steps"]  # so that it can be raised after a failure
        tables["scattering"].pop("deuteron_energies", None)  # another way to give the energies
        del tables["scattering"]["angles"], tables["output"]
        return tables

    def discretisation(self, world: World) -> dict[str, list[float]]:
        """A summary of the meshes, the basis and the order of the channels; collective.

        With the identity, it decides whether blocks that another version has saved fit in.
        """
        hamiltonian = self.hamiltonians[0]
        meshes = {
            f"{name} at {self.energies[index]:.10g} MeV": array
            for index in world.share(len(self.energies))
            for name, array in energy_meshes(hamiltonian, self.energies[index]).items()
        }
        for e_lab in self.energies[world.rank :: world.size]:
            if boxes := hamiltonian.box_sizes(e_lab):
                sizes = [value for box in boxes for value in dataclasses.astuple(box)]
                meshes[f"the boxes at {e_lab:.10g} MeV"] = np.hstack(sizes)
        if world.rank == 0:
            meshes |= hamiltonian.meshes()
            table = channel_table(hamiltonian.channels(1, 1) + hamiltonian.channels(1, -1))
            meshes["channels"] = table.ravel() * np.arange(table.size)
        shares = world.gather(summarise_meshes(meshes))
        return {name: summary for share in shares for name, summary in share.items()}
