"""One group's way through its blocks, and then through those that other groups have not begun."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from hpcags.parallel.stopping import Deadline
from hpcags.parallel.team import Team
from hpcags.restart.checkpoint import BlockKey
from hpcags.threebody.basis.channels import block_name
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.claims import Board
from hpcags.workflow.progress import Progress
from hpcags.workflow.schedule import EnergyWork
from hpcags.workflow.solver import Problem
from hpcags.workflow.stores import Store

NEIGHBOURS = 4  # the groups that one helps, so that thousands do not all search the board
_CAUTION = 1.5  # how much longer than predicted a block may take without passing the wall time


@dataclass
class Pace:
    """The time that this rank's blocks took, against their estimates."""

    deadline: Deadline
    seconds: float = 0.0
    estimated: float = 0.0
    blocks: int = 0

    def allows(self, estimate: float) -> bool:
        """Whether such work fits. A first block always does, so that every run gets on."""
        if self.blocks == 0:
            return True
        return self.deadline.allows(_CAUTION * estimate * self.seconds / self.estimated)


@dataclass
class GroupWorker:
    """Solves blocks and saves them in `store`. All ranks of `team` run it; its rank 0 decides.

    `queues` is the planned work of every group, and `group` the number of this one.
    """

    calculation: Calculation
    store: Store
    board: Board
    team: Team
    pace: Pace
    progress: Progress
    queues: Sequence[Sequence[EnergyWork]]
    group: int
    _problem: Problem | None = None
    _energy_index: int | None = None

    def run(self) -> None:
        """Solve until no block is left or the run must stop."""
        choices = self._choices()
        while True:
            if is_signalled := any(self.team.gather(bool(self.pace.deadline.signal()))):
                self.board.stop()
            decides = self.team.rank == 0 and not is_signalled
            choice = self.team.broadcast(next(choices, None) if decides else None)
            if choice is None:
                return
            self._solve(*choice)

    def _portions(self) -> Iterator[tuple[EnergyWork, list[BlockKey]]]:
        """The group's own work, then that which its neighbours will come to last."""
        groups = len(self.queues)
        for work in self.queues[self.group]:
            yield from ((work, portion) for portion in work.portions(groups))
        if self.board.folder is None:
            return
        others = [*self.queues[self.group + 1 :], *self.queues[: self.group]][:NEIGHBOURS]
        spare = [work for queue in others for work in reversed(queue)]
        current = self._energy_index
        for work in sorted(spare, key=lambda work: work.energy_index != current):
            # Portions are claimed in order, so the search ends at the last that is taken.
            untaken = takewhile(self._is_free, reversed(work.portions(groups)))
            left = list(untaken)[::-1]
            seconds = sum(work.costs[key] for portion in left for key in portion)
            if work.energy_index == self._energy_index or seconds > 1.5 * work.setup:
                yield from ((work, portion) for portion in left)

    def _is_free(self, portion: list[BlockKey]) -> bool:
        return not self.board.is_claimed(portion[0])

    def _choices(self) -> Iterator[tuple[BlockKey, float]]:
        """The blocks that this group has claimed, each with its estimated seconds."""
        for work, portion in self._portions():
            if self.board.is_stopped():
                return
            for key in portion:
                estimate = work.costs[key] + work.setup * (work.energy_index != self._energy_index)
                if not self.pace.allows(estimate):
                    return
                if key == portion[0] and not self.board.claim(key):
                    break
                yield key, estimate

    def _solve(self, key: BlockKey, estimate: float) -> None:
        start = time.monotonic()
        job = self.calculation.job(key)
        if self._problem is None or key.energy_index != self._energy_index:
            with self.progress.stage("setup"):
                self._problem = None  # free its tables before the next are built
                hamiltonian = self.calculation.hamiltonian(job)
                self._problem = self.calculation.solver.problem(hamiltonian, job.e_lab, self.team)
                self._energy_index = key.energy_index
        with self.progress.stage("blocks"):
            block, rows = self._problem.solve_block(key.two_j, key.parity)
        with self.progress.stage("checkpoint"):
            self.store.save(key, block, rows, self.team)
        self.pace.seconds += time.monotonic() - start
        self.pace.estimated += estimate
        self.pace.blocks += 1
        if self.progress.is_due():
            name = f"{job.e_lab:g} MeV, J = {block_name(key.two_j, key.parity)}"
            self.progress.say(f"solved {name}; {self._standing()}")

    def _standing(self) -> str:
        """The progress of all groups as text, or of this one if it cannot see the others."""
        queues = self.queues if self.board.folder else [self.queues[self.group]]
        works = [work for queue in queues for work in queue]
        costs = {key: cost for work in works for key, cost in work.costs.items()}
        portions = {one[0]: one for work in works for one in work.portions(len(self.queues))}
        taken = [key for first in self.board.claimed(portions) for key in portions[first]]
        share = sum(costs[key] for key in taken) / sum(costs.values())
        return f"{len(taken)} of {len(costs)} blocks taken, {100 * share:.0f} % of the work"
