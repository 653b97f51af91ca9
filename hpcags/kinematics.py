"""Masses, beams and frames.

The dynamics is non-relativistic, with one mass M for all three nucleons and 2M for the deuteron.
An energy `e_lab` is always that of a nucleon beam on a deuteron at rest, in MeV. A deuteron beam
of energy E_d on a nucleon at rest is turned into it in two ways:

    in an input, and for S-curves and spectra   e_lab = E_d/2, with the masses of the dynamics
    in measured data                            e_lab = 0.50025 E_d, with the real masses

Measured data and the laboratory's table are converted with relativity, by `Laboratory`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.system import NEUTRON, Projectile

MASSES = {"n": 939.56563, "p": 938.27231, "d": 1875.61339}  # MeV, CODATA 1986
DEUTERON_OVER_NUCLEON = 2  # the ratio of masses in the dynamics, and so E_d/e_lab
PROTON_OVER_DEUTERON = 0.50025  # the ratio of the real masses, and so e_lab/E_d of measured data


@dataclass(frozen=True)
class Kinematics:
    """The on-shell momenta of one energy: E = (ħ²/M)(3/4) q0² - B and E_lab = (9/8)(ħ²/M) q0²."""

    e_lab: float  # MeV
    hbar2_over_m: float  # MeV fm²
    binding_energy: float  # B of the deuteron, MeV, positive
    projectile: Projectile = NEUTRON

    @property
    def q0(self) -> float:
        """The nucleon's centre-of-mass momentum in fm⁻¹."""
        return float(np.sqrt(8 * self.e_lab / (9 * self.hbar2_over_m)))

    @property
    def sommerfeld(self) -> float:
        """The Coulomb parameter η = 2 e² M/(3 ħ² q0); zero for a neutron."""
        return 2 * self.projectile.coulomb_strength / (3 * self.hbar2_over_m * self.q0)

    @property
    def energy(self) -> float:
        """The three-nucleon energy E M/ħ² in fm⁻², positive above breakup."""
        return (2 * self.e_lab / 3 - self.binding_energy) / self.hbar2_over_m

    @property
    def q_breakup(self) -> float:
        """The paper's q_M in fm⁻¹, the largest momentum of a nucleon in breakup; else zero."""
        return float(np.sqrt(4 * max(self.energy, 0) / 3))

    @property
    def threshold(self) -> float:
        """The e_lab at which breakup sets in, in MeV."""
        return 1.5 * self.binding_energy

    def beam_momentum(self, beam: str) -> float:
        """The laboratory momentum in fm⁻¹ of a beam of deuterons ("d"), or else of nucleons."""
        return (3 if beam == "d" else 1.5) * self.q0


def scattered_angle(theta_cm: RealArray, beam: str) -> RealArray:
    """The laboratory angle of the scattered beam particle, without relativity; in radians."""
    beam_over_target = DEUTERON_OVER_NUCLEON if beam == "d" else 1 / DEUTERON_OVER_NUCLEON
    return np.asarray(np.arctan2(np.sin(theta_cm), np.cos(theta_cm) + beam_over_target))


def recoil_angle(theta_cm: RealArray) -> RealArray:
    """The same for the recoiling target, which is on the other side of the beam."""
    return (np.pi - theta_cm) / 2


def nucleon_energy_at(e_cm: RealArray, nucleon: str) -> RealArray:
    """The exact e_lab at a kinetic energy in the centre of mass, from s = (m + m_d + E_cm)²."""
    return e_cm * (e_cm + 2 * (MASSES[nucleon] + MASSES["d"])) / (2 * MASSES["d"])


def kinetic_energy(momentum: RealArray, particle: str) -> RealArray:
    """In MeV, of a particle with a momentum in MeV/c."""
    return np.asarray(momentum**2 / (np.hypot(momentum, MASSES[particle]) + MASSES[particle]))


class Outgoing(NamedTuple):
    """A particle in the laboratory after elastic scattering."""

    theta: RealArray  # degrees
    energy: RealArray  # kinetic, MeV
    solid_angle_ratio: RealArray  # dΩ_cm/dΩ_lab, the factor from dσ/dΩ_cm to dσ/dΩ_lab


class Laboratory:
    """Elastic scattering on a target at rest, with relativity and the real masses.

    `beam` and `target` are keys of MASSES, and `energy` is the beam's kinetic energy in MeV, one
    for all angles or one for each. Angles are in degrees, and θ is that of the beam particle in
    the centre of mass. With that frame's Lorentz factor γ, and its velocity g in units of the
    particle's own there, tan θ_lab = sin θ/(γ (cos θ + g)). The target has g = 1.
    """

    def __init__(self, beam: str, target: str, energy: RealArray | float) -> None:
        m1, m2 = MASSES[beam], MASSES[target]
        s = (m1 + m2) ** 2 + 2 * m2 * energy
        self._energy = energy
        self._gamma = (m1 + m2 + energy) / np.sqrt(s)
        self._g = (m1**2 + m2 * (m1 + energy)) / (m2 * (m1 + m2 + energy))
        self._largest_recoil = 2 * m2 * energy * (energy + 2 * m1) / s

    def scattered(self, theta_cm: RealArray) -> Outgoing:
        """The beam particle."""
        sine, cosine = np.sin(np.radians(theta_cm)), np.cos(np.radians(theta_cm))
        along = self._gamma * (cosine + self._g)
        with np.errstate(divide="ignore"):  # at the largest angle of a heavy beam
            ratio = np.hypot(sine, along) ** 3 / (self._gamma * abs(1 + self._g * cosine))
        energy = self._energy - self.recoil(theta_cm).energy
        return Outgoing(np.degrees(np.arctan2(sine, along)), energy, ratio)

    def recoil(self, theta_cm: RealArray) -> Outgoing:
        """The target, which leaves on the other side of the beam."""
        sine, cosine = np.sin(np.radians(theta_cm) / 2), np.cos(np.radians(theta_cm) / 2)
        ratio = 4 * sine * np.hypot(cosine, self._gamma * sine) ** 3 / self._gamma
        theta = np.degrees(np.arctan2(cosine, self._gamma * sine))
        return Outgoing(theta, self._largest_recoil * sine**2, ratio)

    def _unboosted(self, theta_lab: RealArray) -> RealArray:
        """φ in radians, with tan φ = γ tan θ_lab, so that sin(θ - φ) = g sin φ."""
        theta = np.radians(theta_lab)
        return np.asarray(np.arctan2(self._gamma * np.sin(theta), np.cos(theta)))

    def cm_angles(self, theta_lab: RealArray) -> tuple[RealArray, RealArray]:
        """θ of the beam particle's laboratory angle, and the second θ that a heavy beam has.

        NaN stands where there is none.
        """
        phi = self._unboosted(theta_lab)
        sine = self._g * np.sin(phi)
        possible = (self._g < 1) | ((sine <= 1) & (theta_lab < 90))
        turn = np.where(possible, np.arcsin(np.minimum(sine, 1)), np.nan)
        second = np.where(self._g > 1, phi + np.pi - turn, np.nan)
        return np.minimum(np.degrees(phi + turn), 180), np.minimum(np.degrees(second), 180)

    def cm_angle_of_recoil(self, theta_lab: RealArray) -> RealArray:
        """θ when the target leaves at a laboratory angle, up to 90°."""
        return np.asarray(180 - 2 * np.degrees(self._unboosted(theta_lab)))
