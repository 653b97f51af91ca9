"""Where groups claim blocks and leave word to stop: empty files in a folder that all can see.

Creating a file exclusively needs no partner, whereas MPI may deliver nothing to a rank that is
busy in BLAS. A file system that lets two groups claim one block wastes time and spoils nothing.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, saving_to


def _name(key: BlockKey) -> str:
    return str(key).replace("/", "-")


class Board:
    """The portions of work that groups have claimed in one round, by their first blocks.

    Without a folder it knows this rank's claims alone, and each group keeps to its plan.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._known: set[str] = set()
        self._posted: list[Path] = []

    def _has(self, name: str) -> bool:
        return name in self._known or (self.folder is not None and (self.folder / name).exists())

    def _post(self, name: str) -> bool:
        self._known.add(name)
        if self.folder is not None:
            with saving_to(self.folder):
                try:
                    (self.folder / name).touch(exist_ok=False)
                    self._posted.append(self.folder / name)
                except FileExistsError:
                    return False
        return True

    def claim(self, key: BlockKey) -> bool:
        """Take a portion; False if another group has."""
        return self._post(_name(key))

    def is_claimed(self, key: BlockKey) -> bool:
        """Whether some group has taken a portion."""
        return self._has(_name(key))

    def claimed(self, keys: Iterable[BlockKey]) -> set[BlockKey]:
        """Those of many portions that are taken, from one look at the folder."""
        names = self._known if self.folder is None else set(os.listdir(self.folder))
        return {key for key in keys if _name(key) in names}

    def withdraw(self) -> None:
        """Remove this rank's files once the round is over, which would take rank 0 long alone."""
        for path in self._posted:
            with suppress(OSError):
                path.unlink()

    def stop(self) -> None:
        """Ask every group to take no more blocks. This may be the last act of a failing rank."""
        with suppress(Exception):
            self._post("stop")

    def is_stopped(self) -> bool:
        """Whether any rank has asked for a stop."""
        return self._has("stop")


def _new_folder(parent: Path | None) -> Path | None:
    name = os.urandom(6).hex()
    temporary = Path(os.environ.get("TMPDIR") or "/tmp", f"hpcags-{name}")
    folder = parent / f"claims-{name}" if parent else temporary
    with suppress(OSError):
        folder.mkdir(0o700)
        return folder
    return None


@contextmanager
def open_board(world: World, parent: Path | None) -> Iterator[Board]:
    """A new board in `parent`, or else among the temporary files if all ranks see those."""
    folder = world.on_root(lambda: _new_folder(parent)) if world.size > 1 else None
    try:
        looks = world.nodes.index(world.nodes[world.rank]) == world.rank  # one for each node
        seen = all(world.gather(folder is not None and (not looks or folder.is_dir())))
        board = Board(folder if seen else None)
        with world.together():
            try:
                yield board
            except BaseException:
                board.stop()
                raise
        with world.together():
            board.withdraw()
    finally:
        if folder is not None and world.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
