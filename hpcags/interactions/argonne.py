"""The Argonne forces.

v14: Wiringa, Smith, Ainsworth, Phys. Rev. C 29, 1207 (1984).
v18: Wiringa, Stoks, Schiavilla, Phys. Rev. C 51, 38 (1995).
"""

from dataclasses import dataclass
from functools import lru_cache
from math import exp, pi

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.constants import (
    ELECTRON_MASS,
    FINE_STRUCTURE,
    HBAR_C,
    NEUTRON_MASS,
    NP_HBAR2_OVER_M,
    NP_MASS,
    PROTON_MASS,
)
from hpcags.interactions.local import RadialFunctions, bessel_transform, elements_of
from hpcags.interactions.operators import pion_weights
from hpcags.numerics.arrays import RealArray

_CORE_RADIUS, _CORE_SURFACE = 0.5, 0.2  # fm
_CORE_AT_ORIGIN = 1 / (1 + exp(-_CORE_RADIUS / _CORE_SURFACE))

_V14_CUTOFF = 2.0  # fm⁻²
_V14_PION = 138.03 / 197.33  # fm⁻¹
_V14_PION_STRENGTH = 3.72681  # MeV
# (I, S) in MeV of I T² + S W, for the operator times 1, τ·τ, σ·σ and σ·σ τ·τ.
_V14 = {
    "central": (
        (-4.801125, 2061.5625),
        (0.798925, -477.3125),
        (1.189325, -502.3125),
        (0.182875, 97.0625),
    ),
    "l_squared": ((0.070625, 8.625), (-0.148125, 5.625), (-0.040625, 17.375), (-0.001875, -33.625)),
    "tensor": ((-0.1575, 108.75), (-0.7525, 297.25)),
    "spin_orbit": ((0.5625, -719.75), (0.0475, -159.25)),
    "spin_orbit_squared": ((-0.5425, 391.0), (0.0025, 145.0)),
}

_V18_CUTOFF = 2.1  # fm⁻²
_V18_COUPLING = 0.075  # f²
_NEUTRAL_PION, _CHARGED_PION = 134.9739, 139.5675  # MeV
# (I, P, Q, R) in MeV of I T² + [P (1 + κr) + Q μr + R (μr)²] W. The slope κ makes the potential
# flat at the origin; with the like term of the pion it stands for the paper's central Q.
_V18_CENTRAL = {  # by pair, s, t
    ("np", 0, 0): (-2.09971, 1204.4301, 0, 0),
    ("np", 0, 1): (-10.66788, 3126.5542, 0, 0),
    ("nn", 0, 1): (-11.27028, 3342.7664, 0, 0),
    ("pp", 0, 1): (-11.27028, 3346.6874, 0, 0),
    ("np", 1, 0): (-8.62770, 2605.2682, 0, 441.9733),
    ("np", 1, 1): (-7.62701, 1813.5315, 0, 1847.8059),
    ("nn", 1, 1): (-7.62701, 1811.5710, 0, 1847.8059),
    ("pp", 1, 1): (-7.62701, 1815.4920, 0, 1847.8059),
}
_V18_OTHERS = {  # by s, t: L², then for s = 1 also S12, L·S and (L·S)²
    (0, 0): ((-0.31452, 217.4559, 0, 0),),
    (0, 1): ((0.12472, 16.7780, 0, 0),),
    (1, 0): (
        (-0.13201, 253.4350, 0, -1.0076),
        (1.485601, 0, -1126.8359, 370.1324),
        (0.10180, 86.0658, 0, -356.5175),
        (0.07357, -217.5791, 0, 18.3935),
    ),
    (1, 1): (
        (0.06709, 342.0669, 0, -615.2339),
        (1.07985, 0, -190.0949, -811.2040),
        (-0.62697, -570.5571, 0, 819.1222),
        (0.74129, 9.3418, 0, -376.4384),
    ),
}

