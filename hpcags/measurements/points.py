"""Measured points in the program's own units and frame, and the conversions that lead there."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.laboratory import nucleon_cm_angle, nucleon_solid_angle_ratio

INTEGRATED = ("sigma_total", "sigma_elastic", "sigma_breakup")

# Factors to MeV, degrees and mb, by the unit's name in lower case.
ENERGY_UNITS = {"ev": 1e-6, "kev": 1e-3, "mev": 1.0, "gev": 1e3}
ANGLE_UNITS = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "adeg": 1.0, "rad": 180 / np.pi}
AREA_UNITS = {"b": 1e3, "barn": 1e3, "barns": 1e3, "fm2": 10.0, "mb": 1.0, "ub": 1e-3, "nb": 1e-6}

_PROTON_OVER_DEUTERON_MASS = 0.50025
_LARGEST_ANALYSING_POWER = 3.0  # above the bound of any of them, with room for a large error


@dataclass(frozen=True)
class Measurement:
    """One quantity of one experiment."""

    source: str  # the file or subentry, for messages
    label: str  # for the legend
    quantity: str  # a key of the JSON output, or a Cartesian analysing power such as "axz"
    beam: str  # "n", or "p" and "d", whose data include the Coulomb force
    e_lab: RealArray | None  # MeV, of a nucleon beam with the same c.m. energy; None if not given
    theta_cm: RealArray | None  # degrees; None for an integrated cross section
    value: RealArray  # mb, mb/sr in the centre of mass, or a pure number
    error: RealArray  # absolute; NaN where none is given
    evaluated: bool = False  # a curve fitted to measurements

    def __post_init__(self) -> None:
        if self.e_lab is not None and (self.e_lab <= 0).any():
            raise InputError(f"{self.source}: the energy {self.e_lab.min():g} is not positive")
        if (self.error < 0).any():
            raise InputError(f"{self.source}: the error {np.nanmin(self.error):g} is negative")
        largest = abs(self.value).max(initial=0)
        if "sigma" not in self.quantity and largest > _LARGEST_ANALYSING_POWER:
            raise InputError(
                f"{self.source}: {self.quantity} cannot be as large as {largest:g}; "
                "if it is in per cent, say so in its column's name, as in Ay_percent"
            )

    def select(self, rows: Array) -> "Measurement":
        """Some of the points."""
        return replace(
            self,
            e_lab=None if self.e_lab is None else self.e_lab[rows],
            theta_cm=None if self.theta_cm is None else self.theta_cm[rows],
            value=self.value[rows],
            error=self.error[rows],
        )


def citation(first_author: str, year: str) -> str:
    """A surname and a year, from a name such as J.M.LE BLANC or J.E.McAninch."""
    surname = re.sub(r"^(?:[\s-]*\w{1,2}\.)+\s*", "", first_author.strip())
    if surname.isupper():
        surname = re.sub(r"\bMc(\w)", lambda match: f"Mc{match[1].upper()}", surname.title())
    return f"{surname} {year}".strip()


def nucleon_energy(energy: RealArray, beam: str, centre_of_mass: bool) -> RealArray:
    """The laboratory energy at which a nucleon beam reaches the same centre-of-mass energy."""
    if centre_of_mass:
        return energy * (1 + _PROTON_OVER_DEUTERON_MASS)
    return energy * (_PROTON_OVER_DEUTERON_MASS if beam == "d" else 1)


def angle_of_cosine(cosine: RealArray, source: str) -> RealArray:
    """The angle in degrees."""
    if (abs(cosine) > 1).any():
        raise InputError(f"{source}: the cosine {cosine[abs(cosine) > 1][0]:g} is beyond ±1")
    return np.asarray(np.degrees(np.arccos(cosine)))


def centre_of_mass_angle(
    degrees: RealArray, source: str, beam: str, laboratory: bool, recoil: bool = False
) -> tuple[RealArray, RealArray]:
    """The beam particle's θ_cm, and dΩ_lab/dΩ_cm of the particle whose angle is given."""
    largest = 90 if recoil and laboratory else 180
    outside = degrees[(degrees < 0) | (degrees > largest)]
    if outside.size:
        raise InputError(f"{source}: the angle {outside[0]:g} is not from 0 to {largest} degrees")
    if recoil:
        theta_lab = degrees if laboratory else degrees / 2
        return 180 - 2 * theta_lab, 1 / (4 * np.cos(np.radians(theta_lab)))
    if beam == "d" and laboratory:
        raise InputError(
            f"{source}: a deuteron's laboratory angle belongs to two centre-of-mass angles; "
            "give the centre-of-mass angle"
        )
    theta_cm = np.degrees(nucleon_cm_angle(np.radians(degrees))) if laboratory else degrees
    return np.minimum(theta_cm, 180), 1 / nucleon_solid_angle_ratio(np.radians(theta_cm))
