"""The states of Eq. (2.9) as explicit vectors over the three nucleons' spins and isospins."""

from itertools import product

import numpy as np
from scipy.special import factorial, lpmv

from hpcags.numerics.angular import clebsch_gordan

SPINS = list(product((1, -1), repeat=3))


def harmonic(n, m, vector):
    """Y_nm of a vector (x, z) in the xz plane."""
    if abs(m) > n:
        return 0.0
    norm = np.sqrt((2 * n + 1) / (4 * np.pi) * factorial(n - m) / factorial(n + m))
    azimuth = np.where(vector[0] < 0, -1.0, 1.0) ** m
    return norm * lpmv(m, n, vector[1] / np.hypot(*vector)) * azimuth


def spin_angle_state(channel, two_j, two_m, p, q):
    spectator, pair, s, total, _, two_sc, _ = channel
    state = np.zeros((8, *p.shape[1:]))
    for index, (first, second, third) in enumerate(SPINS):
        for m in range(-pair, pair + 1):
            two_i = 2 * m + first + second
            two_l = two_m - two_i - third
            coupling = (
                clebsch_gordan(1, first, 1, second, 2 * s, first + second)
                * clebsch_gordan(2 * pair, 2 * m, 2 * s, first + second, 2 * total, two_i)
                * clebsch_gordan(2 * total, two_i, 1, third, two_sc, two_i + third)
                * clebsch_gordan(2 * spectator, two_l, two_sc, two_i + third, two_j, two_m)
            )
            if coupling:
                state[index] += coupling * harmonic(pair, m, p) * harmonic(spectator, two_l // 2, q)
    return state.reshape(2, 2, 2, *p.shape[1:])


def isospin_state(channel):
    two_t = 2 * channel.pair_isospin
    state = [
        clebsch_gordan(1, a, 1, b, two_t, a + b)
        * clebsch_gordan(two_t, a + b, 1, c, channel.two_isospin, -1)
        for a, b, c in SPINS
    ]
    return np.reshape(state, (2, 2, 2))
