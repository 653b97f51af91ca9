"""Handing out the blocks of a calculation, in rounds: the first J, further J, the variants."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from hpcags.errors import StoppedEarly
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array
from hpcags.parallel.environment import resident_memory
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.results.result import EnergyResult, with_shared_blocks
from hpcags.threebody.scattering import energy_meshes
from hpcags.threebody.solution import Block
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.claims import open_board
from hpcags.workflow.jobs import VARIANTS
from hpcags.workflow.partial_waves import MAX_TWO_J, needed_two_j, truncation_warnings
from hpcags.workflow.progress import STAGES, Progress, plural
from hpcags.workflow.resources import Resources
from hpcags.workflow.schedule import assign, team_sizes
from hpcags.workflow.stores import Store
from hpcags.workflow.worker import GroupWorker, Pace

_MOST_WARNINGS = 2  # of one kind, each for its energy; the other energies are counted


class Coordinator:
    """Splits the ranks into groups and has them fill `store`. All ranks call its methods."""

    def __init__(
        self,
        world: World,
        calculation: Calculation,
        resources: Resources,
        store: Store,
        deadline: Deadline,
        progress: Progress,
    ) -> None:
        self._world, self._calculation, self._resources = world, calculation, resources
        self._store, self._deadline, self._progress = store, deadline, progress
        self._pace = Pace(deadline)
        self._group = -1  # this rank's, in the first round
        self._messages = self._bytes = 0  # within its groups

    @property
    def blocks_solved(self) -> int:
        """How many blocks this rank has helped to solve in this run; local."""
        return self._pace.blocks

    def solve_all(self) -> None:
        """Solve every block that the store lacks."""
        self._solve_round(0, "")
        unsettled: Sequence[int] = range(len(self._calculation.collisions))
        while self._calculation.settings["basis.j_max"] == "auto" and unsettled:
            with self._progress.stage("plan"):
                unsettled = self._raise_j(unsettled)
            if unsettled:
                self._solve_round(0, "higher J: ")
        self._warn_of_truncation()
        for variant in range(1, len(self._calculation.jobs)):
            self._solve_round(variant, f"error of the {VARIANTS[variant].replace('_', ' ')}: ")

    def warn(self, warning: str) -> None:
        """Say a warning now, and keep it for the result."""
        self._calculation.warnings.append(warning)
        self._progress.warn(warning)

    def _solve_round(self, variant: int, title: str) -> None:
        world, store, progress = self._world, self._store, self._progress
        with progress.stage("plan"):
            work = self._resources.work_left(variant, store.done)
            if not work:
                return
            groups = self._resources.groups(work)
            queues = world.on_root(lambda: assign(work, team_sizes(world.size, groups)))
        keys = [key for one in work for key in one.costs]
        progress.say(
            f"{title}{plural(len(keys), 'block')} at {plural(len(work), 'energy')}, "
            f"on {plural(world.size, 'rank')} in {plural(groups, 'group')}, "
            f"on {plural(len(set(world.nodes)), 'node')}"
        )
        group = world.group_of(groups)
        with (
            progress.stage("waiting"),
            world.split(groups) as team,
            open_board(world, store.folder) as board,
        ):
            worker = GroupWorker(
                self._calculation, store, board, team, self._pace, progress, queues, group
            )
            worker.run()
        self._group = group if self._group < 0 else self._group
        self._messages += team.messages
        self._bytes += team.bytes
        store.exchange(world)
        if left := sum(key not in store.done for key in keys):
            self.stop(f"{left} to go")

    def stop(self, outlook: str) -> NoReturn:
        """End the run with the error that says that it can be resumed."""
        signals = [name for name in self._world.gather(self._deadline.signal()) if name]
        cause = f"on {signals[0]}" if signals else "at the wall time"
        raise StoppedEarly(
            f"stopped {cause} with {plural(len(self._store.done), 'block')} saved and {outlook}; "
            "repeat the command to resume"
        )

    def _raise_j(self, energy_indices: Sequence[int]) -> list[int]:
        """Raise the highest J of those energies that need more, and return their indices."""
        world, calculation = self._world, self._calculation
        two_j_max = calculation.two_j_max
        own = {
            index: needed_two_j(*self._solved(index), calculation.jobs[0][index].space)
            for index in energy_indices[world.rank :: world.size]
        }
        needed = {index: two_j for share in world.gather(own) for index, two_j in share.items()}
        raised = [index for index in energy_indices if needed[index] > two_j_max[index]]
        for index in raised:
            two_j_max[index] = needed[index]
            if needed[index] == MAX_TWO_J:
                e_lab = calculation.collisions[index].e_lab
                self.warn(f"at {e_lab:g} MeV, j_max has reached its limit {MAX_TWO_J}/2")
        return raised

    def _solved(self, index: int) -> tuple[list[Block], Kinematics, int]:
        """The blocks of a collision so far, its kinematics, and twice its highest J."""
        calculation = self._calculation
        kinematics = calculation.kinematics(calculation.jobs[0][index])
        return self.blocks(index), kinematics, calculation.two_j_max[index]

    def _warn_of_truncation(self) -> None:
        """Warn where the user's own j_max leaves the observables far from converged."""
        calculation = self._calculation
        if calculation.settings["basis.j_max"] == "auto":
            return
        with self._progress.stage("plan"):
            own = [
                (index, warning)
                for index in self._world.share(len(calculation.collisions))
                for warning in truncation_warnings(*self._solved(index))
            ]
        found = sorted(one for share in self._world.gather(own) for one in share)
        warnings = [warning for _, warning in found[:_MOST_WARNINGS]]
        if more := [calculation.collisions[index].e_lab for index, _ in found[_MOST_WARNINGS:]]:
            where = f"{min(more):g}" + (f" to {max(more):g}" if len(more) > 1 else "")
            warnings.append(
                f"j_max is far from converged at {plural(len(more), 'more energy')}, {where} MeV"
            )
        for warning in warnings:
            self.warn(warning)

    def blocks(self, energy_index: int, variant: int = 0, amplitudes: bool = False) -> list[Block]:
        """The solved blocks of a job; local. Without `amplitudes`, they may lack their breakup."""
        keys = self._calculation.keys(variant, energy_index)
        return [self._store.block(key, amplitudes) for key in keys]

    def energy_result(self, energy_index: int, amplitudes: bool = True) -> EnergyResult:
        """The observables of a collision whose blocks are all solved, with its variants; local."""
        calculation, results = self._calculation, list[EnergyResult]()
        for job in (jobs[energy_index] for jobs in calculation.jobs):
            blocks = self.blocks(energy_index, job.variant, amplitudes)
            energy = EnergyResult.from_blocks(
                calculation.kinematics(job),
                with_shared_blocks(blocks, results[0].blocks if results else []),
                energy_meshes(calculation.hamiltonian(job), job.e_lab),
                calculation.settings["scattering.angles"],
            )
            results.append(replace(energy, pair_waves=job.space.limits))
        return replace(results[0], variants=dict(zip(VARIANTS[1:], results[1:], strict=False)))

    def usage(self) -> dict[str, Array]:
        """Time, traffic and memory so far, each with one value for each rank."""
        own = {
            "group": self._group,
            "blocks": self._pace.blocks,
            **{f"seconds_{stage}": self._progress.seconds[stage] for stage in STAGES},
            "seconds_total": self._progress.elapsed(),
            "messages": self._messages + self._world.messages,
            "bytes": self._bytes + self._world.bytes,
            "peak_memory": resident_memory(),
        }
        ranks = self._world.gather(own)
        return {name: np.array([rank[name] for rank in ranks]) for name in own}
