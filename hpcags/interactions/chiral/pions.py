"""Pion exchange in closed form, as in Machleidt and Entem, Phys. Rep. 503, 1 (2011).

Masses and momenta are in MeV. The two-pion functions come as [isoscalar V or isovector W,
(central, tensor, spin-orbit), …], over the axes of q². Their U_S is -q² U_T.
"""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.operators import pion_weights
from hpcags.numerics.arrays import RealArray

AXIAL_COUPLING, DECAY_CONSTANT = 1.29, 92.4
NEUTRAL_PION, CHARGED_PION, MEAN_PION = 134.9766, 139.5702, 138.0390
_PHOTON_COUPLING = 0.06217  # gA √(α/π)


class PionNucleon(NamedTuple):
    """The constants c in MeV⁻¹, and d in MeV⁻²: d12 is d̄1 + d̄2 and d145 is d̄14 - d̄15."""

    c1: float
    c3: float
    c4: float
    c2: float = 0
    d12: float = 0
    d3: float = 0
    d5: float = 0
    d145: float = 0


class Loops(NamedTuple):
    """The loop functions L(q) and A(q), at q²."""

    q2: RealArray
    logarithm: RealArray
    arctangent: RealArray


def loop_functions(q2: RealArray, spectral_cutoff: float = np.inf) -> Loops:
    """With a cut-off Λ of the spectral function; an infinite one is dimensional regularisation."""
    m, q, w = MEAN_PION, np.sqrt(q2), np.sqrt(4 * MEAN_PION**2 + q2)
    ratio = 2 * m / spectral_cutoff
    # The artanh form of L keeps its accuracy as q → 0.
    logarithm = w / q * np.arctanh(q / w * sqrt(1 - ratio**2))
    arctangent = np.arctan(q * (1 - ratio) / (q2 / spectral_cutoff + 2 * m)) / (2 * q)
    return Loops(q2, logarithm, arctangent)


def one_pion(wave: Wave, q2: RealArray) -> RealArray:
    """U_T of the neutral and the charged pion."""
    neutral, charged = pion_weights(wave)
    poles = neutral / (q2 + NEUTRAL_PION**2) + charged / (q2 + CHARGED_PION**2)
    return -((AXIAL_COUPLING / (2 * DECAY_CONSTANT)) ** 2) * poles


def pion_photon(wave: Wave, q2: RealArray) -> RealArray:
    """U_T of a charged pion and a photon, which acts in np only."""
    beta = q2 / CHARGED_PION**2
    large = np.maximum(beta, 1e-3)  # below this the closed form cancels
    closed = (1 + large) / (2 * large) - (1 - large) ** 2 * np.log1p(large) / (2 * large**2)
    bracket = np.where(beta < 1e-3, np.polyval([-31 / 60, 17 / 24, -7 / 6, 7 / 4], beta), closed)
    strength = pion_weights(wave)[1] * (_PHOTON_COUPLING / (2 * DECAY_CONSTANT)) ** 2
    return np.asarray(-strength * bracket / (q2 + CHARGED_PION**2))


def through_third_order(constants: PionNucleon, nucleon: float, loops: Loops) -> RealArray:
    """Two pions at NLO and N2LO, with the correction for iterated one-pion exchange."""
    c1, c3, c4, *_ = constants
    m, g2, g4, q2 = MEAN_PION, AXIAL_COUPLING**2, AXIAL_COUPLING**4, loops.q2
    w2, u, loop_l, loop_a = 4 * m**2 + q2, 2 * m**2 + q2, loops.logarithm / pi, loops.arctangent
    ua, wa = u * loop_a, w2 * loop_a
    iterated_c, iterated_t = g4 * (m * w2 + u * ua) / nucleon, g4 * (m + wa) / nucleon
    recoil = g2 * m**5 / (nucleon * w2)

    vertices = 2 * m**2 * (2 * c1 - c3) - q2 * (c3 + 3 * g2 / (16 * nucleon))
    v_c = 3 * g2 / 16 * (recoil / 16 - vertices * ua) - 3 / 256 * iterated_c
    v_t = -3 * g4 / 64 * loop_l + 9 * g4 / (512 * nucleon) * ua + 3 / 512 * iterated_t
    v_ls = 3 * g4 / (32 * nucleon) * ua

    leading = 4 * m**2 * (5 * g4 - 4 * g2 - 1) + q2 * (23 * g4 - 10 * g2 - 1) + 48 * g4 * m**4 / w2
    subleading = 3 * recoil - (2 * u - g2 * (4 * m**2 + 3 * q2)) * ua / nucleon
    w_c = -loop_l * leading / 384 + (g2 * subleading + iterated_c) / 128
    magnetic = (c4 + 1 / (4 * nucleon)) * w2 - g2 * (10 * m**2 + 3 * q2) / (8 * nucleon)
    w_t = -g2 / 32 * loop_a * magnetic - iterated_t / 256
    w_ls = g2 * (1 - g2) / (32 * nucleon) * wa
    return np.asarray(np.array([[v_c, v_t, v_ls], [w_c, w_t, w_ls]]) / (pi * DECAY_CONSTANT**4))


def fourth_order(constants: PionNucleon, nucleon: float, loops: Loops) -> RealArray:
    """Two pions at N3LO, but for `fourth_order_nonlocal`."""
    terms = _two_vertices(constants, nucleon, loops) + _two_loops(constants, loops)
    return (terms + _second_recoil(loops) / nucleon**2) / (pi**2 * DECAY_CONSTANT**4)


