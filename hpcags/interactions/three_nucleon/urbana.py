"""Urbana IX, as defined by Pieper and Wiringa, arXiv:nucl-th/0103005, section 2.

V = Σ_cyclic A {X_ik, X_kj}{τi·τk, τk·τj} + (A/4) [X_ik, X_kj][τi·τk, τk·τj] + U0 T²_ik T²_kj
X = Y σ·σ' + T S12
"""

from dataclasses import dataclass

import numpy as np

from hpcags.interactions.three_nucleon.constants import URBANA
from hpcags.interactions.three_nucleon.operator_form import OperatorForm, Profile, Strengths
from hpcags.numerics.arrays import RealArray

PION_MASS = 0.69953054  # fm⁻¹: (m0 + 2 mc)/3 with the masses of Argonne v18
CUTOFF = 2.1  # fm⁻²


@dataclass(frozen=True)
class UrbanaIX(OperatorForm):
    """The force with the strengths A (`two_pion`) and U0 (`repulsion`) in MeV."""

    two_pion: float
    repulsion: float

    declarations = URBANA

    @property
    def strengths(self) -> Strengths:
        """The anticommutators are the A3 term of the operator form, the commutators its A4 term."""
        return Strengths(
            c3_term=4 * self.two_pion, c4_term=-self.two_pion, repulsion=self.repulsion
        )

    def profile(self, distances: RealArray) -> Profile:
        """y = Y, t = T and Z = T², without dimension, at distances in fm."""
        # Y = e^(-x)/x (1 - e^(-cr²)),  T = (1 + 3/x + 3/x²) e^(-x)/x (1 - e^(-cr²))²,  x = μr
        x = PION_MASS * distances
        damping = -np.expm1(-CUTOFF * distances**2) / np.where(x**2 > 0, x**2, 1)
        y = x * np.exp(-x) * damping
        t = (3 + 3 * x + x**2) * y * damping
        return Profile(np.zeros_like(y), y, t, t**2)
