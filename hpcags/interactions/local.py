"""From a potential V_l'l(r) to momentum space."""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, pi
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.operators import spin_orbit, tensor
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.panels import gauss_legendre

RADIAL_CUT = 40.0  # fm; matters only to the 1/r³ tails of the magnetic-moment terms
_PANEL_SIZE = 40
_RADIANS_PER_PANEL = 100  # of j_l'(p'r) j_l(pr), which 40 Gauss nodes integrate to 1e-12
_WIDEST_PANEL = 2.5  # fm; resolves the core
_ORDERS_PER_TABLE = 6


class RadialFunctions(NamedTuple):
    """In MeV, the factors of 1, L², S12, L·S and (L·S)² for one spin and isospin."""

    central: RealArray
    l_squared: RealArray
    tensor: RealArray
    spin_orbit: RealArray
    spin_orbit_squared: RealArray

    def element(self, wave: Wave, final: int, initial: int) -> RealArray:
        """V_l'l(r)."""
        potential = tensor(wave, final, initial) * self.tensor
        if final == initial:
            ls = spin_orbit(wave, final)
            potential += self.central + final * (final + 1) * self.l_squared
            potential += ls * self.spin_orbit + ls**2 * self.spin_orbit_squared
        return potential


def bessel_transform(
    radial: Callable[[Wave, RealArray], RadialFunctions], wave: Wave, momenta: RealArray
) -> RealArray:
    """V_l'l(p', p) = i^(l-l') (2/π) ∫ r² dr j_l'(p'r) V_l'l(r) j_l(pr)."""
    l_max = _ORDERS_PER_TABLE * (max(wave.orbitals) // _ORDERS_PER_TABLE + 1) - 1
    radii, measure, bessel = _bessel_table(np.asarray(momenta, dtype=float).tobytes(), l_max)
    functions = radial(wave, radii)

    def block(final: int, initial: int) -> RealArray:
        weighted = measure * functions.element(wave, final, initial)
        return np.asarray((bessel[final] * weighted) @ bessel[initial].T)

    if len(wave.orbitals) == 1:
        return block(wave.orbitals[0], wave.orbitals[0])
    lower, upper = wave.orbitals
    coupling = -block(lower, upper)
    return np.block([[block(lower, lower), coupling], [coupling.T, block(upper, upper)]])


@lru_cache(maxsize=2)
def _bessel_table(momenta_bytes: bytes, l_max: int) -> tuple[RealArray, RealArray, RealArray]:
    """r, (2/π) r² dr and j[l, p, r]; kept because one wave after another asks for them."""
    momenta = np.frombuffer(momenta_bytes)
    panels = ceil(RADIAL_CUT * max(2 * momenta.max() / _RADIANS_PER_PANEL, 1 / _WIDEST_PANEL))
    width = RADIAL_CUT / panels
    nodes, weights = gauss_legendre(_PANEL_SIZE, 0, width)
    radii = np.add.outer(width * np.arange(panels), nodes).ravel()
    measure = 2 / pi * radii**2 * np.tile(weights, panels)
    return radii, measure, spherical_bessel(l_max, np.outer(momenta, radii))
