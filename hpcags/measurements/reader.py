"""Measured data from a table with named columns, an EXFOR entry, or a folder of such files."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import points as measured
from hpcags.measurements.column_names import ANGLES, ENERGIES, ColumnName, interpret, words_of
from hpcags.measurements.exfor import parse_exfor, reaction_beam
from hpcags.measurements.exfor_records import is_exfor
from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.tables.columns import Table, parse_columns
from hpcags.tables.text import read_text

_LOG = logging.getLogger("hpcags")
_SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".x4", ".exfor")
_HEADER_LINES = 1000
_NAMES = "such as E_lab_MeV,theta_cm_deg,Ay,error or E_lab_MeV,sigma_total_mb,error_mb"


def _find_table(text: str, source: str) -> Table:
    """The header is the row that names both a measured quantity and an energy or angle."""
    lines = (line.lstrip("\"' \t#!%") for line in text.lower().split("\n")[:_HEADER_LINES])
    cells = {
        cell.strip().strip("\"'").strip()
        for line in lines
        for delimiter in (";", "\t", ",", "|", None)
        for cell in line.split(delimiter)
    }
    names = {
        cell: name for cell in sorted(cells) if (name := interpret(cell)) and not name.is_error
    }
    variables = tuple(cell for cell, name in names.items() if name.meaning in ENERGIES + ANGLES)
    quantities = tuple(cell for cell in names if cell not in variables)
    if not variables or not quantities:
        missing = "a measured quantity" if variables else "an energy or an angle"
        problem = f"has no header row that names {missing}, {_NAMES}"
        raise InputError(f"{source} {problem if text.strip() else 'is empty'}")
    return parse_columns(text, source, (variables, quantities))


class _DataTable:
    """A table whose columns and "key: value" comments have been interpreted."""

    def __init__(self, table: Table, stem: str) -> None:
        self.table, self.source, self.stem = table, table.source, stem
        self.names = {cell: name for cell in table.names if (name := interpret(cell))}
        pairs = (re.split(r"\s*[:=]\s*", comment.strip(), maxsplit=1) for comment in table.comments)
        self.notes = {pair[0].lower(): pair[1] for pair in reversed(list(pairs)) if len(pair) == 2}
        self.energy, self.angle = self._only(ENERGIES), self._only(ANGLES)
        self.beam = self._beam()

    def _only(self, meanings: tuple[str, ...]) -> str | None:
        """The column of a variable; if it is there in both frames, the one that needs no change."""
        cells = [
            c for c, name in self.names.items() if name.meaning in meanings and not name.is_error
        ]
        natural = "cm" if meanings == ANGLES else "lab"
        cells = [cell for cell in cells if self.names[cell].frame == natural] or cells
        if len({self.names[cell].meaning for cell in cells}) < len(cells):
            raise InputError(
                f"{self.source}: both {cells[0]!r} and {cells[1]!r} give the same variable"
            )
        return cells[0] if cells else None

    def _beam(self) -> str:
        """From the energy's name, or else a comment "reaction: pd", or else the file's name."""
        reaction = self.notes.get("reaction", "")
        stated = reaction_beam(reaction) or _beam_in(reaction)
        if reaction and stated is None:
            raise InputError(f"{self.source}: the reaction {reaction!r} is none of nd, pd and dp")
        stated = stated or _beam_in(self.stem) or "n"
        energy = self.names[self.energy] if self.energy else None
        if energy and energy.meaning != "energy":
            named = energy.meaning[-1]
            return "p" if named == "n" != stated else named
        if energy and stated == "d" and energy.frame != "cm":
            raise InputError(
                f"{self.source} holds dp data: name its energy E_d_lab if it is the deuteron's, "
                "or E_p_lab if it is that of the equivalent proton beam"
            )
        return stated

    def _factor(self, name: ColumnName, units: dict[str, float]) -> float:
        """The unit in the name, or else in a comment "units: …", or else the program's own."""
        noted = (word for word in words_of(self.notes.get("units", "")) if word in units)
        unit = name.unit or next(noted, "")
        if unit and unit not in units:
            raise InputError(
                f"{self.source}: {unit} is not a unit of {name.meaning or 'this error'}"
            )
        return units.get(unit, 1.0)

    def energies(self) -> RealArray | None:
        """From the column, or from a comment such as "E_lab = 10 MeV"."""
        if self.energy:
            name, values = self.names[self.energy], self.table.numbers(self.energy)
        elif noted := self._noted_energy():
            name, values = noted[0], np.full(len(self.table), noted[1])
        else:
            return None
        values = values * self._factor(name, measured.ENERGY_UNITS)
        beam = "d" if name.meaning == "energy_d" else "n"
        return measured.nucleon_energy(values, beam, name.frame == "cm")

    def _noted_energy(self) -> tuple[ColumnName, float] | None:
        for key, text in self.notes.items():
            match = re.fullmatch(r"(\d+\.?\d*)\s*([kmg]?ev)?", text.lower())
            name = interpret(f"{key} {match[2] or ''}") if match else None
            if match and name and name.meaning in ENERGIES and not name.is_error:
                self.energy, self.names[key] = key, name
                self.beam, self.energy = self._beam(), None
                return name, float(match[1])
        return None

    def angles(self, cell: str) -> tuple[RealArray, RealArray]:
        """θ_cm and dΩ_lab/dΩ_cm."""
        name, values = self.names[cell], self.table.numbers(cell)
        if name.meaning == "cosine":
            degrees = measured.angle_of_cosine(values, self.source)
        else:
            degrees = values * self._factor(name, measured.ANGLE_UNITS)
        if not name.frame:
            _LOG.warning("%s: %r is taken as a centre-of-mass angle", self.source, cell)
        return measured.centre_of_mass_angle(degrees, self.source, self.beam, name.frame == "lab")

    def quantity(self, cell: str) -> str:
        """The program's name for a measured column."""
        meaning = self.names[cell].meaning
        if meaning == "sigma" and not self.angle:
            raise InputError(
                f"{self.source}: rename {cell!r} sigma_total, sigma_elastic or sigma_breakup"
            )
        if meaning != "sigma" and (meaning in measured.INTEGRATED) == bool(self.angle):
            relation = "does not depend on an angle" if self.angle else "needs a column theta_cm"
            raise InputError(f"{self.source}: {cell!r} {relation}")
        if meaning == "ay" and self.beam == "d" and not {"n", "p"} & set(words_of(cell)):
            _LOG.warning("%s: %r is taken as the deuteron's analysing power", self.source, cell)
            return "ayd"
        return "dsigma" if meaning == "sigma" else meaning

    def values(self, cell: str, error_cell: str | None) -> tuple[RealArray, RealArray]:
        """A column and its errors. An error without a unit has that of its column."""
        name = self.names[cell]
        units = measured.AREA_UNITS if "sigma" in name.meaning else {"percent": 0.01}
        factor = self._factor(name, units)
        values = self.table.numbers(cell, allow_empty=True) * factor
        if error_cell is None:
            return values, np.full(len(values), np.nan)
        error_name, errors = self.names[error_cell], self.table.numbers(error_cell, True)
        if error_name.unit == "percent" != name.unit:
            return values, errors / 100 * abs(values)
        return values, errors * (self._factor(error_name, units) if error_name.unit else factor)

    def measured_columns(self) -> dict[str, str | None]:
        """Each measured column with its error: one that names it, or the next plain "error"."""
        columns: dict[str, str | None] = {}
        previous, used = None, {self.energy, self.angle}
        for cell, name in self.names.items():
            if not name.is_error and name.meaning not in ENERGIES + ANGLES:
                named = (c for c, n in self.names.items() if n[:2] == (name.meaning, True))
                previous, columns[cell] = cell, next(named, None)
            elif name.is_error and not name.meaning and previous and not columns[previous]:
                columns[previous] = cell
            elif not name.is_error:
                previous = None
        if len(columns) == 1 and not any(columns.values()):
            plain = [
                cell for cell, name in self.names.items() if name.is_error and not name.meaning
            ]
            columns = dict.fromkeys(columns, plain[0] if len(plain) == 1 else None)
        used |= {*columns, *columns.values()}
        if unused := [repr(cell) for cell in self.table.names if cell and cell not in used]:
            _LOG.warning("%s: columns not used: %s", self.source, ", ".join(unused))
        return columns

    def is_evaluation(self) -> bool:
        """Whether the source named in the comments is an evaluated library."""
        return re.match(r"ENDF|JEFF|JENDL|CENDL", self.notes.get("journal", "")) is not None

    def label(self) -> str:
        """A comment "label: …", or first author and year, or the file's name."""
        journal = self.notes.get("journal", "")
        if self.notes.get("label"):
            return self.notes["label"]
        if self.is_evaluation():
            return journal.split()[0]
        if self.notes.get("authors"):
            year = re.search(r"\((\d{4})\)", journal)
            return measured.citation(self.notes["authors"].split(",")[0], year[1] if year else "")
        return self.stem


