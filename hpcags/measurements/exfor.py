"""Nucleon-deuteron data from an EXFOR entry as it is downloaded.

A reaction code reads (target(beam,process)residue,branch,quantity,particle,modifier,kind).
"""

import logging
import re
from dataclasses import dataclass

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements import points as measured
from hpcags.measurements.exfor_records import Column, Subentry, read_subentries
from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import RealArray

_LOG = logging.getLogger("hpcags")
_CODE = re.compile(r"\(+([\w-]+)\(([\w-]+),([^()]+)\)((?:[^()]|\([^()]*\))*)\)(.?)")
_SYSTEMS = {("1-H-2", "N"): "n", ("1-H-2", "P"): "p", ("1-H-1", "D"): "d"}
_RECOILS = {"n": "D", "p": "D", "d": "P"}
_INTEGRATED = {
    "TOT": "sigma_total",
    "EL": "sigma_elastic",
    **dict.fromkeys(("2N", "NON", "2P", "N+P", "P+N"), "sigma_breakup"),
}
# By (branch, modifier) of POL/DA. A nucleon's polarisation equals its analysing power.
_NUCLEON_SPIN = {("", "ANA"): "ay", ("", ""): "ay"}
_DEUTERON_SPIN = {
    ("", "ANA"): "ayd",
    ("", "VAP"): "it11",
    ("", "AYY"): "ayy",
    **{(f"2{m}", "TAP"): f"t2{m}" for m in range(3)},
    **{(axes, "ANA"): name for axes, name in (("SS", "axx"), ("NN", "ayy"), ("LL", "azz"))},
    **dict.fromkeys((("SL", "ANA"), ("LS", "ANA")), "axz"),
}
_AREA_SPELLINGS = {"MICRO-B": "ub", "MU-B": "ub", "MUB": "ub"}
_ERRORS = ("ERR-T", "DATA-ERR", "+DATA-ERR", "+ERR-T", "ERR-S", "DATA-ERR1")  # the first is taken


@dataclass(frozen=True)
class _Reaction:
    beam: str
    quantity: str
    recoil: bool  # whether the angle is that of the recoiling target


def reaction_beam(code: str) -> str | None:
    """The beam "n", "p" or "d" of a nucleon-deuteron reaction code; None for any other text."""
    match = _CODE.match(code.upper().replace(" ", ""))
    return _SYSTEMS.get((match[1], match[2])) if match else None


def _reaction(code: str, source: str) -> _Reaction:
    match, beam = _CODE.match(code.upper()), reaction_beam(code)
    if match is None or beam is None:
        named = f"{match[1]}({match[2]},{match[3]})" if match else repr(code[:40])
        raise InputError(f"{source}: {named} is not nucleon-deuteron scattering")
    process = match[3]
    _, branch, kind, particle, modifier = (match[4].split(",") + [""] * 4)[:5]
    recoil = process == _RECOILS[beam] or particle in ("RSD", _RECOILS[beam])
    elastic = process in ("EL", _RECOILS[beam]) and particle in ("", "RSD", "N", "P", "D")
    quantity = None
    if kind == "SIG" and not branch and modifier in ("", "AV"):
        quantity = _INTEGRATED.get(process)
    elif elastic and kind == "DA" and not branch and modifier in ("", "AV"):
        quantity = "dsigma"
    elif elastic and kind == "POL/DA" and not recoil:
        quantity = (_DEUTERON_SPIN if beam == "d" else _NUCLEON_SPIN).get((branch, modifier))
    if quantity is None or (code.startswith("((") and match[5] != "="):
        raise InputError(f"{source}: the quantity {code[:70]!r} is not one that can be drawn")
    return _Reaction(beam, quantity, recoil)


class _DataSet:
    """The columns of one reaction of a subentry, with the COMMON values repeated in each row."""

    def __init__(self, subentry: Subentry, pointer: str, source: str) -> None:
        self.source = source
        self.columns: dict[str, Column] = {}
        for column in subentry.columns:
            if column.pointer in ("", pointer):
                values = np.broadcast_to(column.values, subentry.rows)
                self.columns[column.heading] = Column(column.heading, "", column.unit, values)

    def first(self, *headings: str) -> Column | None:
        """The first of the headings that is there; for X, the middle of X-MIN and X-MAX serves."""
        for heading in headings:
            low, high = self.columns.get(f"{heading}-MIN"), self.columns.get(f"{heading}-MAX")
            if heading in self.columns:
                return self.columns[heading]
            if low and high and low.unit == high.unit:
                return Column(heading, "", low.unit, (low.values + high.values) / 2)
        return None

    def need(self, *headings: str) -> Column:
        column = self.first(*headings)
        if column is None:
            raise InputError(f"{self.source}: there is no column {headings[0]}")
        return column

    def converted(self, column: Column, units: dict[str, float]) -> RealArray:
        if column.unit not in units:
            raise InputError(f"{self.source}: {column.heading} has the unit {column.unit!r}")
        return column.values * units[column.unit]


