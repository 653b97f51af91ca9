"""Nucleon-deuteron data from an EXFOR entry as it is downloaded."""

import re

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import conversions
from hpcags.measurements.exfor.codes import Reaction, read_reaction
from hpcags.measurements.exfor.columns import Columns, converted
from hpcags.measurements.exfor.errata import CAUTIONS, CODES
from hpcags.measurements.exfor.records import Subentry, read_subentries
from hpcags.measurements.exfor.uncertainties import read_errors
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
from hpcags.tables.units import SIZES

_AREA_SPELLINGS = {"MICRO-B": "ub", "MU-B": "ub", "MUB": "ub"}
_PER = {"dsigma": ("/SR",), "d5sigma": ("/SR2/MEV", "/SR2MEV")}


def _value_units(quantity: str) -> dict[str, float]:
    if "sigma" not in quantity:
        return {"NO-DIM": 1.0, "PER-CENT": 0.01}
    areas = {name.upper(): factor for name, factor in SIZES["sigma"].items()}
    areas |= {name: SIZES["sigma"][unit] for name, unit in _AREA_SPELLINGS.items()}
    return {
        name + per: factor for name, factor in areas.items() for per in _PER.get(quantity, [""])
    }


def _energies(columns: Columns, beam: str) -> RealArray:
    column = columns.need("EN", "EN-CM", "EN-MEAN", "EN-APRX")
    units = {name.upper(): factor for name, factor in SIZES["energy"].items()}
    centre_of_mass = column.heading == "EN-CM"
    if not centre_of_mass:
        units |= {f"{name}/A": factor * (1 + (beam == "d")) for name, factor in units.items()}
    kind = {"EN-MEAN": "mean ", "EN-APRX": "approximate "}.get(column.heading, "")
    unit = column.unit.replace("MEV", "MeV").replace("KEV", "keV").replace("EV", "eV")
    columns.given.append(f"{kind}{'c.m.' if centre_of_mass else 'lab'} energy in {unit}")
    return conversions.nucleon_energy(converted(column, units), beam, centre_of_mass)


def _angles(
    columns: Columns, reaction: Reaction, e_lab: RealArray, remarks: str
) -> tuple[conversions.Angles, bool]:
    """The angles, and whether they were given in the laboratory. `remarks` is EN-SEC's text."""
    column = columns.need("ANG-CM", "COS-CM", "ANG", "COS")
    cosine, laboratory = column.heading.startswith("COS"), not column.heading.endswith("-CM")
    if cosine:
        degrees = conversions.angle_of_cosine(converted(column, {"NO-DIM": 1.0}))
    else:
        degrees = converted(column, {"ADEG": 1.0, "MRAD": SIZES["angle"]["mrad"]})
    # Authors who detect the recoil give its own laboratory angle. In the centre of mass they
    # give the scattering angle, that of the beam particle, whatever the compiler's code names.
    recoil = reaction.recoil == "ejected" or (bool(reaction.recoil) and laboratory)
    target = "proton" if reaction.beam == "d" else "deuteron"
    named = reaction.recoil or re.search(rf"beam\s*and\s*{target}", remarks, re.IGNORECASE)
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


def _complete_rows(columns: Columns, value: RealArray, *places: RealArray) -> Array:
    """The indices of the rows that have a value, an energy and all angles."""
    complete = np.isfinite(value + sum(places))
    if not complete.any():
        raise InputError("no row is complete")
    if unplaced := int(np.count_nonzero(np.isfinite(value) & ~complete)):
        columns.notes.append(f"{counted(unplaced, 'value')} without an energy or angle left out")
    return np.flatnonzero(complete)


def _breakup_places(columns: Columns, subentry: Subentry) -> list[RealArray]:
    """S, the two polar angles and, if there is one, the azimuth between the detectors."""
    if not columns.first("S"):
        raise InputError("breakup points that are not given along the S-curve")
    places = [converted(columns.need("S"), {"MEV": 1.0, "KEV": 1e-3})]
    angles = [columns.need("ANG1"), columns.need("ANG2")]
    explained = re.search(r"ANG3.{0,30}azimut", " ".join(subentry.keywords.values()), re.I)
    if azimuth := columns.first("ANG-AZ-RL", *["ANG3"] * bool(explained)):
        angles.append(azimuth)
    columns.given.append("lab angles " + " ".join(column.heading for column in angles))
    return places + [converted(column, {"ADEG": 1.0}) for column in angles]


def _read_set(subentry: Subentry, pointer: str, source: str) -> Reading:
    """One reaction of a subentry; InputError with the reason if it gives no points."""
    code = subentry.keywords["REACTION", pointer]
    wrong, right, why = CODES.get(subentry.name, ("", "", ""))
    corrected = bool(wrong) and wrong in code
    reaction = read_reaction(code.replace(wrong, right) if corrected else code)
    if re.search(r"\((\w+,)*SPSDD", subentry.text("STATUS") + subentry.text("STATUS", pointer)):
        raise InputError("the data are marked as superseded")
    columns, quantity = Columns(subentry, pointer), reaction.quantity
    columns.notes += [why] if corrected else reaction.notes
    columns.notes += [CAUTIONS[subentry.name]] if subentry.name in CAUTIONS else []
    if critique := subentry.text("CRITIQUE"):
        columns.notes.append(f"the entry has a CRITIQUE: {critique[:60]!r}")
    e_lab, units = _energies(columns, reaction.beam), _value_units(quantity)
    theta_cm, factor, frame, places = None, np.ones(1), "", []
    both = {"DATA", "DATA-CM"} <= {*columns.by_heading}
    in_centre_of_mass = both and {"ANG-CM", "COS-CM"} & {*columns.by_heading}
    data = columns.need("DATA-CM") if in_centre_of_mass else columns.need("DATA", "DATA-CM")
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
    error, normalisation = read_errors(columns, data, units, subentry.text("ERR-ANALYS", pointer))
    value, error = reaction.sign * factor * converted(data, units), factor * error
    check_values(quantity, value, error)
    rows = _complete_rows(columns, value, e_lab, *places)
    names = (source, _label(subentry), quantity, reaction.beam)
    remarks = (normalisation, tuple(columns.given), columns.all_notes())
    if not reaction.detected:
        evaluated = reaction.evaluated or subentry.name.startswith("V")  # the area of evaluations
        data_set = Measurement(*names, e_lab, theta_cm, value, error, evaluated, *remarks)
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
