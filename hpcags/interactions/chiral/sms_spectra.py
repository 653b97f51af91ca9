"""Two-pion exchange of the SMS forces, as regularised integrals over spectral functions. In GeV.

A spectral function ρ(μ) of an operator adds (2/π) ∫ dμ μ ρ B to it. With λ = √2 Λ, x = μ/λ and
y = q²/λ², B = exp(-x² - y)/λ² [1/(x² + y) + a0 + a1 y + a2 y²]. The a are subtractions that make
the force vanish at r = 0; terms that would need two or four without the regulator have their own.
"""

from math import erfc, exp, pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.interactions.chiral.sms_constants import (
    AXIAL_COUPLING,
    DECAY_CONSTANT,
    MEAN_PION,
    NUCLEON_MASS,
    ORDERS,
    PION_NUCLEON,
    PionNucleon,
)
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

_REACH, _NODES = 2.5, 64  # of the integral over μ, from 2m on, as in the authors' program
_G2, _G4, _G6 = (AXIAL_COUPLING**power for power in (2, 4, 6))
_M, _F2, _NUCLEON = MEAN_PION, DECAY_CONSTANT**2, NUCLEON_MASS["np"]


class _Variables(NamedTuple):
    """u = μ/m, v = √(u² - 4), n = u² - 2, ℓ = ln[(u + v)/2] and h = ln[(u + 2)/(u - 2)]."""

    u: RealArray
    v: RealArray
    n: RealArray
    ell: RealArray
    h: RealArray


def scaled_erfc(x: float) -> float:
    """G(x) = √π x exp(x²) erfc(x), which tends to 1; for x up to 20."""
    return sqrt(pi) * x * exp(x * x) * erfc(x)


