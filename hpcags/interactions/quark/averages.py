"""Means of the quark-quark operators over the Gaussian of `overlap`.

With k distributed about c, and a function u(k²), four moments are enough:
⟨u⟩ = f0, ⟨u k⟩ = f1 c, and ⟨u k_a k_b⟩ = f2 c_a c_b + g δ_ab.
"""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from hpcags.interactions.quark.operators import Form
from hpcags.interactions.quark.overlap import Momenta, Overlap
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

# A kernel is a sum of five operators of the two nucleons, each times a function of the momenta:
# 1, i S·(q_f × q_i), S12(q_f, q_f), S12(q_i, q_i) and S12(q_f, q_i).
CENTRAL, SPIN_ORBIT, TENSOR_FINAL, TENSOR_INITIAL, TENSOR_MIXED = STRUCTURES = range(5)

# The forms whose coefficients do not depend on the angle between q_f and q_i.
ISOTROPIC = (Form.ONE, Form.N, Form.K_K)

_F0, _F1, _F2, _G = range(4)
_GAUSSIANS = 32


class Radial(NamedTuple):
    """u(k²) = 1/(k² + mass²)^power, for a power of 0, 1 or 2."""

    mass: float
    power: int


Coefficients = dict[tuple[int, int], RealArray | float]


def moments(
    overlap: Overlap, radials: Sequence[Radial], momenta: Momenta
) -> tuple[RealArray, RealArray]:
    """f0, f1, f2 and g of each radial, as the product of A[moment, radial, α] and B[α, …]."""
    c2, v = momenta.dot(overlap.centre, overlap.centre), overlap.k_variance
    if v < 1e-9:  # the direct term, in which k is the nucleons' own momentum transfer
        table = np.reshape([1 / (c2 + mu**2) ** power for mu, power in radials], (-1, *c2.shape))
        return np.multiply.outer([1, 1, 1, 0], np.eye(len(radials))), table
    ranges, amplitudes = _gaussian_expansion(radials, v)
    shrink = 1 / (1 + 2 * ranges * v)  # by which exp(-αk²) scales the mean and variance of k
    factors = shrink**1.5 * np.array([shrink**0, shrink, shrink**2, v * shrink])
    return amplitudes * factors[:, None], np.exp(np.multiply.outer(-ranges * shrink, c2))


def _gaussian_expansion(radials: Sequence[Radial], variance: float) -> tuple[RealArray, RealArray]:
    """α and A[radial, α] of u(k²) = Σ A exp(-αk²), good for means over k of that variance.

    1/(k² + m²)^n = ∫ dα α^(n-1) exp(-α(k² + m²)), and α = tan²θ/(2 variance) makes the mean
    smooth in θ even without a mass. The extra node α = 0 serves the contact terms.
    """
    angles, steps = gauss_legendre(_GAUSSIANS, 0, pi / 2)
    ranges = np.tan(angles) ** 2 / (2 * variance)
    steps = steps * np.tan(angles) / (variance * np.cos(angles) ** 2)
    amplitudes = np.zeros((len(radials), _GAUSSIANS + 1))
    for row, (mass, power) in zip(amplitudes, radials, strict=True):
        if power == 0:
            row[0] = 1
        else:
            row[1:] = steps * ranges ** (power - 1) * np.exp(-np.minimum(ranges * mass**2, 300))
    return np.concatenate([[0], ranges]), amplitudes


def coefficients(overlap: Overlap, momenta: Momenta, form: Form) -> Coefficients:
    """The mean of u × form, as {(structure, moment): coefficient}.

    At a given k, Q = d + ρk + δ with δ of variance s, so that n = k × (d + δ). Of a dyad only
    the traceless part counts, and (c × d)(c × d) has that of 2 c·d cd - d² cc - c² dd.
    """
    c, d, rho, s = overlap.centre, overlap.drift, overlap.slope, overlap.q_variance
    cc, dd, mixed = _dyad(c, c), _dyad(d, d), _dyad(c, d)
    if form is Form.ONE:
        return {(CENTRAL, _F0): 1.0}
    if form is Form.N:
        return {(SPIN_ORBIT, _F1): c[0] * d[1] - c[1] * d[0]}
    if form is Form.N_TOTAL:  # what K shares with k drops out of k × K, so only its mean counts
        return {(SPIN_ORBIT, _F1): c[0] * overlap.total[1] - c[1] * overlap.total[0]}
    if form is Form.K_K:
        return {(part, _F2): cc[part] for part in cc}
    c2, d2, cd = momenta.dot(c, c), momenta.dot(d, d), momenta.dot(c, d)
    if form is Form.Q_SQUARED:
        return {
            (CENTRAL, _F0): d2 + 3 * s,
            (CENTRAL, _F1): 2 * rho * cd,
            (CENTRAL, _F2): rho**2 * c2,
            (CENTRAL, _G): 3 * rho**2,
        }
    if form is Form.N_SQUARED:
        return {(CENTRAL, _F2): c2 * (d2 + 2 * s) - cd**2, (CENTRAL, _G): 2 * d2 + 6 * s}
    dyad: Coefficients = {}
    for part in cc:
        dyad[part, _F2] = 2 * mixed[part] * cd - cc[part] * (d2 + s) - dd[part] * c2
        dyad[part, _G] = -dd[part]
    return dyad


def _dyad(left: RealArray, right: RealArray) -> dict[int, float]:
    """S12(left, right) in terms of the three tensor structures."""
    return {
        TENSOR_FINAL: left[0] * right[0],
        TENSOR_INITIAL: left[1] * right[1],
        TENSOR_MIXED: left[0] * right[1] + left[1] * right[0],
    }
