"""From the frames of a file to those of the program, with exact kinematics."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import PROTON_OVER_DEUTERON, Laboratory, nucleon_energy_at
from hpcags.measurements.points import Measurement, Message, refuse_where
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import cartesian_analysing_powers

ANGLE_FRAMES = ("cm", "lab", "recoil cm", "recoil lab")
WHOSE_ANGLE = Message(
    "the reaction names the recoil, so the angle may be mirrored",
    "a selection file settles it with mirror = true or false",
    ("mirror", "angle"),
)
# Turning the axes by 180° about the beam changes none of these.
SAME_ON_BOTH_SIDES = ("dsigma", "t20", "t22", "axx", "ayy", "azz")


def nucleon_energy(energy: RealArray, beam: str, centre_of_mass: bool) -> RealArray:
    """The laboratory energy at which a nucleon beam reaches the same centre-of-mass energy."""
    refuse_where(energy <= 0, energy, "the energy {} is not positive")
    if centre_of_mass:
        return nucleon_energy_at(energy, "n" if beam == "n" else "p")
    return energy * (PROTON_OVER_DEUTERON if beam == "d" else 1)


def angle_of_cosine(cosine: RealArray) -> RealArray:
    """The angle in degrees."""
    refuse_where(abs(cosine) > 1, cosine, "the cosine {} is beyond ±1")
    return np.asarray(np.degrees(np.arccos(cosine)))


class Angles(NamedTuple):
    """Angles of elastic scattering after conversion."""

    theta_cm: RealArray  # degrees, of the beam particle
    to_centre_of_mass: RealArray  # dΩ_lab/dΩ_cm of the particle whose angle was given


def centre_of_mass_angles(
    degrees: RealArray, frame: str, beam: str, e_lab: RealArray | None
) -> Angles:
    """Convert angles in one of ANGLE_FRAMES. Without an energy, it is taken as low."""
    largest = 90 if frame == "recoil lab" else 180
    refuse_where(abs(degrees) > largest, degrees, f"the angle {{}} is beyond {largest} degrees")
    if beam == "d" and frame == "lab":
        raise InputError(
            "a deuteron's laboratory angle belongs to two centre-of-mass angles; "
            "give the centre-of-mass angle"
        )
    energy = 0.0 if e_lab is None else e_lab / (PROTON_OVER_DEUTERON if beam == "d" else 1)
    laboratory, theta = Laboratory(beam, "p" if beam == "d" else "d", energy), abs(degrees)
    if frame.startswith("recoil"):
        theta = laboratory.cm_angle_of_recoil(theta) if frame == "recoil lab" else 180 - theta
        ratio = laboratory.recoil(theta).solid_angle_ratio
    else:
        theta = laboratory.cm_angles(theta)[0] if frame == "lab" else theta
        ratio = laboratory.scattered(theta).solid_angle_ratio
    with np.errstate(divide="ignore"):
        return Angles(theta, 1 / ratio)


def check_sides(degrees: RealArray, quantity: str) -> list[str]:
    """Refuse an observable whose sign depends on the side of the beam; or else give a note."""
    if quantity in SAME_ON_BOTH_SIDES:
        negative = (degrees < 0).any()
        return ["negative angles are taken as the other side of the beam"] if negative else []
    doubt = f"the sign of {quantity} at the negative angle {{}} depends on the authors' axes"
    refuse_where(degrees < 0, degrees, doubt)
    return []


def doubt_of_sign(frame: str, quantity: str) -> Message | None:
    """A recoil is on the other side of the beam, and authors differ in what they make of that."""
    if quantity in SAME_ON_BOTH_SIDES or not frame.startswith("recoil"):
        return None
    kind = "at a recoil's angle, the sign depends on the authors' axes"
    return Message(kind, "a selection file settles it with factor = 1 or -1", ("factor",))


def _deuteron_analysing_powers() -> dict[str, RealArray]:
    """Each as its coefficients of iT11, T20, T21 and T22."""
    spherical = dict(zip(("it11", "t20", "t21", "t22"), np.eye(4), strict=True))
    return spherical | cartesian_analysing_powers(spherical)


def _places(data: Measurement) -> list[tuple[float, float]]:
    """The energy and the angle of each point."""
    energies = np.zeros(data.value.size) if data.e_lab is None else data.e_lab
    return list(zip(energies.tolist(), data.places().tolist(), strict=True))


def _converted(parts: Sequence[Measurement], quantity: str) -> Measurement | None:
    """A quantity from one or two sets, at the points that they share, if they determine it."""
    vectors = _deuteron_analysing_powers()
    matrix = np.array([vectors[one.quantity] for one in parts]).T
    weights = np.linalg.lstsq(matrix, vectors[quantity], rcond=None)[0]
    if not np.allclose(matrix @ weights, vectors[quantity]):
        return None
    places = [{place: row for row, place in enumerate(_places(one))} for one in parts]
    shared = [place for place in places[0] if place in places[-1]]
    if not shared:
        return None
    chosen = [
        one.select(np.array([rows[place] for place in shared]))
        for one, rows in zip(parts, places, strict=True)
    ]
    value = weights @ np.array([one.value for one in chosen])
    error = np.sqrt(weights**2 @ np.array([one.error for one in chosen]) ** 2)
    data = replace(chosen[0], quantity=quantity, value=value, error=error)
    return data.leave_out("converted", f"from {' and '.join(one.quantity for one in parts)}")


def with_converted(sets: Sequence[Measurement], quantities: Iterable[str]) -> list[Measurement]:
    """The sets, followed by the deuteron's analysing powers among `quantities` that they imply.

    An experiment, known by its label, gets those that it has not measured: Ay from iT11, T20 and
    T22 from Axx and Ayy, and so on. Errors are taken as independent. The new sets are for figures,
    and do not count in χ².
    """
    known, experiments = _deuteron_analysing_powers(), dict[str, list[Measurement]]()
    for one in sets:
        if one.quantity in known and one.theta_cm is not None:
            experiments.setdefault(f"{one.label} {one.beam}", []).append(one)
    converted = []
    for quantity in (name for name in dict.fromkeys(quantities) if name in known):
        for some in experiments.values():
            served = {e for one in some if one.quantity == quantity for e, _ in _places(one)}
            for parts in (*combinations(some, 1), *combinations(some, 2)):
                if data := _converted(parts, quantity):
                    energies = [energy for energy, _ in _places(data)]
                    if (new := np.array([energy not in served for energy in energies])).any():
                        converted.append(data.select(new))
                    served.update(energies)
    return [*sets, *converted]