class TwoPions:
    """The two-pion exchange of one order, with the cut-off Λ in GeV."""

    def __init__(self, order: str, cutoff: float) -> None:
        # μ = 2m + τ⁴ tames the functions that grow like 1/v or ln v at threshold.
        tau, weights = gauss_legendre(_NODES, 0, _REACH**0.25)
        excess = tau**4 / _M
        u, v = 2 + excess, np.sqrt(excess * (4 + excess))
        variables = _Variables(u, v, u**2 - 2, np.arcsinh(v / 2), np.log1p(4 / excess))
        level, constants = ORDERS.index(order), PION_NUCLEON[order]
        spectra = np.zeros((2, 2, 3, _NODES + 1))  # [subtractions, isospin, operator, μ]
        for first_level, subtractions, group in _GROUPS:
            if level >= first_level:
                spectra[subtractions // 2 - 1, ..., :-1] += group(constants, variables) / u
        spectra[..., :-1] *= 2 / pi * _M * u * 4 * tau**3 * weights
        if level >= 3:  # one term in 1/M is a pole at μ = 2m, which takes the last place
            spectra[0, :, 0, -1] = 3 * _G4 * _M**5 / (256 * pi * _NUCLEON) * np.array([1, 2])
        mu, self._lambda2 = _M * np.append(u, 2), 2 * cutoff**2
        self._x2 = mu**2 / self._lambda2
        central, tensor, orbit = np.moveaxis(spectra, 2, 0)
        operators = np.stack([central, mu**2 * tensor, orbit, tensor], axis=2)
        operators *= np.exp(-self._x2) / (self._lambda2 * _F2**2)
        self._residues = operators.sum(axis=0)
        self._polynomial = np.einsum("ciom,coam->ioa", operators, _subtractions(self._x2))

    def __call__(self, q2: RealArray) -> RealArray:
        """[isoscalar or isovector, (U_C, U_S, U_LS, U_T), …] in GeV⁻², over the axes of q²."""
        y = q2.ravel() / self._lambda2
        poles = np.add.outer(self._x2, y)
        total = self._residues @ np.reciprocal(poles, out=poles)
        total += self._polynomial @ np.array([np.ones_like(y), y, y * y])
        return np.asarray((total * np.exp(-y)).reshape(2, 4, *q2.shape))


def _subtractions(x2: RealArray) -> RealArray:
    """a[two or four subtractions, (C, S, LS, T), power of y, μ]."""
    g = np.array([scaled_erfc(x) for x in np.sqrt(x2)])
    x4, x6, zero = x2**2, x2**3, 0 * x2
    central = -4 - 2 * x2 + (5 + 2 * x2) * g
    two = [
        [central, (4 + 4 * x2 - (6 + 4 * x2) * g) / 3, zero],
        [(2 * central - 1 / x2) / 3, (2 / x2 + 12 + 16 * x2 - (20 + 16 * x2) * g) / 15, zero],
        [(-2 + 4 * x2 - 4 * x2 * g) / 3, zero, zero],
        [(-6 + 4 * x2 - 8 * x4 + 8 * x4 * g) / 15, zero, zero],
    ]
    central = (-24 - 26 * x2 - 4 * x4 + (35 + 28 * x2 + 4 * x4) * g) / 4
    four = [
        [
            central,
            (12 + 22 * x2 + 4 * x4 - (21 + 24 * x2 + 4 * x4) * g) / 3,
            (-8 - 18 * x2 - 4 * x4 + (15 + 20 * x2 + 4 * x4) * g) / 15,
        ],
        [
            (2 * central - 1 / x2) / 3,
            (4 / x2 + 36 + 84 * x2 + 16 * x4 - (70 + 92 * x2 + 16 * x4) * g) / 15,
            (-4 / x2 - 32 - 100 * x2 - 24 * x4 + (70 + 112 * x2 + 24 * x4) * g) / 105,
        ],
        [
            (-4 + 12 * x2 + 4 * x4 - x2 * (14 + 4 * x2) * g) / 3,
            (4 - 16 * x2 - 8 * x4 + x2 * (20 + 8 * x2) * g) / 15,
            zero,
        ],
        [
            (-12 + 12 * x2 - 32 * x4 - 8 * x6 + x4 * (36 + 8 * x2) * g) / 15,
            (12 - 16 * x2 + 48 * x4 + 16 * x6 - x4 * (56 + 16 * x2) * g) / 105,
            zero,
        ],
    ]
    return np.array([two, four])


# Each group below returns f⁴ u times [[ρ_C, ρ_T, ρ_LS], [η_C, η_T, η_LS]]; the η are isovector.


def _second_order(_: PionNucleon, variables: _Variables) -> RealArray:
    u, v, *_rest = variables
    bracket = 4 * (5 * _G4 - 4 * _G2 - 1) - u**2 * (23 * _G4 - 10 * _G2 - 1) - 48 * _G4 / v**2
    eta_c, rho_t = _M**2 * v * bracket / (768 * pi), 3 * _G4 * v / (128 * pi)
    return np.array([[0 * u, rho_t, 0 * u], [eta_c, 0 * u, 0 * u]])


def _third_order(c: PionNucleon, variables: _Variables) -> RealArray:
    u, v, n, *_ = variables
    rho_c, eta_t = 3 * _G2 * _M**3 * n * (4 * c.c1 + c.c3 * n) / 64, _G2 * _M * c.c4 * v**2 / 128
    return np.array([[rho_c, 0 * u, 0 * u], [0 * u, eta_t, 0 * u]])


def _recoil(_: PionNucleon, variables: _Variables) -> RealArray:
    """The terms in 1/M."""
    u, v, n, *_rest = variables
    rho = [
        3 * _G2 * _M**2 * n * (u**2 + 1) / 512,
        3 * _G2 * (5 - 2 * u**2) / 1024,
        -3 * _G2 * n / 128,
    ]
    eta = [
        _M**2 * n * (_G2 * (2 * u**2 - 3) - n) / 256,
        (v**2 - _G2 * (u**2 - 3)) / 512,
        (_G2 - 1) * v**2 / 128,
    ]
    return np.asarray(_G2 * _M / _NUCLEON * np.array([rho, eta]))


def _recoil_with_vertex(c: PionNucleon, variables: _Variables) -> RealArray:
    """The terms in c/M."""
    u, v, n, *_ = variables
    b = v**2 + _G2 * (5 * u**2 - 8)
    bracket = c.c2 * (n**2 + 2) - 6 * (4 * c.c1 + c.c3 * n) * (n**2 - 2) / v**2
    rho = [_G2 * _M**2 * bracket / 64, 0 * u, c.c2 * _G2 * v**2 / 16]
    eta = c.c4 * np.array([_M**2 * u**2 * b / 384, (v**2 - _G2 * (7 * u**2 - 16)) / 384, -b / 96])
    return np.asarray(_M**2 * v / (pi * _NUCLEON) * np.array([rho, eta]))


def _fourth_order(c: PionNucleon, variables: _Variables) -> RealArray:
    """The terms in c², in d, and of two loops."""
    u, v, n, ell, h = variables
    u2, b = u**2, v**2 + _G2 * (5 * u**2 - 8)
    j1, j2 = _angle_integrals(v)
    squares = (4 * c.c1 + c.c2 * v**2 / 6 + c.c3 * n) ** 2 + c.c2**2 * v**4 / 45
    rho_c = -3 * v * squares / 32
    rho_c += 3 * _G4 * n / (8192 * _F2) * ((2 * u2 - 1) * (4 - n * h / u) + 8 * _G2 * n)

    powers = np.array([1, _G2, _G4, _G6])
    y = np.polyval(powers @ _Y_COEFFICIENTS, u2)
    z = np.polyval(powers @ _Z_COEFFICIENTS, u2)
    with_d = 10 * b * (4 * c.d5 - n * c.d12) - c.d3 * v**2 * (3 * v**2 + _G2 * (7 * u2 - 8))
    integrals = _G4 * v * n * (2 * _G2 * n * j1 - (2 * _G2 - 1) * v**2 * j2) / 3072
    eta_c = v * with_d / 960 + (v * y / 2764800 - ell * z / (92160 * u) + integrals) / (pi**2 * _F2)

    rho_t = v**3 * (_G6 * (1 / 9 - j1 + j2) / (2048 * pi**2 * _F2) - _G2 * c.d145 / 64)
    eta_t = c.c4**2 * v**3 / 192 + _G4 * v**2 / (16384 * _F2) * (v**2 * h / u - 4 * (1 + 2 * _G2))
    return np.asarray(
        _M**2 / pi * np.array([[_M**2 * rho_c, rho_t, 0 * u], [_M**2 * eta_c, eta_t, 0 * u]])
    )


# Rows for 1, g², g⁴ and g⁶; columns for falling powers of u².
_Y_COEFFICIENTS = np.array(
    [[-64, 292, 2736], [389, -6992, 10464], [1782, -10196, 12032], [1093, -2904, 1568]]
)
_Z_COEFFICIENTS = np.array(
    [[-4, 0, 240, -320], [29, -480, 1440, -1280], [122, -900, 1920, -1280], [3, 0, 0, 0]]
)


def _angle_integrals(v: RealArray) -> tuple[RealArray, RealArray]:
    """∫ dξ Φ(ξv/2) and ∫ dξ ξ² Φ(ξv/2) over (0, 1); Φ(a) = 1/a² - (1 + 1/a²)^(3/2) arsinh a."""
    xi, weights = gauss_legendre(_NODES, 0, 1)
    a = np.outer(v / 2, xi)
    large = np.maximum(a, 0.01)  # below this the closed form cancels
    closed = large**-2 - (1 + large**-2) ** 1.5 * np.arcsinh(large)
    phi = np.where(a < 0.01, -4 / 3 - a**2 / 5 + 2 * a**4 / 35, closed)
    return phi @ weights, phi @ (xi**2 * weights)


def _fifth_order(c: PionNucleon, variables: _Variables) -> RealArray:
    u, v, n, ell, h = variables
    u2, kappa, big_h = u**2, 4 * c.c1 + c.c3 * n, v * (h - 2 * ell) / u
    p1 = v * np.polyval([3, 6, -46, 4, 128], u) / (u + 2)
    p2 = 24 * ell * (3 * u2 - 5) + v * np.polyval([2, 0, 13, -80, -30, 128], u)
    p3 = v * np.polyval([7, 14, -169, 30, 850, -92, -1024], u) / (u + 2)
    p4 = 72 * ell + 3 * v * u * (u2 - 1) * (u2 - 6)
    d = 24 * ell * (u2 - 5) + v * (u**3 - 30 * u + 64)

    inner = 3 * (6 * kappa + c.c2 * v**2) * (n * big_h - 4 * v)
    rho_c = _G2 * (2 * u2 - 1) * (inner + n * (18 * kappa + c.c2 * (5 * u2 - 24)))
    rho_c += 3 * kappa * (3 * u * v * n - 24 * ell - 2 * _G4 * (24 * ell * (2 * u2 - 5) + p1))
    rho_c += c.c2 * (p4 - 2 * _G4 * p2)

    eta_c = 36 * c.c1 * (8 * ell * (_G2 * (2 * u2 - 3) - 1) + u * v * n * (1 + 3 * _G2))
    eta_c += c.c2 * (p4 + 3 * _G2 * (u * v * (2 * u2**2 - 5 * u2 + 6) - 24 * ell * (u2 - 1)))
    polynomial = np.polyval([1, 0, -7, 20, 12, -32], u)
    eta_c += c.c3 * (p4 - 48 * _G2 * ell * (3 * u2 - 4) + 4 * _G2 * v * polynomial)
    eta_c += c.c4 * _G2 * p2 + (c.c4 - c.c3) * _G4 * (24 * ell * (6 * u2**2 - 30 * u2 + 35) + p3)

    rho_t = (c.c3 - c.c4) * _G4 * d / 4096
    bracket = 3 * v**2 * big_h - 12 * v + 5 * u2 - 24 - 108 * _G2
    eta_t = c.c4 * _G2 * (v**2 * bracket - 3 * _G2 * d) / 36864
    loops = [[_M**2 * rho_c / 12288, rho_t, 0 * u], [_M**2 * eta_c / 18432, eta_t, 0 * u]]
    with_e = [
        [-3 * c.e14 * _M**2 * n**3 / 16, 0 * u, 0 * u],
        [0 * u, -c.e17 * v**2 * n / 32, 0 * u],
    ]
    return np.asarray(_M**3 * (np.array(loops) / (pi**2 * _F2) + _G2 * np.array(with_e)))


_GROUPS = (  # the index in ORDERS from which a group is present, and its subtractions
    (1, 2, _second_order),
    (2, 2, _third_order),
    (3, 2, _recoil),
    (3, 4, _recoil_with_vertex),
    (3, 4, _fourth_order),
    (4, 4, _fifth_order),
)