def _beam_in(text: str) -> str | None:
    """The beam of a word such as pd or d+p, or of 2H(p,p)."""
    text = text.lower()
    pair = re.search(r"(?<![a-z])(?:([np])\s*[-+]?\s*d|(d)\s*[-+]?\s*p)(?![a-z])", text)
    match = re.search(r"(?:2h|\bd)\(([np]),|(?:1h|\bp|\bh)\((d),", text) or pair
    return (match[1] or match[2]) if match else None


def _parse_table(text: str, source: str, stem: str) -> list[Measurement]:
    data = _DataTable(_find_table(text, source), stem)
    columns, e_lab = data.measured_columns(), data.energies()
    theta_cm, ratio = data.angles(data.angle) if data.angle else (None, np.ones(1))
    found = []
    for cell, error_cell in columns.items():
        quantity, frame = data.quantity(cell), data.names[cell].frame
        value, error = data.values(cell, error_cell)
        if quantity == "dsigma" and frame == "lab":
            value, error = value * ratio, error * ratio
        elif quantity == "dsigma" and not frame and data.names[str(data.angle)].frame == "lab":
            raise InputError(f"{source}: with a laboratory angle, say dsigma_lab or dsigma_cm")
        given = np.isfinite(value)
        if not given.all():
            _LOG.warning("%s: %d rows have no %s", source, np.count_nonzero(~given), cell)
        points = (e_lab, theta_cm, np.where(given, value, 0), error, data.is_evaluation())
        found.append(Measurement(source, data.label(), quantity, data.beam, *points).select(given))
    if not any(len(measurement.value) for measurement in found):
        raise InputError(f"{source} holds no measured value")
    return [measurement for measurement in found if len(measurement.value)]


def read_measurements(path: str | Path) -> list[Measurement]:
    """The data sets of one file, which is recognised by its content."""
    text, source = read_text(path, "data file"), f"data file {path}"
    if is_exfor(text):
        return parse_exfor(text, source)
    return _parse_table(text, source, Path(path).stem)


def gather_measurements(paths: Iterable[str | Path]) -> list[Measurement]:
    """The data of files and folders. A file in a folder that cannot be read is only reported."""
    found = []
    for path in dict.fromkeys(map(Path, paths)):
        if not path.is_dir():
            found += read_measurements(path)
            continue
        before = len(found)
        for file in sorted(path.glob("[!.]*")):
            if file.suffix.lower() in _SUFFIXES:
                try:
                    found += read_measurements(file)
                except InputError as error:
                    _LOG.warning("%s; skipped", error)
        if len(found) == before:
            raise InputError(f"the folder {path} holds no data file ({', '.join(_SUFFIXES)})")
    return found
