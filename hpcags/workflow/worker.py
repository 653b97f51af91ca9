"""One group's way through its blocks, and then through those that other groups have not begun."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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

_NEIGHBOURS = 8  # the groups that one helps, so that thousands do not all search the board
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
            if self.pace.deadline.signal():
                self.board.stop()
            choice = self.team.broadcast(next(choices, None) if self.team.rank == 0 else None)
            if choice is None:
                return
            self._solve(*choice)

    def _work(self) -> Iterator[EnergyWork]:
        """The group's own work, then that which its neighbours will come to last."""
        yield from self.queues[self.group]
        if self.board.folder is None:
            return
        others = [*self.queues[self.group + 1 :], *self.queues[: self.group]][:_NEIGHBOURS]
        spare = [work for queue in others for work in reversed(queue)]
        current = self._energy_index
        for work in sorted(spare, key=lambda work: work.energy_index != current):
            left = work.only([key for key in work.costs if not self.board.is_claimed(key)])
            if work.energy_index == self._energy_index or left.total > 2.5 * work.setup:
                yield left

    def _choices(self) -> Iterator[tuple[BlockKey, float]]:
        """The blocks that this group has claimed, each with its estimated seconds."""
        for work in self._work():
            for key, estimate in work.costs.items():
                estimate += work.setup * (work.energy_index != self._energy_index)
                if self.board.is_stopped() or not self.pace.allows(estimate):
                    return
                if self.board.claim(key):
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
        costs = {str(k): c for queue in queues for work in queue for k, c in work.costs.items()}
        taken = self.board.claims() & costs.keys()
        share = sum(costs[name] for name in taken) / sum(costs.values())
        return f"{len(taken)} of {len(costs)} blocks begun, {100 * share:.0f} % of the work"
