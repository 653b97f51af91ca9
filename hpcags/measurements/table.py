"""Measured data from a table with named columns.

A column's name decides first. What it leaves open comes from the nearest comment or row of units
above a row, and then from the defaults, which the set's description marks as assumed.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import conversions
from hpcags.measurements.column_names import (
    VARIABLES,
    ColumnName,
    family,
    interpret,
    meaning_of,
    words_of,
)
from hpcags.measurements.points import (
    INTEGRATED,
    REACTIONS,
    BadPoint,
    BreakupMeasurement,
    Measurement,
    Reading,
    check_values,
    citation,
    counted,
)
from hpcags.measurements.table_columns import Column, Columns, cells, read_cells
from hpcags.measurements.table_comments import Fact, Remark, beams_in, read_comments
from hpcags.measurements.table_layout import Comment, Section, read_layout, splits
from hpcags.numerics.arrays import RealArray
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.tables.columns import Table

_Set = TypeVar("_Set", Measurement, BreakupMeasurement)
_UNITS = {  # by family, the default first
    "energy": {"MeV": 1.0, "MeV/u": 1.0} | conversions.ENERGY_UNITS,
    "angle": conversions.ANGLE_UNITS,
    "sigma": {"mb": 1.0} | conversions.AREA_UNITS,
}
_SPIN_UNITS = {"": 1.0, "%": 0.01}
_MOST_QUOTED = 4  # comments in a set's description


class _Facts:
    """What the comments above a row have said. A later comment replaces an earlier one."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.latest: dict[
            str, tuple[int, list[Fact]]
        ] = {}  # by key, with the number of the section

    def add(self, fact: Fact, section: int) -> None:
        number, facts = self.latest.get(fact.key, (section, []))
        self.latest[fact.key] = (section, [*facts, fact] if number == section else [fact])

    def take(self, *keys: str, own: Any = None) -> Any:
        """`own` if it is given; else the value under one of the keys, the more special first."""
        found = [self.latest[key] for key in keys if key in self.latest]
        section = max((number for number, _ in found), default=0)
        facts = [fact for number, facts in found if number == section for fact in facts]
        if facts and not own:
            best = max(facts, key=lambda fact: fact.explicit)
            for other in facts:
                if other.explicit == best.explicit and _contradict(best, other):
                    lines = f"lines {min(best.line, other.line)} and {max(best.line, other.line)}"
                    raise InputError(f"{self.source}, {lines} contradict each other")
            own = best.value
        for fact in facts:
            fact.used |= fact.value == own
        return own


def _contradict(one: Fact, other: Fact) -> bool:
    if one.key != other.key or one.key in ("label", "authors", "journal"):
        return False
    if one.key in VARIABLES and one.value[0] != other.value[0]:  # such as E_lab and E_cm
        return False
    return bool(one.value != other.value)


