"""Nucleon-deuteron data from an EXFOR entry as it is downloaded."""

import re
from dataclasses import replace

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import conversions
from hpcags.measurements.exfor_codes import Reaction, read_reaction
from hpcags.measurements.exfor_errata import CAUTIONS, CODES
from hpcags.measurements.exfor_records import Column, Subentry, read_subentries
from hpcags.measurements.points import (
    INTEGRATED,
    BreakupMeasurement,
    Measurement,
    Reading,
    Skipped,
    check_values,
    citation,
    counted,
)
from hpcags.numerics.arrays import Array, RealArray

_AREA_SPELLINGS = {"MICRO-B": "ub", "MU-B": "ub", "MUB": "ub"}
_PER = {"dsigma": ("/SR",), "d5sigma": ("/SR2/MEV", "/SR2MEV")}
_ANGLE_PARTS = {"ADEG": 1.0, "AMIN": 1 / 60, "ASEC": 1 / 3600}
# A point's error is the first of these that it has.
_ERRORS = ("ERR-T", "DATA-ERR", "+DATA-ERR", "+ERR-T", "ERR-S", "DATA-ERR1")
_PARTIAL_ERROR = re.compile(r"ERR-\d+|ERR-SYS")
_POINT_TO_POINT = re.compile(r"statisti|point.to.point|random|uncorrelated", re.IGNORECASE)
# Resolutions, and what the authors needed to arrive at their values. These move no point.
_WITHOUT_EFFECT = re.compile(
    r"[+-]?(EN|ANG|COS|S)\d?(-CM)?-(RSL|ERR).*|POL-(BM|TR)(-MIN|-MAX)?|(MONIT|ASSUM).*|EN-NRM.*"
)


class _Columns:
    """The columns of one reaction of a subentry, with the COMMON values repeated in each row.

    It keeps track of which were used, and gathers what has to be said about them.
    """

    def __init__(self, subentry: Subentry, pointer: str) -> None:
        self.by_heading: dict[str, Column] = {}
        self.used: set[str] = set()
        self.given: list[str] = []
        self.notes: list[str] = []
        for column in subentry.columns:
            if column.pointer in ("", pointer):
                self._add(replace(column, values=np.broadcast_to(column.values, subentry.rows)))

    def _add(self, column: Column) -> None:
        earlier = self.by_heading.get(column.heading)
        if column.unit in _ANGLE_PARTS:
            degrees = column.values * _ANGLE_PARTS[column.unit]
            if earlier and earlier.unit == "ADEG" != column.unit:  # its minutes or seconds
                degrees = earlier.values + np.copysign(np.nan_to_num(degrees), earlier.values)
                earlier = None
            column = replace(column, unit="ADEG", values=degrees)
        if earlier and not _WITHOUT_EFFECT.fullmatch(column.heading):
            if not re.search("ERR|FLAG|MISC", column.heading):
                if earlier.unit == column.unit and (earlier.values == column.values).all():
                    return
                raise InputError(f"{column.heading} is given twice, with different values")
            self.notes.append(f"{column.heading} is given twice, and the later one counts")
        self.by_heading[column.heading] = column

    def first(self, *headings: str) -> Column | None:
        """The first of the headings that is there; for X, the middle of X-MIN and X-MAX serves."""
        for heading in headings:
            ends = (f"{heading}-MIN", f"{heading}-MAX")
            low, high = map(self.by_heading.get, ends)
            if heading in self.by_heading:
                self.used.add(heading)
                return self.by_heading[heading]
            if low and high and low.unit == high.unit:
                self.used.update(ends)
                self.notes.append(f"{heading} is the middle of {' and '.join(ends)}")
                return Column(heading, "", low.unit, (low.values + high.values) / 2)
        return None

    def need(self, *headings: str) -> Column:
        """The same, for a column without which the set cannot be placed."""
        column = self.first(*headings)
        if column is None:
            raise InputError(f"there is no column {headings[0]}")
        return column

    def all_notes(self) -> tuple[str, ...]:
        """The notes, ending with the columns that were not used."""
        unused = [
            heading
            for heading in self.by_heading
            if heading not in self.used and not _WITHOUT_EFFECT.fullmatch(heading)
        ]
        return (*self.notes, *([f"columns not used: {', '.join(unused)}"] if unused else []))


