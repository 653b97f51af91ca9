"""From the units and frames of a file to those of the program. Kinematics is non-relativistic."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import PROTON_OVER_DEUTERON
from hpcags.measurements.points import refuse_where
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.laboratory import nucleon_cm_angle, nucleon_solid_angle_ratio

_RELATIVISTIC = 50.0  # MeV; here relativity moves a converted angle by about 0.7 degrees
# Turning the axes by 180° about the beam changes none of these.
_SAME_ON_BOTH_SIDES = ("dsigma", "t20", "t22", "axx", "ayy", "azz")


def nucleon_energy(energy: RealArray, beam: str, centre_of_mass: bool) -> RealArray:
    """The laboratory energy at which a nucleon beam reaches the same centre-of-mass energy."""
    refuse_where(energy <= 0, energy, "the energy {} is not positive")
    if centre_of_mass:
        return energy * (1 + PROTON_OVER_DEUTERON)
    return energy * (PROTON_OVER_DEUTERON if beam == "d" else 1)


def angle_of_cosine(cosine: RealArray) -> RealArray:
    """The angle in degrees."""
    refuse_where(abs(cosine) > 1, cosine, "the cosine {} is beyond ±1")
    return np.asarray(np.degrees(np.arccos(cosine)))


class Angles(NamedTuple):
    """Angles of elastic scattering after conversion."""

    theta_cm: RealArray  # degrees, of the beam particle
    to_centre_of_mass: RealArray  # dΩ_lab/dΩ_cm of the particle whose angle was given
    notes: list[str]


def centre_of_mass_angles(
    degrees: RealArray,
    quantity: str,
    beam: str,
    e_lab: RealArray | None,
    laboratory: bool,
    recoil: bool = False,
) -> Angles:
    """Convert the angles of the beam particle, or with `recoil` those of the target."""
    notes = []
    largest = 90 if recoil and laboratory else 180
    refuse_where(abs(degrees) > largest, degrees, f"the angle {{}} is beyond {largest} degrees")
    if quantity not in _SAME_ON_BOTH_SIDES:
        doubt = f"the sign of {quantity} at the negative angle {{}} depends on the authors' axes"
        refuse_where(degrees < 0, degrees, doubt)
    elif (degrees < 0).any():
        notes.append("negative angles are taken as the other side of the beam")
    if laboratory and e_lab is not None and (e_lab > _RELATIVISTIC).any():
        notes.append("laboratory angles are converted without relativity")
    degrees = abs(degrees)
    if recoil and quantity not in _SAME_ON_BOTH_SIDES:
        raise InputError(
            f"at a recoil's angle, the sign of {quantity} depends on the authors' axes"
        )
    if recoil:
        theta_lab = degrees if laboratory else degrees / 2
        return Angles(180 - 2 * theta_lab, 1 / (4 * np.cos(np.radians(theta_lab))), notes)
    if beam == "d" and laboratory:
        raise InputError(
            "a deuteron's laboratory angle belongs to two centre-of-mass angles; "
            "give the centre-of-mass angle"
        )
    theta_cm = np.degrees(nucleon_cm_angle(np.radians(degrees))) if laboratory else degrees
    ratio = 1 / nucleon_solid_angle_ratio(np.radians(theta_cm))
    return Angles(np.minimum(theta_cm, 180), ratio, notes)


def breakup_geometries(
    e_lab: RealArray | None, theta1: RealArray, theta2: RealArray, phi12: RealArray | None
) -> Iterator[tuple[tuple[float | None, float, float, float], Array]]:
    """Each (e_lab, theta1, theta2, phi12) that occurs, with a mask of its rows.

    Without an azimuth, polar angles of opposite sign stand for opposite sides of the beam.
    """
    if phi12 is None:
        if not (theta1 * theta2 < 0).all():
            raise InputError("the azimuth phi12 between the detectors is not given")
        theta1, theta2, phi12 = abs(theta1), abs(theta2), np.full(theta1.size, 180.0)
    for theta in (theta1, theta2):
        refuse_where((theta < 0) | (theta > 180), theta, "the angle {} is not from 0 to 180")
    energies = np.zeros(theta1.size) if e_lab is None else e_lab
    rows = np.column_stack([energies, theta1, theta2, phi12])
    for energy, first, second, azimuth in dict.fromkeys(map(tuple, rows.tolist())):
        chosen = (rows == (energy, first, second, azimuth)).all(axis=1)
        yield (energy or None, first, second, azimuth), chosen
