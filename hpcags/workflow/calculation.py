"""The jobs of one input, with their forces and their J^π blocks."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcags.input.settings import Settings
from hpcags.kinematics import Kinematics
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.results.channel_tables import channel_table
from hpcags.results.identity import summarise_meshes
from hpcags.threebody.basis.model_spaces import larger_space
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import energy_meshes
from hpcags.workflow.hamiltonians import Forces, range_warnings, second_mesh
from hpcags.workflow.jobs import MAIN, MESH, PAIR_WAVES, TOTAL_J, VARIANTS, Collision, Job
from hpcags.workflow.partial_waves import blocks_up_to, first_two_j
from hpcags.workflow.solver import Solver

_MORE_TWO_J = 8  # for the error of the cut in J


def identity(settings: Settings, solver: Solver, collisions: Sequence[Collision]) -> dict[str, Any]:
    """All that saved blocks depend on, but the values of the potential."""
    tables, projectiles = settings.as_dict(), [one.projectile.name for one in collisions]
    tables["interaction"].pop("file", None)  # the folder may have moved
    tables["mesh"] = dataclasses.asdict(settings.mesh_sizes())
    del tables["mesh"]["max_steps"], tables["output"]  # the first may be raised after a failure
    tables["scattering"] = {"projectile": settings.projectile.name}
    if collisions:
        tables["scattering"] = {
            "projectile": projectiles if len(set(projectiles)) > 1 else projectiles[0],
            "energies": [one.e_lab for one in collisions],
        }
    return tables | solver.identity


class Calculation:
    """The same on every rank. All ranks build it together.

    collisions  projectiles with their energies; an `energy_index` is a place in this list
    jobs        [variant][energy_index]; without an error estimate there is one variant
    two_j_max   twice the highest J of each collision; with j_max = "auto" it may still grow
    """

    def __init__(
        self,
        world: World,
        forces: Forces,
        solver: Solver,
        collisions: Sequence[Collision],
        estimate_errors: bool,
    ) -> None:
        self.forces, self.solver, self.collisions = forces, solver, list(collisions)
        self.settings = settings = forces.settings
        variants = range(len(VARIANTS) if estimate_errors else 1)
        self.jobs = [[self._job(one, variant) for one in collisions] for variant in variants]
        self._hamiltonians: dict[Job, Hamiltonian] = {}
        with world.together():
            for job in (job for jobs in self.jobs for job in jobs):
                sizes = settings.mesh_sizes()
                sizes = second_mesh(sizes) if job.variant == MESH else sizes
                self._hamiltonians[job] = forces.hamiltonian(job.projectile, job.space, sizes)
        self._projectiles = sorted({one.projectile.name for one in collisions})
        self.fingerprint: list[float] = []
        warnings: list[str] = []
        for name in self._projectiles:
            jobs = [job for job in self.jobs[MAIN] if job.projectile.name == name]
            first = self.hamiltonian(jobs[0])
            self.fingerprint += forces.fingerprint(first)
            warnings += forces.warnings(first)
            warnings += range_warnings(first.sizes, first.projectile, [job.e_lab for job in jobs])
            warnings += first.box_warnings([job.e_lab for job in jobs])
        if not collisions:  # a run of steps alone
            first = forces.hamiltonian(
                settings.projectile, settings.space_at(None), settings.mesh_sizes()
            )
            self.fingerprint, warnings = forces.fingerprint(first), forces.warnings(first)
        self.warnings = list(dict.fromkeys(warnings))
        j_max = settings["basis.j_max"]
        self.two_j_max: list[int] = world.broadcast(
            [
                first_two_j(self.kinematics(job), job.space)
                if j_max == "auto"
                else round(2 * j_max)
                for job in self.jobs[0]
            ]
        )

    def _job(self, collision: Collision, variant: int) -> Job:
        space = self.settings.space_at(collision.e_lab)
        if variant == PAIR_WAVES:
            space = larger_space(space, collision.e_lab)
        elif variant == TOTAL_J:  # a cut in ℓ is one in J too
            space = dataclasses.replace(space, l_max=None)
        return Job(*collision, space, variant)

    def job(self, key: BlockKey) -> Job:
        """The job to which a block belongs."""
        return self.jobs[key.variant][key.energy_index]

    def hamiltonian(self, job: Job) -> Hamiltonian:
        """The forces of a job."""
        return self._hamiltonians[job]

    def kinematics(self, job: Job) -> Kinematics:
        """The on-shell momenta of a job."""
        return self.hamiltonian(job).kinematics(job.e_lab)

    def keys(self, variant: int, energy_index: int) -> list[BlockKey]:
        """The blocks of one job, by J and with positive parity first.

        A variant that only has more J leaves out those that it shares with the main job.
        """
        job, lowest, highest = self.jobs[variant][energy_index], 0, self.two_j_max[energy_index]
        if variant == TOTAL_J:
            lowest = highest if job.space == self.jobs[MAIN][energy_index].space else 0
            highest = max(highest, first_two_j(self.kinematics(job), job.space)) + _MORE_TWO_J
        blocks = (block for block in blocks_up_to(job.space, highest) if block[0] > lowest)
        return [BlockKey(variant, energy_index, *block) for block in blocks]

    def identity(self) -> dict[str, Any]:
        """All that saved blocks depend on, but the values of the potential."""
        return identity(self.settings, self.solver, self.collisions)

    def discretisation(self, world: World) -> dict[str, list[float]]:
        """A summary of the meshes, the basis and the order of the channels; collective.

        With the identity, it decides whether blocks that another version has saved fit in.
        """
        meshes = {}
        for job in self.jobs[0][world.rank :: world.size]:
            hamiltonian, place = self.hamiltonian(job), f"at {job.e_lab:.10g} MeV"
            if len(self._projectiles) > 1:
                place += f" for {job.projectile.name}d"
            for name, array in energy_meshes(hamiltonian, job.e_lab).items():
                meshes[f"{name} {place}"] = array
            if boxes := hamiltonian.box_sizes(job.e_lab):
                sizes = [value for box in boxes for value in dataclasses.astuple(box)]
                meshes[f"the boxes {place}"] = np.hstack(sizes)
            if bands := [band for band in (hamiltonian.first_order, hamiltonian.born) if band]:
                sums = [band.fingerprint(band.space)[2::2] for band in (hamiltonian.pair, *bands)]
                meshes[f"the pair waves {place}"] = np.concatenate(sums)
        if world.rank == 0 and self.collisions:
            hamiltonian = self.hamiltonian(self.jobs[MAIN][0])
            meshes |= hamiltonian.meshes()
            table = channel_table(hamiltonian.channels(1, 1) + hamiltonian.channels(1, -1))
            meshes["channels"] = table.ravel() * np.arange(table.size)
        shares = world.gather(summarise_meshes(meshes))
        return {name: summary for share in shares for name, summary in share.items()}