class _Rows:
    """Rows to which the same header and comments apply, and which have one reaction."""

    def __init__(self, table: Table, columns: Columns, facts: _Facts, stem: str, beam: str) -> None:
        self.table, self.columns, self.facts, self.stem = table, columns, facts, stem
        self.given: list[str] = []
        self.assumed: list[str] = []
        self.notes = list(columns.notes)
        self.beam, self.e_lab = self._beam_and_energy(beam)

    def _unit(self, name: ColumnName, key: str, what: str = "") -> tuple[str, float]:
        """The unit of a column or a noted variable, and its factor to the program's."""
        measures = family(name.meaning)
        units = _UNITS.get(measures, _SPIN_UNITS)
        unit = self.facts.take(f"unit of {key}", f"unit of {measures}", own=name.unit)
        if unit and unit not in units:
            raise InputError(f"{unit} is not a unit of {name.meaning}")
        default = next(iter(units))
        if what and (unit or default):
            per = {"dsigma": "/sr", "d5sigma": "/sr2/MeV"}.get(name.meaning, "")
            self.given.append(f"{what} in {unit or default}{per}")
            self.assumed += [] if unit else [default + per]
        return unit or default, units[unit or default]

    def _variable(self, variable: str) -> tuple[ColumnName, str, RealArray] | None:
        """The name, key and numbers of a variable, from its column or from a comment."""
        if column := self.columns.variables.get(variable):
            values, errors, _ = read_cells(self.table, column)
            if np.isfinite(errors).any():
                self.notes.append(f"the errors of {column.title!r} are not used")
            for fact in self.facts.latest.get(variable, (0, []))[1]:
                fact.used |= bool((values == fact.value[1]).all())
            return column.name, column.key, values
        if noted := self.facts.take(variable):
            return noted[0], "comment", np.full(len(self.table), noted[1])
        return None

    def _beam_and_energy(self, in_column: str) -> tuple[str, RealArray | None]:
        """The beam follows from the energy's name, the stated reaction and the file's name."""
        stated = self.facts.take("reaction", own=in_column)
        name, key, values = self._variable("energy") or (ColumnName("energy"), "", None)
        named = self.facts.take("particle of energy", own=name.meaning[7:])
        if stated == "n" and named in ("p", "d"):
            raise InputError(f"the reaction is nd, but the energy is that of a {named} beam")
        in_name = "".join(found if len(found := beams_in(self.stem)) == 1 else "")
        nucleon = self.facts.latest.get("particle of ay", (0, []))[1]
        reaction = stated or in_name or ("p" if any(f.value == "p" for f in nucleon) else "")
        # E_n beside pd or dp is the energy of a nucleon beam, and so of the proton.
        beam = "p" if named == "n" and reaction in ("p", "d") else named or reaction or "n"
        if not stated and not named:
            self.assumed.append(REACTIONS[beam] + " (from the file's name)" * bool(in_name))
        elif not stated and in_name and (in_name == "n") != (beam == "n"):
            self.notes.append(f"the file's name says {REACTIONS[in_name]}, but not its energy's")
        if values is None:
            return beam, None
        frame = self.facts.take(f"frame of {key}", "frame of energy", own=name.frame)
        unit, factor = self._unit(name, key, f"{'c.m.' if frame == 'cm' else 'lab'} energy")
        if unit == "MeV/u" and frame == "cm":
            raise InputError("a centre-of-mass energy cannot be per nucleon")
        if beam == "d" and not named and frame != "cm" and unit != "MeV/u":
            raise InputError(
                "these are dp data: name their energy E_d_lab if it is the deuteron's, "
                "or E_p_lab if it is that of the equivalent proton beam"
            )
        factor *= 2 if unit == "MeV/u" and beam == "d" else 1
        return beam, conversions.nucleon_energy(values * factor, beam, frame == "cm")

    def _degrees(self, variable: str, what: str) -> tuple[RealArray, str] | None:
        """An angle and its frame, which is "" if nothing says."""
        found = self._variable(variable)
        if found is None:
            return None
        name, key, values = found
        frame = self.facts.take(f"frame of {key}", "frame of angle", "frame", own=name.frame) or ""
        if variable == "angle":
            what = f"{'lab' if frame == 'lab' else 'c.m.'} {name.meaning}"
            self.assumed += [] if frame else ["centre-of-mass angles"]
        elif frame == "cm":
            raise InputError(f"{variable} must be a laboratory angle")
        if name.meaning != "cosine":
            return values * self._unit(name, key, what)[1], frame
        if name.unit:
            raise InputError(f"{name.unit} is not a unit of a cosine")
        self.given.append(what)
        return conversions.angle_of_cosine(values), frame

    def _quantity(self, column: Column, has_angle: bool, has_s: bool) -> str:
        """The program's name for a measured column."""
        meaning, title = column.name.meaning, column.title
        if meaning[:2] in ("c_", "k_") and meaning not in SPIN_COEFFICIENTS:
            raise InputError(f"there is no observable {title!r}")
        if meaning == "d5sigma" and not has_s:
            raise InputError(f"{title!r} needs a column S")
        if meaning in ("sigma", "dsigma") and has_s:
            return "d5sigma"
        if meaning == "sigma" and not has_angle:
            raise InputError(f"rename {title!r} sigma_total, sigma_elastic or sigma_breakup")
        if (meaning in INTEGRATED) == (has_angle or has_s):
            relation = (
                "does not depend on an angle"
                if meaning in INTEGRATED
                else "needs a column theta_cm"
            )
            raise InputError(f"{title!r} {relation}")
        if meaning == "ay":
            named = re.search(
                r"ay_?([np])(?![a-z])", "_".join(words_of(title)).replace("a_y", "ay")
            )
            whose = self.facts.take("particle of ay", own=named and named[1])
            if self.beam == "d" and not whose:
                self.notes.append(f"{title!r} is taken as the deuteron's analysing power")
            return "ayd" if (whose or self.beam) == "d" else "ay"
        return "dsigma" if meaning == "sigma" else meaning

    def _values(self, column: Column, quantity: str, what: str) -> tuple[RealArray, RealArray]:
        """A column and its errors. An error without a unit has that of its column.

        Per cent is relative to the value, unless the value is in per cent too.
        """
        unit, factor = self._unit(column.name._replace(meaning=quantity), column.key, what)
        value, error, per_cent = read_cells(self.table, column)
        measures, own = family(column.name.meaning), column.error
        error_unit = unit
        if own:
            separate, _, marked = read_cells(self.table, own)
            for row in np.flatnonzero(np.isfinite(separate + error)):
                raise BadPoint(int(row), f"{column.title} has two errors")
            error, per_cent = np.fmax(error, separate), per_cent + marked
        if np.isfinite(error).any():
            keys = [f"unit of {own.key}"] if own else []
            keys += [f"unit of errors of {measures}", "unit of errors"]
            error_unit = self.facts.take(*keys, own=own and own.name.unit) or unit
        elif fraction := self.facts.take("error"):
            self.given.append(f"errors of {100 * fraction:g} %")
            return value * factor, fraction * abs(value * factor)
        units = _UNITS.get(measures, _SPIN_UNITS)
        if error_unit not in (*units, "%"):
            raise InputError(f"{error_unit} is not a unit of the errors of {column.title!r}")
        relative = ((per_cent > 0) | (error_unit == "%")) & (unit != "%")
        self.facts.take("absolute errors", own="relative" * bool(relative.any()))
        if error_unit != unit or relative.any():
            self.given.append(f"errors in {'% of the value' if relative.any() else error_unit}")
        absolute = error * units.get(error_unit, factor)
        return value * factor, np.where(relative, error / 100 * abs(value * factor), absolute)

    def _credit(self) -> tuple[str, bool]:
        """The label, and whether the source is an evaluated library."""
        label, authors, journal = (
            self.facts.take(k) or "" for k in ("label", "authors", "journal")
        )
        evaluated = re.match(r"ENDF|JEFF|JENDL|CENDL", journal) is not None
        year = re.search(r"\((\d{4})\)", journal)
        cited = authors and citation(authors.split(",")[0], year[1] if year else "")
        return label or (journal.split()[0] if evaluated else cited) or self.stem, evaluated

    def _angles(self, quantity: str, degrees: RealArray, frame: str) -> conversions.Angles:
        whose = self.facts.take("particle of angle")
        if whose not in (None, "recoil", self.beam):
            raise InputError(
                'the angle is not that of the beam particle; if so, say "recoil angle"'
            )
        if whose == "recoil":
            if quantity != "dsigma":
                raise InputError("at a recoil's angle, the sign of a spin observable is in doubt")
            self.given.append("angle of the recoil")
        return conversions.centre_of_mass_angles(
            degrees, quantity, self.beam, self.e_lab, frame == "lab", whose == "recoil"
        )

    def _frame_of_cross_section(self, column: Column, angle_frame: str) -> str:
        """A comment that names a frame and nothing else counts only if it holds for the angle."""
        general = [f for f in self.facts.latest.get("frame", (0, []))[1] if f.value == angle_frame]
        keys = (f"frame of {column.key}", "frame of sigma", *["frame"] * bool(general))
        frame = self.facts.take(*keys, own=column.name.frame)
        if not frame and angle_frame == "lab":
            raise InputError("with a laboratory angle, say dsigma_lab or dsigma_cm")
        return frame or "cm"

    def _geometry(self) -> Iterator[tuple[tuple[float | None, float, float, float], RealArray]]:
        if self.beam == "d":
            raise InputError("hpcags does not compute the S-curve of a deuteron beam")
        angles = [self._degrees(name, "lab angles") for name in ("theta1", "theta2", "phi12")]
        theta1, theta2, phi12 = (found and found[0] for found in angles)
        if theta1 is None or theta2 is None:
            raise InputError("points along S need theta1, theta2 and phi12, as columns or comments")
        return conversions.breakup_geometries(self.e_lab, theta1, theta2, phi12)

    def sets(self) -> Iterator[tuple[int, Measurement | BreakupMeasurement]]:
        """The points of each measured column, with the number of that column among its kind."""
        angle, arc = self._degrees("angle", ""), self._variable("s")
        if arc and not angle:
            s, geometries = arc[2] * self._unit(*arc[:2], "S")[1], list(self._geometry())
        elif arc:
            self.notes.append("the column S is not used")
        label, evaluated = self._credit()
        shared, seen = (self.given, self.assumed, self.notes), []
        for column in self.columns.measured:
            self.given, self.assumed, self.notes = map(list, shared)
            quantity = self._quantity(column, bool(angle), bool(arc and not angle))
            theta_cm, ratio, what = None, np.ones(1), "values"
            if angle:
                theta_cm, to_centre_of_mass, notes = self._angles(quantity, *angle)
                self.notes += notes
                if quantity == "dsigma":
                    laboratory = self._frame_of_cross_section(column, angle[1]) == "lab"
                    ratio, what = (
                        (to_centre_of_mass, "lab values") if laboratory else (ratio, "c.m. values")
                    )
            value, error = (ratio * numbers for numbers in self._values(column, quantity, what))
            check_values(quantity, value, error)
            there = np.isfinite(value)
            if not there.all():
                self.notes.append(f"no {column.title} in {counted(int((~there).sum()), 'row')}")
            if "sigma" in quantity and (value < 0).any():
                self.notes.append("some cross sections are negative")
            names = (self.table.source, label, quantity, self.beam)
            normalisation = self.facts.take("normalisation") or 0.0
            seen.append(quantity)
            if arc and not angle:
                detected = self.facts.take("detected")
                self.assumed += [] if detected else [f"{self.beam * 2} detected"]
            if self.assumed:
                self.notes.insert(0, f"assumed {', '.join(dict.fromkeys(self.assumed))}")
            remarks = (normalisation, tuple(dict.fromkeys(self.given)), tuple(self.notes))
            if arc and not angle:
                for where, rows in geometries:
                    points = (s[rows & there], value[rows & there], error[rows & there])
                    pair = detected or self.beam * 2
                    yield (
                        seen.count(quantity),
                        BreakupMeasurement(*names, *where, pair, *points, *remarks),
                    )
            else:
                data = Measurement(*names, self.e_lab, theta_cm, value, error, evaluated, *remarks)
                yield seen.count(quantity), data.select(there)


