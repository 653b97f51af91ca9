"""Spherical Bessel functions of all orders at once.

SciPy has them, but importing it takes longer than building a whole Argonne force.
"""

import numpy as np

from hpcags.numerics.arrays import RealArray


def spherical_bessel(l_max: int, x: RealArray) -> RealArray:
    """j[l, …] = j_l(x) for 0 ≤ l ≤ l_max and x ≥ 0."""
    top = max(l_max, 1)
    table = np.empty((top + 1, *x.shape))
    small = x < top  # the upward recurrence is stable only for x > l
    inverse = 1 / np.maximum(x, top)
    table[0] = np.sin(x) * inverse
    table[1] = (table[0] - np.cos(x)) * inverse
    for order in range(1, top):
        table[order + 1] = (2 * order + 1) * inverse * table[order] - table[order - 1]
    table[:, small] = _downward(top, x[small])
    return table[: l_max + 1]


def _downward(top: int, x: RealArray) -> RealArray:
    """Recur downward in u_l = (2l+1)!! j_l / x^l, which is 1 at x = 0."""
    square = x * x
    table = np.empty((top + 1, x.size))
    table[top], table[top - 1] = _series(top, square), _series(top - 1, square)
    for n in range(top - 1, 0, -1):
        table[n - 1] = table[n] - square * table[n + 1] / ((2 * n + 1) * (2 * n + 3))
    leading = np.ones_like(x)
    for n in range(1, top + 1):
        leading *= x / (2 * n + 1)
        table[n] *= leading
    return table


def _series(order: int, square: RealArray) -> RealArray:
    """u_l = Σ_k (-x²/2)^k / [k! (2l+3)(2l+5)…(2l+2k+1)], for x ≤ l + 1."""
    total = np.ones_like(square)
    for k in range(order + 12, 0, -1):
        total *= square
        total *= -1 / (2 * k * (2 * order + 2 * k + 1))
        total += 1
    return total
