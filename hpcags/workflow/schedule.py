"""How many groups the ranks form, and which blocks each takes. All ranks compute the same plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcags.restart.checkpoint import BlockKey

_UNSHARED = 0.35  # the part of a block's work that every rank of a team repeats


@dataclass(frozen=True)
class Load:
    """Blocks of one energy, with their estimated seconds on one core."""

    energy: int
    setup: float  # paid by each group that takes any of them
    rows: int
    costs: dict[BlockKey, float]  # in order of J

    @property
    def total(self) -> float:
        """The cost for a group that takes them all."""
        return self.setup + sum(self.costs.values())

    def only(self, keys: Sequence[BlockKey]) -> Load:
        """Some of the blocks."""
        return replace(self, costs={key: self.costs[key] for key in sorted(keys)})


def team_sizes(ranks: int, groups: int) -> list[int]:
    """The number of ranks r with r * groups // ranks equal to each group's number."""
    firsts = [-(-group * ranks // groups) for group in range(groups + 1)]
    return [firsts[group + 1] - firsts[group] for group in range(groups)]


def team_speed(size: int, rows: int) -> float:
    """How much faster than one rank a team is; the rank with the most rows sets its pace."""
    return 1 / (_UNSHARED + (1 - _UNSHARED) * math.ceil(rows / size) / rows)


def choose_groups(loads: Sequence[Load], ranks: int, smallest_team: int) -> int:
    """The number of groups that should finish first, by two lower bounds on the time."""
    rows = max(load.rows for load in loads)
    total, setup = sum(load.total for load in loads), max(load.setup for load in loads)
    longest = max(load.setup + max(load.costs.values()) for load in loads)

    def duration(groups: int) -> float:
        shared = total + setup * (groups - math.gcd(groups, len(loads)))  # for each energy cut
        return max(shared / groups, longest) / team_speed(ranks // groups, rows)

    candidates = {ranks // size for size in range(smallest_team, ranks + 1)}
    return min(sorted(candidates, reverse=True), key=duration)


def assign(loads: Sequence[Load], sizes: Sequence[int]) -> list[list[Load]]:
    """Each group's work, in order. An energy stays whole unless it overfills a group."""
    speeds = np.array([team_speed(size, max(load.rows for load in loads)) for size in sizes])
    cuts = (len(sizes) - 1) * max(load.setup for load in loads)
    finish = (sum(load.total for load in loads) + cuts) / speeds.sum()
    busy = np.zeros(len(sizes))
    queues: list[list[Load]] = [[] for _ in sizes]
    for load in sorted(loads, key=lambda load: -load.total):
        idlest = np.argsort(busy, kind="stable")[: len(load.costs)]
        room = np.maximum((finish - busy[idlest]) * speeds[idlest] - load.setup, 0)
        needed = min(load.total - load.setup, room.sum())
        holders = idlest[: 1 + int(np.searchsorted(np.cumsum(room), needed * (1 - 1e-9)))]
        shares: dict[int, list[BlockKey]] = {}
        for key in sorted(load.costs, key=lambda key: -load.costs[key]):
            work = np.array([load.costs[key] + load.setup * (h not in shares) for h in holders])
            ends = busy[holders] + work / speeds[holders]
            group = int(holders[np.argmin(ends)])
            busy[group] = ends.min()
            shares.setdefault(group, []).append(key)
        for group, keys in shares.items():
            queues[group].append(load.only(keys))
    return queues


def predicted_seconds(queues: Sequence[Sequence[Load]], sizes: Sequence[int]) -> float:
    """When the last group finishes, if the estimates hold."""
    return max(
        sum(load.total / team_speed(size, load.rows) for load in queue)
        for queue, size in zip(queues, sizes, strict=True)
    )
