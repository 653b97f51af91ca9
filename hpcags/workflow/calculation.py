"""The jobs of one input, with their forces and their J^π blocks."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcags.input.settings import Settings
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.results.channel_tables import channel_table
from hpcags.results.identity import summarise_meshes
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import energy_meshes
from hpcags.threebody.solution import Kinematics
from hpcags.workflow.collective import shared_hamiltonians
from hpcags.workflow.jobs import VARIANTS, Collision, Job
from hpcags.workflow.partial_waves import blocks_up_to, first_two_j
from hpcags.workflow.solver import Solver


class Calculation:
    """The same on every rank. All ranks build it together.

    collisions  projectiles with their energies; an `energy_index` is a place in this list
    jobs        [variant][energy_index]; without an error estimate there is one variant
    two_j_max   twice the highest J of each collision; with j_max = "auto" it may still grow
    """

    def __init__(
        self,
        world: World,
        settings: Settings,
        solver: Solver,
        collisions: Sequence[Collision],
        estimate_errors: bool,
    ) -> None:
        self.settings, self.solver, self.collisions = settings, solver, list(collisions)
        self._hamiltonians: dict[str, list[Hamiltonian]] = {}  # by projectile and variant
        warnings: list[str] = []
        for name in sorted({one.projectile.name for one in collisions} or settings.projectile.name):
            energies = tuple(one.e_lab for one in collisions if one.projectile.name == name)
            own = settings.replace("scattering.projectile", name)
            own = own.replace("scattering.energies", energies)
            self._hamiltonians[name], about = shared_hamiltonians(world, own, estimate_errors)
            warnings += about
        self.warnings = list(dict.fromkeys(warnings))
        fingerprints = [variants[0].fingerprint for variants in self._hamiltonians.values()]
        self.fingerprint: list[float] = world.broadcast(np.concatenate(fingerprints).tolist())
        self.jobs = [
            [Job(*one, settings.model_space(), variant) for one in collisions]
            for variant in range(len(VARIANTS) if estimate_errors else 1)
        ]
        j_max = settings["basis.j_max"]
        self.two_j_max: list[int] = world.broadcast(
            [
                first_two_j(self.kinematics(job)) if j_max == "auto" else round(2 * j_max)
                for job in self.jobs[0]
            ]
        )

    def job(self, key: BlockKey) -> Job:
        """The job to which a block belongs."""
        return self.jobs[key.variant][key.energy_index]

    def hamiltonian(self, job: Job) -> Hamiltonian:
        """The forces of a job."""
        return self._hamiltonians[job.projectile.name][job.variant]

    def kinematics(self, job: Job) -> Kinematics:
        """The on-shell momenta of a job."""
        return self.hamiltonian(job).kinematics(job.e_lab)

    def keys(self, variant: int, energy_index: int) -> list[BlockKey]:
        """The blocks of one job, by J and with positive parity first."""
        blocks = blocks_up_to(self.jobs[variant][energy_index].space, self.two_j_max[energy_index])
        return [BlockKey(variant, energy_index, two_j, parity) for two_j, parity in blocks]

    def identity(self) -> dict[str, Any]:
        """All that saved blocks depend on, but the values of the potential."""
        tables = self.settings.as_dict()
        tables["interaction"].pop("file", None)  # the folder may have moved
        tables["mesh"] = dataclasses.asdict(self.settings.mesh_sizes())
        del tables["mesh"]["max_steps"], tables["output"]  # the first may be raised after a failure
        tables["scattering"] = {"projectile": "".join(self._hamiltonians)}
        if self.collisions:
            tables["scattering"]["energies"] = [one.e_lab for one in self.collisions]
        if len(self._hamiltonians) > 1:
            tables["scattering"]["projectile"] = [one.projectile.name for one in self.collisions]
        return tables | self.solver.identity

    def discretisation(self, world: World) -> dict[str, list[float]]:
        """A summary of the meshes, the basis and the order of the channels; collective.

        With the identity, it decides whether blocks that another version has saved fit in.
        """
        meshes = {}
        for job in self.jobs[0][world.rank :: world.size]:
            hamiltonian, place = self.hamiltonian(job), f"at {job.e_lab:.10g} MeV"
            if len(self._hamiltonians) > 1:
                place += f" for {job.projectile.name}d"
            for name, array in energy_meshes(hamiltonian, job.e_lab).items():
                meshes[f"{name} {place}"] = array
            if boxes := hamiltonian.box_sizes(job.e_lab):
                sizes = [value for box in boxes for value in dataclasses.astuple(box)]
                meshes[f"the boxes {place}"] = np.hstack(sizes)
        if world.rank == 0:
            hamiltonian = next(iter(self._hamiltonians.values()))[0]
            meshes |= hamiltonian.meshes()
            table = channel_table(hamiltonian.channels(1, 1) + hamiltonian.channels(1, -1))
            meshes["channels"] = table.ravel() * np.arange(table.size)
        shares = world.gather(summarise_meshes(meshes))
        return {name: summary for share in shares for name, summary in share.items()}
