"""Breakup events in the laboratory, with or without relativity."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.constants import HBAR_C
from hpcags.kinematics import DEUTERON_OVER_NUCLEON, MASSES, Kinematics
from hpcags.numerics.arrays import RealArray


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """Unweighted breakup events. Energies and masses are in MeV, and momenta in MeV/c.

    Without relativity both nucleons have the mass M of the dynamics, and a kinetic energy p²/2M.
    A deuteron moves with 2M, and its entry in `masses` is less by the binding energy. So in either
    kinematics, masses and kinetic energies add up to the same before and after.
    """

    momenta: RealArray  # [event, nucleon, xyz]
    nucleons: str  # "nnp" or "ppn"
    beam: str
    target: str
    beam_energy: float  # kinetic
    beam_momentum: float  # along z
    masses: dict[str, float]  # of "n", "p" and "d"
    relativistic: bool
    sigma_breakup: float  # mb, for which all the events together stand
    seed: int

    @property
    def energies(self) -> RealArray:
        """Kinetic energies [event, nucleon]."""
        squares = np.sum(self.momenta**2, axis=2)
        masses = np.array([self.masses[name] for name in self.nucleons])
        total = np.sqrt(masses**2 + squares) if self.relativistic else masses
        return np.asarray(squares / (total + masses))

    def __len__(self) -> int:
        return len(self.momenta)

    def __repr__(self) -> str:
        kind = "relativistic" if self.relativistic else "non-relativistic"
        return (
            f"{len(self)} events of {self.target}({self.beam},{self.nucleons}) at "
            f"{self.beam_energy:g} MeV, for {self.sigma_breakup:.5g} mb; {kind}, seed {self.seed}"
        )


def _boosted(momenta: RealArray, masses: RealArray, energy: float, momentum: float) -> RealArray:
    """Laboratory momenta that add up to a four-momentum along z, from centre-of-mass ones.

    Each event keeps its shape and orientation. It is scaled to the right energy by Newton's method.
    """
    invariant = sqrt(energy**2 - momentum**2)
    if invariant <= masses.sum():
        raise InputError("with the real masses this energy is below the breakup threshold")
    squares, scale = np.sum(momenta**2, axis=2), np.zeros((len(momenta), 1))  # the factor squared
    for _ in range(8):
        energies = np.sqrt(masses**2 + scale * squares)
        slope = np.sum(squares / (2 * energies), axis=1, keepdims=True)
        scale += (invariant - energies.sum(axis=1, keepdims=True)) / slope
    boosted = momenta * np.sqrt(scale)[:, :, None]
    boosted[..., 2] = (energy * boosted[..., 2] + momentum * energies) / invariant
    return np.asarray(boosted)


def laboratory_events(
    momenta: RealArray,
    nucleons: str,
    kinematics: Kinematics,
    beam: str,
    relativistic: bool,
    sigma_breakup: float,
    seed: int,
) -> Events:
    """From centre-of-mass momenta in units of q_M, for a nucleon that arrives along z."""
    target, energy = "d", kinematics.e_lab
    momenta = momenta * HBAR_C * kinematics.q_breakup
    if beam == "d":  # turn by 180° about y
        target, energy = kinematics.projectile.name, DEUTERON_OVER_NUCLEON * energy
        momenta *= np.array([-1, 1, -1])
    if relativistic:
        masses = dict(MASSES)
        incoming = sqrt(energy * (energy + 2 * masses[beam]))
        final = np.array([masses[name] for name in nucleons])
        momenta = _boosted(momenta, final, masses[beam] + masses[target] + energy, incoming)
    else:
        mass = HBAR_C**2 / kinematics.hbar2_over_m
        masses = {"n": mass, "p": mass, "d": 2 * mass - kinematics.binding_energy}
        incoming = HBAR_C * kinematics.beam_momentum(beam)
        momenta[..., 2] += incoming / 3
    facts = (energy, incoming, masses, bool(relativistic), sigma_breakup, int(seed))
    return Events(momenta, nucleons, beam, target, *facts)
