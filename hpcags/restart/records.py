"""The records of a checkpoint: a checksum and a line of JSON, then raw arrays with their own.

A file holds one record, or several end to end. They are written for every block, so they must cost
next to nothing, and they are not synced to the disk: the checksums find those that a kill or a
crashed node left incomplete.
"""

import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.results.checksums import ChecksumError, checksum

_LONGEST_LINE = 2**24  # bytes; a damaged file may have no end of line


class StoredArray(NamedTuple):
    """An array in a record."""

    dtype: str
    shape: list[int]
    checksum: int
    offset: int  # bytes from the end of the first line

    @property
    def end(self) -> int:
        """The offset of what follows it."""
        return self.offset + math.prod(self.shape) * np.dtype(self.dtype).itemsize


def write_record(file: BinaryIO, values: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Append plain values and arrays to a file, and hand them to the file system."""
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    layout, offset = {}, 0
    for name, array in contiguous.items():
        layout[name] = StoredArray(array.dtype.str, list(array.shape), checksum(array), offset)
        offset += array.nbytes
    line = json.dumps([values, layout], default=lambda number: number.item()).encode() + b"\n"
    file.write(b"%08x" % zlib.crc32(line) + line)
    for array in contiguous.values():
        file.write(array.data)
    file.flush()
    os.close(os.dup(file.fileno()))  # a close sends it to an NFS server, and reports a full quota


class Record:
    """The record at `position` of an open file: its plain `values`, and `arrays` to be read."""

    def __init__(self, file: BinaryIO, position: int = 0) -> None:
        self._file, self.position = file, position
        file.seek(position)
        expected, line = file.read(8), file.readline(_LONGEST_LINE)
        if expected != b"%08x" % zlib.crc32(line) or not line:
            raise ChecksumError(f"{file.name} does not match its checksum")
        values, layout = json.loads(line)
        self._start = position + 8 + len(line)
        self.values: dict[str, Any] = values
        self.arrays = {name: StoredArray(*fields) for name, fields in layout.items()}

    @property
    def end(self) -> int:
        """The position of the next record."""
        return self._start + max((array.end for array in self.arrays.values()), default=0)

    def read_into(self, name: str, target: Array) -> None:
        """Fill a contiguous array of the right size and type, without its checksum."""
        self._file.seek(self._start + self.arrays[name].offset)
        if self._file.readinto(target.data) != target.nbytes:  # type: ignore[attr-defined]
            raise ChecksumError(f"{self._file.name} is cut short")

    def read(self, name: str) -> Array:
        """One array; ChecksumError if it is not what was written."""
        stored = self.arrays[name]
        array = np.zeros(math.prod(stored.shape), stored.dtype)
        self.read_into(name, array)
        if checksum(array) != stored.checksum:
            raise ChecksumError(f"{self._file.name} does not match its checksum")
        return array.reshape(stored.shape)

    def is_intact(self) -> bool:
        """Whether every array is what was written."""
        try:
            for name in self.arrays:
                self.read(name)
        except (OSError, ChecksumError):
            return False
        return True


def records_in(file: BinaryIO) -> Iterator[Record]:
    """The records of a file, up to its end or to the first whose line is damaged."""
    position = 0
    with suppress(OSError, ChecksumError):
        while True:
            yield (record := Record(file, position))
            position = record.end