def _converted(column: Column, units: dict[str, float]) -> RealArray:
    if column.unit not in units:
        raise InputError(f"{column.heading} has the unit {column.unit!r}")
    return column.values * units[column.unit]


def _value_units(quantity: str) -> dict[str, float]:
    if "sigma" not in quantity:
        return {"NO-DIM": 1.0, "PER-CENT": 0.01}
    areas = {name.upper(): factor for name, factor in conversions.AREA_UNITS.items()}
    areas |= {name: conversions.AREA_UNITS[unit] for name, unit in _AREA_SPELLINGS.items()}
    return {
        name + per: factor for name, factor in areas.items() for per in _PER.get(quantity, [""])
    }


def _errors(
    columns: _Columns, data: Column, units: dict[str, float], analysis: str
) -> tuple[RealArray, float]:
    """The error of each point, and the relative error of the normalisation.

    Per cent is relative, unless the value is in per cent too. A zero stands for no error.
    `analysis` is the text of ERR-ANALYS, which says what each partial error is.
    """
    value = _converted(data, units)

    def absolute(error: Column) -> RealArray:
        relative = error.unit == "PER-CENT" != data.unit
        return abs(error.values / 100 * value if relative else _converted(error, units))

    errors, taken = np.full(value.size, np.nan), []
    for heading in _ERRORS:
        if not (errors > 0)[np.isfinite(value)].all() and (error := columns.first(heading)):
            errors = np.where(errors > 0, errors, absolute(error))
            taken.append(heading)
    partial = {h: c for h, c in columns.by_heading.items() if _PARTIAL_ERROR.fullmatch(h)}
    common, sums = {}, ["ERR-SYS"]  # relative errors that all points share, and their totals
    for heading, error in partial.items():
        explained = re.findall(rf"\({heading}[,)]((?:(?!\([+-]?(?:DATA-)?ERR).)*)", analysis)
        sizes = np.unique(error.values[np.isfinite(value)])
        shared = sizes.size == 1 and not _POINT_TO_POINT.search("".join(explained[-1:]))
        if shared and error.unit == "PER-CENT" != data.unit and sizes[0] > 0:
            common[heading] = float(sizes[0]) / 100
            sums += [heading] * bool(re.match(r"\W*total", "".join(explained[-1:]), re.IGNORECASE))
    if not taken:
        usable = [h for h, error in partial.items() if error.unit in (*units, "PER-CENT")]
        taken = [heading for heading in usable if heading not in common]
        errors = np.sqrt(sum(np.nan_to_num(absolute(partial[h])) ** 2 for h in taken) + 0 * value)
    if {"ERR-T", "+ERR-T"} & {*taken}:  # a total holds the partial errors already
        common = {}
        columns.used.update(partial, ["ERR-S"])
    elif total := next((heading for heading in sums if heading in common), None):
        columns.used.update(common)
        common = {total: common[total]}
    columns.used.update(taken, common)
    columns.given += [f"errors {' '.join(taken)}"] * bool(taken)
    columns.given += [f"normalisation {' '.join(common)}"] * bool(common)
    return np.where(errors > 0, errors, np.nan), float(np.linalg.norm(list(common.values())))