def _by_reaction(table: Table, columns: Columns) -> Iterator[tuple[str, Table]]:
    """The rows of each beam that a column "reaction" names; without one, all rows under ""."""
    if columns.reaction is None:
        yield "", table
        return
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells(table, columns.reaction)):
        if len(beams := beams_in(cell)) != 1:
            raise table.error(row, f"the reaction {cell!r} is none of nd, pd and dp")
        rows.setdefault(beams.pop(), []).append(row)
    for beam, chosen in rows.items():
        picked = {
            "rows": [table.rows[i] for i in chosen],
            "lines": [table.lines[i] for i in chosen],
        }
        yield beam, replace(table, unterminated=False, **picked)  # type: ignore[arg-type]


def _names_others(text: str, columns: Columns) -> bool:
    """Whether a text names a measured quantity, and none of those in the table."""
    named = {
        meaning_of([word]) for word in words_of(text) if word not in ("total", "elastic", "breakup")
    }
    families = {family(meaning) for meaning in named if meaning and meaning not in VARIABLES}
    return bool(families) and not families & {family(c.name.meaning) for c in columns.measured}


def _doubt_between_rows(remark: Remark, columns: Columns) -> str:
    """Why a comment that parts two rows may begin other data, which it does not describe."""
    text = remark.comment.text
    if _names_others(text, columns):
        return "names another quantity; give its rows a header of their own"
    if remark.understood or any(fact.key in ("energy", "reaction") for fact in remark.facts):
        return ""
    if "energy" not in columns.variables and re.search(r"\d\s*[kmg]?ev\b", text.lower()):
        return 'may give the energy of the rows below it; write "# E_lab = 10 MeV"'
    if beams_in(text) and columns.reaction is None:
        return 'may give the reaction of the rows below it; write "# reaction: pd"'
    for _, names in splits(text):
        known = [name for name in map(interpret, names) if name and name.meaning in VARIABLES]
        if known and len(names) == len(columns.titles) and not re.search(r"(?<!\w)\d", text):
            return "looks like a new header, but names no measured quantity that is known"
    return ""


