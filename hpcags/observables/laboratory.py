"""Elastic scattering in the laboratory: nonrelativistic, with a deuteron of two nucleon masses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcags.kinematics import DEUTERON_OVER_NUCLEON, recoil_angle, scattered_angle
from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import scattering_angles
from hpcags.observables.elastic import elastic_observables
from hpcags.threebody.solution import Block, Kinematics

NUCLEON_BEAM = 1 / DEUTERON_OVER_NUCLEON


def nucleon_cm_angle(theta_lab: RealArray) -> RealArray:
    """The inverse of `scattered_angle` for a nucleon beam; in radians."""
    return np.asarray(theta_lab + np.arcsin(NUCLEON_BEAM * np.sin(theta_lab)))


def nucleon_solid_angle_ratio(theta_cm: RealArray) -> RealArray:
    """dΩ_cm/dΩ_lab = (1 + 2γ cos θ + γ²)^(3/2)/(1 + γ cos θ) for a nucleon beam, γ = ½."""
    shift = NUCLEON_BEAM * np.cos(theta_cm)
    return np.asarray((1 + 2 * shift + NUCLEON_BEAM**2) ** 1.5 / (1 + shift))


def laboratory_cross_sections(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike
) -> dict[str, RealArray]:
    """Angle (degrees), energy (MeV) and dσ/dΩ (mb/sr) of the nucleon and the recoil deuteron.

    The beam is the nucleon, and `angles` are its centre-of-mass angles in degrees. The names end
    in _deuteron, and in _neutron or _proton.
    """
    theta = scattering_angles(angles)
    dsigma = elastic_observables(blocks, kinematics, angles)["dsigma"]
    recoil_cosine = np.sin(theta / 2)
    recoil_energy = 8 / 9 * kinematics.e_lab * recoil_cosine**2
    nucleon = "proton" if kinematics.projectile.is_charged else "neutron"
    # Rutherford's 1/sin⁴(θ/2) outgrows the recoil's solid angle, so infinity stays infinity.
    recoil_ratio = np.where(np.isinf(dsigma), 1, 4 * recoil_cosine)
    return {
        f"theta_{nucleon}": np.degrees(scattered_angle(theta, "n")),
        f"energy_{nucleon}": kinematics.e_lab - recoil_energy,
        f"dsigma_{nucleon}": dsigma * nucleon_solid_angle_ratio(theta),
        "theta_deuteron": np.degrees(recoil_angle(theta)),
        "energy_deuteron": recoil_energy,
        "dsigma_deuteron": dsigma * recoil_ratio,
    }