def _energies(columns: _Columns, beam: str) -> RealArray:
    column = columns.need("EN", "EN-CM", "EN-MEAN", "EN-APRX")
    units = {name.upper(): factor for name, factor in conversions.ENERGY_UNITS.items()}
    centre_of_mass = column.heading == "EN-CM"
    if not centre_of_mass:
        units |= {f"{name}/A": factor * (1 + (beam == "d")) for name, factor in units.items()}
    kind = {"EN-MEAN": "mean ", "EN-APRX": "approximate "}.get(column.heading, "")
    unit = column.unit.replace("MEV", "MeV").replace("KEV", "keV").replace("EV", "eV")
    columns.given.append(f"{kind}{'c.m.' if centre_of_mass else 'lab'} energy in {unit}")
    return conversions.nucleon_energy(_converted(column, units), beam, centre_of_mass)


def _angles(
    columns: _Columns, reaction: Reaction, e_lab: RealArray, remarks: str
) -> tuple[conversions.Angles, bool]:
    """The angles, and whether they were given in the laboratory. `remarks` is EN-SEC's text."""
    column = columns.need("ANG-CM", "COS-CM", "ANG", "COS")
    cosine, laboratory = column.heading.startswith("COS"), not column.heading.endswith("-CM")
    if cosine:
        degrees = conversions.angle_of_cosine(_converted(column, {"NO-DIM": 1.0}))
    else:
        degrees = _converted(column, {"ADEG": 1.0, "MRAD": conversions.ANGLE_UNITS["mrad"]})
    # Authors who detect the recoil give its own laboratory angle. In the centre of mass they
    # give the scattering angle, that of the beam particle, whatever the compiler's code names.
    recoil = reaction.recoil == "ejected" or (bool(reaction.recoil) and laboratory)
    target = "proton" if reaction.beam == "d" else "deuteron"
    named = reaction.recoil or re.search(rf"beam\s*and\s*{target}", remarks, re.IGNORECASE)
    if recoil and reaction.quantity != "dsigma":
        raise InputError("at a recoil's angle, the sign of a spin observable is in doubt")
    if named and not recoil:
        columns.notes.append(
            f"the entry names the recoil {target}, but the angle is taken as the beam particle's"
        )
    columns.given.append(
        f"{'lab' if laboratory else 'c.m.'} {'cosine' if cosine else 'angle'}"
        + f" of the recoil {target}" * recoil
    )
    angles = conversions.centre_of_mass_angles(
        degrees, reaction.quantity, reaction.beam, e_lab, laboratory, recoil
    )
    columns.notes += angles.notes
    return angles, laboratory


def _label(subentry: Subentry) -> str:
    author = re.match(r"\(([^,)]+)", subentry.text("AUTHOR"))
    reference = subentry.text("REFERENCE").replace("((", "(", 1)
    date = re.match(r"\((?:[^()]|\([^()]*\))*?,(\d{2,8})\)", reference)
    if author is None:
        return f"EXFOR {subentry.name}"
    digits = date[1] if date else ""  # YY, YYMM or YYMMDD, or the same with the century
    year = digits[:4] if digits[:2] in ("", "19", "20") else f"19{digits[:2]}"
    return citation(author[1], year)


def _complete_rows(columns: _Columns, value: RealArray, *places: RealArray) -> Array:
    """The indices of the rows that have a value, an energy and all angles."""
    complete = np.isfinite(value + sum(places))
    if not complete.any():
        raise InputError("no row is complete")
    if unplaced := int(np.count_nonzero(np.isfinite(value) & ~complete)):
        columns.notes.append(f"{counted(unplaced, 'value')} without an energy or angle left out")
    return np.flatnonzero(complete)


def _breakup_places(columns: _Columns, subentry: Subentry) -> list[RealArray]:
    """S, the two polar angles and, if there is one, the azimuth between the detectors."""
    if not columns.first("S"):
        raise InputError("breakup points that are not given along the S-curve")
    places = [_converted(columns.need("S"), {"MEV": 1.0, "KEV": 1e-3})]
    angles = [columns.need("ANG1"), columns.need("ANG2")]
    explained = re.search(r"ANG3.{0,30}azimut", " ".join(subentry.keywords.values()), re.I)
    if azimuth := columns.first("ANG-AZ-RL", *["ANG3"] * bool(explained)):
        angles.append(azimuth)
    columns.given.append("lab angles " + " ".join(column.heading for column in angles))
    return places + [_converted(column, {"ADEG": 1.0}) for column in angles]


