"""The regular and irregular Coulomb functions F_l and G_l of all orders at once.

They solve u'' = [l(l+1)/ρ² + 2η/ρ - 1] u with F'G - FG' = 1, and tend to the sine and the cosine
of ρ - η ln 2ρ - lπ/2 + σ_l. For η = 0 they are ρ j_l(ρ) and -ρ y_l(ρ). SciPy does not have them.

Every step runs in the direction in which its function grows. G_0 comes from Steed's method
outside the barrier, and is carried inward by Taylor series and upward in l by recurrence. F'/F
recurs downward in l, and the Wronskian fixes the size of F. With R = √(1 + η²/l²) and
S = l/ρ + η/l the recurrences are

    R u_l = S u_(l-1) - u'_(l-1),       R u_(l-1) = S u_l + u'_l
"""

from math import frexp, hypot, inf, ldexp, sqrt

import numpy as np

from hpcags.numerics.arrays import Array, RealArray

_SMALLEST_STEED_RHO = 3.0  # further in, the continued fraction converges slowly


def coulomb_functions(
    l_max: int, eta: float, rho: float
) -> tuple[RealArray, RealArray, RealArray, RealArray]:
    """F, dF/dρ, G and dG/dρ, each over l = 0, …, l_max, for η ≥ 0 and ρ > 0.

    The relative error is below 1e-10, except next to a zero. Where G passes 1e308, deep below the
    barrier, G is +inf, dG/dρ is -inf, and F and dF/dρ underflow to zero, with no warning and no
    NaN. `scaled_coulomb_functions` stays finite there.
    """
    regular, irregular, exponents = scaled_coulomb_functions(l_max, eta, rho)
    with np.errstate(over="ignore", under="ignore"):
        regular, irregular = np.ldexp(regular, -exponents), np.ldexp(irregular, exponents)
    return regular[0], regular[1], irregular[0], irregular[1]


def scaled_coulomb_functions(
    l_max: int, eta: float, rho: float
) -> tuple[RealArray, RealArray, Array]:
    """(F, F') 2^n and (G, G') 2^-n, both [value or slope, l], and the integers n[l].

    n is chosen so that the second pair has a length between ½ and 1.
    """
    if not (l_max >= 0 and 0 <= eta < inf and 0 < rho < inf):
        raise ValueError(f"Coulomb functions need l ≥ 0, η ≥ 0 and ρ > 0: got {l_max, eta, rho}")
    eta, rho = float(eta), float(rho)
    start = max(rho, 2 * eta, _SMALLEST_STEED_RHO)
    value, slope = _steed(eta, start)
    exponent = 0
    while start > rho:
        end = max(rho, 0.6 * start)
        end = max(end, start - 8 / sqrt(1 + 2 * eta / end))  # G grows by e^8 at most
        value, slope, shift = _rescaled(*_taylor_step(eta, start, end, value, slope))
        start, exponent = end, exponent + shift

    rows = []
    for order in range(l_max + 1):
        if order:
            r, s = hypot(1, eta / order), order / rho + eta / order
            higher = (s * value - slope) / r
            value, slope = higher, r * value - s * higher
        value, slope, shift = _rescaled(value, slope)
        exponent += shift
        rows.append((value, slope, exponent))
    table = np.array(rows).T
    irregular = table[:2]
    regular = np.array(_regular_directions(l_max, eta, rho)).T
    regular /= regular[1] * irregular[0] - regular[0] * irregular[1]
    return regular, irregular, table[2].astype(np.intc)


def coulomb_phases(sommerfeld: float, l_max: int) -> RealArray:
    """σ_ℓ = arg Γ(ℓ + 1 + iη) in radians, for ℓ = 0, …, l_max."""
    # Stirling's series far up, and then σ_ℓ - σ_(ℓ-1) = arctan(η/ℓ). SciPy takes 0.3 s to load.
    top = max(l_max, 30)
    z = top + 1 + 1j * sommerfeld
    series = (z - 0.5) * np.log(z) - z + 1 / (12 * z) - 1 / (360 * z**3) + 1 / (1260 * z**5)
    sums = np.cumsum([0, *np.arctan(sommerfeld / np.arange(1, top + 1))])
    return np.asarray(series.imag - sums[-1] + sums[: l_max + 1])


def gamow_factor(eta: RealArray) -> RealArray:
    """C0² = 2πη/(e^(2πη) - 1). It stays above 1e-130, so that ratios of amplitudes keep a limit."""
    exponent = np.clip(2 * np.pi * eta, 1e-100, 300)
    return np.asarray(exponent / np.expm1(exponent))


def _rescaled(value: float, slope: float) -> tuple[float, float, int]:
    """The pair divided by 2^n so that its length is between ½ and 1, and n."""
    shift = frexp(hypot(value, slope))[1]
    return ldexp(value, -shift), ldexp(slope, -shift), shift


def _regular_directions(l_max: int, eta: float, rho: float) -> list[tuple[float, float]]:
    """(F_l, F_l') for each l, up to a positive factor that depends on l."""
    # So far above the turning point F is positive, and the error of the start dies out.
    top = int(max(l_max, rho) + 20 + 8 * rho ** (1 / 3))
    value, slope = 1.0, top / rho
    directions = []
    for order in range(top, 0, -1):
        r, s = hypot(1, eta / order), order / rho + eta / order
        lower = (s * value + slope) / r
        slope = s * lower - r * value
        length = hypot(lower, slope)
        value, slope = lower / length, slope / length
        directions.append((value, slope))
    return directions[: -l_max - 2 : -1]


def _steed(eta: float, rho: float) -> tuple[float, float]:
    """G_0 and G_0' outside the barrier, from F'/F and the continued fraction

    (G' + iF')/(G + iF) = i(1 - η/ρ) + (i/ρ) a_1/(b_1 + a_2/(b_2 + …)) = p + iq,

    with a_k = (iη + k)(iη + k - 1) and b_k = 2(ρ - η + ik).
    """
    tail = 0j
    for k in range(int(60 + 10 * eta ** (1 / 3)), 0, -1):
        tail = complex(k, eta) * complex(k - 1, eta) / (2 * complex(rho - eta, k) + tail)
    ratio = 1j * (1 + (tail - eta) / rho)
    p, q = ratio.real, ratio.imag
    regular, regular_slope = _regular_directions(0, eta, rho)[0]
    irregular = (regular_slope - p * regular) / q
    norm = sqrt(q * (regular**2 + irregular**2))  # the Wronskian is q (F² + G²)
    return irregular / norm, (p * irregular - q * regular) / norm


def _taylor_step(
    eta: float, start: float, end: float, value: float, slope: float
) -> tuple[float, float]:
    """Carry a solution of ρ u'' = (2η - ρ) u and its slope from `start` to `end`.

    The terms t_n = u^(n) h^n/n! with h = end - start obey
    ρ (n+1) n t_(n+1) = -h n (n-1) t_n + h² (2η - ρ) t_(n-1) - h³ t_(n-2) at ρ = `start`.
    """
    step = end - start
    first, second, third = -step / start, step**2 * (2 * eta / start - 1), -(step**3) / start
    oldest, older, term = 0.0, value, step * slope
    value, change = value + term, term
    n = 1
    while n * (abs(term) + abs(older) + abs(oldest)) > 1e-17 * (abs(value) + abs(change)):
        newest = (first * n * (n - 1) * term + second * older + third * oldest) / (n * (n + 1))
        oldest, older, term = older, term, newest
        n += 1
        value += term
        change += n * term
    return value, change / step