_PROTON_MOMENT, _NEUTRON_MOMENT = 2.7928474, -1.9130427
_FORM_FACTOR_MASS = 4.27  # b, fm⁻¹
_NEUTRON_CHARGE_SLOPE = 0.0189  # β, fm²


@dataclass(frozen=True)
class ArgonneV14:
    """Argonne v14, which is charge independent."""

    hbar2_over_m: float = 197.33**2 / 938.9
    p_max: float = 60.0  # unlike v18 it has a cusp at r = 0, so V falls off slowly
    pairs = PAIRS

    def radial(self, wave: Wave, r: RealArray) -> RadialFunctions:
        """The radial functions of the wave's spin and isospin, at r in fm."""
        check_pair(wave)
        spin, isospin = 4 * wave.s - 3, 4 * wave.t - 3
        factors = np.array([1, isospin, spin, spin * isospin])
        yukawa, tensor = _pion_shapes(_V14_PION, _V14_CUTOFF, r)
        shapes = np.array([tensor**2, _core(r)])
        parts = {
            name: factors[: len(rows)] @ np.array(rows) @ shapes for name, rows in _V14.items()
        }
        parts["central"] += _V14_PION_STRENGTH * spin * isospin * yukawa
        parts["tensor"] += _V14_PION_STRENGTH * isospin * tensor
        return RadialFunctions(**parts)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        return bessel_transform(elements_of(self.radial, wave), wave, momenta)


@dataclass(frozen=True)
class ArgonneV18:
    """Argonne v18, with or without the electromagnetic terms it was fitted with.

    Of those, pp never holds the point Coulomb force, and vacuum polarisation only on request.
    """

    hbar2_over_m: float = NP_HBAR2_OVER_M
    electromagnetic: bool = True
    p_max: float = 25.0
    vacuum_polarisation: bool = False
    pairs = PAIRS

    def radial(self, wave: Wave, r: RealArray) -> RadialFunctions:
        """The radial functions of the wave's pair, spin and isospin, at r in fm."""
        check_pair(wave)
        parts = _v18_short_range(wave, r) + _v18_pion(wave, r)
        if self.electromagnetic:
            parts += _v18_electromagnetic(wave, r, self.vacuum_polarisation)
        return RadialFunctions(*parts)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""

        def radial(wave: Wave, r: RealArray) -> RadialFunctions:
            return _remembered(self, wave._replace(j=0), r.tobytes())

        return bessel_transform(elements_of(radial, wave), wave, momenta)


@lru_cache(maxsize=8)  # the radial functions do not depend on j
def _remembered(force: ArgonneV18, wave: Wave, radii: bytes) -> RadialFunctions:
    return force.radial(wave, np.frombuffer(radii))


def _core(r: RealArray) -> RealArray:
    """The Woods-Saxon function W."""
    return np.asarray(1 / (1 + np.exp((r - _CORE_RADIUS) / _CORE_SURFACE)))


def _pion_shapes(mass: float, cutoff: float, r: RealArray) -> tuple[RealArray, RealArray]:
    """Y = e^(-x)/x (1 - e^(-cr²)) and T = (1 + 3/x + 3/x²) Y (1 - e^(-cr²)), with x = μr."""
    x = mass * r
    damping = -np.expm1(-cutoff * r**2)
    yukawa = np.exp(-x) / x * damping
    return yukawa, (1 + 3 / x + 3 / x**2) * yukawa * damping


def _v18_short_range(wave: Wave, r: RealArray) -> RealArray:
    mass = (_NEUTRAL_PION + 2 * _CHARGED_PION) / (3 * HBAR_C)
    slope = (1 - _CORE_AT_ORIGIN) / _CORE_SURFACE
    core = _core(r)
    _, tensor = _pion_shapes(mass, _V18_CUTOFF, r)
    shapes = np.array([tensor**2, (1 + slope * r) * core, mass * r * core, (mass * r) ** 2 * core])
    rows = (_V18_CENTRAL[wave.pair, wave.s, wave.t], *_V18_OTHERS[wave.s, wave.t])
    parts = np.zeros((len(RadialFunctions._fields), r.size))
    parts[: len(rows)] = np.array(rows) @ shapes
    return parts


