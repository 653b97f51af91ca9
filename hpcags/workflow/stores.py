"""Where finished blocks wait for the end of the run: in memory, or in a checkpoint."""

from contextlib import suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, Checkpoint, Place
from hpcags.restart.format_1 import convert_block, old_keys
from hpcags.results.channel_tables import channel_table
from hpcags.threebody.solution import Block, SolutionRows

MESSAGE_BYTES = 2**26  # roughly the most in one exchange; MPI's limit is 2 GiB


class Store(Protocol):
    """After `exchange`, every rank knows `done` and can get any of those blocks."""

    done: set[BlockKey]
    folder: Path | None

    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """Keep a block; collective on the team that solved it."""

    def exchange(self, world: World) -> None:
        """Learn what the other groups have finished; collective."""

    def block(self, key: BlockKey, amplitudes: bool = True) -> Block:
        """A finished block. Without `amplitudes`, it may lack its breakup amplitude."""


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
        new = list(self._new.items())
        size = sum(block.breakup.values.nbytes for _, block in new if block.breakup)
        turns = 1 + sum(world.gather(size)) // MESSAGE_BYTES
        for turn in range(turns):
            for blocks in world.gather(new[(turn + world.rank) % turns :: turns]):
                self._blocks.update(blocks)
        self._new, self.done = {}, set(self._blocks)

    def block(self, key: BlockKey, amplitudes: bool = True) -> Block:
        """See `Store`."""
        return self._blocks[key]


class DiskStore:
    """Holds no block in memory, so a run of many energies needs no more than one of few."""

    def __init__(self, folder: Path, keeps_solution: bool) -> None:
        self.done: set[BlockKey] = set()
        self.folder: Path | None = folder
        self.checkpoint = Checkpoint(folder)
        self.resumed = False
        self._keeps_solution = keeps_solution

    def _keeps_rows(self, key: BlockKey) -> bool:
        return self._keeps_solution and key.variant == 0

    def restore(self, world: World) -> None:
        """Adopt the intact blocks of earlier runs, each rank checking its share; collective."""
        checkpoint = self.checkpoint
        if old := world.on_root(lambda: old_keys(checkpoint.folder)):
            with world.together():
                for key in old[world.rank :: world.size]:
                    convert_block(checkpoint, key)
                checkpoint.close()
                checkpoint.places.clear()
        files = world.on_root(checkpoint.files)
        with world.together():
            for path in files[world.rank :: world.size]:
                for key, place, has_solution in checkpoint.intact_blocks(path):
                    if has_solution or not self._keeps_rows(key):
                        checkpoint.places[key] = place
        self.exchange(world)
        self.resumed = bool(self.done)

    def save(self, key: BlockKey, block: Block, rows: SolutionRows, team: Team) -> None:
        """See `Store`. The team's first rank collects the rows and writes them in one piece."""
        solution = {}
        if self._keeps_rows(key) and (shares := team.gather_on_root((rows.nodes, rows.values))):
            whole = rows.values
            if team.size > 1:
                whole = np.empty((rows.node_count, *whole.shape[1:]), whole.dtype)
                for nodes, values in shares:
                    whole[nodes.start : nodes.stop : nodes.step] = values
            solution["solution_channels"] = channel_table(rows.channels)
            solution["solution"] = whole.astype(np.complex64, copy=False)
        if team.rank == 0:
            self.checkpoint.write_block(key, block, solution)

    def exchange(self, world: World) -> None:
        """See `Store`."""
        self.checkpoint.close()
        places = self.checkpoint.places
        # Plain tuples are unpacked five times as fast, and every rank unpacks them all.
        new = [(*key, *place) for key, place in places.items() if key not in self.done]
        for share in world.gather(new):
            places.update((BlockKey(*row[:4]), Place(*row[4:])) for row in share)
        self.done = set(places)

    def block(self, key: BlockKey, amplitudes: bool = True) -> Block:
        """See `Store`."""
        return self.checkpoint.read_block(key, amplitudes)

    def remove_share(self, world: World) -> None:
        """Delete this rank's share of the blocks, which would take rank 0 long alone."""
        self.checkpoint.close()
        files = sorted({place.file for place in self.checkpoint.places.values()})
        for name in files[world.rank :: world.size]:
            with suppress(OSError):
                (self.checkpoint.folder / name).unlink()
