"""Where finished blocks wait for the end of the run: in memory, or in a checkpoint."""

from __future__ import annotations

from pathlib import Path
from typing import Protocol

from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, Checkpoint, Part, SolutionLayout
from hpcags.results.channel_tables import channel_table
from hpcags.threebody.solution import Block, SolutionRows


class Store(Protocol):
    """After `exchange`, every rank knows `done` and can get any of those blocks."""

    done: set[BlockKey]
    folder: Path | None

    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """Keep a block; collective on the team that solved it."""

    def exchange(self, world: World) -> None:
        """Learn what the other groups have finished; collective."""

    def block(self, key: BlockKey) -> Block:
        """A finished block."""


class MemoryStore:
    """For a run without an output file. The solution is dropped."""

    def __init__(self) -> None:
        self.done: set[BlockKey] = set()
        self.folder: Path | None = None
        self._blocks: dict[BlockKey, Block] = {}
        self._new: dict[BlockKey, Block] = {}

    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """See `Store`."""
        if team.rank == 0:
            self._new[key] = block

    def exchange(self, world: World) -> None:
        """See `Store`."""
        for blocks in world.gather(self._new):
            self._blocks.update(blocks)
        self._new, self.done = {}, set(self._blocks)

    def block(self, key: BlockKey) -> Block:
        """See `Store`."""
        return self._blocks[key]


class DiskStore:
    """Holds no block in memory, so a run of many energies needs no more than one of few."""

    def __init__(self, folder: Path, solution: bool) -> None:
        self.done: set[BlockKey] = set()
        self.folder: Path | None = folder
        self.checkpoint = Checkpoint(folder)
        self.parts: list[Part] = []  # the rows that this rank will write into the result
        self.resumed = False
        self._solution = solution
        self._new: list[BlockKey] = []

    def _keeps_rows(self, key: BlockKey) -> bool:
        return self._solution and key.mesh_index == 0

    def restore(self, world: World) -> None:
        """Adopt the intact blocks of earlier runs, each rank checking its share; collective."""
        keys = world.on_root(self.checkpoint.keys)
        for key in keys[world.rank :: world.size]:
            parts = self.checkpoint.intact_parts(key)
            if parts or (parts is not None and not self._keeps_rows(key)):
                self.parts += parts
                self._new.append(key)
        self.exchange(world)
        self.resumed = bool(self.done)

    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """See `Store`."""
        layout = None
        if self._keeps_rows(key):
            self.parts.append(Part(key, team.rank, team.size))
            self.checkpoint.write_rows(self.parts[-1], rows)
            team.gather(None)  # all rows are on the disk before the block that vouches for them
            shape = [rows.node_count, *rows.values.shape[1:]]
            layout = SolutionLayout(channel_table(rows.channels), shape, team.size)
        if team.rank == 0:
            self.checkpoint.write_block(key, block, layout)
            self._new.append(key)

    def exchange(self, world: World) -> None:
        """See `Store`."""
        self.done.update(*world.gather(self._new))
        self._new = []

    def block(self, key: BlockKey) -> Block:
        """See `Store`."""
        return self.checkpoint.read_block(key)
