"""Angular-momentum algebra with Condon-Shortley phases.

Arguments named ``two_…`` are twice the quantum number, so that they are integers. The sums
alternate in sign and are therefore done in exact integer arithmetic.
"""

from functools import cache
from math import comb, factorial, pi, sqrt

import numpy as np

from hpcags.numerics.arrays import RealArray


def is_triangle(two_a: int, two_b: int, two_c: int) -> bool:
    """Whether a and b can couple to c."""
    return abs(two_a - two_b) <= two_c <= two_a + two_b and (two_a + two_b + two_c) % 2 == 0


def _excesses(two_a: int, two_b: int, two_c: int) -> tuple[int, int, int]:
    """a + b - c, a - b + c and -a + b + c."""
    half = (two_a + two_b + two_c) // 2
    return half - two_c, half - two_b, half - two_a


@cache
def _inverse_triangle(two_a: int, two_b: int, two_c: int) -> int:
    """1/Δ(abc)² = (a+b+c+1)! / [(a+b-c)! (a-b+c)! (-a+b+c)!]; 0 if there is no triangle."""
    if not is_triangle(two_a, two_b, two_c):
        return 0
    x, y, z = _excesses(two_a, two_b, two_c)
    return factorial(x + y + z + 1) // (factorial(x) * factorial(y) * factorial(z))


def _signed_root(total: int, numerator: int, denominator: int) -> float:
    """total × √(numerator/denominator), without overflow."""
    return (1 if total >= 0 else -1) * sqrt(total * total * numerator / denominator)


@cache
def clebsch_gordan(
    two_a: int, two_ma: int, two_b: int, two_mb: int, two_c: int, two_mc: int
) -> float:
    """⟨a ma b mb | c mc⟩, by Racah's formula in binomial form."""
    if two_ma + two_mb != two_mc or not is_triangle(two_a, two_b, two_c):
        return 0.0
    numerator = two_c + 1
    for j, m in ((two_a, two_ma), (two_b, two_mb), (two_c, two_mc)):
        if abs(m) > j or (j + m) % 2:
            return 0.0
        numerator *= factorial((j + m) // 2) * factorial((j - m) // 2)
    x, y, z = _excesses(two_a, two_b, two_c)
    a_minus, b_plus, total = (two_a - two_ma) // 2, (two_b + two_mb) // 2, 0
    for k in range(max(0, a_minus - y, b_plus - z), min(x, a_minus, b_plus) + 1):
        term = comb(x, k) * comb(y, a_minus - k) * comb(z, b_plus - k)
        total += -term if k % 2 else term
    denominator = factorial(x + y + z + 1) * factorial(x) * factorial(y) * factorial(z)
    return _signed_root(total, numerator, denominator)


@cache
def six_j(two_a: int, two_b: int, two_c: int, two_d: int, two_e: int, two_f: int) -> float:
    """Wigner's {a b c; d e f}, by Racah's formula in binomial form."""
    first = _inverse_triangle(two_a, two_b, two_c)
    others = (
        _inverse_triangle(two_a, two_e, two_f)
        * _inverse_triangle(two_d, two_b, two_f)
        * _inverse_triangle(two_d, two_e, two_c)
    )
    if not (first and others):
        return 0.0
    abc, aef = (two_a + two_b + two_c) // 2, (two_a + two_e + two_f) // 2
    dbf, dec = (two_d + two_b + two_f) // 2, (two_d + two_e + two_c) // 2
    (x, y, z), total = _excesses(two_a, two_b, two_c), 0
    for k in range(max(abc, aef, dbf, dec), min(x + dec, y + dbf, z + aef) + 1):
        term = comb(k + 1, abc + 1) * comb(x, k - dec) * comb(y, k - dbf) * comb(z, k - aef)
        total += -term if k % 2 else term
    return _signed_root(total, first, others)


def polar_harmonics(l_max: int, cosine: RealArray, m_max: int | None = None) -> RealArray:
    """y[l, m, …] = √(2π) Y_lm(θ, 0) for 0 ≤ m ≤ m_max and 0 ≤ θ ≤ π; zero where m > l.

    For each m the functions are orthonormal in cos θ on [-1, 1].
    """
    m_max = l_max if m_max is None else m_max
    sine = np.sqrt(np.maximum(1 - cosine**2, 0))
    table = np.zeros((l_max + 1, m_max + 1, *np.shape(cosine)))
    diagonal = np.full(np.shape(cosine), sqrt(0.5))
    for m in range(min(m_max, l_max) + 1):
        table[m, m] = diagonal
        for n in range(m + 1, l_max + 1):
            rise = sqrt((4 * n * n - 1) / (n * n - m * m))
            table[n, m] = rise * cosine * table[n - 1, m]
            if n > m + 1:
                fall = sqrt(((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1))
                table[n, m] -= rise * fall * table[n - 2, m]
        diagonal = -sqrt((2 * m + 3) / (2 * m + 2)) * sine * diagonal
    return table


@cache
def _rotation_series(orbital: int, m_max: int) -> RealArray:
    """The coefficients [k, M, M'] of cos kθ and then of sin kθ in d^L, for k = -L, …, L."""
    m = np.arange(-orbital, orbital + 1)
    raising = np.diag(np.sqrt(orbital * (orbital + 1) - m[:-1] * (m[:-1] + 1.0)), -1)
    axes = np.linalg.eigh((raising + raising.T) / 2)[1]  # eigenvectors of J_x
    vectors = (axes * np.exp(-0.5j * pi * m)[:, None])[abs(m) <= m_max]  # those of J_y
    series = (vectors[:, None] * vectors.conj()).transpose(2, 0, 1)
    return np.concatenate([series.real, series.imag])


def wigner_d(orbital: int, m_max: int, angle: RealArray) -> RealArray:
    """d[…, M + m, M' + m] = ⟨L M| exp(-iθ J_y) |L M'⟩ for |M|, |M'| ≤ m = m_max ≤ L."""
    multiples = np.multiply.outer(angle, np.arange(-orbital, orbital + 1))
    waves = np.concatenate([np.cos(multiples), np.sin(multiples)], axis=-1)
    return np.tensordot(waves, _rotation_series(orbital, m_max), 1)
