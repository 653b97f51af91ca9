"""From the rows of a file to sets of breakup: one for each energy and setting of the detectors.

`fields` are those of the set that is made, with the arrays of all rows.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.points import BreakupMeasurement, SpectrumMeasurement, refuse_where
from hpcags.numerics.arrays import Array, RealArray


def _settings(e_lab: RealArray | None, *angles: RealArray) -> Iterator[tuple[list[Any], Array]]:
    """Each combination of an energy and angles that occurs, with a mask of its rows."""
    rows = np.column_stack([np.zeros(angles[0].size) if e_lab is None else e_lab, *angles])
    for setting in dict.fromkeys(map(tuple, rows.tolist())):
        yield [setting[0] or None, *setting[1:]], (rows == setting).all(axis=1)


def coincidences(
    e_lab: RealArray | None,
    theta1: RealArray,
    theta2: RealArray,
    phi12: RealArray | None,
    **fields: Any,
) -> Iterator[BreakupMeasurement]:
    """Laboratory angles in degrees; polar angles of opposite sign are on opposite sides."""
    opposite = theta1 * theta2 < 0
    if phi12 is None and not opposite.all():
        raise InputError("the azimuth phi12 between the detectors is not given")
    phi12 = np.full(theta1.size, 180.0) if phi12 is None else phi12
    if fields["quantity"] != "d5sigma":
        refuse_where(theta1 < 0, theta1, "at the angle {}, the sign depends on the authors' axes")
    theta1, theta2 = np.where(opposite & (phi12 == 180), np.abs([theta1, theta2]), [theta1, theta2])
    for theta in (theta1, theta2):
        refuse_where((theta < 0) | (theta > 180), theta, "the angle {} is not from 0 to 180")
    for (energy, first, second, azimuth), rows in _settings(e_lab, theta1, theta2, phi12):
        angles = {"theta1": first, "theta2": second, "phi12": azimuth}
        yield BreakupMeasurement(e_lab=energy, **angles, **fields).select(rows)


def spectra(
    e_lab: RealArray | None, theta: RealArray, **fields: Any
) -> Iterator[SpectrumMeasurement]:
    """The laboratory angle is in degrees, on either side of the beam."""
    refuse_where(abs(theta) > 180, theta, "the angle {} is beyond 180 degrees")
    for (energy, angle), rows in _settings(e_lab, abs(theta)):
        yield SpectrumMeasurement(e_lab=energy, theta=angle, **fields).select(rows)
