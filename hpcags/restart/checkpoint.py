"""The finished blocks of a run: a folder for each energy, and in it one file for each block."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hpcags.atomic import reason
from hpcags.errors import HpcagsError
from hpcags.numerics.arrays import Array
from hpcags.restart.records import Record, write_record
from hpcags.results.channel_tables import channel_table, channels_of
from hpcags.results.checksums import ChecksumError
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block, BreakupAmplitude

_KEY = re.compile(r"m(\d+)-e(\d+)[-/]j(\d+)([+-])\.block$")  # format 1 has "-", and no folders


class BlockKey(NamedTuple):
    """Names a block. As text it is the block's path in a folder, such as "m0-e12/j3+"."""

    variant: int  # 0, or more for an error estimate; see `workflow.jobs`
    energy_index: int  # the energy's place in the input
    two_j: int
    parity: int

    def __str__(self) -> str:
        sign = "+" if self.parity > 0 else "-"
        return f"m{self.variant}-e{self.energy_index}/j{self.two_j}{sign}"


def keys_in(folder: Path, pattern: str) -> list[BlockKey]:
    """The blocks whose files match a pattern, intact or not."""
    matches = (_KEY.search(path.as_posix()) for path in folder.glob(pattern))
    return sorted(BlockKey(int(m[1]), int(m[2]), int(m[3]), int(f"{m[4]}1")) for m in matches if m)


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
    """The blocks in a folder that all ranks see.

    A block's record has the arrays s_matrix, absorption and absorption_direct; above breakup also
    amplitude with its channels, edges and sizes; and solution with solution_channels, if kept.
    Its `extras` have a slash in their names. A *step* is any other result that is worth saving.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, key: BlockKey | str) -> Path:
        """The file of a block, or of the step of that name."""
        return self.folder / (f"steps/{key}.step" if isinstance(key, str) else f"{key}.block")

    def keys(self) -> list[BlockKey]:
        """The blocks that have a file, intact or not."""
        return keys_in(self.folder, "m*/*.block")

    def is_intact(self, key: BlockKey | str, needs_solution: bool = False) -> bool:
        """Whether a block's file is what was written, and has the solution if that is needed."""
        try:
            record = Record(self.path(key))
            for name in record.arrays:
                record.read(name)
        except (OSError, ChecksumError):
            return False
        return "solution" in record.arrays or not needs_solution

    def write_arrays(
        self,
        key: BlockKey | str,
        values: dict[str, Any],
        arrays: dict[str, Array],
        sync: bool = False,
    ) -> None:
        """Save the record of a block."""
        with saving_to(self.folder.parent):
            self.path(key).parent.mkdir(exist_ok=True)
            write_record(self.path(key), values, arrays, sync)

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
        """The record of a block that this run has saved or found intact."""
        try:
            yield Record(self.path(key))
        except (OSError, ChecksumError) as error:
            raise HpcagsError(
                f"cannot read the saved block {self.path(key)} again: {reason(error)}. "
                "Repeat the command, which solves it anew"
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