def _value_units(quantity: str) -> dict[str, float]:
    if "sigma" not in quantity:
        return {"NO-DIM": 1.0, "PER-CENT": 0.01}
    areas = {name.upper(): factor for name, factor in measured.AREA_UNITS.items()}
    areas |= {name: measured.AREA_UNITS[unit] for name, unit in _AREA_SPELLINGS.items()}
    return {name + "/SR" * (quantity == "dsigma"): factor for name, factor in areas.items()}


def _errors(data: _DataSet, column: Column, units: dict[str, float]) -> RealArray:
    """Per cent is relative, unless the value is in per cent too. A zero stands for no error."""
    value = data.converted(column, units)
    errors = np.full(len(value), np.nan)
    for heading in _ERRORS:
        if error := data.first(heading):
            relative = error.unit == "PER-CENT" != column.unit
            given = error.values / 100 * value if relative else data.converted(error, units)
            errors = np.where(errors > 0, errors, abs(given))
    return np.where(errors > 0, errors, np.nan)


def _energies(data: _DataSet, beam: str) -> RealArray:
    column = data.need("EN", "EN-CM", "EN-MEAN", "EN-APRX")
    units = {name.upper(): factor for name, factor in measured.ENERGY_UNITS.items()}
    if column.heading != "EN-CM":
        units |= {f"{name}/A": factor * (1 + (beam == "d")) for name, factor in units.items()}
    return measured.nucleon_energy(data.converted(column, units), beam, column.heading == "EN-CM")


def _angles(data: _DataSet, reaction: _Reaction) -> tuple[RealArray, RealArray, bool]:
    """θ_cm, dΩ_lab/dΩ_cm, and whether the angle was given in the laboratory."""
    column = data.need("ANG-CM", "COS-CM", "ANG", "COS")
    if column.heading.startswith("COS"):
        degrees = measured.angle_of_cosine(data.converted(column, {"NO-DIM": 1.0}), data.source)
    else:
        degrees = data.converted(column, {"ADEG": 1.0})
    laboratory = not column.heading.endswith("-CM")
    theta_cm, ratio = measured.centre_of_mass_angle(
        degrees, data.source, reaction.beam, laboratory, reaction.recoil
    )
    return theta_cm, ratio, laboratory


def _label(subentry: Subentry) -> str:
    author = re.match(r"\(([^,)]+)", subentry.keywords.get(("AUTHOR", ""), ""))
    reference = subentry.keywords.get(("REFERENCE", ""), "")
    date = re.match(r"\((?:[^()]|\([^()]*\))*?,(\d{2,8})\)", reference.replace("((", "(", 1))
    if author is None:
        return f"EXFOR {subentry.name}"
    digits = date[1] if date else ""  # YY, YYMM or YYMMDD, or the same with the century
    year = digits[:4] if digits[:2] in ("", "19", "20") else f"19{digits[:2]}"
    return measured.citation(author[1], year)


def _measurement(subentry: Subentry, pointer: str, source: str) -> Measurement:
    reaction = _reaction(subentry.keywords["REACTION", pointer], source)
    if "(SPSDD" in subentry.keywords.get(("STATUS", ""), ""):
        raise InputError(f"{source}: the data are marked as superseded")
    data, units = _DataSet(subentry, pointer, source), _value_units(reaction.quantity)
    column = data.need("DATA", "DATA-CM")
    value, error = data.converted(column, units), _errors(data, column, units)
    e_lab, theta_cm = _energies(data, reaction.beam), None
    if reaction.quantity not in measured.INTEGRATED:
        theta_cm, ratio, laboratory = _angles(data, reaction)
        # DATA is in the frame of its angle; only DATA-CM may stand beside a laboratory angle.
        if reaction.quantity == "dsigma" and laboratory and column.heading == "DATA":
            value, error = value * ratio, error * ratio
    complete = np.isfinite(value + e_lab + (0 if theta_cm is None else theta_cm))
    if not complete.any():
        raise InputError(f"{source}: no row is complete")
    if unplaced := np.count_nonzero(np.isfinite(value) & ~complete):
        _LOG.warning("%s: %d values have no energy or angle, and are left out", source, unplaced)
    value = np.where(complete, value, 0)
    return Measurement(
        source, _label(subentry), reaction.quantity, reaction.beam, e_lab, theta_cm, value, error
    ).select(complete)


def parse_exfor(text: str, source: str) -> list[Measurement]:
    """The data sets that can be drawn; each of the others is reported with the reason."""
    found, skipped = [], []
    for subentry in read_subentries(text, source):
        pointers = [pointer for keyword, pointer in subentry.keywords if keyword == "REACTION"]
        if not pointers:
            skipped.append(f"{source}, subentry {subentry.name}: there is no REACTION")
        for pointer in pointers:
            name = f"{source}, subentry {subentry.name}" + f" ({pointer})" * bool(pointer)
            try:
                found.append(_measurement(subentry, pointer, name))
            except InputError as error:
                skipped.append(str(error))
    if not found:
        raise InputError("\n".join([f"{source} holds nothing that can be drawn", *skipped[:10]]))
    for reason in skipped:
        _LOG.warning("%s; skipped", reason)
    return found
