"""Nucleon-deuteron data from an EXFOR entry as it is downloaded."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import kinetic_energy
from hpcags.measurements import conversions
from hpcags.measurements.exfor import breakup
from hpcags.measurements.exfor.codes import Reaction, read_reaction
from hpcags.measurements.exfor.columns import ANGLE_UNITS, ENERGY_UNITS, Columns, converted
from hpcags.measurements.exfor.errata import CAUTIONS, CODES
from hpcags.measurements.exfor.records import Subentry, read_subentries
from hpcags.measurements.exfor.uncertainties import read_errors
from hpcags.measurements.points import (
    INTEGRATED,
    DataSet,
    Measurement,
    Message,
    Reading,
    Skipped,
    check_values,
    citation,
)
from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.observables.rutherford import rutherford_cross_section
from hpcags.tables.units import SIZES

_AREAS = {name.upper(): size for name, size in SIZES["sigma"].items()}
_AREAS |= dict.fromkeys(("MICRO-B", "MU-B", "MUB"), _AREAS["UB"])
_PER = {
    "dsigma": {"/SR": 1.0},
    "d5sigma": {"/SR2/MEV": 1.0, "/SR2MEV": 1.0, "/SR2/KEV": 1e3, "/SR2KEV": 1e3},
    "d2sigma": {"/SR/MEV": 1.0, "/SRMEV": 1.0, "/SR/KEV": 1e3, "/SRKEV": 1e3, "/SR/GEV": 1e-3},
}
_STATUS = {"PRELM": "the data are preliminary", "OUTDT": "the normalisation is outdated"}
_IMPOSSIBLE_ANGLE = Message(
    "no recoil passes 90 degrees in the laboratory, so the centre of mass is a guess",
    "a selection file settles it with angle",
    ("angle",),
)
_WHOSE_SPIN = Message(
    "the code leaves open whether the spin is the nucleon's or the deuteron's",
    "taken as the nucleon's; a selection file settles it with quantity",
    ("quantity",),
)


def _value_units(reaction: Reaction) -> dict[str, float]:
    if "sigma" not in reaction.quantity or reaction.over_rutherford:
        return {"NO-DIM": 1.0, "PER-CENT": 0.01}
    per = _PER.get(reaction.quantity, {"": 1.0})
    return {area + rest: _AREAS[area] * per[rest] for area in _AREAS for rest in per}


def _energies(columns: Columns, beam: str) -> RealArray:
    column = columns.need("EN", "EN-CM", "EN-MEAN", "EN-APRX", "MOM")
    units, centre_of_mass = dict(ENERGY_UNITS), column.heading == "EN-CM"
    if not centre_of_mass:
        units |= {f"{name}/A": size * (2 if beam == "d" else 1) for name, size in units.items()}
    kinds = {"EN-MEAN": "mean lab", "EN-APRX": "approximate lab", "EN-CM": "c.m."}
    unit = column.unit.replace("MEV", "MeV").replace("KEV", "keV").replace("EV", "eV")
    if column.heading == "MOM":
        columns.given.append(f"lab momentum in {unit}")
        energy = kinetic_energy(converted(column, {"MEV/C": 1.0, "GEV/C": 1e3}), beam)
    else:
        columns.given.append(f"{kinds.get(column.heading, 'lab')} energy in {unit}")
        energy = converted(column, units)
    return conversions.nucleon_energy(energy, beam, centre_of_mass)


def _elastic(
    columns: Columns, reaction: Reaction, remarks: str, e_lab: RealArray, fields: dict[str, Any]
) -> Measurement:
    """A set against the angle. `remarks` is the text of EN-SEC."""
    column = columns.need("ANG-CM", "COS-CM", "ANG", "COS")
    cosine, frame = column.heading.startswith("COS"), "cm" if "-CM" in column.heading else "lab"
    if cosine:
        degrees = conversions.angle_of_cosine(converted(column, {"NO-DIM": 1.0}))
    else:
        degrees = converted(column, ANGLE_UNITS)
    # Authors who detect the recoil give its own laboratory angle. In the centre of mass most
    # give the scattering angle, that of the beam particle, unless the process ejects the recoil.
    target = "proton" if reaction.beam == "d" else "deuteron"
    if reaction.recoil and frame == "lab" and (abs(degrees) > 90).any():
        frame, fields["left_out"] = "cm", _IMPOSSIBLE_ANGLE
    recoil = reaction.recoil == "ejected" or (bool(reaction.recoil) and frame == "lab")
    named = reaction.recoil or re.search(rf"beam\s*and\s*{target}", remarks, re.IGNORECASE)
    if named and not recoil:
        note = f"the entry names the recoil {target}, but the angle is taken as the beam particle's"
        columns.notes.append(note)
    if named and (frame == "cm" or not recoil):
        fields["warnings"] += (conversions.WHOSE_ANGLE,)
    what = f"{'c.m.' if frame == 'cm' else 'lab'} {'cosine' if cosine else 'angle'}"
    columns.given.append(f"{what} of the recoil {target}" if recoil else what)
    # DATA is in the frame of its angle; only DATA-CM may stand beside a laboratory angle.
    in_laboratory = frame == "lab" and reaction.quantity == "dsigma" and "DATA" in columns.used
    frame = f"recoil {frame}" if recoil else frame
    angles = conversions.centre_of_mass_angles(degrees, frame, reaction.beam, e_lab)
    columns.notes += conversions.check_sides(degrees, reaction.quantity)
    fields["left_out"] = fields["left_out"] or conversions.doubt_of_sign(frame, reaction.quantity)
    factor = angles.to_centre_of_mass if in_laboratory else np.ones(1)
    if reaction.over_rutherford:
        factor = MB_PER_FM2 * rutherford_cross_section(e_lab, np.radians(angles.theta_cm))
        in_laboratory = False
        columns.given.append("values over Rutherford's")
    elif reaction.quantity == "dsigma":
        columns.given.append(f"{'lab' if in_laboratory else 'c.m.'} solid angle")
    rows = columns.complete_rows(e_lab + angles.theta_cm + factor)
    fields |= {"value": factor * fields["value"], "error": factor * fields["error"]}
    fields |= {"stated_angle": degrees, "stated_frame": frame, "in_laboratory": in_laboratory}
    return Measurement(e_lab=e_lab, theta_cm=angles.theta_cm, **fields | columns.told()).select(
        rows
    )


def _label(subentry: Subentry) -> str:
    author = re.match(r"\(([^,)]+)", subentry.text("AUTHOR"))
    reference = subentry.text("REFERENCE").replace("((", "(", 1)
    date = re.match(r"\((?:[^()]|\([^()]*\))*?,(\d{2,8})\)", reference)
    if author is None:
        return f"EXFOR {subentry.name}"
    digits = date[1] if date else ""  # YY, YYMM or YYMMDD, or the same with the century
    year = digits[:4] if digits[:2] in ("", "19", "20") else f"19{digits[:2]}"
    return citation(author[1], year)


def _read_sets(subentry: Subentry, pointer: str, source: str, entry: str) -> Iterable[DataSet]:
    """One reaction of a subentry; InputError with the reason if it gives no points.

    `entry` has the REACTION codes of the whole entry.
    """
    code, status = subentry.keywords["REACTION", pointer], subentry.text("STATUS", pointer)
    wrong, right, why = CODES.get(subentry.name, ("", "", ""))
    corrected = bool(wrong) and wrong in code
    reaction = read_reaction(code.replace(wrong, right) if corrected else code)
    if re.search(r"\((\w+,)*SPSDD", status):
        raise InputError("the data are marked as superseded")
    columns, units = Columns(subentry, pointer), _value_units(reaction)
    columns.notes += [why] if corrected else reaction.notes
    columns.notes += [CAUTIONS[subentry.name]] if subentry.name in CAUTIONS else []
    if critique := subentry.text("CRITIQUE"):
        columns.notes.append(f"the entry has a CRITIQUE: {critique[:60]!r}")
    data = columns.values(units)
    e_lab, value = _energies(columns, reaction.beam), reaction.sign * converted(data, units)
    check_values(reaction.quantity, value)
    if data.unit != "NO-DIM":
        columns.given.append(f"values in {data.unit.lower().replace('mev', 'MeV')}")
    fields = read_errors(columns, data, units, subentry.text("ERR-ANALYS", pointer))
    fields |= {"source": source, "label": _label(subentry), "quantity": reaction.quantity}
    fields |= {"beam": reaction.beam, "value": value}
    fields["evaluated"] = reaction.evaluated or subentry.name.startswith("V")  # their own area
    sources = re.findall(r"\((?:\w+,)?DEP\b(?:,(\w{5})(\d{3}))?", status)
    fields["depends_on"] = tuple(".".join(one) if one[0] else subentry.name[:5] for one in sources)
    marks = [words for mark, words in _STATUS.items() if re.search(rf"\((\w+,)*{mark}", status)]
    columns.notes += marks
    fields["warnings"] += tuple(map(Message, marks))
    # Tensor analysing powers of a nucleon beam show that the deuteron target was polarised.
    if reaction.spin_in_doubt and re.search(r"1-H-2,[SNL]{2},POL/DA,,ANA", entry):
        fields["quantity"], reaction = "ayd", replace(reaction, recoil="")
        columns.notes.append(
            "taken as the deuteron's Ay, since the entry has its tensor powers too"
        )
    elif reaction.spin_in_doubt:
        fields["left_out"] = _WHOSE_SPIN
    if reaction.detected and data.heading == "DATA-CM":
        raise InputError("breakup points in the centre of mass")
    if reaction.quantity == "d2sigma":
        return breakup.spectra(columns, reaction, e_lab, fields)
    if reaction.detected:
        words = " ".join(subentry.keywords.values())
        return breakup.coincidences(columns, reaction, words, e_lab, fields)
    if reaction.quantity in INTEGRATED:
        rows = columns.complete_rows(e_lab)
        return [Measurement(e_lab=e_lab, theta_cm=None, **fields | columns.told()).select(rows)]
    found = _elastic(columns, reaction, subentry.text("EN-SEC"), e_lab, fields)
    if reaction.over_rutherford and ",,DA)" in "".join(subentry.keywords.values()):
        return [found.leave_out("derived from another set", "the cross section beside it")]
    return [found]


def parse_exfor(text: str, source: str) -> Reading:
    """The data sets of an entry, or of several in a row, and why each of the others is skipped."""
    reading, subentries, codes = Reading(), list(read_subentries(text, source)), dict[str, str]()
    for subentry in subentries:
        codes[subentry.name[:5]] = codes.get(subentry.name[:5], "") + subentry.text("REACTION")
    for subentry in subentries:
        name = f"{source}, subentry {subentry.name}"
        pointers = [pointer for keyword, pointer in subentry.keywords if keyword == "REACTION"]
        if not subentry.rows or not pointers:
            reason = "there is no REACTION" if subentry.rows else "the subentry holds no data"
            reading.skipped.append(Skipped(name, reason))
            continue
        for pointer in pointers:
            full_name = f"{name} ({pointer})" if pointer else name
            try:
                reading.add([*_read_sets(subentry, pointer, full_name, codes[subentry.name[:5]])])
            except InputError as error:
                reading.skipped.append(Skipped(full_name, str(error)))
    return reading
