"""Independent tasks side by side, each on its own part of the ranks."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from hpcags.errors import HpcagsError
from hpcags.parallel.world import World

T = TypeVar("T")


def scatter(world: World, values: Sequence[T]) -> T:
    """This rank's entry of rank 0's `values`."""
    world.messages += 1
    return values[0] if world.comm is None else world.comm.scatter(values)


def part_sizes(ranks: int, costs: Sequence[float]) -> list[int]:
    """At least one rank for each task, and each further one to the task that would end last."""
    sizes = np.ones(len(costs), int)
    for _ in range(ranks - len(costs)):
        sizes[np.argmax(np.divide(costs, sizes))] += 1
    return [int(size) for size in sizes]


def side_by_side(world: World, costs: Sequence[float], task: Callable[[World, int], T]) -> list[T]:
    """Call task(part, number) for each of the `costs`, on ranks in proportion to them; collective.

    Rank 0 gets the value that each part's first rank has, and the others an empty list. If a
    task ends in an HpcagsError the others go on, and then it is raised on all ranks.
    """
    assert world.comm is not None and world.size >= len(costs)
    number = int(np.searchsorted(np.cumsum(part_sizes(world.size, costs)), world.rank, "right"))
    comm = world.comm.Split(number, world.rank)
    part = World(comm, world.owns_process)  # type: ignore[arg-type]
    values, failure = [], None
    with world.together():
        try:
            with part.together():
                values.append(task(part, number))
        except HpcagsError as error:
            failure = error
    part.close()
    comm.Free()
    world.messages, world.bytes = world.messages + part.messages, world.bytes + part.bytes
    with world.together():
        if failure is not None:
            raise failure
    found: list[T] = []
    for turn in range(len(costs)):  # one at a time, since a message ends at 2 GiB
        own = values if (turn, 0) == (number, part.rank) else []
        found += [value for share in world.gather_on_root(own) for value in share]
    return found
