"""The coefficients of `angular` for whole arrays of quantum numbers, in floating point.

Racah's alternating sums keep about 12 digits while a momentum of each triangle is small, as the
pair's is in the three-nucleon channels. The arguments are twice the quantum numbers, and broadcast.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from hpcags.numerics.arrays import Array, RealArray

_SIZE = 200  # twice a momentum must be smaller; beyond, the table raises IndexError
_CANCELLED = 1e-13  # a sum so much smaller than its terms is an exact zero


@cache
def _pascal_triangle() -> RealArray:
    """[n, k], with so many zeros between the rows that every k finds its value."""
    table = np.zeros((_SIZE, 3 * _SIZE))
    table[:, 0] = 1
    for n in range(1, _SIZE):
        table[n, 1 : n + 1] = table[n - 1, 1 : n + 1] + table[n - 1, :n]
    return table


def _binomial(n: Array, k: Array) -> RealArray:
    """Zero unless 0 ≤ k ≤ n."""
    return np.asarray(_pascal_triangle().take(3 * _SIZE * n + k))


def _is_triangle(a: Array, b: Array, c: Array) -> Array:
    return np.asarray((abs(a - b) <= c) & (c <= a + b) & ((a + b + c) % 2 == 0))


def _inverse_triangle(a: Array, b: Array, c: Array) -> RealArray:
    half = (a + b + c) // 2
    return np.asarray((half + 1) * _binomial(half, c) * _binomial(c, half - a))


def _indices(lowest: Array, highest: Array) -> Array:
    """[term, entry]: from each entry's lowest index, at least up to its highest."""
    return np.asarray(lowest + np.arange((highest - lowest).max(initial=0) + 1)[:, None])


def _alternating_sum(indices: Array, terms: RealArray) -> RealArray:
    total = np.where(indices % 2, -terms, terms).sum(axis=0)
    return np.where(abs(total) > _CANCELLED * terms.max(axis=0), total, 0)


def clebsch_gordans(
    two_a: ArrayLike, two_ma: ArrayLike, two_b: ArrayLike, two_mb: ArrayLike, two_c: ArrayLike
) -> RealArray:
    """⟨a ma b mb | c, ma + mb⟩. Each m must be whole or half as its momentum is."""
    a, ma, b, mb, c = numbers = np.array(np.broadcast_arrays(two_a, two_ma, two_b, two_mb, two_c))
    allowed = _is_triangle(a, b, c) & (abs(ma) <= a) & (abs(mb) <= b) & (abs(ma + mb) <= c)
    a, ma, b, mb, c = numbers[:, allowed]
    half, a_minus, b_plus = (a + b + c) // 2, (a - ma) // 2, (b + mb) // 2
    x, y, z = half - c, half - b, half - a
    k = _indices(0 * x, x)
    terms = _binomial(x, k) * _binomial(y, a_minus - k) * _binomial(z, b_plus - k)
    square = _binomial(a, x) / _binomial(a, a_minus) * _binomial(b, x) / _binomial(b, b_plus)
    square /= _binomial(half + 1, x) * _binomial(c, (c - ma - mb) // 2)
    values = np.zeros(allowed.shape)
    values[allowed] = _alternating_sum(k, terms) * np.sqrt(square)
    return values


def six_js(*two_momenta: ArrayLike) -> RealArray:
    """Wigner's {a b c; d e f}."""
    numbers = np.array(np.broadcast_arrays(*two_momenta))
    triangles = numbers[[[0, 0, 3, 3], [1, 4, 1, 4], [2, 5, 5, 2]]]  # abc, aef, dbf and dec
    allowed = _is_triangle(*triangles).all(axis=0)
    triangles = triangles[:, :, allowed]
    abc, aef, dbf, dec = halves = triangles.sum(axis=0) // 2
    z, y, x = abc - triangles[:, 0]
    k = _indices(halves.max(axis=0), np.min([x + dec, y + dbf, z + aef], axis=0))
    terms = _binomial(x, k - dec) * _binomial(y, k - dbf) * _binomial(z, k - aef)
    terms *= _binomial(k + 1, abc + 1)
    first, *others = _inverse_triangle(*triangles)
    values = np.zeros(allowed.shape)
    values[allowed] = _alternating_sum(k, terms) * np.sqrt(first / np.prod(others, axis=0))
    return values
