"""Solving all blocks of a job, in rounds: the planned ones, further J, and the second mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcags.errors import StoppedEarly
from hpcags.numerics.arrays import Array
from hpcags.results.result import EnergyResult
from hpcags.threebody.scattering import energy_meshes
from hpcags.threebody.solution import Block
from hpcags.workflow.board import open_board
from hpcags.workflow.partial_waves import MAX_TWO_J, needed_two_j
from hpcags.workflow.plan import Plan
from hpcags.workflow.progress import STAGES, Progress, peak_memory, plural
from hpcags.workflow.schedule import Load, assign, team_sizes
from hpcags.workflow.stores import Store
from hpcags.workflow.sweep import Pace, Sweep


@dataclass
class Solver:
    """Every method that is not said to be local is collective on the plan's world."""

    plan: Plan
    store: Store
    pace: Pace
    progress: Progress
    _counts: dict[str, int] = field(
        default_factory=lambda: {"group": -1, "messages": 0, "bytes": 0}
    )

    def solve(self, loads: Sequence[Load]) -> None:
        """Fill the store, beginning with `loads`, the work left on the first mesh."""
        self._round(loads, "")
        unsettled: Sequence[int] = range(len(self.plan.two_j))
        while self.plan.job.settings["basis.j_max"] == "auto" and unsettled:
            with self.progress.stage("plan"):
                unsettled = self._raise_j(unsettled)
                loads = self.plan.loads(0, self.store.done) if unsettled else []
            self._round(loads, "higher J: ")
        if len(self.plan.job.hamiltonians) > 1:
            self._round(self.plan.loads(1, self.store.done), "second mesh: ")

    def _round(self, loads: Sequence[Load], title: str) -> None:
        if not loads:
            return
        world, job = self.plan.world, self.plan.job
        with self.progress.stage("plan"):
            groups = self.plan.groups(loads)
            queues = world.on_root(lambda: assign(loads, team_sizes(world.size, groups)))
        keys = [key for load in loads for key in load.costs]
        self.progress.say(
            f"{title}{plural(len(keys), 'block')} at {plural(len(loads), 'energy')}, "
            f"on {plural(world.size, 'rank')} in {plural(groups, 'group')}"
        )
        group = world.group_of(groups)
        with (
            self.progress.stage("waiting"),
            world.split(groups) as team,
            open_board(world, self.store.folder) as board,
        ):
            Sweep(job, self.store, board, team, self.pace, self.progress, queues, group).run()
        self._counts["group"] = group if self._counts["group"] < 0 else self._counts["group"]
        self._counts["messages"] += team.messages
        self._counts["bytes"] += team.bytes
        self.store.exchange(world)
        if left := sum(key not in self.store.done for key in keys):
            self.stop(f"{left} to go")

    def stop(self, outlook: str) -> None:
        """End the run as one that can be resumed."""
        signals = [name for name in self.plan.world.gather(self.pace.deadline.signal()) if name]
        raise StoppedEarly(
            f"stopped {f'on {signals[0]}' if signals else 'at the wall time'} with "
            f"{plural(len(self.store.done), 'block')} saved and {outlook}; "
            "repeat the command to resume"
        )

    def _raise_j(self, energies: Sequence[int]) -> list[int]:
        """Plan more J for those of the energies that need them, and return those."""
        world, job, two_j = self.plan.world, self.plan.job, self.plan.two_j
        own = {
            energy: needed_two_j(self.blocks(0, energy), job.kinematics(0, energy), two_j[energy])
            for energy in energies[world.rank :: world.size]
        }
        needed = {energy: value for share in world.gather(own) for energy, value in share.items()}
        raised = [energy for energy in energies if needed[energy] > two_j[energy]]
        for energy in raised:
            two_j[energy] = needed[energy]
            if two_j[energy] == MAX_TWO_J:
                e_lab = job.settings.energies[energy]
                job.warnings.append(f"at {e_lab:g} MeV, j_max has reached its limit {MAX_TWO_J}/2")
                self.progress.warn(job.warnings[-1])
        return raised

    def blocks(self, mesh: int, energy: int) -> list[Block]:
        """The finished blocks of an energy; local."""
        return [self.store.block(key) for key in self.plan.keys(mesh, energy)]

    def energy_result(self, energy: int) -> EnergyResult:
        """The observables of a finished energy; local."""
        job = self.plan.job
        first, *others = (
            EnergyResult.from_blocks(
                job.kinematics(mesh, energy),
                self.blocks(mesh, energy),
                energy_meshes(hamiltonian, job.settings.energies[energy]),
                job.settings["scattering.angles"],
            )
            for mesh, hamiltonian in enumerate(job.hamiltonians)
        )
        return replace(first, second_mesh=others[0]) if others else first

    def record(self) -> dict[str, Array]:
        """Time, traffic and memory of each rank so far."""
        world = self.plan.world
        own = {
            "group": self._counts["group"],
            "blocks": self.pace.blocks,
            **{f"seconds_{stage}": self.progress.seconds[stage] for stage in STAGES},
            "seconds_total": self.progress.elapsed(),
            "messages": self._counts["messages"] + world.messages,
            "bytes": self._counts["bytes"] + world.bytes,
            "peak_memory": peak_memory(),
        }
        ranks = world.gather(own)
        return {name: np.array([rank[name] for rank in ranks]) for name in own}
