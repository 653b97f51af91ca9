"""Where the points of a coincidence or of a spectrum lie, by the columns of a subentry."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcags.measurements import breakup_sets
from hpcags.measurements.conversions import angle_of_cosine
from hpcags.measurements.exfor.codes import Reaction
from hpcags.measurements.exfor.columns import ANGLE_UNITS, ENERGY_UNITS, Columns, converted
from hpcags.measurements.points import DataSet, Message
from hpcags.numerics.arrays import RealArray

_NO_AZIMUTH = Message(
    "the entry gives no azimuth between the detectors, and 180 degrees is a guess",
    "a selection file settles it with phi12",
    ("phi12",),
)


def _azimuth(columns: Columns, text: str) -> RealArray | None:
    """φ12 from its column, from one that the text calls an azimuth, or from those of both."""
    explained = re.findall(r"\b(ANG3|MISC\d?)\b.{0,30}azimut", text, re.IGNORECASE)
    first, second = columns.first("ANG-AZ1"), columns.first("ANG-AZ2")
    if first and first.earlier and not second:
        first, second = first.earlier, first._replace(earlier=None)
    if first and second:
        difference = converted(second, ANGLE_UNITS) - converted(first, ANGLE_UNITS)
        return np.asarray(difference % 360)
    column = columns.first("ANG-AZ-RL", "ANG-AZ", *map(str.upper, explained))
    return None if column is None else converted(column, ANGLE_UNITS)


def coincidences(
    columns: Columns, reaction: Reaction, text: str, e_lab: RealArray, fields: dict[str, Any]
) -> Iterator[DataSet]:
    """The sets of DA/DA/DE. `text` is all that the subentry says in words."""
    found = [columns.first(*names) for names in (["S"], ["E1", "E"], ["E2"])]
    s, e1, e2 = (np.nan * e_lab if one is None else converted(one, ENERGY_UNITS) for one in found)
    if not found[0] and re.search(r"respect ?to ?the ?(kinematic|arc|S.curve)", text, re.I):
        columns.notes.append("the energy column is taken as S, since the text speaks of the locus")
        s, e1 = e1, s
    theta1, theta2 = (converted(columns.need(name), ANGLE_UNITS) for name in ("ANG1", "ANG2"))
    phi12 = _azimuth(columns, text)
    other_angles = {"ANG3", "ANG-AZ1", "ANG-AZ2"} & columns.by_heading.keys()
    if phi12 is None and not other_angles and (theta1 * theta2 > 0).all():
        phi12, fields = np.full(s.size, 180.0), fields | {"left_out": _NO_AZIMUTH}
    places = np.fmax(s, e1) + theta1 + theta2 + (0 if phi12 is None else phi12)
    rows = columns.complete_rows(e_lab + places)
    arrays = {"s": s, "e1": e1, "e2": e2, "value": fields["value"], "error": fields["error"]}
    fields = fields | columns.told() | {name: array[rows] for name, array in arrays.items()}
    return breakup_sets.coincidences(
        e_lab[rows],
        theta1[rows],
        theta2[rows],
        None if phi12 is None else phi12[rows],
        detected=reaction.detected,
        per="e1" if np.isnan(s).all() else "s",
        **fields,
    )


def spectra(
    columns: Columns, reaction: Reaction, e_lab: RealArray, fields: dict[str, Any]
) -> Iterator[DataSet]:
    """The sets of DA/DE. The energy is the nucleon's own, or what the beam's nucleon has lost."""
    energy = columns.need("E") if reaction.beam == "d" else columns.need("E", "E-DGD")
    e, angle = converted(energy, ENERGY_UNITS), columns.need("ANG", "COS")
    e = e if energy.heading == "E" else e_lab - e
    if angle.heading == "COS":
        theta = angle_of_cosine(converted(angle, {"NO-DIM": 1.0}))
    else:
        theta = converted(angle, ANGLE_UNITS)
    width = columns.first("E-RSL-FW")
    widths = np.unique(
        converted(width, ENERGY_UNITS) if width and width.unit in ENERGY_UNITS else []
    )
    rows = columns.complete_rows(e_lab + e + theta)
    arrays = {"e": e, "value": fields["value"], "error": fields["error"]}
    fields = fields | columns.told() | {name: array[rows] for name, array in arrays.items()}
    resolution = float(np.nan_to_num(widths[0])) if widths.size == 1 else 0.0
    return breakup_sets.spectra(
        e_lab[rows], theta[rows], particle=reaction.detected, resolution=resolution, **fields
    )
