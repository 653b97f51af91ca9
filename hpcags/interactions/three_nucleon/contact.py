"""The contact terms up to two derivatives, in the local form of Girlanda, Kievsky and Viviani.

The formulas are written from memory of arXiv:1102.4799, and define the constants of this program.
With r_ij = r_i - r_j, and the sum over all six orders of (i, j, k),

    V = Σ { E0 Z(r_ij) Z(r_ik)
          + (E1 + E2 τi·τj + E3 σi·σj + E4 σi·σj τi·τj) [Z'' + 2Z'/r](r_ij) Z(r_ik)
          + (E5 + E6 τi·τj) S_ij [Z'' - Z'/r](r_ij) Z(r_ik)
          + (E7 + E8 τi·τk) { (L·S)_ij , Z'(r_ij)/r_ij Z(r_ik) }
          + [ (E9 + E10 τj·τk) σj·r̂_ij σk·r̂_ik
              + (E11 + E12 τj·τk + E13 τi·τj) σk·r̂_ij σj·r̂_ik ] Z'(r_ij) Z'(r_ik) }

    Z(r) = ∫ d³k/(2π)³ e^(ik·r) exp(-(ħck/Λ)⁴)
    E0 = e0 (ħc)⁶/(Fπ⁴ Λ),        En = en (ħc)⁸/(Fπ⁴ Λ³)

The term with L·S is no matrix at a triangle; `threebody.terms.spin_orbit` applies it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.base import (
    PROBE_TRIANGLES,
    USUAL_RADIUS,
    LocalPart,
    weighted_sum,
)
from hpcags.interactions.three_nucleon.chiral import PION_DECAY_CONSTANT
from hpcags.interactions.three_nucleon.constants import CONTACT
from hpcags.interactions.three_nucleon.operator_form import PAULI, sides_of
from hpcags.interactions.three_nucleon.radial_table import interpolated, momentum_rule
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.bessel import spherical_bessel

# σi·σj, and equally τi·τj, as [k, 8, 8] for the pair without nucleon k
PAIR_PRODUCTS: RealArray = np.einsum("kaxy,kayz->kxz", PAULI[[1, 2, 0]], PAULI[[2, 0, 1]]).real
_IN_PLANE = PAULI[:, ::2].real  # σx and σz


def _transforms(cutoff: float, distances: RealArray) -> RealArray:
    """Z in fm⁻³, and Z'/r, Z'' + 2Z'/r and (Z'' - Z'/r)/r²."""
    scale = cutoff / HBAR_C
    q, weights = momentum_rule(2.5 * scale)  # there the regulator is 1e-17
    weights = weights * np.exp(-((q / scale) ** 4))
    j0, j1, j2 = spherical_bessel(2, distances[..., None] * q)
    slope, tensor = -j1 @ (weights * q) / distances, j2 @ (weights * q**2) / distances**2
    return np.array([j0 @ weights, slope, -j0 @ (weights * q**2), tensor])


@dataclass(frozen=True)
class ContactForce(LocalPart):
    """The terms with the cut-off Λ in MeV, and the constants e0 to e13."""

    cutoff: float
    e: tuple[float, ...] = (0.0,) * len(CONTACT)

    declarations = CONTACT

    @property
    def values(self) -> dict[str, float]:
        """See `ForcePart`."""
        return {one.name: value for one, value in zip(CONTACT, self.e, strict=True)}

    def with_values(self, values: Mapping[str, float]) -> "ContactForce":
        """See `ForcePart`."""
        return replace(self, e=tuple({**self.values, **values}.values()))

    @property
    def radius(self) -> float:
        """See `ForcePart`. The tail of Z widens as the cut-off falls."""
        return USUAL_RADIUS * max(300 / self.cutoff, 1)

    @property
    def hardness(self) -> float:
        """See `ForcePart`."""
        return self.cutoff / 550

    @property
    def strengths(self) -> RealArray:
        """E0 in MeV fm⁶, and E1 to E13 in MeV fm⁸."""
        strengths = np.array(self.e) * HBAR_C**6 / (PION_DECAY_CONSTANT**4 * self.cutoff)
        strengths[1:] *= (HBAR_C / self.cutoff) ** 2
        return np.asarray(strengths)

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """All but the spin-orbit terms; see `LocalPart`."""
        e, lengths = self.strengths, np.linalg.norm(sides_of(positions), axis=-1)
        z, slope, laplacian, tensor = interpolated(_transforms, self.cutoff, lengths.T)[
            ..., None, None
        ]
        # The spin matrices that multiply τ·τ of the pair without nucleon 1, 2 or 3, and then 1.
        spins, unit = np.zeros((4, len(positions), 8, 8)), np.eye(8)
        for i, j, k in permutations(range(3)):  # r_ij is the side k, and r_ik the side j
            r_ij, r_ik = (positions[:, i, ::2] - positions[:, other, ::2] for other in (j, k))
            s_ij = (
                3 * _spin_product(i, r_ij, j, r_ij)
                - lengths[:, k, None, None] ** 2 * PAIR_PRODUCTS[k]
            )
            s_ij *= tensor[k] * z[j]
            central, slopes = laplacian[k] * z[j], slope[k] * slope[j]
            direct = slopes * _spin_product(j, r_ij, k, r_ik)
            crossed = slopes * _spin_product(k, r_ij, j, r_ik)
            spins[3] += e[0] * z[k] * z[j] * unit + central * (
                e[1] * unit + e[3] * PAIR_PRODUCTS[k]
            )
            spins[3] += e[5] * s_ij + e[9] * direct + e[11] * crossed
            spins[k] += (
                central * (e[2] * unit + e[4] * PAIR_PRODUCTS[k]) + e[6] * s_ij + e[13] * crossed
            )
            spins[i] += e[10] * direct + e[12] * crossed
        isospins = isospin_states.T @ np.array([*PAIR_PRODUCTS, unit]) @ isospin_states
        width = 8 * isospin_states.shape[1]
        products = np.tensordot(spins, isospins, (0, 0)).swapaxes(2, 3)
        return products.reshape(len(positions), width, width)

    def spin_orbit(self, positions: RealArray) -> RealArray:
        """The rest is Σ_pairs {(L·S)_ij, W} with W = w0 + w1 τi·τk + w2 τj·τk.

        Returns w[0 to 2, point, cyclic order (i, j, k)] in MeV.
        """
        lengths = np.linalg.norm(sides_of(positions), axis=-1)
        z, slope = interpolated(_transforms, self.cutoff, lengths)[:2]
        with_i, with_j = slope[:, [2, 0, 1]] * z[:, [1, 2, 0]], slope[:, [2, 0, 1]] * z
        e7, e8 = self.strengths[7:9]
        return np.array([e7 * (with_i + with_j), e8 * with_i, e8 * with_j])

    def fingerprint(self, isospin_states: RealArray) -> list[float]:
        """See `ForcePart`."""
        return [
            *super().fingerprint(isospin_states),
            weighted_sum(self.spin_orbit(PROBE_TRIANGLES)),
        ]


def _spin_product(first: int, a: RealArray, second: int, b: RealArray) -> RealArray:
    """σ_first·a σ_second·b as [point, 8, 8], for vectors [point, (x, z)]."""
    operators = _IN_PLANE[first][:, None] @ _IN_PLANE[second]
    return np.tensordot(a[:, :, None] * b[:, None], operators, 2)
