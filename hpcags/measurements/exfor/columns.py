"""The columns of one data set of an EXFOR subentry, and which of them were used."""

import re
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.exfor.records import Column, Subentry
from hpcags.measurements.points import counted
from hpcags.numerics.arrays import Array, RealArray
from hpcags.tables.units import SIZES

ENERGY_UNITS = {"MEV": 1.0, "MILLI-EV": 1e-9, "EV": 1e-6, "KEV": 1e-3, "GEV": 1e3}
ANGLE_UNITS = {"ADEG": 1.0, "ARAD": SIZES["angle"]["rad"], "MRAD": SIZES["angle"]["mrad"]}
_ANGLE_PARTS = {"ADEG": 1.0, "AMIN": 1 / 60, "ASEC": 1 / 3600}
# Resolutions, and what the authors needed to arrive at their values. These move no point.
_WITHOUT_EFFECT = re.compile(
    r"[+-]?(EN?|ANG|COS|S)\d?(-CM)?-(RSL|ERR).*|POL-(BM|TR)(-MIN|-MAX)?|(MONIT|ASSUM).*|EN-NRM.*"
)


class Columns:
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
                self._add(column._replace(values=np.broadcast_to(column.values, subentry.rows)))

    def _add(self, column: Column) -> None:
        earlier = self.by_heading.get(column.heading)
        if column.unit in _ANGLE_PARTS:
            degrees = column.values * _ANGLE_PARTS[column.unit]
            if earlier and earlier.unit == "ADEG" != column.unit:  # its minutes or seconds
                degrees = earlier.values + np.copysign(np.nan_to_num(degrees), earlier.values)
                earlier = earlier.earlier
            column = column._replace(unit="ADEG", values=degrees)
        self.by_heading[column.heading] = column._replace(earlier=earlier)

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

    def values(self, units: dict[str, float]) -> Column:
        """The measured column. The rows in which it is blank are dropped from all columns."""
        beside_cm_angle = {"ANG-CM", "COS-CM"} & self.by_heading.keys()
        headings = ("DATA-CM", "DATA") if beside_cm_angle else ("DATA", "DATA-CM")
        data = self.first(*headings) or self.need("DATA")
        rows = np.isfinite(converted(data, units))

        def kept(column: Column) -> Column:
            earlier = column.earlier and kept(column.earlier)
            return column._replace(values=column.values[rows], earlier=earlier)

        self.by_heading = {heading: kept(column) for heading, column in self.by_heading.items()}
        return kept(data)

    def complete_rows(self, places: RealArray) -> Array:
        """The indices of the rows in which the sum of the energy and all angles is finite."""
        if not np.isfinite(places).any():
            raise InputError("no row is complete")
        if unplaced := int(np.count_nonzero(~np.isfinite(places))):
            self.notes.append(f"{counted(unplaced, 'value')} without an energy or angle left out")
        return np.flatnonzero(np.isfinite(places))

    def told(self) -> dict[str, Any]:
        """The fields `given` and `notes` of a set, which end with the unused columns."""
        unused = [
            heading
            for heading in self.by_heading
            if heading not in self.used and not _WITHOUT_EFFECT.fullmatch(heading)
        ]
        rest = [f"columns not used: {', '.join(unused)}"] if unused else []
        return {"given": tuple(self.given), "notes": (*self.notes, *rest)}


def converted(column: Column, units: dict[str, float]) -> RealArray:
    """The values in the program's unit. A heading may be repeated, with each row in one of them."""
    if column.unit not in units:
        raise InputError(f"{column.heading} has the unit {column.unit!r}")
    values = column.values * units[column.unit]
    if column.earlier is None:
        return values
    earlier = converted(column.earlier, units)
    if (abs(values - earlier) > 1e-3 * abs(values)).any():
        raise InputError(f"{column.heading} is given twice, with different values")
    return np.where(np.isnan(values), earlier, values)