def _v18_pion(wave: Wave, r: RealArray) -> RealArray:
    """f² (m/m±)² (m/3) (Y σ·σ + T S12) for each pion, with Y made flat at the origin."""
    central, tensor_part, zero = np.zeros((3, r.size))
    for weight, mass in zip(pion_weights(wave), (_NEUTRAL_PION, _CHARGED_PION), strict=True):
        strength = weight * _V18_COUPLING * (mass / _CHARGED_PION) ** 2 * mass / 3
        yukawa, tensor = _pion_shapes(mass / HBAR_C, _V18_CUTOFF, r)
        flattening = _V18_CUTOFF * HBAR_C / mass * r * _core(r) / _CORE_AT_ORIGIN
        central += (4 * wave.s - 3) * strength * (yukawa - flattening)
        tensor_part += strength * tensor
    return np.array([central, zero, tensor_part, zero, zero])


def _v18_electromagnetic(wave: Wave, r: RealArray, vacuum_polarisation: bool) -> RealArray:
    """Magnetic moments and charge distributions; no singlet-triplet mixing and no αħc/r."""
    b = _FORM_FACTOR_MASS
    x = b * r
    decay = np.exp(-x)
    # 1 - (1 + x + x²/2) e^(-x), then the form factors F_δ, F_t/r³, F_ls/r³ and F_np.
    remainder = -np.expm1(-x) - (x + x**2 / 2) * decay
    contact = b**3 * (1 + x + x**2 / 3) * decay / 16
    tensor = (remainder - (x**3 / 6 + x**4 / 24 + x**5 / 144) * decay) / r**3
    spin_orbit = (remainder - (7 * x**3 + x**4) / 48 * decay) / r**3
    charge = b**3 * (15 + 15 * x + 6 * x**2 + x**3) * decay / 384

    strength = FINE_STRUCTURE * HBAR_C**3
    neutron, proton = _NEUTRON_MOMENT / NEUTRON_MASS, _PROTON_MOMENT / PROTON_MASS
    moments = strength * {"np": neutron * proton, "nn": neutron**2, "pp": proton**2}[wave.pair]
    central = -(4 * wave.s - 3) * moments * contact / 6
    orbit = zero = np.zeros_like(r)
    if wave.pair == "np":
        central += FINE_STRUCTURE * HBAR_C * _NEUTRON_CHARGE_SLOPE * charge
        orbit = -strength * neutron * spin_orbit / NP_MASS
    elif wave.pair == "pp":
        darwin_foldy = -strength * contact / (4 * PROTON_MASS**2)
        central += darwin_foldy + _v18_photons(r, vacuum_polarisation)
        orbit = -strength * (4 * _PROTON_MOMENT - 1) * spin_orbit / (2 * PROTON_MASS**2)
    return np.array([central, zero, -moments * tensor / 4, orbit, zero])


def _v18_photons(r: RealArray, vacuum_polarisation: bool) -> RealArray:
    """C - αħc/r - C²/Mp between protons, where C = αħc F_C/r is the exchange of one photon.

    Vacuum polarisation has the short-distance form of the v18 paper, good to 1.4 % at 40 fm.
    """
    x, point = _FORM_FACTOR_MASS * r, FINE_STRUCTURE * HBAR_C / r
    finite_size = -point * (1 + 11 * x / 16 + 3 * x**2 / 16 + x**3 / 48) * np.exp(-x)
    one_photon = point + finite_size
    total = finite_size - one_photon**2 / PROTON_MASS
    if vacuum_polarisation:
        rho = ELECTRON_MASS * r / HBAR_C
        loop = -0.577216 - 5 / 6 + np.abs(np.log(rho)) + 3 * pi * rho / 4
        total += 2 * FINE_STRUCTURE / (3 * pi) * one_photon * loop
    return np.asarray(total)