def fourth_order_nonlocal(nucleon: float, loops: Loops) -> tuple[RealArray, RealArray]:
    """The terms in 1/M² that multiply p'² + p², and the factor of σ1·(q × k) σ2·(q × k)."""
    m2, g2, g4, q2 = MEAN_PION**2, AXIAL_COUPLING**2, AXIAL_COUPLING**4, loops.q2
    w2, zero = 4 * m2 + q2, np.zeros_like(q2)
    scale = loops.logarithm / (pi**2 * DECAY_CONSTANT**4 * nucleon**2)
    w_c = (w2 + 2 * g2 * (8 * m2 + 5 * q2) - g4 * (20 * m2 + 7 * q2 - 16 * m2**2 / w2)) / 384
    return scale * np.array([[zero, zero + g4 / 64, zero], [w_c, zero, zero]]), scale * g4 / 32


def _two_vertices(constants: PionNucleon, nucleon: float, loops: Loops) -> RealArray:
    """π² f⁴ times the terms in c² and in c/M."""
    c1, c3, c4, c2, *_ = constants
    m2, g2, q2 = MEAN_PION**2, AXIAL_COUPLING**2, loops.q2
    w2, u = 4 * m2 + q2, 2 * m2 + q2
    a = w2 + g2 * (8 * m2 + 5 * q2)
    squared = (c2 * w2 / 6 + c3 * u - 4 * c1 * m2) ** 2 + (c2 * w2) ** 2 / 45
    recoil = (c2 - 6 * c3) * q2**2 + 4 * (6 * c1 + c2 - 3 * c3) * q2 * m2
    recoil += 6 * (c2 - 2 * c3) * m2**2 + 24 * (2 * c1 + c3) * m2**3 / w2
    v_c = 3 / 16 * squared - g2 * recoil / (32 * nucleon)
    v_ls = c2 * g2 * w2 / (8 * nucleon)
    w_c = -c4 * q2 * a / (192 * nucleon)
    w_t = c4**2 * w2 / 96 + c4 * (w2 - g2 * (16 * m2 + 7 * q2)) / (192 * nucleon)
    w_ls = -c4 * a / (48 * nucleon)
    return np.asarray(loops.logarithm * np.array([[v_c, 0 * q2, v_ls], [w_c, w_t, w_ls]]))


def _second_recoil(loops: Loops) -> RealArray:
    """π² f⁴ M² times those terms in 1/M² that depend on q alone."""
    m2, g2, g4 = MEAN_PION**2, AXIAL_COUPLING**2, AXIAL_COUPLING**4
    q2, loop_l, _ = loops
    w2, q4, m4 = 4 * m2 + q2, q2**2, m2**2
    pole = m4 / w2
    v_c = -g4 / 32 * (m2 * pole / 2 + (2 * pole**2 + 8 * m2 * pole - q4 - 2 * m4) * loop_l)
    v_t = g4 / 32 * loop_l * (3 * q2 / 8 + pole)
    v_ls = g4 / 4 * loop_l * (11 * q2 / 32 + pole)
    bracket = w2 * q2 + 8 * g2 * (11 * q4 / 4 + 5 * m2 * q2 + 3 * m4 - 6 * m2 * pole)
    bracket += 4 * g4 * (16 * pole**2 + 12 * m2 * pole - 27 * q4 / 4 - 11 * m2 * q2 - 6 * m4)
    w_c = -(16 * g4 * m2 * pole + loop_l * bracket) / 768
    w_t = loop_l / 1536 * (w2 - g2 * (32 * m2 + 14 * q2) + g4 * (28 * m2 + 17 * q2 + 16 * pole))
    w_ls = loop_l / 256 * (g2 * (16 * m2 + 6 * q2) - w2 + g4 / 3 * (16 * pole - 36 * m2 - 11 * q2))
    return np.array([[v_c, v_t, v_ls], [w_c, w_t, w_ls]])


def _two_loops(constants: PionNucleon, loops: Loops) -> RealArray:
    """π² f⁴ times those two-loop terms that have a closed form; Idaho N3LO has no others."""
    *_, d12, d3, d5, d145 = constants
    m, f2, g2, g4 = MEAN_PION, DECAY_CONSTANT**2, AXIAL_COUPLING**2, AXIAL_COUPLING**4
    q2, loop_l, loop_a = loops
    w2, u = 4 * m**2 + q2, 2 * m**2 + q2
    ua, wa, b = u * loop_a, w2 * loop_a, 4 * m**2 * (1 + 2 * g2) + q2 * (1 + 5 * g2)
    v_c = 3 * g4 * ua / (1024 * f2) * ((m**2 + 2 * q2) * (2 * m + ua) + 4 * g2 * m * u)
    v_t = -g2 * d145 * w2 * loop_l / 32
    pure = b * (b * loop_l - q2 * (5 + 13 * g2) / 3 - 8 * m**2 * (1 + 2 * g2))
    with_d = 2 * b * (d12 * u + 4 * m**2 * d5) + w2 * d3 * (2 * g2 * u - 3 / 5 * (g2 - 1) * w2)
    w_c = loop_l * (pure / (18432 * pi**2 * f2) + with_d / 96)
    w_t = g4 * wa / (2048 * f2) * (wa + 2 * m * (1 + 2 * g2))
    return np.array([[v_c, v_t, 0 * q2], [w_c, w_t, 0 * q2]])
