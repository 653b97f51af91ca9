"""Masses, beams and frames.

The dynamics is non-relativistic, with one mass M for all three nucleons and 2M for the deuteron.
An energy `e_lab` is always that of a nucleon beam on a deuteron at rest, in MeV. A deuteron beam
of energy E_d on a nucleon at rest is turned into it in two ways:

    in an input, and for S-curves and spectra   e_lab = E_d/2, with the masses of the dynamics
    in measured data                            e_lab = 0.50025 E_d, with the real masses
"""

from dataclasses import dataclass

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
