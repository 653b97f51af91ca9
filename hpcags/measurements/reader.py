"""Measured data from tables with named columns, EXFOR entries, and folders of such files."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hpcags.errors import InputError
from hpcags.measurements.exfor.codes import OTHER_REACTION
from hpcags.measurements.exfor.records import is_exfor
from hpcags.measurements.exfor.sets import parse_exfor
from hpcags.measurements.points import BreakupMeasurement, Measurement, Reading, Skipped, counted
from hpcags.measurements.table.names import FORMATS
from hpcags.measurements.table.sets import parse_table
from hpcags.tables.text import read_text

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_LOG = logging.getLogger("hpcags")
_SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".x4", ".exfor")
_COMPUTATIONAL_FORMAT = re.compile(r"^#(?:C[45]\w*|/?DATASET|/ENTRY)\b", re.MULTILINE)
_MOST_REASONS, _MOST_NAMES = 12, 4  # in a summary, and in each of its lines


def _read_file(path: Path) -> Reading:
    """A file is recognised by its content."""
    text, source = read_text(path, "data file"), str(path)
    if is_exfor(text):
        return parse_exfor(text, source)
    try:
        return parse_table(text, source, path.stem)
    except InputError:
        if _COMPUTATIONAL_FORMAT.search(text):
            raise InputError(f"{source} is in EXFOR's format C4 or C5; {FORMATS}") from None
        raise


def _read_folder(folder: Path) -> Reading:
    """A file that cannot be read is skipped, and does not stop the others."""
    reading = Reading()
    for path in sorted(folder.glob("[!.]*")):
        try:
            if path.is_dir():
                raise InputError("a folder inside a folder is not searched")
            if path.suffix.lower() not in _SUFFIXES:
                raise InputError(f"in a folder, only {', '.join(_SUFFIXES)} files are read")
            reading.extend(_read_file(path))
        except InputError as error:
            reason = str(error).removeprefix("data file ").removeprefix(str(path)).lstrip(",: ")
            reading.skipped.append(Skipped(str(path), reason))
    if not reading.sets and not reading.breakup:
        problem = f"the folder {folder} holds no data file ({', '.join(_SUFFIXES)}) that is read"
        raise InputError("\n".join([problem, *summarise_skipped(reading.skipped)]))
    return reading


def _short_name(source: str) -> str:
    return source.rpartition("subentry ")[2] if ", subentry " in source else Path(source).name


def summarise_skipped(skipped: Sequence[Skipped]) -> list[str]:
    """A line for each reason, with the first few sets that it applies to."""
    by_reason: dict[str, list[str]] = {}
    for source, reason in sorted(skipped, key=lambda one: one.reason != OTHER_REACTION):
        by_reason.setdefault(reason, []).append(_short_name(source))
    lines = []
    for reason, names in list(by_reason.items())[:_MOST_REASONS]:
        more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        lines.append(f"skipped {', '.join(names[:_MOST_NAMES])}{more}: {reason}")
    if rest := sum(map(len, list(by_reason.values())[_MOST_REASONS:])):
        lines.append(f"skipped {counted(rest, 'other')}; `hpcags compare --json` lists them all")
    return lines


def read_data(paths: Paths, breakup: bool = False) -> Reading:
    """Read files and folders, for their elastic and integrated sets or for their breakup points.

    Sets of the other kind count as skipped. It is an error if paths are given and none of them
    has a set of the kind wanted.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise InputError("data must be the path of a file or folder, or a list of such paths")
    reading = Reading()
    for path in dict.fromkeys(map(Path, listed)):
        reading.extend(_read_folder(path) if os.path.isdir(path) else _read_file(path))
    if breakup:
        others, reading.sets = [one.source for one in reading.sets], []
        reason = "not breakup points along an S-curve"
    else:
        others, reading.breakup = [one.source for one in reading.breakup], []
        reason = "breakup points along an S-curve, which `hpcags breakup` draws"
    reading.skipped += [Skipped(source, reason) for source in dict.fromkeys(others)]
    if listed and not reading.sets and not reading.breakup:
        problem = f"{', '.join(map(str, listed[:_MOST_NAMES]))}: there is no set that can be used"
        raise InputError("\n".join([problem, *summarise_skipped(reading.skipped)]))
    return reading


def _reported(reading: Reading) -> Reading:
    if reading.skipped:
        _LOG.warning("%s", "\n".join(summarise_skipped(reading.skipped)))
    return reading


def gather_measurements(paths: Paths) -> list[Measurement]:
    """The elastic and integrated sets of files and folders. What is skipped is logged in short."""
    return _reported(read_data(paths)).sets


def gather_breakup(paths: Paths) -> list[BreakupMeasurement]:
    """The breakup points of files and folders, one set for each energy and pair of detectors."""
    return _reported(read_data(paths, breakup=True)).breakup
