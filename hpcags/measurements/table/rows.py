"""The points of one column, in rows to which one header, comments and reaction apply.

A column's name decides first. What it leaves open comes from the comments and rows of units
above, and then from the defaults, which the set's description lists as assumed.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import breakup_sets, conversions, points
from hpcags.measurements.errors import Kind, StatedError, combine, mean_of_sides
from hpcags.measurements.points import INTEGRATED, REACTIONS, DataSet, Measurement, refuse_where
from hpcags.measurements.table.columns import Column, Columns, read_cells
from hpcags.measurements.table.comments import CREDITS, beams_in, is_elastic
from hpcags.measurements.table.doubts import doubt
from hpcags.measurements.table.facts import Facts
from hpcags.measurements.table.names import SPIN_UNITS, family
from hpcags.numerics.arrays import RealArray
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.tables.columns import TextTable
from hpcags.tables.units import SIZES, Heading, words_of

_FRAMES = {"cm": "c.m. ", "lab": "lab ", "": ""}
_PER = {"dsigma": "/sr", "d5sigma": "/sr2/MeV", "d2sigma": "/sr/MeV"}


class Rows:
    """`stem` is the file's name without its suffix. `reaction` is a column's cell, or empty."""

    def __init__(
        self,
        table: TextTable,
        columns: Columns,
        column: Column,
        facts: Facts,
        stem: str,
        reaction: str,
    ) -> None:
        self.table, self.columns, self.column, self.facts = table, columns, column, facts
        self.stem, self.reaction = stem, reaction
        self.given, self.assumed, self.notes = list[str](), list[str](), list(columns.notes)
        self.settling: dict[str, str] = {}  # what was assumed, and a line that would state it
        self.beam, self.e_lab = self._beam_and_energy()

    def sets(self) -> Iterable[DataSet]:
        """One set, or for breakup one for each energy and setting of the detectors."""
        if self.column.name.meaning == "d2sigma":
            return self._spectra()
        if self.columns.variables.keys() & {"s", "theta1", "theta2"} or (
            "e1" in self.columns.variables and self.facts.under("theta1")
        ):
            return self._coincidences()
        found = self._degrees("angle", "cm")
        if found or self.column.name.meaning == "sigma_elastic":
            stated = self.reaction or self.facts.take("reaction in words")
            if stated and not is_elastic(stated):
                problem = f"the reaction {stated!r} is not elastic, as {self.column.title!r} needs"
                raise points.BadPoint(0, problem)
            if not stated:
                self.settling["process"] = f'"# reaction: {REACTIONS[self.beam]}", if it is elastic'
        if found:
            return [self._elastic(*found)]
        return [Measurement(e_lab=self.e_lab, theta_cm=None, **self._fields("energy"))]

    def _elastic(self, degrees: RealArray, frame: str) -> Measurement:
        whose = self.facts.take("particle of angle")
        if whose not in (None, "recoil", self.beam):
            raise InputError('the angle is not the beam particle\'s; write "# recoil angle" if so')
        if whose == "recoil":
            self.given.append("angle of the recoil")
        elif not whose and (frame == "lab" or "frame of the angle" in self.settling):
            self.settling["particle of the angle"] = '"# recoil angle" or "# angle of the neutron"'
        own = self._frame_of_cross_section(frame) if "sigma" in self.column.name.meaning else ""
        frame = f"recoil {frame}" if whose == "recoil" else frame
        angles = conversions.centre_of_mass_angles(degrees, frame, self.beam, self.e_lab)
        self.notes += conversions.check_sides(degrees, self._quantity("angle"))
        fields = self._fields("angle", own)
        fields["left_out"] = fields["left_out"] or conversions.doubt_of_sign(
            frame, fields["quantity"]
        )
        said = " ".join([self.reaction, *(one.comment.text for one in self.facts.remarks)])
        if not whose and re.search(r"\((?:[np], ?d|d, ?p)\)", said, re.IGNORECASE):
            fields["warnings"] += (conversions.WHOSE_ANGLE,)
        for name in ("value", "error") if own == "lab" else ():
            fields[name] = angles.to_centre_of_mass * fields[name]
        fields |= {"stated_angle": degrees, "stated_frame": frame, "in_laboratory": own == "lab"}
        return Measurement(e_lab=self.e_lab, theta_cm=angles.theta_cm, **fields)

    def _coincidences(self) -> Iterable[DataSet]:
        angles = [self._degrees(name, "lab") for name in ("theta1", "theta2", "phi12")]
        theta1, theta2, phi12 = (found[0] if found else None for found in angles)
        energies: dict[str, Any] = {name: self._outgoing(name) for name in ("s", "e1", "e2")}
        if theta1 is None or theta2 is None or np.isnan([energies["s"], energies["e1"]]).all():
            raise InputError("coincidences need S or E1, and theta1, theta2 and phi12")
        detected = self._detected(2)
        per_e1 = "de1" in self.column.title.lower() or "s" not in self.columns.variables
        fields = self._fields("s") | {"detected": detected, "per": "e1" if per_e1 else "s"}
        return breakup_sets.coincidences(self.e_lab, theta1, theta2, phi12, **energies, **fields)

    def _spectra(self) -> Iterable[DataSet]:
        angle, e = self._degrees("angle", "lab"), self._outgoing("e1")
        if angle is None or np.isnan(e).all():
            raise InputError("a spectrum needs a column E_out, and the angle theta_lab")
        particle = self._detected(1)
        return breakup_sets.spectra(
            self.e_lab, angle[0], particle=particle, e=e, **self._fields("e")
        )

    def _detected(self, count: int) -> str:
        """The letters of so many nucleons, from a column or a comment; else the projectile's."""
        cell = "" if self.columns.detected is None else self.table.cells(self.columns.detected)[0]
        detected = self.facts.take("detected", own=re.sub("eutrons?|rotons?", "", cell.lower()))
        if not detected:
            detected = count * ("n" if self.beam == "n" else "p")
            self.assumed.append(f"{detected} detected")
        if not re.fullmatch(count * "[np]", detected):
            raise InputError(
                f"{detected!r} cannot be detected here; write such as {'np'[:count]!r}"
            )
        return str(detected)

    def _fields(self, against: str, frame: str = "") -> dict[str, Any]:
        """Those of every kind of set. This comes last, since it tells all that was assumed."""
        column, quantity = self.column, self._quantity(against)
        name = column.name._replace(meaning=quantity) if quantity in _PER else column.name
        unit, factor = self._unit(name, column.key, f"{_FRAMES[frame]}values")
        value = factor * read_cells(self.table, column)[0]
        fields = combine(value, self._errors(unit, value))
        points.check_values(quantity, value)
        if missing := int(np.isnan(value).sum()):
            self.notes.append(f"no {column.title} in {points.counted(missing, 'row')}")
        if "sigma" in quantity and (value < 0).any():
            self.notes.append("some cross sections are negative")
        if not self.facts.under("units") and unit in SIZES["sigma"] | {"": 1}:
            self.settling["unit of the values"] = (
                f'"# units: {unit or "dimensionless"}" if the numbers are right as they stand'
            )
        if self.assumed:
            self.notes.insert(0, f"assumed {', '.join(dict.fromkeys(self.assumed))}")
        label, authors, journal = (self.facts.take(key) or "" for key in CREDITS)
        evaluated = re.match(r"ENDF|JEFF|JENDL|CENDL", journal) is not None
        year = re.search(r"\((\d{4})\)", journal)
        cited = authors and points.citation(authors.split(",")[0], year[1] if year else "")
        delta = np.hypot(fields["normalisation_error"], self.facts.take("normalisation") or 0)
        return fields | {
            "source": self.table.source,
            "label": label or (journal.split()[0] if evaluated else cited) or self.stem,
            "quantity": quantity,
            "beam": self.beam,
            "value": value,
            "evaluated": evaluated,
            "normalisation_error": float(delta),
            "left_out": doubt(self.facts.remarks, self.beam, self.settling) or fields["left_out"],
            "given": tuple(dict.fromkeys(self.given)),
            "notes": tuple(self.notes),
        }

    def _unit(self, name: Heading, key: str, what: str) -> tuple[str, float]:
        """The unit of a column or of a variable in a comment, and its factor to the program's."""
        measures = family(name.meaning)
        units = SIZES.get(measures, SPIN_UNITS)
        stated = self.facts.take(f"unit of {key}", f"unit of {measures}", own=name.unit)
        unit = stated or next(iter(units))
        if unit not in units:
            raise InputError(f"{unit} is not a unit of {name.meaning}")
        if unit:
            written = unit + _PER.get(name.meaning, "")
            self.given.append(f"{what} in {written}")
            if not stated:
                self.assumed.append(written)
                self.settling[f"unit of {measures}"] = f'"# units: {written}"'
        return unit, units[unit]

    def _variable(self, variable: str) -> tuple[Heading, str, RealArray] | None:
        """The name, key and numbers of a variable: from a heading, a column or a comment."""
        if variable == "energy" and self.column.name.energy:
            in_heading = np.full(len(self.table), self.column.name.energy)
            meaning = f"energy_{self.column.name.energy_of}".rstrip("_")
            return Heading(meaning, unit="MeV"), "heading", in_heading
        if column := self.columns.variables.get(variable):
            values, errors, *_ = read_cells(self.table, column)
            if np.isfinite(errors).any():
                self.notes.append(f"the errors of {column.title!r} are not used")
            for fact in self.facts.under(variable):
                fact.used |= bool((values == fact.value[1]).all()) and _agree(fact.value[0], column)
            return column.name, column.key, values
        if noted := self.facts.take(variable):
            return noted[0], "comment", np.full(len(self.table), noted[1])
        return None

    def _outgoing(self, variable: str) -> RealArray:
        """S or a nucleon's energy in MeV; NaN if it is not given."""
        if found := self._variable(variable):
            return found[2] * self._unit(*found[:2], variable.upper())[1]
        return np.full(len(self.table), np.nan)

    def _beam(self, stated: str, of_energy: str) -> str:
        """From the particle that the energy belongs to, the stated reaction or the file's name."""
        if stated == "n" and of_energy in ("p", "d"):
            raise InputError(f"the reaction is nd, but the energy is that of a {of_energy} beam")
        in_name = "".join(found) if len(found := beams_in(self.stem)) == 1 else ""
        polarised = [fact.value for fact in self.facts.under("particle of ay")]
        reaction = stated or in_name or ("p" if "p" in polarised else "n")
        # E_n beside pd or dp is the energy of a nucleon beam, and so of the proton.
        beam = "p" if of_energy == "n" != reaction else of_energy or reaction
        if not stated and not of_energy:
            self.assumed.append(REACTIONS[beam] + (" (from the file's name)" if in_name else ""))
            self.settling["reaction"] = '"# reaction: pd", or nd, or dp'
        elif not stated and in_name and (in_name == "n") != (beam == "n"):
            self.notes.append(f"the {REACTIONS[in_name]} in the file's name is not used")
        return beam

    def _beam_and_energy(self) -> tuple[str, RealArray | None]:
        name, key, values = self._variable("energy") or (Heading("energy"), "", None)
        particle = self.facts.take("particle of energy", own=name.meaning.partition("_")[2])
        # A title that merely mentions nd does not count against a column E_p.
        mentioned = all(not fact.explicit for fact in self.facts.under("reaction"))
        own = "".join(beams_in(self.reaction, alone=True))
        own = own or (particle if mentioned and particle in ("p", "d") else "")
        beam = self._beam(self.facts.take("reaction", own=own), particle)
        if values is None:
            self.settling["energy"] = '"# E_lab = 10 MeV"'
            return beam, None
        frame = self.facts.take(f"frame of {key}", "frame of energy", own=name.frame)
        if not frame and not particle:
            self.settling["frame of the energy"] = '"# lab energy" or "# c.m. energy"'
        unit, factor = self._unit(name, key, f"{_FRAMES[frame or 'lab']}energy")
        if unit == "MeV/u" and frame == "cm":
            raise InputError("a centre-of-mass energy cannot be per nucleon")
        if beam == "d" and not particle and frame != "cm" and unit != "MeV/u":
            raise InputError(
                "these are dp data: name their energy E_d_lab if it is the deuteron's, "
                "or E_p_lab if it is that of the equivalent proton beam"
            )
        factor *= 2 if unit == "MeV/u" and beam == "d" else 1
        return beam, conversions.nucleon_energy(values * factor, beam, frame == "cm")

    def _degrees(self, variable: str, default: str) -> tuple[RealArray, str] | None:
        """An angle and its frame, "cm" or "lab". Those of breakup can only be in the latter."""
        if (found := self._variable(variable)) is None:
            return None
        name, key, values = found
        frame = self.facts.take(f"frame of {key}", "frame of angle", "frame", own=name.frame)
        if default == "lab" and frame == "cm":
            raise InputError(f"for breakup, {variable} must be a laboratory angle")
        if default == "cm" and not frame:
            self.assumed.append("centre-of-mass angles")
            self.settling["frame of the angle"] = '"# frame: lab" or "# frame: cm"'
        frame = frame or default
        what = f"{_FRAMES[frame]}{'cosine' if name.meaning == 'cosine' else 'angle'}"
        if name.meaning != "cosine":
            return values * self._unit(name, key, what)[1], frame
        if name.unit:
            raise InputError(f"{name.unit} is not a unit of a cosine")
        self.given.append(what)
        return conversions.angle_of_cosine(values), frame

    def _frame_of_cross_section(self, angle_frame: str) -> str:
        """A comment that names a frame and nothing else counts only if it holds for the angle."""
        keys = [f"frame of {self.column.key}", "frame of sigma"]
        if any(fact.value == angle_frame for fact in self.facts.under("frame")):
            keys.append("frame")
        frame = self.facts.take(*keys, own=self.column.name.frame)
        if not frame and angle_frame == "lab":
            raise InputError("with a laboratory angle, say dsigma_lab or dsigma_cm")
        return frame or "cm"

    def _quantity(self, against: str) -> str:
        """The program's name for the column, measured against "energy", "angle", "s" or "e"."""
        meaning, title = self.column.name.meaning, self.column.title
        if meaning[:2] in ("c_", "k_") and meaning not in SPIN_COEFFICIENTS:
            raise InputError(f"there is no observable {title!r}")
        if meaning == "d5sigma" and against != "s":
            raise InputError(f"{title!r} needs a column S")
        if meaning == "sigma" and against == "energy":
            raise InputError(f"rename {title!r} sigma_total, sigma_elastic or sigma_breakup")
        if meaning in INTEGRATED and against != "energy":
            raise InputError(f"{title!r} does not depend on an angle")
        if meaning not in INTEGRATED and against == "energy":
            raise InputError(f"{title!r} needs a column theta_cm")
        if meaning in ("sigma", "dsigma"):
            return "d5sigma" if against == "s" else "dsigma"
        if meaning != "ay":
            return meaning
        named = re.search(r"a ?y ?([np])\b", " ".join(words_of(title)))
        whose = self.facts.take("particle of ay", own=named and named[1])
        if self.beam == "d" and not whose:
            self.assumed.append(f"that {title!r} is the deuteron's")
        return "ayd" if (whose or self.beam) == "d" else "ay"

    def _errors(self, unit: str, value: RealArray) -> list[StatedError]:
        """Those in the column's own cells and in its error columns, or else a comment's."""
        _, first, second, per_cent = read_cells(self.table, self.column)
        stated: list[tuple[Column | None, Kind, RealArray, RealArray]] = [
            (None, "plain", first, per_cent),
            (None, "systematic", second, per_cent),
        ]
        for own in self.column.errors:
            sizes, _, _, marked = read_cells(self.table, own)
            if own.kind == "plain":
                refuse_where(np.isfinite(sizes + first), sizes, "{} is a second error")
            stated.append((own, own.kind, abs(sizes) if own.name.side else sizes, marked))
        errors: dict[Any, StatedError] = {}
        with_sides = {own.kind for own in self.column.errors if own.name.side}
        for index, (source, kind, sizes, marked) in enumerate(stated):
            if np.isfinite(sizes).any():
                refuse_where(sizes < 0, sizes, "the error {} is negative")
                error = StatedError(kind, kind, *self._absolute(source, unit, value, sizes, marked))
                key = kind if source and kind in with_sides else index
                if other_side := errors.pop(key, None):
                    key, size = index, mean_of_sides(error.size, other_side.size)
                    error = error._replace(size=size)
                errors[key] = error
        if len(errors) > 1:
            self.given.append(f"errors {' '.join(error.name for error in errors.values())}")
        has_bars = any(error.kind != "systematic" for error in errors.values())
        if not has_bars and (fraction := self.facts.take("error")):
            self.given.append(f"errors of {100 * fraction:g} %")
            errors["comment"] = StatedError("comment", "plain", fraction * abs(value))
        return list(errors.values())

    def _absolute(
        self, own: Column | None, unit: str, value: RealArray, sizes: RealArray, marked: RealArray
    ) -> tuple[RealArray, bool]:
        """An error in the program's unit, and whether it was given relative to the value.

        Without a unit it has the `unit` of its column. Per cent, which may be `marked` in a cell,
        is relative to the value, unless the value is in per cent too.
        """
        measures = family(self.column.name.meaning)
        units = SIZES.get(measures, SPIN_UNITS)
        keys = [f"unit of {own.key}"] if own else []
        keys += [f"unit of errors of {measures}", "unit of errors"]
        error_unit = self.facts.take(*keys, own=own and own.name.unit) or unit
        if error_unit not in (*units, "%"):
            raise InputError(f"{error_unit} is not a unit of the errors of {self.column.title!r}")
        relative = ((marked > 0) | (error_unit == "%")) & (unit != "%")
        if relative.any():
            self.given.append("errors in % of the value")
        else:
            self.given += [f"errors in {error_unit}"] if error_unit != unit else []
            self.facts.take("absolute errors")
        absolute = sizes * units.get(error_unit, np.nan)
        return np.where(relative, sizes / 100 * abs(value), absolute), bool(relative.any())


def _agree(noted: Heading, column: Column) -> bool:
    """Whether a comment says nothing about a variable but what the name of its column does."""
    plain = noted.meaning in ("energy", column.name.meaning)
    default = next(iter(SIZES[family(noted.meaning)]))
    same_unit = (noted.unit or default) == (column.name.unit or default)
    return plain and same_unit and noted.frame in ("", column.name.frame)
