"""Opening a result file, to read it after its checks or to write it."""

import io
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from hpcags.atomic import reason
from hpcags.errors import InputError
from hpcags.results.checksums import ChecksumError, check_seal, checksum
from hpcags.results.ragged import LARGE_ARRAYS, read_ragged
from hpcags.version import __version__

FORMAT = "hpcags result"
FORMAT_VERSION = 3  # version 1 has neither checksums nor a projectile, and 2 no higher waves
CHECKED_WHOLE = 1e8  # bytes; in a larger file, the large arrays are checked when they are read

Contents = dict[str, Any]  # of a group: "path" names a dataset, and "path@name" an attribute

_DAMAGE = (LookupError, ValueError, TypeError, AttributeError, OverflowError, OSError, RuntimeError)


class EmulatorFileError(InputError):
    """An emulator's file was given in place of a result."""


def open_file(path: Path, mode: str, **driver: Any) -> h5py.File:
    """Without HDF5's lock, which many cluster file systems refuse; a result never changes."""
    if h5py.version.hdf5_version_tuple >= (1, 10, 7) and h5py.version.hdf5_version != "1.12.0":
        try:
            return h5py.File(path, mode, locking=False, **driver)
        except OSError as error:
            if "locking" not in str(error):  # else the caller has it open, with HDF5's lock
                raise
    return h5py.File(path, mode, **driver)


class _DeferringFailure(io.FileIO):
    """Keeps a failed write from HDF5, which then could not close the file and would crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def writing(path: Path, mode: str) -> Iterator[h5py.File]:
    """A file that one process writes ("w") or changes ("r+"); a full disk is an OSError."""
    with _DeferringFailure(path, "w+" if mode == "w" else mode) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure


class SparseImage(io.RawIOBase):
    """A file in memory that holds only the pages written to, for HDF5's many small writes."""

    _PAGE = 4096

    def __init__(self) -> None:
        self._pages: defaultdict[int, bytearray] = defaultdict(lambda: bytearray(self._PAGE))
        self._position = self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """As in any file."""
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        """As in any file."""
        self._size = self._position if size is None else size
        return self._size

    def _spans(self, buffer: Any) -> Iterator[tuple[memoryview, memoryview]]:
        """The parts of a buffer, each with its part of a page, from the present position on."""
        rest = memoryview(buffer).cast("B")
        while rest:
            number, start = divmod(self._position, self._PAGE)
            part = rest[: self._PAGE - start]
            yield part, memoryview(self._pages[number])[start : start + len(part)]
            rest, self._position = rest[len(part) :], self._position + len(part)

    def readinto(self, buffer: Any) -> int:
        """As in any file."""
        for part, page in self._spans(buffer):
            part[:] = page
        return memoryview(buffer).nbytes

    def write(self, buffer: Any) -> int:
        """As in any file."""
        for part, page in self._spans(buffer):
            page[:] = part
        self._size = max(self._size, self._position)
        return memoryview(buffer).nbytes

    def save(self, path: Path) -> None:
        """Write a new file, with one write for each run of pages."""
        with path.open("wb", buffering=2**22) as file:
            for number in sorted(self._pages):
                if file.tell() != number * self._PAGE:
                    file.seek(number * self._PAGE)
                file.write(self._pages[number])
            file.truncate(self._size)


def write_contents(group: h5py.Group, contents: Mapping[str, Any]) -> None:
    """Fill a group, and list the checksum of each member in its attribute `checksums`."""
    checksums = json.dumps({name: checksum(value) for name, value in contents.items()})
    for name, value in {**contents, "@checksums": checksums}.items():
        path, is_attribute, attribute = name.partition("@")
        if is_attribute:
            (group.require_group(path) if path else group).attrs[attribute] = value
        else:
            group[name] = value


def read_contents(group: h5py.Group) -> Contents:
    """All that is in and below a group, but its checksums and the values of its large arrays."""
    contents = {f"@{name}": value for name, value in group.attrs.items() if name != "checksums"}

    def add(path: str, member: h5py.Group | h5py.Dataset) -> None:
        if isinstance(member, h5py.Group):
            contents.update({f"{path}@{name}": value for name, value in member.attrs.items()})
        elif path.removesuffix("/values") not in LARGE_ARRAYS:
            contents[path] = member[()]

    group.visititems(add)
    return contents


def _check_members(group: h5py.Group, with_large_arrays: bool) -> None:
    """Members may have been added, and the solution removed; nothing may have changed."""
    for name, expected in json.loads(group.attrs["checksums"]).items():
        if name.startswith("solution/") and "solution" not in group:
            continue
        path, is_attribute, attribute = name.partition("@")
        member = group[path or "."]
        if checksum(member.attrs[attribute] if is_attribute else member[()]) != expected:
            raise ChecksumError(f"{group.name.rstrip('/')}/{name} does not match its checksum")
    for name in LARGE_ARRAYS if with_large_arrays else ():
        if name in group:
            read_ragged(group[name])


def _check_format(file: h5py.File, path: Path) -> None:
    if file.attrs.get("format") == "hpcags emulator":
        raise EmulatorFileError(f"{path} is an emulator, not a result; `hpcags.load` opens it")
    if file.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.attrs['format_version']}, which is newer than "
            f"hpcags {__version__} can read ({FORMAT_VERSION}); upgrade hpcags"
        )
    if file.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a result of hpcags")


def _open(path: Path, checked_whole: float) -> tuple[h5py.File, bool, bool]:
    """The open file, whether it has a seal, and whether its large arrays are to be checked."""
    try:
        is_small = path.stat().st_size <= checked_whole
        is_sealed = path.is_file() and check_seal(path, is_small)
        return open_file(path, "r"), is_sealed, is_small
    except ChecksumError as error:
        raise InputError(f"the result file {path} is damaged: {error}") from None
    except FileNotFoundError:
        unfinished = os.path.isdir(f"{path}.partial")
        hint = "; its run has not finished: repeat the command to resume it" if unfinished else ""
        raise InputError(f"there is no result file {path}{hint}") from None
    except OSError as error:
        cause = reason(error) if error.errno else f"it is not HDF5, or is damaged: {reason(error)}"
        raise InputError(f"cannot read the result file {path}: {cause}") from None


@contextmanager
def reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever goes wrong while a result is read is reported as damage."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the result file {path} is damaged: {reason(error)}") from error


@contextmanager
def open_result(
    path: str | os.PathLike[str], checked_whole: float = CHECKED_WHOLE
) -> Iterator[h5py.File]:
    """An intact result file of a format that we know. Whatever it lacks is reported as damage.

    Its large arrays are checked now only if the file has no more than `checked_whole` bytes.
    """
    file, is_sealed, is_small = _open(Path(path), checked_whole)
    with file, reporting_damage(path):
        _check_format(file, Path(path))
        if not is_sealed and (file.attrs["format_version"] > 1 or "checksums" in file.attrs):
            for group in (file, *file["energies"].values()):
                _check_members(group, is_small)
        yield file
