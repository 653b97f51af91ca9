"""The blocks that a job asks for, what they will cost, and whether the machine can hold them."""

from __future__ import annotations

import shutil
from bisect import bisect_left
from collections.abc import Collection, Sequence
from pathlib import Path

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import available_memory, resident_memory
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.threebody import cost
from hpcags.workflow.job import Job
from hpcags.workflow.partial_waves import blocks_up_to, first_two_j
from hpcags.workflow.progress import plural
from hpcags.workflow.schedule import Load, choose_groups

_OWN_MEMORY = 300_000_000  # bytes; what a process holds beyond this belongs to a calling script


def size_text(size: float) -> str:
    """Bytes in MB or GB."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.{0 if size >= 1e7 else 1}f} MB"


class Plan:
    """`two_j[k]` is twice the highest J of the k-th energy; under "auto" it may grow."""

    def __init__(self, world: World, job: Job, groups: int | None) -> None:
        self.world, self.job = world, job
        self.forced_groups = groups and min(groups, world.size)
        j_max, count = job.settings["basis.j_max"], len(job.settings.energies)
        self.two_j: list[int] = world.broadcast(
            [
                first_two_j(job.kinematics(0, energy)) if j_max == "auto" else round(2 * j_max)
                for energy in range(count)
            ]
        )
        on_node = world.ranks_on_node()
        self.memory_allowed = min(world.gather(available_memory(on_node) // on_node))
        self._resident = max(world.gather(min(resident_memory(), _OWN_MEMORY)))

    def keys(self, mesh: int, energy: int) -> list[BlockKey]:
        """The blocks of one energy."""
        blocks = blocks_up_to(self.job.hamiltonians[mesh].space, self.two_j[energy])
        return [BlockKey(mesh, energy, two_j, parity) for two_j, parity in blocks]

    def _load(self, mesh: int, energy: int, done: Collection[BlockKey]) -> Load:
        hamiltonian, e_lab = self.job.hamiltonians[mesh], self.job.settings.energies[energy]
        keys = (key for key in self.keys(mesh, energy) if key not in done)
        costs = {key: cost.block_cost(hamiltonian, e_lab, key.two_j, key.parity) for key in keys}
        return Load(
            energy, cost.setup_cost(hamiltonian, e_lab), cost.row_count(hamiltonian, e_lab), costs
        )

    def loads(self, mesh: int, done: Collection[BlockKey] = ()) -> list[Load]:
        """The work that is left on a mesh, by energy; collective."""
        own = [self._load(mesh, energy, done) for energy in self.world.share(len(self.two_j))]
        loads = [load for share in self.world.gather(own) for load in share if load.costs]
        return sorted(loads, key=lambda load: load.energy)

    def memory(self, team_size: int) -> int:
        """The peak bytes of one rank. Meshes grow with the energy, but jump at the threshold."""
        energies = self.job.settings.energies
        return self._resident + max(
            int(cost.memory_per_rank(hamiltonian, e_lab, team_size))
            for hamiltonian in self.job.hamiltonians
            for e_lab in (min(energies), max(energies))
        )

    def _smallest_team(self) -> int:
        sizes = range(1, self.world.size + 1)
        return 1 + bisect_left(sizes, True, key=lambda n: self.memory(n) <= self.memory_allowed)

    def groups(self, loads: Sequence[Load]) -> int:
        """The number of groups for some work; collective."""
        smallest = min(self._smallest_team(), self.world.size)
        return self.world.broadcast(
            self.forced_groups or choose_groups(loads, self.world.size, smallest)
        )

    def check_memory(self) -> None:
        """Refuse a run that no allowed split can hold."""
        team_size = self.world.size // (self.forced_groups or 1)
        if (needed := self.memory(team_size)) > self.memory_allowed:
            cure = "fewer --groups, " if team_size < self.world.size else ""
            raise InputError(
                f"the run does not fit into memory: with {plural(team_size, 'rank')} in a group, "
                f"each needs about {size_text(needed)} and has {size_text(self.memory_allowed)}. "
                f"Use {cure}more nodes, a smaller basis.i_max or a coarser mesh"
            )

    def _block_size(self, key: BlockKey) -> int:
        hamiltonian, kinematics = (
            self.job.hamiltonians[key.mesh],
            self.job.kinematics(key.mesh, key.energy),
        )
        unknowns = cost.unknowns(hamiltonian, kinematics.e_lab, key.two_j, key.parity)
        kept = key.mesh == 0 and self.job.settings["output.solution"]
        per_unknown = 8 * kept + 0.8 * (kinematics.q_breakup > 0)  # solution, breakup amplitude
        width = len(hamiltonian.space.open_channels(key.two_j, key.parity))
        return round(width * unknowns * per_unknown) + 2000

    def file_sizes(self, done: Collection[BlockKey] = ()) -> tuple[int, int]:
        """Roughly the bytes of the result, and of its blocks not yet done; collective."""
        sizes = {
            key: self._block_size(key)
            for mesh in range(len(self.job.hamiltonians))
            for energy in self.world.share(len(self.two_j))
            for key in self.keys(mesh, energy)
        }
        own = sum(sizes.values()), sum(size for key, size in sizes.items() if key not in done)
        whole, unsaved = zip(*self.world.gather(own), strict=True)
        return sum(whole), sum(unsaved)


def check_disk(folder: Path, needed: int) -> None:
    """Refuse to begin what cannot be finished. A quota does not show here, only when it is met."""
    usage = shutil.disk_usage(folder)
    if usage.total and needed > usage.free:
        raise HpcagsError(
            f"no space left on the disk of {folder}: the run needs about {size_text(needed)} more, "
            f"and {size_text(usage.free)} is free. Free some, write elsewhere, or set "
            "output.solution = false"
        )
