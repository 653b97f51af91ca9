"""The one Gaussian integral behind every spatial factor.

In momentum space a nucleon is exp(-b²/2 Σ (p_i - P/3)²). A force between quarks i and j takes
the initial momenta p to p'_i = p_i + k, p'_j = p_j - k. The product of the initial and the final
six-quark state is therefore a Gaussian in z = (p'_0, …, p'_5, k), the same in each Cartesian
component, which the nucleons' relative momenta q_f and q_i constrain linearly. A Born kernel is
the integral of this Gaussian times the mean of the force over it.
"""

from math import pi
from typing import NamedTuple

import numpy as np

from hpcags.interactions.quark.operators import INTERCHANGED, SPECTATORS_INSIDE, QuarkPair
from hpcags.numerics.arrays import RealArray

_TRANSFER = np.eye(7)[6]


class Momenta(NamedTuple):
    """The relative momenta q_f and q_i of the nucleons, and the cosine between them."""

    final: RealArray
    initial: RealArray
    cosine: RealArray

    def quadratic(self, form: RealArray) -> RealArray:
        """Σ form[a, b] q_a·q_b over a, b = f, i."""
        squares = form[0, 0] * self.final**2 + form[1, 1] * self.initial**2
        mixed = (form[0, 1] + form[1, 0]) * self.final * self.initial
        return np.asarray(squares + mixed * self.cosine)

    def dot(self, left: RealArray, right: RealArray) -> RealArray:
        """The scalar product of two vectors, each given by its coefficients of q_f and q_i."""
        return self.quadratic(np.outer(left, right))


class Overlap:
    """The Gaussian of one class of quark pairs; without `transfer` it is taken at k = 0.

    The transfer k has the mean `centre` and, in each component, the variance `k_variance`. At a
    given k the pair's mean relative momentum Q has the mean `drift` + `slope` k and the variance
    `q_variance`. Half the pair's total momentum, K, has the mean `total`. Vectors are given by
    their coefficients of q_f and q_i.
    """

    def __init__(self, quarks: QuarkPair, b: float, transfer: bool = True) -> None:
        final = np.eye(7)[:6]
        initial = final.copy()
        initial[[quarks.i, quarks.j], 6] = -1, 1
        relative = ((final + initial)[quarks.i] - (final + initial)[quarks.j]) / 4
        if quarks.exchanged:
            initial[list(INTERCHANGED)] = initial[list(INTERCHANGED[::-1])]
        internal = b**2 * np.kron(np.eye(2), np.eye(3) - 1 / 3)
        exponent = final.T @ internal @ final + initial.T @ internal @ initial

        rows = [final[:3].sum(0), final[3:].sum(0), initial[:3].sum(0)]
        constraints = np.array(rows if transfer else [*rows, _TRANSFER])
        values = np.array([[1, 0], [-1, 0], [0, 1], [0, 0]])[: len(constraints)]
        bordered = np.block([[exponent, constraints.T], [constraints, 0 * np.eye(len(values))]])
        inverse = np.linalg.inv(bordered)
        self.mean, self.covariance = inverse[:7, 7:] @ values, inverse[:7, :7]
        self._exponent = self.mean.T @ exponent @ self.mean / 2
        # In each component a squared nucleon state integrates to π/(√3 b²).
        volume = np.sqrt((2 * pi) ** (7 - len(values)) / abs(np.linalg.det(bordered)))
        self._height = float((volume * 3 * b**4 / pi**2) ** 3)

        self.centre, self.k_variance = self.mean[6], float(self.covariance[6, 6])
        shared = float(relative @ self.covariance @ _TRANSFER)
        self.slope = shared / self.k_variance if self.k_variance * b**2 > 1e-9 else 0.0
        self.total = (final[quarks.i] + final[quarks.j]) @ self.mean / 2
        self.drift = relative @ self.mean - self.slope * self.centre
        self.q_variance = float(relative @ self.covariance @ relative) - self.slope * shared

    def weight(self, momenta: Momenta) -> RealArray:
        """The integral of the Gaussian, for plane waves normalised to δ(q_f - q_i)."""
        return np.asarray(self._height * np.exp(-momenta.quadratic(self._exponent)))


def exchange_kinetic(b: float, momenta: Momenta) -> RealArray:
    """The spatial part of (T - T_internal) P36, in units of ħ²/M, with M/3 for a quark's mass."""
    overlap = Overlap(SPECTATORS_INSIDE, b, transfer=False)
    mean, spread = overlap.mean[:6], 3 * np.trace(overlap.covariance)
    internal = 4 * 3 / (2 * b**2)  # Σ p² of four Jacobi coordinates in their ground state
    squares = momenta.quadratic(mean.T @ mean) + spread - internal
    return np.asarray(1.5 * squares * overlap.weight(momenta))
