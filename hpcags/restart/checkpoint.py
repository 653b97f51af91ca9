"""The finished blocks of a run. Each rank that saves any appends them to a file of its own.

A file for each block would have a thousand ranks wait for the server that keeps the files' names.
Format 2 had such files, m0-e12/j3+.block, and they are read where they lie.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from hpcags.atomic import reason
from hpcags.errors import HpcagsError
from hpcags.numerics.arrays import Array
from hpcags.restart.records import Record, records_in, write_record
from hpcags.results.channel_tables import channel_table, channels_of
from hpcags.results.checksums import ChecksumError
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block, BreakupAmplitude

_KEY = re.compile(r"m(\d+)-e(\d+)[-/]j(\d+)([+-])\.block$")  # format 1 has "-", and no folders
FILE_BYTES = 2**26  # then a rank begins another file, so that several ranks can check them
_MOST_OPEN = 32  # files that a rank keeps open for reading


class BlockKey(NamedTuple):
    """Names a block. As text it is, for example, "m0-e12/j3+"."""

    variant: int  # 0, or more for an error estimate; see `workflow.jobs`
    energy_index: int  # the energy's place in the input
    two_j: int
    parity: int

    def __str__(self) -> str:
        sign = "+" if self.parity > 0 else "-"
        return f"m{self.variant}-e{self.energy_index}/j{self.two_j}{sign}"


class Place(NamedTuple):
    """Where the record of a block lies."""

    file: str  # relative to the checkpoint's folder
    position: int


def key_of(path: Path) -> BlockKey | None:
    """The block that a file of format 1 or 2 is named after."""
    m = _KEY.search(path.as_posix())
    return BlockKey(int(m[1]), int(m[2]), int(m[3]), int(f"{m[4]}1")) if m else None


@contextmanager
def saving_to(path: Path) -> Iterator[None]:
    """Turn a failed write, which HDF5 may report as a RuntimeError, into a message."""
    try:
        yield
    except (OSError, RuntimeError, ChecksumError) as error:
        raise HpcagsError(
            f"cannot write to {path}: {reason(error)}. Finished blocks are kept: "
            "remove the cause and repeat the command"
        ) from error


class Checkpoint:
    """The blocks in a folder that all ranks see. A rank can read those that are in its `places`.

    A block's record has the arrays s_matrix, absorption and absorption_direct; above breakup also
    amplitude with its channels, edges and sizes; and solution with solution_channels, if kept.
    Its `extras` have a slash in their names. A *step* is any other result that is worth saving.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.places: dict[BlockKey, Place] = {}
        self._own: BinaryIO | None = None  # the file to which this rank appends
        self._open: dict[str, BinaryIO] = {}

    def path(self, key: BlockKey | str) -> Path:
        """The file of the step of that name, or of a block in format 2."""
        return self.folder / (f"steps/{key}.step" if isinstance(key, str) else f"{key}.block")

    def files(self) -> list[Path]:
        """The files of blocks, intact or not."""
        return sorted([*self.folder.glob("*.blocks"), *self.folder.glob("m*/*.block")])

    def has_blocks(self) -> bool:
        """Whether any file holds something."""
        return any(path.stat().st_size for path in self.files())

    def intact_blocks(self, path: Path) -> Iterator[tuple[BlockKey, Place, bool]]:
        """Those of one of the `files`, each with whether it has its solution."""
        name = path.relative_to(self.folder).as_posix()
        with suppress(OSError), path.open("rb") as file:
            for record in filter(Record.is_intact, records_in(file)):
                key = key_of(path) or BlockKey(*record.values["key"])
                yield key, Place(name, record.position), "solution" in record.arrays

    def is_intact(self, step: str) -> bool:
        """Whether a step's file is what was written."""
        with suppress(OSError), self.path(step).open("rb") as file:
            return any(map(Record.is_intact, records_in(file)))
        return False

    def write_arrays(
        self,
        key: BlockKey | str,
        values: dict[str, Any],
        arrays: dict[str, Array],
        sync: bool = False,
    ) -> None:
        """Save the record of a block or a step. With `sync`, a block waits for the disk."""
        with saving_to(self.folder.parent):
            if isinstance(key, str):
                self.path(key).parent.mkdir(exist_ok=True)
                with self.path(key).open("wb") as file:
                    write_record(file, values, arrays)
                return
            if self._own is None or self._own.tell() > FILE_BYTES:
                self.close()
                self._own = (self.folder / f"{os.urandom(6).hex()}.blocks").open("xb", 2**22)
            place = Place(Path(self._own.name).name, self._own.tell())
            write_record(self._own, {**values, "key": key}, arrays)
            if sync:
                os.fsync(self._own.fileno())
        self.places[key] = place

    def close(self) -> None:
        """Close all files. A file is not added to once other nodes may have read from it."""
        for file in filter(None, [self._own, *self._open.values()]):
            with suppress(OSError):  # `write_record` has reported it
                file.close()
        self._own, self._open = None, {}

    def write_block(self, key: BlockKey, block: Block, solution: dict[str, Array]) -> None:
        """Save a block. `solution` is empty, or has the arrays solution_channels and solution."""
        arrays = {
            "s_matrix": block.s_matrix,
            "absorption": block.absorption,
            "absorption_direct": block.absorption_direct,
        }
        if (breakup := block.breakup) is not None:
            arrays.update(channels=channel_table(breakup.channels), edges=breakup.edges)
            arrays.update(sizes=breakup.sizes, amplitude=breakup.values.astype(complex, copy=False))
        values = {"open": block.channels, "diagnostics": block.diagnostics}
        self.write_arrays(key, values, {**arrays, **block.extras, **solution})

    @contextmanager
    def record(self, key: BlockKey | str) -> Iterator[Record]:
        """The record of what this run has saved or found intact. Use one at a time."""
        name, position = (f"steps/{key}.step", 0) if isinstance(key, str) else self.places[key]
        try:
            if name not in self._open:
                if len(self._open) >= _MOST_OPEN:
                    self._open.pop(next(iter(self._open))).close()
                self._open[name] = (self.folder / name).open("rb")
            yield Record(self._open[name], position)
        except (OSError, ChecksumError) as error:
            raise HpcagsError(
                f"cannot read the saved block {key} in {self.folder / name} again: "
                f"{reason(error)}. Repeat the command, which solves it anew"
            ) from error

    def read_block(self, key: BlockKey, amplitudes: bool = True) -> Block:
        """A saved block; without `amplitudes`, as if it lay below breakup."""
        with self.record(key) as record:
            breakup = None
            if amplitudes and "amplitude" in record.arrays:
                channels, *arrays = map(record.read, ("channels", "edges", "sizes", "amplitude"))
                breakup = BreakupAmplitude(channels_of(channels), *arrays)
            return Block(
                two_j=key.two_j,
                parity=key.parity,
                channels=tuple(OpenChannel(*channel) for channel in record.values["open"]),
                s_matrix=record.read("s_matrix"),
                absorption=record.read("absorption"),
                absorption_direct=record.read("absorption_direct"),
                breakup=breakup,
                diagnostics=record.values["diagnostics"],
                extras={name: record.read(name) for name in record.arrays if "/" in name},
            )