def _apply(remark: Remark, columns: Columns, facts: _Facts, section: int) -> None:
    """Bring the facts of a comment into force, with its units given to the columns."""
    place = f"{facts.source}, line {remark.comment.line}"
    if remark.refusal:
        raise InputError(f"{place}: {remark.refusal}")
    for fact in list(remark.facts):
        if fact.key == "quantity":
            there = {family(column.name.meaning) for column in columns.measured}
            fact.used = all(family(meaning) in there for meaning in fact.value)
        elif fact.key == "units":
            try:
                found = columns.unit_facts(fact.value, is_row=fact.explicit)
            except ValueError as error:
                advice = "put the units into the names, as in Ay_percent or error_percent"
                raise InputError(
                    f"{place}: it is not clear to which column {error} belongs; {advice}"
                ) from None
            fact.used = True
            for column in columns.used:
                unit = found.get(f"unit of {column.key}", "")
                if fact.explicit and unit and column.name.unit not in ("", unit):
                    raise InputError(f"{place}: {unit} contradicts the name {column.title!r}")
            for key, value in found.items():
                remark.add(key, value)
    for fact in remark.facts:
        facts.add(fact, section)


def _joined(parts: list[_Set], notes: tuple[str, ...]) -> _Set:
    """One set from its parts in several sections."""
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in vars(parts[0]).items()
        if isinstance(value, np.ndarray)
    }
    given = tuple(dict.fromkeys(one for part in parts for one in part.given))
    notes = (*dict.fromkeys(one for part in parts for one in part.notes), *notes)
    return replace(parts[0], given=given, notes=notes, **arrays)  # type: ignore[arg-type]


