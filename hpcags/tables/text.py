"""The one place where a user's file becomes text, and a cell becomes a number."""

import codecs
import re
from pathlib import Path
from typing import BinaryIO

from hpcags.errors import InputError

DEFAULT_MAX_BYTES = 20_000_000
_MEBIBYTE = 2**20
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF file",
}
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+))?"
    r"|([+-]?\d*\.\d+)([+-]\d{3})",  # Fortran drops the letter before a three-digit exponent
    re.ASCII | re.IGNORECASE,
)


def read_text(
    path: str | Path, what: str, max_bytes: int = DEFAULT_MAX_BYTES, head_only: bool = False
) -> str:
    """The text of a file, with "\\n" ending its lines. `what` names the file in messages.

    With `head_only`, it is about the first mebibyte, and may end within a line.
    """
    source = f"{what} {path}"
    try:
        with open(path, "rb") as file:
            too_large = Path(path).stat().st_size > max_bytes
            count = _MEBIBYTE if head_only else max_bytes + 1  # a pipe has no size
            data = b"" if too_large else _read_at_most(file, count)
    except FileNotFoundError:
        raise InputError(f"{source} does not exist") from None
    except IsADirectoryError:
        raise InputError(f"{source} is a folder, not a file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{source} cannot be read: {reason}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{source} is larger than the limit of {_size(max_bytes)}")
    text = _decode(data, source)
    if "\0" in text:
        raise InputError(f"{source} holds NUL bytes, so it is damaged or is not a text file")
    # Marks also turn up inside files that were joined, and Ctrl-Z ends a DOS file.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_at_most(file: BinaryIO, count: int) -> bytes:
    """Read in pieces, because `file.read(count)` reserves `count` bytes however short the file."""
    pieces = []
    while piece := file.read(min(count, _MEBIBYTE)):
        pieces.append(piece)
        count -= len(piece)
    return b"".join(pieces)


def _size(count: int) -> str:
    """A number of bytes in the unit in which it is round."""
    return f"{count / 1e6:g} MB" if count % _MEBIBYTE else f"{count // _MEBIBYTE} MiB"


def _decode(data: bytes, source: str) -> str:
    for signature, kind in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {kind}; save it as plain text")
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source} is truncated or damaged {encoding.upper()} text") from None
    # Some legacy code page. They all agree on ASCII, in which names and numbers are written.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by where mostly ASCII text has its zeros."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = tuple(2 * head[offset::4].count(0) > len(head[offset::4]) for offset in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zeros)


def parse_number(cell: str) -> float:
    """A decimal number as Python or Fortran writes it; ValueError otherwise, also for NaN."""
    match = _NUMBER.fullmatch(cell.strip().replace("\u2212", "-"))
    if match:
        value = float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
        if abs(value) != float("inf"):
            return value
    raise ValueError(f"{cell!r} is not a finite number")