def _read_set(subentry: Subentry, pointer: str, source: str) -> Reading:
    """One reaction of a subentry; InputError with the reason if it gives no points."""
    code = subentry.keywords["REACTION", pointer]
    wrong, right, why = CODES.get(subentry.name, ("", "", ""))
    corrected = bool(wrong) and wrong in code
    reaction = read_reaction(code.replace(wrong, right) if corrected else code)
    if re.search(r"\((\w+,)*SPSDD", subentry.text("STATUS") + subentry.text("STATUS", pointer)):
        raise InputError("the data are marked as superseded")
    columns, quantity = _Columns(subentry, pointer), reaction.quantity
    columns.notes += [why] if corrected else reaction.notes
    columns.notes += [CAUTIONS[subentry.name]] if subentry.name in CAUTIONS else []
    if critique := subentry.text("CRITIQUE"):
        columns.notes.append(f"the entry has a CRITIQUE: {critique[:60]!r}")
    e_lab, units = _energies(columns, reaction.beam), _value_units(quantity)
    theta_cm, factor, frame, places = None, np.ones(1), "", []
    data = columns.need("DATA", "DATA-CM")
    if reaction.detected:
        places = _breakup_places(columns, subentry)
        if data.heading == "DATA-CM":
            raise InputError("breakup points in the centre of mass")
    elif quantity not in INTEGRATED:
        angles, laboratory = _angles(columns, reaction, e_lab, subentry.text("EN-SEC"))
        theta_cm, places = angles.theta_cm, [angles.theta_cm]
        if quantity == "dsigma":
            # DATA is in the frame of its angle; only DATA-CM may stand beside a laboratory angle.
            laboratory = laboratory and data.heading == "DATA"
            factor, frame = (angles.to_centre_of_mass, "lab ") if laboratory else (factor, "c.m. ")
    if data.unit != "NO-DIM":
        columns.given.append(f"{frame}values in {data.unit.lower().replace('mev', 'MeV')}")
    error, normalisation = _errors(columns, data, units, subentry.text("ERR-ANALYS", pointer))
    value, error = reaction.sign * factor * _converted(data, units), factor * error
    check_values(quantity, value, error)
    rows = _complete_rows(columns, value, e_lab, *places)
    names = (source, _label(subentry), quantity, reaction.beam)
    remarks = (normalisation, tuple(columns.given), columns.all_notes())
    if not reaction.detected:
        data_set = Measurement(*names, e_lab, theta_cm, value, error, reaction.evaluated, *remarks)
        return Reading(sets=[data_set.select(rows)])
    s, theta1, theta2, *azimuth = (place[rows] for place in places)
    phi12, value, error = azimuth[0] if azimuth else None, value[rows], error[rows]
    return Reading(
        breakup=[
            BreakupMeasurement(
                *names, *where, reaction.detected, s[i], value[i], error[i], *remarks
            )
            for where, i in conversions.breakup_geometries(e_lab[rows], theta1, theta2, phi12)
        ]
    )


def parse_exfor(text: str, source: str) -> Reading:
    """The data sets of an entry, or of several in a row, and why each of the others is skipped."""
    reading = Reading()
    for subentry in read_subentries(text, source):
        name = f"{source}, subentry {subentry.name}"
        pointers = [pointer for keyword, pointer in subentry.keywords if keyword == "REACTION"]
        if not subentry.rows or not pointers:
            reason = "there is no REACTION" if subentry.rows else "the subentry holds no data"
            reading.skipped.append(Skipped(name, reason))
            continue
        for pointer in pointers:
            full_name = name + f" ({pointer})" * bool(pointer)
            try:
                reading.extend(_read_set(subentry, pointer, full_name))
            except InputError as error:
                reading.skipped.append(Skipped(full_name, str(error)))
    return reading
