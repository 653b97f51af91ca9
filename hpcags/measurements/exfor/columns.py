"""The columns of one data set of an EXFOR subentry, and which of them were used."""

import re
from dataclasses import replace

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.exfor.records import Column, Subentry
from hpcags.numerics.arrays import RealArray

_ANGLE_PARTS = {"ADEG": 1.0, "AMIN": 1 / 60, "ASEC": 1 / 3600}
# Resolutions, and what the authors needed to arrive at their values. These move no point.
_WITHOUT_EFFECT = re.compile(
    r"[+-]?(EN|ANG|COS|S)\d?(-CM)?-(RSL|ERR).*|POL-(BM|TR)(-MIN|-MAX)?|(MONIT|ASSUM).*|EN-NRM.*"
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
                self._add(replace(column, values=np.broadcast_to(column.values, subentry.rows)))

    def _add(self, column: Column) -> None:
        earlier = self.by_heading.get(column.heading)
        if column.unit in _ANGLE_PARTS:
            degrees = column.values * _ANGLE_PARTS[column.unit]
            if earlier and earlier.unit == "ADEG" != column.unit:  # its minutes or seconds
                degrees = earlier.values + np.copysign(np.nan_to_num(degrees), earlier.values)
                earlier = earlier.earlier
            column = replace(column, unit="ADEG", values=degrees)
        self.by_heading[column.heading] = replace(column, earlier=earlier)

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
