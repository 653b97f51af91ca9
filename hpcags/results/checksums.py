"""The checksums of a result file; all are CRC-32. docs/result-file.md gives the layout.

HDF5 may crash or hang on a damaged file, so the *seal*, a few bytes behind the end of the HDF5
data, lets us check a file before HDF5 sees it. A program that rewrites the file, such as h5repack,
drops the seal. The checksums of the single members, which are inside the file, then take over.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

_MARK = b"hpcags checksums"
_FOOTER = struct.Struct("<QII16s")  # number of pieces, checksums of their table and of the rest
_PIECE = struct.Struct("<QQI")
_CHUNK = 2**18  # bytes read at a time: they stay in the processor's cache


class ChecksumError(ValueError):
    """Bytes are not what was written."""


class Piece(NamedTuple):
    """The bytes of one block's solution or breakup amplitude, which have their own checksum."""

    offset: int  # from the start of the file
    size: int
    checksum: int


def checksum(value: Any) -> int:
    """Of a text, a number or an array."""
    content: Any = value.encode() if isinstance(value, str) else np.ascontiguousarray(value)
    return zlib.crc32(content)


def _checksum_between(file: BinaryIO, start: int, stop: int, running: int = 0) -> int:
    file.seek(start)
    for position in range(start, stop, _CHUNK):
        running = zlib.crc32(file.read(min(_CHUNK, stop - position)), running)
    return running


def _checksum_of_rest(file: BinaryIO, pieces: Sequence[Piece], end: int) -> int:
    """Of all bytes before `end` that lie in none of the pieces, which are in order."""
    running = position = 0
    for piece in [*pieces, Piece(end, 0, 0)]:
        running = _checksum_between(file, position, piece.offset, running)
        position = piece.offset + piece.size
    return running


def check_pieces(file: BinaryIO, pieces: Iterable[Piece]) -> None:
    """Raise ChecksumError unless the file holds these pieces."""
    for offset, size, expected in pieces:
        if _checksum_between(file, offset, offset + size) != expected:
            raise ChecksumError(f"the {size} bytes from {offset} do not match their checksum")


def write_seal(path: Path, pieces: Iterable[Piece]) -> None:
    """Append the seal to a finished and closed HDF5 file."""
    ordered = sorted(pieces)
    table = b"".join(_PIECE.pack(*piece) for piece in ordered)
    with path.open("r+b") as file:
        rest = _checksum_of_rest(file, ordered, file.seek(0, os.SEEK_END))
        file.seek(0, os.SEEK_END)
        file.write(table + _FOOTER.pack(len(ordered), zlib.crc32(table), rest, _MARK))


def check_seal(path: Path, with_pieces: bool) -> bool:
    """Whether the file has a seal. If it has, raise ChecksumError unless the file matches it."""
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END) - _FOOTER.size
        if end < 0:
            return False
        file.seek(end)
        count, of_table, of_rest, mark = _FOOTER.unpack(file.read(_FOOTER.size))
        if mark != _MARK:
            return False
        start = end - count * _PIECE.size
        if start < 0 or _checksum_between(file, start, end) != of_table:
            raise ChecksumError("its table of checksums does not match its own")
        file.seek(start)
        pieces = [Piece(*fields) for fields in _PIECE.iter_unpack(file.read(end - start))]
        if (pieces and pieces[-1].offset > start) or _checksum_of_rest(
            file, pieces, start
        ) != of_rest:
            raise ChecksumError("its bytes do not match their checksum")
        check_pieces(file, pieces if with_pieces else ())
    return True
