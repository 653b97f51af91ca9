"""Measured data from tables with named columns, EXFOR entries, and folders of such files."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hpcags.errors import InputError
from hpcags.measurements.exfor.records import is_exfor
from hpcags.measurements.exfor.sets import parse_exfor
from hpcags.measurements.messages import summarise
from hpcags.measurements.messages import summarise_skipped as summarise_skipped
from hpcags.measurements.points import (
    BreakupMeasurement,
    Measurement,
    Reading,
    Skipped,
    SpectrumMeasurement,
)
from hpcags.measurements.repeats import counted_once
from hpcags.measurements.selection import Names, chosen
from hpcags.measurements.selection_file import corrected
from hpcags.measurements.table.names import FORMATS
from hpcags.measurements.table.sets import parse_table
from hpcags.tables.text import read_text

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_KINDS = {  # the lists of a Reading, and why their sets are skipped where others are wanted
    "sets": "elastic or integrated data, which `hpcags plot` draws",
    "breakup": "breakup points along an S-curve, which `hpcags breakup` draws",
    "spectra": "a spectrum of breakup, which `hpcags spectrum` draws",
}
EVERY_KIND = tuple(_KINDS)

_LOG = logging.getLogger("hpcags")
_SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".x4", ".exfor")
_COMPUTATIONAL_FORMAT = re.compile(r"^#(?:C[45]\w*|/?DATASET|/ENTRY)\b", re.MULTILINE)


def _read_file(path: Path, seen: dict[str, Reading]) -> Reading:
    """A file is recognised by its content. `seen` has those that were read, by their real path."""
    if (real := os.path.realpath(path)) not in seen:
        seen[real] = _parse(read_text(path, "data file"), path)
    return seen[real]


def _parse(text: str, path: Path) -> Reading:
    source = str(path)
    if is_exfor(text):
        return parse_exfor(text, source)
    try:
        return parse_table(text, source, path.stem)
    except InputError:
        if _COMPUTATIONAL_FORMAT.search(text):
            raise InputError(f"{source} is in EXFOR's format C4 or C5; {FORMATS}") from None
        raise


def _read_folder(folder: Path, seen: dict[str, Reading]) -> list[Skipped]:
    """A file that cannot be read is skipped, and does not stop the others."""
    readings, skipped = [], []
    for path in sorted(folder.glob("[!.]*")):
        try:
            if path.is_dir():
                raise InputError("a folder inside a folder is not searched")
            if path.suffix.lower() not in _SUFFIXES:
                raise InputError(f"in a folder, only {', '.join(_SUFFIXES)} files are read")
            readings.append(_read_file(path, seen))
        except InputError as error:
            reason = str(error).removeprefix("data file ").removeprefix(str(path)).lstrip(",: ")
            skipped.append(Skipped(str(path), reason))
    if not any(reading.everything for reading in readings):
        skipped += [one for reading in readings for one in reading.skipped]
        problem = f"the folder {folder} holds no data file ({', '.join(_SUFFIXES)}) that is read"
        raise InputError("\n".join([problem, *summarise_skipped(skipped)]))
    return skipped


def read_data(
    paths: Paths,
    kinds: Sequence[str] = ("sets",),
    *,
    selection: str | os.PathLike[str] | None = None,
    only: Names = (),
    exclude: Names = (),
    energies: Sequence[float] | None = None,
) -> Reading:
    """Read files and folders, correct and choose their sets, and mark those that repeat others.

    `kinds` are some of EVERY_KIND; sets of other kinds count as skipped. `selection` is the path
    of a selection file, and the last three are those of `selection.chosen`. It is an error if
    paths are given and no set is left.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise InputError("data must be the path of a file or folder, or a list of such paths")
    found, seen = Reading(), dict[str, Reading]()
    for path in dict.fromkeys(map(Path, listed)):
        if os.path.isdir(path):
            found.skipped += _read_folder(path, seen)
        else:
            _read_file(path, seen)
    for reading in seen.values():
        found.add(reading.everything).skipped += reading.skipped
    for kind in (kind for kind in _KINDS if kind not in kinds):
        found.skipped += [Skipped(one.source, _KINDS[kind]) for one in getattr(found, kind)]
    skipped = list(dict.fromkeys(found.skipped))
    sets = found.everything if selection is None else corrected(found.everything, selection)
    sets = [one for kind in kinds for one in getattr(Reading().add(sets), kind)]
    if listed and not sets:
        problem = f"{', '.join(map(str, listed[:4]))}: there is no set that can be used"
        raise InputError("\n".join([problem, *summarise_skipped(skipped)]))
    return Reading(skipped=skipped).add(counted_once(chosen(sets, only, exclude, energies)))


def _reported(paths: Paths, kind: str, choice: dict[str, Any]) -> Reading:
    reading = read_data(paths, (kind,), **choice)
    if lines := summarise(reading.everything, reading.skipped):
        _LOG.warning("%s", "\n".join(lines))
    return reading


def gather_measurements(paths: Paths, **choice: Any) -> list[Measurement]:
    """The elastic and integrated sets of `read_data`. Its messages are logged in short."""
    return _reported(paths, "sets", choice).sets


def gather_breakup(paths: Paths, **choice: Any) -> list[BreakupMeasurement]:
    """The same for coincidences: one set for each energy and pair of detectors."""
    return _reported(paths, "breakup", choice).breakup


def gather_spectra(paths: Paths, **choice: Any) -> list[SpectrumMeasurement]:
    """The same for spectra: one set for each energy and angle."""
    return _reported(paths, "spectra", choice).spectra
