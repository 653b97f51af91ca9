"""The files of a checkpoint: a line of JSON, raw arrays, and a checksum of both.

They are written for every block, so they must cost next to nothing, and they are not synced to
the disk: the checksum finds those that a crashed node left incomplete.
"""

import json
import math
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array

Record = tuple[dict[str, Any], dict[str, Array]]  # plain values, arrays


def write_record(path: Path, values: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """The file appears whole or not at all."""
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    line = json.dumps([values, layout], default=lambda number: number.item())
    header = line.ljust(len(line) // 16 * 16 + 15) + "\n"  # keeps the first array aligned
    parts: list[Any] = [header.encode(), *map(np.ascontiguousarray, arrays.values())]
    temporary = path.with_name(f"{path.name}.{os.urandom(4).hex()}.new")
    checksum = 0
    with temporary.open("wb") as file:
        for part in parts:
            checksum = zlib.crc32(part, checksum)
            file.write(part)
        file.write(checksum.to_bytes(4, "little"))
    os.replace(temporary, path)


def is_intact(path: Path) -> bool:
    """Whether the file exists and is what was written."""
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return False
    return len(content) > 4 and zlib.crc32(content[:-4]) == int.from_bytes(content[-4:], "little")


def read_record(path: Path) -> Record:
    """The values and the arrays, which are read-only."""
    content = path.read_bytes()
    offset = content.index(b"\n") + 1
    values, layout = json.loads(content[:offset])
    arrays = {}
    for name, dtype, shape in layout:
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return values, arrays
