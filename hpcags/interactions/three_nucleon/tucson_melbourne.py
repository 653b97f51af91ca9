"""Tucson-Melbourne TM99, with the constants of arXiv:nucl-th/0101003.

V = Σ_cyclic (g²/4M²) F(Qi) F(Qj) (σi·Qi)(σj·Qj) / [(Qi² + m²)(Qj² + m²)]
             × { τi·τj (-a' + b Qi·Qj) - d (τi×τj)·τk σk·(Qi×Qj) }
F(Q) = [(Λ² - m²)/(Λ² + Q²)]²
"""

from dataclasses import dataclass

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.operator_form import OperatorForm, Profile, Strengths
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

PION_MASS = 138.0  # MeV
NUCLEON_MASS = 938.92  # MeV
COUPLING_SQUARED = 172.1  # g²
A_PRIME, B, D = -1.12, -2.80, -0.75  # in units of 1/m, 1/m³ and 1/m³


@dataclass(frozen=True)
class TucsonMelbourne(OperatorForm):
    """The force with the cut-off Λ in MeV."""

    cutoff: float

    @property
    def hardness(self) -> float:
        """See `ForcePart`."""
        return self.cutoff / 700

    @property
    def strengths(self) -> Strengths:
        """The factors of the operator form."""
        mu = PION_MASS / HBAR_C
        scale = COUPLING_SQUARED * PION_MASS**3 / (4 * NUCLEON_MASS**2)  # MeV
        return Strengths(scale * A_PRIME / mu**4, scale * B / mu**6, -scale * D / mu**6)

    def profile(self, distances: RealArray) -> Profile:
        """g in fm⁻², and y and t in fm⁻³, at distances in fm. Z is not needed, and is 0."""
        # The closed forms lose all digits at small r. Feynman's parametrisation has no such loss:
        #   F/(Q² + m²) = ∫_m^Λ dM 4M (M² - m²)/(Q² + M²)³,
        # and the transform of 1/(Q² + M²)³ is (1 + Mr) e^(-Mr)/(32π M³).
        mu = PION_MASS / HBAR_C
        masses, weights = gauss_legendre(48, mu, self.cutoff / HBAR_C)
        terms = weights * (masses**2 - mu**2) / (8 * np.pi) * np.exp(-distances[..., None] * masses)
        plain = terms.sum(axis=-1)
        t = distances * (terms @ masses) / 3
        return Profile(-distances * plain, t - plain, t, np.zeros_like(t))
