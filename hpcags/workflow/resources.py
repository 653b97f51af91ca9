"""The time, memory and disk that a calculation will take, and whether the machine has them."""

import resource
import shutil
from bisect import bisect_left
from collections.abc import Collection, Sequence
from pathlib import Path

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import available_memory, resident_memory
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.threebody import cost
from hpcags.threebody.block_breakup import keeps_amplitudes
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.jobs import MAIN
from hpcags.workflow.partial_waves import MAX_TWO_J, blocks_up_to, first_two_j
from hpcags.workflow.progress import plural
from hpcags.workflow.schedule import EnergyWork, choose_groups

_OWN_MEMORY = 300_000_000  # bytes; what a process holds beyond this belongs to a calling script
_AMPLITUDE_BYTES = 0.8  # of the breakup amplitude for each unknown, against 8 of the solution
# With the higher waves, v18 needs this much more J than is first solved at 56 and 130 MeV.
_MORE_J_ABOVE, _MORE_J = 40, {"n": 1.1, "p": 1.23}  # MeV; by projectile


def size_text(size: float) -> str:
    """Bytes in MB or GB."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.{0 if size >= 1e7 else 1}f} MB"


class Resources:
    """Estimates for one calculation on the ranks of `world`, which all build it together.

    `groups` is the user's number of groups of ranks, or None to choose it by cost.
    `holds_result` says that every rank is to get the result, with its breakup amplitudes.
    """

    def __init__(
        self, world: World, calculation: Calculation, groups: int | None, holds_result: bool
    ) -> None:
        self._world, self._calculation = world, calculation
        self._forced_groups = groups and min(groups, world.size)
        on_node = world.nodes.count(world.nodes[world.rank])
        self.memory_allowed = min(world.gather(available_memory(on_node) // on_node))
        self._resident = max(world.gather(min(resident_memory(), _OWN_MEMORY)))
        self._result_bytes = self._total_size(solution=False) if holds_result else 0

    def _likely_keys(self, energy_index: int) -> list[BlockKey]:
        """Further J that j_max = "auto" will probably ask for.

        A later round would set the energy up again while other groups wait. Those that it does not
        ask for are dropped, so they change no result.
        """
        job, reached = self._calculation.jobs[MAIN][energy_index], self._calculation.two_j_max
        if job.e_lab <= _MORE_J_ABOVE or not job.space.i_born:
            return []
        likely = first_two_j(self._calculation.kinematics(job), job.space)
        likely = min(round(likely * _MORE_J[job.projectile.name]), MAX_TWO_J)
        blocks = (one for one in blocks_up_to(job.space, likely) if one[0] > reached[energy_index])
        return [BlockKey(MAIN, energy_index, *block) for block in blocks]

    def _work(self, variant: int, energy_index: int, done: Collection[BlockKey]) -> EnergyWork:
        job, solver = self._calculation.jobs[variant][energy_index], self._calculation.solver
        hamiltonian, e_lab = self._calculation.hamiltonian(job), job.e_lab
        wanted = self._calculation.keys(variant, energy_index)
        if variant == MAIN and self._calculation.settings["basis.j_max"] == "auto":
            wanted += self._likely_keys(energy_index)
        keys = (key for key in wanted if key not in done)
        costs = {key: solver.block_cost(hamiltonian, e_lab, key.two_j, key.parity) for key in keys}
        setup, rows = solver.setup_cost(hamiltonian, e_lab), cost.row_count(hamiltonian, e_lab)
        return EnergyWork(energy_index, setup, rows, costs)

    def work_left(self, variant: int, done: Collection[BlockKey] = ()) -> list[EnergyWork]:
        """The blocks of a variant that are not `done`, with their costs, by energy; collective."""
        indices = self._world.share(len(self._calculation.collisions))
        own = [self._work(variant, energy_index, done) for energy_index in indices]
        left = [work for share in self._world.gather(own) for work in share if work.costs]
        return sorted(left, key=lambda work: work.energy_index)

    def memory(self, team_size: int) -> int:
        """The peak bytes of one rank. Meshes grow with the energy, but jump at the threshold."""
        calculation = self._calculation
        jobs = sorted((job for jobs in calculation.jobs for job in jobs), key=lambda job: job.e_lab)
        highest = {job._replace(e_lab=0): job for job in jobs}  # of those with the same forces
        lowest = {job._replace(e_lab=0): job for job in reversed(jobs)}
        needs = (
            calculation.solver.memory(calculation.hamiltonian(job), job.e_lab, team_size)
            for job in {*lowest.values(), *highest.values()}
        )
        return self._resident + self._result_bytes + int(max(needs, default=0))

    def _smallest_team(self) -> int:
        sizes = range(1, self._world.size + 1)
        return 1 + bisect_left(sizes, True, key=lambda n: self.memory(n) <= self.memory_allowed)

    def groups(self, work: Sequence[EnergyWork]) -> int:
        """The number of groups into which the ranks should split for some work; collective."""
        smallest = min(self._smallest_team(), self._world.size)
        return self._world.broadcast(
            self._forced_groups or choose_groups(work, self._world.size, smallest)
        )

    def memory_problem(self) -> str | None:
        """Why no allowed split of the ranks can hold the run, if that is so."""
        team_size = self._world.size // (self._forced_groups or 1)
        if (needed := self.memory(team_size)) <= self.memory_allowed:
            return None
        cure = "fewer --groups, " if team_size < self._world.size else ""
        if self._result_bytes > needed / 4:
            cure += (
                f"output=... with load=False (the result takes {size_text(self._result_bytes)}), "
            )
        return (
            f"the run does not fit into memory: with {plural(team_size, 'rank')} in a group, "
            f"each needs about {size_text(needed)} and has {size_text(self.memory_allowed)}. "
            f"Use {cure}more nodes, a smaller basis.i_max or a coarser mesh"
        )

    def check_memory(self) -> None:
        """Refuse a run that does not fit into memory; collective."""
        with self._world.together():
            if problem := self.memory_problem():
                raise InputError(problem)

    def _block_size(self, key: BlockKey, solution: bool) -> int:
        job = self._calculation.job(key)
        hamiltonian, kinematics = (
            self._calculation.hamiltonian(job),
            self._calculation.kinematics(job),
        )
        unknowns = cost.mesh_unknowns(hamiltonian, kinematics.e_lab, key.two_j, key.parity)
        amplitude = 0.0
        if kinematics.q_breakup and keeps_amplitudes(hamiltonian):
            amplitude = _AMPLITUDE_BYTES * (2 if kinematics.projectile.is_charged else 1)
            amplitude *= 1.5 if hamiltonian.first_order else 1
        per_unknown = 8 * (solution and key.variant == 0) + amplitude
        width = len(hamiltonian.space.open_channels(key.two_j, key.parity))
        return round(width * unknowns * per_unknown) + 2000

    def _total_size(self, solution: bool, done: Collection[BlockKey] = ()) -> int:
        own = sum(
            self._block_size(key, solution)
            for variant in range(len(self._calculation.jobs))
            for energy_index in self._world.share(len(self._calculation.collisions))
            for key in self._calculation.keys(variant, energy_index)
            if key not in done
        )
        return sum(self._world.gather(own))

    def file_size(self, without: Collection[BlockKey] = ()) -> int:
        """Roughly the bytes of the result file, or of all but some of its blocks; collective."""
        return self._total_size(self._calculation.solver.keeps_solution, without)


def check_file_limit(size: int) -> None:
    """Refuse a result that `ulimit -f` would cut short, allowing for the error of its estimate."""
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and limit < 0.8 * size:
        raise HpcagsError(
            f"the result will take about {size_text(size)}, but `ulimit -f` allows files of "
            f"{size_text(limit)} only. Raise it, or set output.solution = false"
        )


def check_disk(folder: Path, needed: int) -> None:
    """Refuse to begin what cannot be finished. A quota does not show here, only when it is met."""
    usage = shutil.disk_usage(folder)
    if usage.total and needed > usage.free:
        raise HpcagsError(
            f"no space left on the disk of {folder}: the run needs about {size_text(needed)} more, "
            f"and {size_text(usage.free)} is free. Free some, write elsewhere, or set "
            "output.solution = false"
        )
