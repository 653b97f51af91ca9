"""The Noyes-Kowalski treatment of the deuteron pole: from Z and X to the S matrix.

With B = P|φ⟩ and ⟨A, A'⟩ = Σ_μ ω_μ q_μ² Aᵀ t̃ A', the equation to solve is

    (1 - W t̃) Q̃ = B Z⁻¹,      W t̃ Q̃ = G0 P t̃ Q̃ - B Z⁻¹ ⟨B, Q̃⟩,            Eqs. (2.33), (2.27)

and then X = Z⁻¹ ⟨B, Q̃⟩ + w0, Eq. (2.62), and U = (Z⁻¹ - X + ic)⁻¹, Eq. (2.37). w0 is the weight
of the subtracted pole.

Z need not be regular: it vanishes like q0^(ℓ+ℓ') at low energy, falls quickly with J, and for
some forces has zeros. Where it is nearly singular we put Z - σ in its place, with σ a number.
That changes only the normalisation of Q̃, and is undone exactly in U; σ = 0 is the paper.
Units: ħ²/M = 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray

_SMALLEST_REGULAR = 1e-3  # fm, for the eigenvalues of Z


def regularising_shift(exchange: RealArray) -> float:
    """σ: zero if Z is safely regular, else a number far from its eigenvalues."""
    sizes = np.abs(np.linalg.eigvalsh(exchange))
    return 0.0 if sizes.min() > _SMALLEST_REGULAR * max(1, sizes.max()) else 1 + 2 * sizes.max()


@dataclass(frozen=True)
class OnShell:
    """The matrices over the open channels that follow from a solution Q̃."""

    s_matrix: ComplexArray
    normalisation: ComplexArray  # G0 U|φ⟩ = Q̃ × this, Eq. (2.79); it is U when σ = 0
    absorption: RealArray  # 1 - Σ|S|² of each channel, through Im X, Eq. (2.95)


@dataclass(frozen=True)
class DeuteronPole:
    """The pole of one block."""

    exchange: RealArray  # Z = ⟨φ|G0⁻¹ P|φ⟩, Eq. (2.48)
    shift: float  # σ
    pole_weight: float  # w0
    q0: float

    @property
    def phase_space(self) -> float:
        """c = 2π q0/3, Eq. (2.13)."""
        return 2 * np.pi * self.q0 / 3

    @cached_property
    def inverse(self) -> RealArray:
        """(Z - σ)⁻¹."""
        return np.asarray(np.linalg.inv(self.exchange - self.shift * np.eye(len(self.exchange))))

    def normalisation(self, rescattering: Array) -> ComplexArray:
        """That of `on_shell` alone, which the iteration needs at every step."""
        reduced, pole = self.inverse - rescattering, self.pole_weight - 1j * self.phase_space
        inverse = (1 - pole * self.shift) * reduced - pole * np.eye(len(reduced))
        return np.asarray(np.linalg.inv(inverse))

    def on_shell(self, rescattering: Array) -> OnShell:
        """Eq. (2.63), given X - w0 = `rescattering`."""
        identity, reduced = np.eye(len(self.exchange)), self.inverse - rescattering
        normalisation = self.normalisation(rescattering)
        amplitude = (identity + self.shift * reduced) @ normalisation
        loss = 4 * self.phase_space * normalisation.conj().T @ reduced.imag @ normalisation
        s_matrix = identity - 2j * self.phase_space * amplitude
        # Rounding can leave a vanishing probability negative, right at the threshold.
        return OnShell(s_matrix, normalisation, np.maximum(loss.diagonal().real, 0))
