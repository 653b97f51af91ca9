"""The finished blocks of a run, one file each, with one more for each rank's rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hpcags.atomic import reason
from hpcags.errors import HpcagsError
from hpcags.numerics.arrays import Array
from hpcags.restart.records import is_intact, read_record, write_record
from hpcags.results.channel_tables import channel_table, channels_of
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block, BreakupAmplitude, SolutionRows

_BLOCK_FILE = re.compile(r"m(\d+)-e(\d+)-j(\d+)([+-])\.block")


class BlockKey(NamedTuple):
    """Names a block: mesh 0, or 1 for the error estimate; the energy's place in the input; J^π."""

    mesh_index: int
    energy_index: int
    two_j: int
    parity: int

    def __str__(self) -> str:
        sign = "+" if self.parity > 0 else "-"
        return f"m{self.mesh_index}-e{self.energy_index}-j{self.two_j}{sign}"


class Part(NamedTuple):
    """The rows of a block that one rank of a team solved."""

    key: BlockKey
    rank: int
    team_size: int


class SolutionLayout(NamedTuple):
    """What the rows of a block add up to."""

    channels: Array
    shape: list[int]
    team_size: int


@contextmanager
def saving_to(path: Path) -> Iterator[None]:
    """Turn a failed write, which HDF5 may report as a RuntimeError, into a message."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise HpcagsError(
            f"cannot write to {path}: {reason(error)}. Finished blocks are kept: "
            "remove the cause and repeat the command"
        ) from error


class Checkpoint:
    """A folder that all ranks see. A block counts once its own file exists, which comes last."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _block_path(self, key: BlockKey) -> Path:
        return self.folder / f"{key}.block"

    def rows_path(self, part: Part) -> Path:
        """The file of one rank's rows."""
        return self.folder / f"{part.key}.rows-{part.rank}-of-{part.team_size}"

    def keys(self) -> list[BlockKey]:
        """The blocks that have a file, intact or not."""
        matches = (_BLOCK_FILE.fullmatch(path.name) for path in self.folder.glob("*.block"))
        return sorted(
            BlockKey(int(m[1]), int(m[2]), int(m[3]), int(f"{m[4]}1")) for m in matches if m
        )

    def intact_parts(self, key: BlockKey) -> list[Part] | None:
        """The rows that belong to a block; None if any of its files is damaged or missing."""
        if not is_intact(self._block_path(key)):
            return None
        layout = self.read_layout(key)
        size = layout.team_size if layout else 0
        parts = [Part(key, rank, size) for rank in range(size)]
        return parts if all(is_intact(self.rows_path(part)) for part in parts) else None

    def write_rows(self, part: Part, rows: SolutionRows) -> None:
        """Save this rank's rows."""
        nodes = [rows.nodes.start, rows.nodes.stop, rows.nodes.step]
        with saving_to(self.folder.parent):
            write_record(self.rows_path(part), {"nodes": nodes}, {"values": rows.values})

    def read_rows(self, part: Part) -> tuple[range, Array]:
        """The q nodes of a part, and their rows."""
        values, arrays = read_record(self.rows_path(part))
        return range(*values["nodes"]), arrays["values"]

    def write_block(self, key: BlockKey, block: Block, layout: SolutionLayout | None) -> None:
        """Save a block, after all of its rows."""
        values: dict[str, Any] = {"open": block.channels, "diagnostics": block.diagnostics}
        arrays = {
            "s_matrix": block.s_matrix,
            "absorption": block.absorption,
            "absorption_direct": block.absorption_direct,
        }
        if (breakup := block.breakup) is not None:
            arrays.update(values=breakup.values, edges=breakup.edges, sizes=breakup.sizes)
            arrays.update(channels=channel_table(breakup.channels))
        if layout is not None:
            values.update(shape=layout.shape, team_size=layout.team_size)
            arrays.update(solution_channels=layout.channels)
        with saving_to(self.folder.parent):
            write_record(self._block_path(key), values, arrays)

    def read_block(self, key: BlockKey) -> Block:
        """A saved block."""
        values, arrays = read_record(self._block_path(key))
        breakup = None
        if "channels" in arrays:
            channels = channels_of(arrays["channels"])
            breakup = BreakupAmplitude(channels, arrays["edges"], arrays["sizes"], arrays["values"])
        return Block(
            two_j=key.two_j,
            parity=key.parity,
            channels=tuple(OpenChannel(*channel) for channel in values["open"]),
            s_matrix=arrays["s_matrix"],
            absorption=arrays["absorption"],
            absorption_direct=arrays["absorption_direct"],
            breakup=breakup,
            diagnostics=values["diagnostics"],
        )

    def read_layout(self, key: BlockKey) -> SolutionLayout | None:
        """The layout of a saved block's solution, if that was saved too."""
        values, arrays = read_record(self._block_path(key))
        if "shape" not in values:
            return None
        return SolutionLayout(arrays["solution_channels"], values["shape"], values["team_size"])
