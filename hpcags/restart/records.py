"""The files of a checkpoint: a checksum and a line of JSON, then raw arrays with their own.

They are written for every block, so they must cost next to nothing, and they are not synced to
the disk: the checksums find those that a crashed node left incomplete.
"""

import json
import math
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.results.checksums import ChecksumError, checksum


class StoredArray(NamedTuple):
    """An array in a record."""

    dtype: str
    shape: list[int]
    checksum: int
    offset: int  # bytes from the end of the first line


def write_record(
    path: Path, values: Mapping[str, Any], arrays: Mapping[str, Array], sync: bool = False
) -> None:
    """Save plain values and arrays. The file appears whole or not at all."""
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    layout, offset = {}, 0
    for name, array in contiguous.items():
        layout[name] = StoredArray(array.dtype.str, list(array.shape), checksum(array), offset)
        offset += array.nbytes
    line = json.dumps([values, layout], default=lambda number: number.item()).encode() + b"\n"
    temporary = path.with_name(f"{path.name}.{os.urandom(4).hex()}.new")
    with temporary.open("wb") as file:
        file.write(b"%08x" % zlib.crc32(line) + line)
        for array in contiguous.values():
            file.write(array.data)
        if sync:
            file.flush()
            os.fsync(file.fileno())
    os.replace(temporary, path)


class Record:
    """A saved record: its plain `values` and what `arrays` it has, each read on demand."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            expected, line = file.read(8), file.readline()
        if expected != b"%08x" % zlib.crc32(line) or not line:
            raise ChecksumError(f"{path} does not match its checksum")
        values, layout = json.loads(line)
        self._start = 8 + len(line)
        self.values: dict[str, Any] = values
        self.arrays = {name: StoredArray(*fields) for name, fields in layout.items()}

    def read_into(self, name: str, target: Array) -> None:
        """Fill a contiguous array of the right size and type, without any check."""
        with self._path.open("rb") as file:
            file.seek(self._start + self.arrays[name].offset)
            file.readinto(target.data)

    def read(self, name: str) -> Array:
        """One array; ChecksumError if it is not what was written."""
        stored = self.arrays[name]
        array = np.zeros(math.prod(stored.shape), stored.dtype)
        self.read_into(name, array)
        if checksum(array) != stored.checksum:
            raise ChecksumError(f"{self._path} does not match its checksum")
        return array.reshape(stored.shape)
