"""Checkpoints of format 1, which hpcags 1.0 wrote, and their conversion.

All files lie in one folder: m0-e0-j1+.block for a block, and m0-e0-j1+.rows-R-of-N for the rows
of each of the N ranks that solved it. Each is a line of JSON, raw arrays, and a CRC-32 of both.
"""

import json
import math
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.restart.checkpoint import BlockKey, Checkpoint, key_of
from hpcags.results.checksums import ChecksumError


def old_keys(folder: Path) -> list[BlockKey]:
    """The blocks that have a file of format 1."""
    return sorted(filter(None, map(key_of, folder.glob("*.block"))))


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    content = path.read_bytes()
    if len(content) <= 4 or zlib.crc32(content[:-4]) != int.from_bytes(content[-4:], "little"):
        raise ChecksumError(path)
    offset = content.index(b"\n") + 1
    values, layout = json.loads(content[:offset])
    arrays = {}
    for name, dtype, shape in layout:
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return values, arrays


def convert_block(checkpoint: Checkpoint, key: BlockKey) -> None:
    """Replace a block's old files by a new record. A damaged block is dropped."""
    name = str(key).replace("/", "-")
    paths = [checkpoint.folder / f"{name}.block"]
    with suppress(OSError, ChecksumError):
        values, arrays = _read(paths[0])
        if "values" in arrays:
            arrays["amplitude"] = arrays.pop("values")
        if size := values.pop("team_size", 0):
            paths += [checkpoint.folder / f"{name}.rows-{rank}-of-{size}" for rank in range(size)]
            arrays["solution"] = np.zeros(values.pop("shape"), np.complex64)
            for share, rows in map(_read, paths[1:]):
                arrays["solution"][slice(*share["nodes"])] = rows["values"]
        checkpoint.write_arrays(key, values, arrays, sync=True)  # before the only other copy goes
    for path in paths:
        with suppress(OSError):
            path.unlink()
