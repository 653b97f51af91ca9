"""The chiral three-nucleon force at N2LO, with three regulators.

The definitions are in docs/three-nucleon-forces.md. With a factor F(Q) on each outer nucleon, the
radial functions of the operator form are

    g = -(1/2π²) ∫ dQ Q³ j1(Qr) F/(Q² + μ²)        y = -(1/6π²) ∫ dQ Q⁴ j0(Qr) F/(Q² + μ²)
    t =  (1/6π²) ∫ dQ Q⁴ j2(Qr) F/(Q² + μ²)        Z =  (1/2π²) ∫ dQ Q² j0(Qr) F
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.base import ForcePart, LocalPart, weighted_sum
from hpcags.interactions.three_nucleon.constants import CHIRAL
from hpcags.interactions.three_nucleon.operator_form import Profile, Strengths, cyclic_sum
from hpcags.interactions.three_nucleon.radial_table import interpolated, momentum_rule
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.bessel import spherical_bessel

AXIAL_COUPLING = 1.29
PION_DECAY_CONSTANT = 92.4  # MeV
CHIRAL_SCALE = 700.0  # MeV


@dataclass(frozen=True)
class ChiralForce(ForcePart):
    """The force with the cut-off Λ in MeV, and c1, c3, c4 in GeV⁻¹. Subclasses regulate it."""

    cutoff: float
    c_d: float
    c_e: float
    c1: float
    c3: float
    c4: float

    declarations = CHIRAL
    pion_mass: ClassVar[float] = 138.0 / HBAR_C  # μ in fm⁻¹
    resolved_cutoff: ClassVar[float] = 600.0  # MeV, by the usual box

    @property
    def hardness(self) -> float:
        """See `ForcePart`."""
        return self.cutoff / self.resolved_cutoff

    @property
    def strengths(self) -> Strengths:
        """The factors of all five terms, whatever the regulator."""
        scale = HBAR_C**6 / PION_DECAY_CONSTANT**4
        two_pion = scale * AXIAL_COUPLING**2 / 1000  # 1000 MeV in a GeV
        return Strengths(
            c1_term=two_pion * self.c1 * self.pion_mass**2,
            c3_term=two_pion * self.c3 / 2,
            c4_term=two_pion * self.c4 / 4,
            d_term=scale * AXIAL_COUPLING * self.c_d / (8 * CHIRAL_SCALE),
            e_term=scale * self.c_e / CHIRAL_SCALE,
        )

    def profile(self, distances: RealArray) -> Profile:
        """g in fm⁻², and y, t and Z in fm⁻³, at distances in fm."""
        raise NotImplementedError

    def fingerprint(self, isospin_states: RealArray) -> list[float]:
        """One sum over the strengths and the radial functions."""
        profile = np.ravel(self.profile(np.array([0.6, 1, 2])))
        return [weighted_sum(np.outer(self.strengths, profile))]


@dataclass(frozen=True)
class NonlocalChiral(ChiralForce):
    """f V f, with f = exp(-[(p² + 3q²/4)/Λ²]^n) and n = `power`."""

    power: int

    def profile(self, distances: RealArray) -> Profile:
        """The unregulated functions at r > 0, without Z = δ³(r) and the -δ³(r)/3 in y."""
        mu, x = self.pion_mass, self.pion_mass * distances
        y = mu**3 / (12 * np.pi) * np.exp(-x) / x
        return Profile(-3 * (1 + 1 / x) * y / mu, y, (1 + 3 / x + 3 / x**2) * y, np.zeros_like(y))


class LocalChiral(LocalPart, ChiralForce):
    """F = exp(-Q⁴/Λ⁴)."""

    resolved_cutoff = 500.0
    largest_momentum = 2.5  # in units of Λ; there F is 1e-16

    @classmethod
    def exponent(cls, q: RealArray, scale: float) -> RealArray:
        """-ln F, with Q and Λ in fm⁻¹."""
        return (q / scale) ** 4

    @classmethod
    def subtraction(cls, cutoff: float) -> float:
        """The constant C in y → y - C Z, for Λ in MeV."""
        return 0.0

    @classmethod
    def _transforms(cls, cutoff: float, r: RealArray) -> RealArray:
        """g/r, y, t/r² and Z, by the integrals at the top of this file."""
        q, weights = momentum_rule(cls.largest_momentum * cutoff / HBAR_C)
        contact = weights * np.exp(-cls.exponent(q, cutoff / HBAR_C))
        pion = contact * q / (q**2 + cls.pion_mass**2)
        j0, j1, j2 = spherical_bessel(2, r[..., None] * q)
        y, z = -j0 @ (pion * q) / 3, j0 @ contact
        return np.array(
            [-j1 @ pion / r, y - cls.subtraction(cutoff) * z, j2 @ (pion * q) / (3 * r**2), z]
        )

    def profile(self, distances: RealArray) -> Profile:
        """See `ChiralForce`."""
        g, y, t, z = interpolated(self._transforms, self.cutoff, distances)
        return Profile(g * distances, y, t * distances**2, z)

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """See `LocalPart`."""
        return cyclic_sum(self.strengths, self.profile, positions, isospin_states)


class SemilocalChiral(LocalChiral):
    """F = exp(-(Q² + μ²)/Λ²) on the pions, with y(0) = 0. The D and E terms are separable."""

    pion_mass = 138.03 / HBAR_C
    resolved_cutoff = 600.0
    largest_momentum = 6.1
    fingerprint = ChiralForce.fingerprint

    @classmethod
    def exponent(cls, q: RealArray, scale: float) -> RealArray:
        """See `LocalChiral`."""
        return (q**2 + cls.pion_mass**2) / scale**2

    @classmethod
    def subtraction(cls, cutoff: float) -> float:
        """See `LocalChiral`."""
        z = cls.pion_mass * HBAR_C / cutoff
        return -(1 - 2 * z**2 + 2 * math.sqrt(math.pi) * z**3 * math.exp(z**2) * math.erfc(z)) / 3

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """The two-pion part."""
        two_pion = self.strengths._replace(d_term=0.0, e_term=0.0)
        return cyclic_sum(two_pion, self.profile, positions, isospin_states)


BY_REGULATOR = {"local": LocalChiral, "nonlocal": NonlocalChiral, "semilocal": SemilocalChiral}
