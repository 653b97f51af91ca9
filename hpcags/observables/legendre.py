"""The elastic cross section as a Legendre series: Eqs. (3.5) and (3.6)."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from math import sqrt

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan, six_j
from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import MB_PER_FM2, partial_amplitudes
from hpcags.threebody.solution import Block


@cache
def _z_factors(l_1: int, two_j_1: int, l_2: int, two_j_2: int, two_spin: int) -> RealArray:
    """Z(ℓ1 J1 ℓ2 J2; S_c L) of Eq. (3.6) for L = 0, …, J1 + J2."""
    dimensions = sqrt((2 * l_1 + 1) * (2 * l_2 + 1) * (two_j_1 + 1) * (two_j_2 + 1))
    racah_phase = (-1) ** (l_1 + l_2 + (two_j_1 + two_j_2) // 2)
    factors = np.zeros((two_j_1 + two_j_2) // 2 + 1)
    for order in range(abs(l_1 - l_2), min(l_1 + l_2 + 1, factors.size), 2):
        factors[order] = clebsch_gordan(2 * l_1, 0, 2 * l_2, 0, 2 * order, 0) * six_j(
            2 * l_1, two_j_1, two_spin, two_j_2, 2 * l_2, 2 * order
        )
    return np.asarray(racah_phase * dimensions * factors)


def _pair_table(first: Block, second: Block) -> RealArray:
    """Z[channel of the first, channel of the second, L] × (-1)^(S_c - ½); zero if S_c differ."""
    table = np.zeros(
        (len(first.channels), len(second.channels), (first.two_j + second.two_j) // 2 + 1)
    )
    for (i, (l_1, spin_1)), (k, (l_2, spin_2)) in product(
        enumerate(first.channels), enumerate(second.channels)
    ):
        if spin_1 == spin_2:
            table[i, k] = (-1) ** (spin_1 // 2) * _z_factors(
                l_1, first.two_j, l_2, second.two_j, spin_1
            )
    return table


def legendre_coefficients(blocks: Sequence[Block], kinematics: Kinematics) -> RealArray:
    """a_L = Σ B_L(S_c', S_c)/6 in mb/sr, so that dσ/dΩ = Σ a_L P_L(cos θ): Eq. (3.5)."""
    if kinematics.projectile.is_charged:
        raise InputError(
            "a pd cross section has no Legendre series: the Coulomb force makes it infinite at "
            "0 degrees, and every coefficient with it; use the table dsigma"
        )
    amplitudes = [(block, partial_amplitudes(block, kinematics)) for block in blocks]
    coefficients = np.zeros(max((block.two_j for block in blocks), default=0) + 1)
    for (first, f_1), (second, f_2) in product(amplitudes, repeat=2):
        z = _pair_table(first, second)
        terms = np.einsum("acL,bdL,ab,cd->L", z, z, f_1.conj(), f_2).real
        coefficients[: terms.size] += terms
    return MB_PER_FM2 / 6 * coefficients
