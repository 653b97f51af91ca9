"""How many groups the ranks form, and which blocks each takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcags.restart.checkpoint import BlockKey

_UNSHARED = 0.35  # the part of a block's work that every rank of a team repeats
_CLAIMS_A_SECOND = 100  # by all groups together; each is an operation of the file system's server


@dataclass(frozen=True)
class EnergyWork:
    """Blocks of one energy, with their estimated seconds on one core."""

    energy_index: int
    setup: float  # for the energy's tables, which each group that takes any block must build
    rows: int  # q nodes, which the ranks of a group share
    costs: dict[BlockKey, float]  # in order of J

    @property
    def total(self) -> float:
        """The cost for a group that takes them all."""
        return self.setup + sum(self.costs.values())

    def only(self, keys: Sequence[BlockKey]) -> EnergyWork:
        """Some of the blocks."""
        return replace(self, costs={key: self.costs[key] for key in sorted(keys)})

    def portions(self, groups: int) -> list[list[BlockKey]]:
        """The blocks in runs that are claimed at once: the more groups there are, the longer."""
        portions: list[list[BlockKey]] = []
        seconds = math.inf
        for key, cost in self.costs.items():
            if seconds >= groups / _CLAIMS_A_SECOND:
                portions.append([])
                seconds = 0
            portions[-1].append(key)
            seconds += cost
        return portions


def team_sizes(ranks: int, groups: int) -> list[int]:
    """The number of ranks r with r * groups // ranks equal to each group's number."""
    firsts = [-(-group * ranks // groups) for group in range(groups + 1)]
    return [firsts[group + 1] - firsts[group] for group in range(groups)]


def team_speed(size: int, rows: int) -> float:
    """How much faster than one rank a team is; the rank with the most rows sets its pace."""
    return 1 / (_UNSHARED + (1 - _UNSHARED) * math.ceil(rows / size) / rows)


def choose_groups(energies: Sequence[EnergyWork], ranks: int, smallest_team: int) -> int:
    """The number of groups that should finish first, by two lower bounds on the time."""
    rows = max(work.rows for work in energies)
    total, setup = sum(work.total for work in energies), max(work.setup for work in energies)
    longest = max(work.setup + max(work.costs.values()) for work in energies)

    def duration(groups: int) -> float:
        shared = total + setup * (groups - math.gcd(groups, len(energies)))  # for each energy cut
        return max(shared / groups, longest) / team_speed(ranks // groups, rows)

    candidates = {ranks // size for size in range(smallest_team, ranks + 1)}
    return min(sorted(candidates, reverse=True), key=duration)


def assign(energies: Sequence[EnergyWork], sizes: Sequence[int]) -> list[list[EnergyWork]]:
    """Each group's work, in order. An energy stays whole unless it overfills a group."""
    speeds = np.array([team_speed(size, max(work.rows for work in energies)) for size in sizes])
    cuts = (len(sizes) - 1) * max(work.setup for work in energies)
    finish = (sum(work.total for work in energies) + cuts) / speeds.sum()
    busy = np.zeros(len(sizes))
    queues: list[list[EnergyWork]] = [[] for _ in sizes]
    for work in sorted(energies, key=lambda work: -work.total):
        idlest = np.argsort(busy, kind="stable")[: len(work.costs)]
        # Where all are full, each takes at least as much as its tables cost.
        room = np.maximum((finish - busy[idlest]) * speeds[idlest] - work.setup, work.setup)
        needed = min(work.total - work.setup, room.sum())
        holders = idlest[: 1 + int(np.searchsorted(np.cumsum(room), needed * (1 - 1e-9)))]
        shares: dict[int, list[BlockKey]] = {}
        for key in sorted(work.costs, key=lambda key: -work.costs[key]):
            added = np.array([work.costs[key] + work.setup * (h not in shares) for h in holders])
            ends = busy[holders] + added / speeds[holders]
            group = int(holders[np.argmin(ends)])
            busy[group] = ends.min()
            shares.setdefault(group, []).append(key)
        for group, keys in shares.items():
            queues[group].append(work.only(keys))
    return queues


def predicted_seconds(queues: Sequence[Sequence[EnergyWork]], sizes: Sequence[int]) -> float:
    """When the last group finishes, if the estimates hold."""
    return max(
        sum(work.total / team_speed(size, work.rows) for work in queue)
        for queue, size in zip(queues, sizes, strict=True)
    )