def _unused_comments(remarks: list[Remark], sections: list[Section]) -> tuple[str, ...]:
    unused = [r.comment for r in remarks if not r.understood or not all(f.used for f in r.facts)]
    for section in sections:
        unused += map(Comment, section.table.comment_lines, section.table.comments)
    # Those with a number or a unit come first, since they are the likeliest to matter.
    unused.sort(key=lambda comment: (not re.search(r"\d|%", comment.text), comment.line))
    quoted = [
        f"line {line} {text[:60] + '...' * (len(text) > 60)!r}"
        for line, text, _ in sorted(unused[:_MOST_QUOTED])
    ]
    if rest := sorted(comment.line for comment in unused[_MOST_QUOTED:]):
        quoted.append(f"{len(rest)} more in lines {rest[0]} to {rest[-1]}")
    return (f"comments not used, or only in part: {', '.join(quoted)}",) if unused else ()


def _read_rows(
    section: Section, columns: Columns, facts: _Facts, stem: str
) -> Iterator[tuple[int, Measurement | BreakupMeasurement]]:
    """The sets of a section. Every error names a line: that of its row, or else the header's."""
    for beam, table in _by_reaction(section.table, columns):
        try:
            yield from _Rows(table, columns, facts, stem, beam).sets()
        except BadPoint as error:
            raise table.error(error.row, str(error)) from None
        except InputError as error:
            if str(error).startswith(f"{table.source}, line"):
                raise
            raise InputError(f"{columns.place}: {error}") from None


def parse_table(text: str, source: str, stem: str) -> Reading:
    """The data sets of a table. `stem` is the file's name without its suffix."""
    layout, facts = read_layout(text, source), _Facts(source)
    above = [read_comments(section.comments) for section in layout.sections]
    footer = read_comments(layout.footer)
    parts: dict[tuple[Any, ...], list[Any]] = {}
    energies = set()
    for number, (section, remarks) in enumerate(zip(layout.sections, above, strict=True)):
        section.table.refuse_points_among_commas()
        columns = Columns(section.table, f"{source}, line {section.header.line}")
        for remark in remarks:
            between = number and section.header == layout.sections[number - 1].header
            if between and (doubt := _doubt_between_rows(remark, columns)):
                raise InputError(
                    f"{source}, line {remark.comment.line}: {remark.comment.text[:60]!r} {doubt}"
                )
            _apply(remark, columns, facts, number)
        if number == 0:  # what only the lines below the table say holds for all of it
            elsewhere = {fact.key for remarks in above for one in remarks for fact in one.facts}
            for remark in footer:
                if not elsewhere & {fact.key for fact in remark.facts}:
                    _apply(remark, columns, facts, number)
        for occurrence, data in _read_rows(section, columns, facts, stem):
            energies.add(data.e_lab is None)
            if len(energies) > 1:
                raise section.table.error(0, "some rows have an energy and others have none")
            same = [v for v in vars(data).values() if isinstance(v, str | float)]
            if data.value.size:
                parts.setdefault((type(data), occurrence, *same), []).append(data)
    if not parts:
        raise InputError(f"{source} holds no measured value")
    notes = _unused_comments([*(r for remarks in above for r in remarks), *footer], layout.sections)
    sets = [_joined(some, notes) for some in parts.values()]
    breakup = [data for data in sets if isinstance(data, BreakupMeasurement)]
    return Reading([data for data in sets if isinstance(data, Measurement)], breakup)
