"""The points in rows to which one header, the same comments and one reaction apply.

A column's name decides first. What it leaves open comes from the comments and rows of units
above, and then from the defaults, which the set's description lists as assumed.
"""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import conversions
from hpcags.measurements.points import (
    INTEGRATED,
    REACTIONS,
    BreakupMeasurement,
    Measurement,
    check_values,
    citation,
    counted,
    refuse_where,
)
from hpcags.measurements.table.columns import Column, Columns, read_cells
from hpcags.measurements.table.comments import CREDITS, beams_in
from hpcags.measurements.table.facts import Facts
from hpcags.measurements.table.names import family
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.tables.columns import TextTable
from hpcags.tables.units import SIZES, Heading, words_of

_SPIN_UNITS = {"": 1.0, "%": 0.01}
_FRAMES = {"cm": "c.m. ", "lab": "lab ", "": ""}
_PER = {"dsigma": "/sr", "d5sigma": "/sr2/MeV"}


@dataclass
class _Account:
    """What has to be told about the reading of a set."""

    given: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def told(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The fields `given` and `notes` of a set."""
        assumed = [f"assumed {', '.join(dict.fromkeys(self.assumed))}"] * bool(self.assumed)
        return tuple(dict.fromkeys(self.given)), (*assumed, *self.notes)


class Rows:
    """`stem` is the file's name without its suffix. `beam` is from a column, or else empty."""

    def __init__(
        self, table: TextTable, columns: Columns, facts: Facts, stem: str, beam: str
    ) -> None:
        self.table, self.columns, self.facts, self.stem = table, columns, facts, stem
        self.account = _Account(notes=list(columns.notes))
        self.beam, self.e_lab = self._beam_and_energy(beam)

    def sets(self) -> Iterator[tuple[Column, Measurement | BreakupMeasurement]]:
        """The points of each measured column."""
        if "s" in self.columns.variables:
            return self._along_s_curve()
        return self._elastic_or_integrated()

    def _elastic_or_integrated(self) -> Iterator[tuple[Column, Measurement]]:
        angle, common = self._degrees("angle"), self.account
        label, evaluated = self._credit()
        for column in self.columns.measured:
            self.account = deepcopy(common)
            quantity = self._quantity(column, "angle" if angle else "energy")
            theta_cm, factor, frame = None, np.ones(1), ""
            if angle:
                theta_cm, to_centre_of_mass = self._angles(quantity, *angle)
                if quantity == "dsigma":
                    frame = self._frame_of_cross_section(column, angle[1])
                    factor = to_centre_of_mass if frame == "lab" else factor
            value, error = self._values(column, quantity, frame)
            names = (self.table.source, label, quantity, self.beam)
            points = (self.e_lab, theta_cm, factor * value, factor * error)
            data = Measurement(
                *names, *points, evaluated, self._normalisation(), *self.account.told()
            )
            yield column, data.select(np.isfinite(value))

    def _along_s_curve(self) -> Iterator[tuple[Column, BreakupMeasurement]]:
        if self.beam == "d":
            raise InputError("hpcags does not compute the S-curve of a deuteron beam")
        angles = [self._degrees(name) for name in ("theta1", "theta2", "phi12")]
        theta1, theta2, phi12 = (found[0] if found else None for found in angles)
        if theta1 is None or theta2 is None:
            raise InputError("points along S need theta1, theta2 and phi12, as columns or comments")
        geometries = list(conversions.breakup_geometries(self.e_lab, theta1, theta2, phi12))
        arc = self.columns.variables["s"]
        s = read_cells(self.table, arc)[0] * self._unit(arc.name, arc.key, "S")[1]
        if not (detected := self.facts.take("detected")):
            detected = 2 * self.beam
            self.account.assumed.append(f"{detected} detected")
        common = self.account
        for column in self.columns.measured:
            self.account = deepcopy(common)
            quantity = self._quantity(column, "s")
            value, error = self._values(column, quantity, "")
            names = (self.table.source, self._credit()[0], quantity, self.beam)
            remarks = (self._normalisation(), *self.account.told())
            for where, in_geometry in geometries:
                rows = in_geometry & np.isfinite(value)
                points = (s[rows], value[rows], error[rows])
                yield column, BreakupMeasurement(*names, *where, detected, *points, *remarks)

    def _unit(self, name: Heading, key: str, what: str) -> tuple[str, float]:
        """The unit of a column or of a variable in a comment, and its factor to the program's."""
        measures = family(name.meaning)
        units = SIZES.get(measures, _SPIN_UNITS)
        stated = self.facts.take(f"unit of {key}", f"unit of {measures}", own=name.unit)
        unit = stated or next(iter(units))
        if unit not in units:
            raise InputError(f"{unit} is not a unit of {name.meaning}")
        if unit:
            written = unit + _PER.get(name.meaning, "")
            self.account.given.append(f"{what} in {written}")
            self.account.assumed += [] if stated else [written]
        return unit, units[unit]

    def _variable(self, variable: str) -> tuple[Heading, str, RealArray] | None:
        """The name, key and numbers of a variable, from its column or from a comment."""
        if column := self.columns.variables.get(variable):
            values, errors, _ = read_cells(self.table, column)
            if np.isfinite(errors).any():
                self.account.notes.append(f"the errors of {column.title!r} are not used")
            for fact in self.facts.under(variable):
                fact.used |= bool((values == fact.value[1]).all()) and _agree(fact.value[0], column)
            return column.name, column.key, values
        if noted := self.facts.take(variable):
            return noted[0], "comment", np.full(len(self.table), noted[1])
        return None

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
            self.account.assumed.append(REACTIONS[beam] + " (from the file's name)" * bool(in_name))
        elif not stated and in_name and (in_name == "n") != (beam == "n"):
            self.account.notes.append(f"the {REACTIONS[in_name]} in the file's name is not used")
        return beam

    def _beam_and_energy(self, in_column: str) -> tuple[str, RealArray | None]:
        name, key, values = self._variable("energy") or (Heading("energy"), "", None)
        particle = self.facts.take("particle of energy", own=name.meaning.partition("_")[2])
        # A title that merely mentions nd does not count against a column E_p.
        mentioned = all(not fact.explicit for fact in self.facts.under("reaction"))
        own = in_column or (particle if mentioned and particle in ("p", "d") else "")
        beam = self._beam(self.facts.take("reaction", own=own), particle)
        if values is None:
            return beam, None
        frame = self.facts.take(f"frame of {key}", "frame of energy", own=name.frame)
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

    def _degrees(self, variable: str) -> tuple[RealArray, str] | None:
        """An angle and its frame, "cm" or "lab"."""
        if (found := self._variable(variable)) is None:
            return None
        name, key, values = found
        frame = self.facts.take(f"frame of {key}", "frame of angle", "frame", own=name.frame)
        if variable != "angle" and frame == "cm":
            raise InputError(f"{variable} must be a laboratory angle")
        if variable == "angle" and not frame:
            self.account.assumed.append("centre-of-mass angles")
        frame = frame or ("cm" if variable == "angle" else "lab")
        what = f"{_FRAMES[frame]}{'cosine' if name.meaning == 'cosine' else 'angle'}"
        if name.meaning != "cosine":
            return values * self._unit(name, key, what)[1], frame
        if name.unit:
            raise InputError(f"{name.unit} is not a unit of a cosine")
        self.account.given.append(what)
        return conversions.angle_of_cosine(values), frame

    def _angles(self, quantity: str, degrees: RealArray, frame: str) -> tuple[RealArray, RealArray]:
        """θ_cm and dΩ_lab/dΩ_cm."""
        whose = self.facts.take("particle of angle")
        if whose not in (None, "recoil", self.beam):
            raise InputError('the angle is not the beam particle\'s; write "# recoil angle" if so')
        self.account.given += ["angle of the recoil"] * (whose == "recoil")
        angles = conversions.centre_of_mass_angles(
            degrees, quantity, self.beam, self.e_lab, frame == "lab", whose == "recoil"
        )
        self.account.notes += angles.notes
        return angles.theta_cm, angles.to_centre_of_mass

    def _frame_of_cross_section(self, column: Column, angle_frame: str) -> str:
        """A comment that names a frame and nothing else counts only if it holds for the angle."""
        general = any(fact.value == angle_frame for fact in self.facts.under("frame"))
        keys = (f"frame of {column.key}", "frame of sigma", *["frame"] * general)
        frame = self.facts.take(*keys, own=column.name.frame)
        if not frame and angle_frame == "lab":
            raise InputError("with a laboratory angle, say dsigma_lab or dsigma_cm")
        return frame or "cm"

    def _quantity(self, column: Column, against: str) -> str:
        """The program's name for a column that is measured against "energy", "angle" or "s"."""
        meaning, title = column.name.meaning, column.title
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
            self.account.assumed.append(f"that {title!r} is the deuteron's")
        return "ayd" if (whose or self.beam) == "d" else "ay"

    def _values(self, column: Column, quantity: str, frame: str) -> tuple[RealArray, RealArray]:
        """The values of a column and their absolute errors, with NaN for what is missing."""
        name = column.name._replace(meaning=quantity) if quantity in _PER else column.name
        unit, factor = self._unit(name, column.key, f"{_FRAMES[frame]}values")
        value, error, per_cent = read_cells(self.table, column)
        if column.error:
            separate, _, marked = read_cells(self.table, column.error)
            refuse_where(np.isfinite(separate + error), separate, "{} is a second error")
            error, per_cent = np.fmax(error, separate), per_cent + marked
        value = value * factor
        if np.isfinite(error).any():
            error = self._absolute_errors(column, unit, value, error, per_cent > 0)
        elif fraction := self.facts.take("error"):
            self.account.given.append(f"errors of {100 * fraction:g} %")
            error = fraction * abs(value)
        check_values(quantity, value, error)
        if missing := int(np.isnan(value).sum()):
            self.account.notes.append(f"no {column.title} in {counted(missing, 'row')}")
        if "sigma" in quantity and (value < 0).any():
            self.account.notes.append("some cross sections are negative")
        return value, error

    def _absolute_errors(
        self, column: Column, unit: str, value: RealArray, error: RealArray, per_cent: Array
    ) -> RealArray:
        """An error without a unit has the `unit` of its column.

        Per cent is relative to the value, unless the value is in per cent too.
        """
        measures, own = family(column.name.meaning), column.error
        units = SIZES.get(measures, _SPIN_UNITS)
        keys = [f"unit of {own.key}"] if own else []
        keys += [f"unit of errors of {measures}", "unit of errors"]
        error_unit = self.facts.take(*keys, own=own and own.name.unit) or unit
        if error_unit not in (*units, "%"):
            raise InputError(f"{error_unit} is not a unit of the errors of {column.title!r}")
        relative = (per_cent | (error_unit == "%")) & (unit != "%")
        if relative.any():
            self.account.given.append("errors in % of the value")
        else:
            self.account.given += [f"errors in {error_unit}"] * (error_unit != unit)
            self.facts.take("absolute errors")
        return np.where(relative, error / 100 * abs(value), error * units.get(error_unit, np.nan))

    def _normalisation(self) -> float:
        return float(self.facts.take("normalisation") or 0)

    def _credit(self) -> tuple[str, bool]:
        """The label, and whether the source is an evaluated library."""
        label, authors, journal = (self.facts.take(key) or "" for key in CREDITS)
        evaluated = re.match(r"ENDF|JEFF|JENDL|CENDL", journal) is not None
        year = re.search(r"\((\d{4})\)", journal)
        cited = authors and citation(authors.split(",")[0], year[1] if year else "")
        return label or (journal.split()[0] if evaluated else cited) or self.stem, evaluated


def _agree(noted: Heading, column: Column) -> bool:
    """Whether a comment says nothing about a variable but what the name of its column does."""
    plain = noted.meaning in ("energy", column.name.meaning)
    default = next(iter(SIZES[family(noted.meaning)]))
    same_unit = (noted.unit or default) == (column.name.unit or default)
    return plain and same_unit and noted.frame in ("", column.name.frame)
