"""Elastic scattering in the laboratory of either beam, with exact kinematics."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.kinematics import DEUTERON_OVER_NUCLEON, Kinematics, Laboratory
from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import scattering_angles
from hpcags.observables.elastic import cartesian_analysing_powers, elastic_observables
from hpcags.threebody.solution import Block


def beam_energy(kinematics: Kinematics, beam: str) -> float:
    """In MeV. The beam is "d", or the nucleon of the calculation."""
    nucleon = kinematics.projectile.name
    if beam not in (nucleon, "d"):
        raise InputError(f"the beam of a result for {nucleon}d is {nucleon} or d, not {beam!r}")
    return kinematics.e_lab * (DEUTERON_OVER_NUCLEON if beam == "d" else 1)


def _laboratory(kinematics: Kinematics, beam: str) -> Laboratory:
    target = kinematics.projectile.name if beam == "d" else "d"
    return Laboratory(beam, target, beam_energy(kinematics, beam))


def angles_behind(kinematics: Kinematics, beam: str, lab_angles: ArrayLike) -> RealArray:
    """The centre-of-mass angles at which the beam particle leaves at some laboratory angles.

    All are in degrees. A deuteron has two for each, of which the faster comes first.
    """
    degrees = np.degrees(scattering_angles(lab_angles))
    angles = np.column_stack(_laboratory(kinematics, beam).cm_angles(degrees))
    for angle in degrees[np.isnan(angles[:, 0])]:
        raise InputError(
            f"a deuteron of the beam cannot reach {angle:g} degrees in the laboratory, but only "
            "30; the recoil's angle is a column of the table without laboratory angles"
        )
    return np.asarray(angles[np.isfinite(angles)])


def laboratory_observables(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike, beam: str
) -> dict[str, RealArray]:
    """Angle (degrees), energy (MeV) and dσ/dΩ (mb/sr) of both particles, and the analysing powers.

    `angles` are centre-of-mass angles in degrees. The first names end in _deuteron, and in
    _neutron or _proton. The analysing powers refer to the beam's axis, and so need no change.
    """
    laboratory, theta = _laboratory(kinematics, beam), np.degrees(scattering_angles(angles))
    observables = elastic_observables(blocks, kinematics, angles)
    dsigma, particles = observables.pop("dsigma"), [laboratory.scattered, laboratory.recoil]
    names = ("proton" if kinematics.projectile.is_charged else "neutron", "deuteron")
    columns = {}
    for name, particle in zip(names, particles[::-1] if beam == "d" else particles, strict=True):
        columns[f"theta_{name}"], columns[f"energy_{name}"], ratio = particle(theta)
        # Rutherford's 1/sin⁴(θ/2) outgrows the recoil's solid angle, so infinity stays infinity.
        columns[f"dsigma_{name}"] = dsigma * np.where(np.isinf(dsigma), 1, ratio)
    return columns | observables | cartesian_analysing_powers(observables)
