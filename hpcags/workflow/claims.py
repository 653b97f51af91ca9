"""Where groups claim blocks and leave word to stop: empty files in a folder that all can see.

Creating a file exclusively needs no partner, whereas MPI may deliver nothing to a rank that is
busy in BLAS. A file system that lets two groups claim one block wastes time and spoils nothing.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, saving_to


class Board:
    """The blocks that groups have claimed in one round.

    Without a folder it knows this rank's claims alone, and each group keeps to its plan.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._known: set[str] = set()

    def _has(self, name: str) -> bool:
        return name in self._known or (self.folder is not None and (self.folder / name).exists())

    def _post(self, name: str) -> bool:
        self._known.add(name)
        if self.folder is not None:
            with saving_to(self.folder):
                (self.folder / name).parent.mkdir(exist_ok=True)  # one folder for each energy
                try:
                    (self.folder / name).touch(exist_ok=False)
                except FileExistsError:
                    return False
        return True

    def claim(self, key: BlockKey) -> bool:
        """Take a block; False if another group has."""
        return self._post(str(key))

    def is_claimed(self, key: BlockKey) -> bool:
        """Whether some group has taken a block."""
        return self._has(str(key))

    def claims(self) -> set[str]:
        """The names of all blocks taken."""
        if self.folder is None:
            return self._known
        return {f"{path.parent.name}/{path.name}" for path in self.folder.glob("m*/*")}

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
        seen = all(world.gather(folder is not None and folder.is_dir()))
        board = Board(folder if seen else None)
        with world.together():
            try:
                yield board
            except BaseException:
                board.stop()
                raise
    finally:
        if folder is not None and world.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
