"""The semilocal momentum-space forces: Reinert, Krebs, Epelbaum, Eur. Phys. J. A 54, 86 (2018).

Masses and momenta are in GeV.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import pi

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.chiral.partial_waves import (
    Contact,
    contact_terms,
    on_both_sides,
    operator_functions,
    pion_exchange,
)
from hpcags.interactions.chiral.sms_constants import (
    AXIAL_COUPLING,
    CHARGED_PION,
    CONTACTS,
    CUTOFFS,
    DECAY_CONSTANT,
    NEUTRAL_PION,
    NUCLEON_MASS,
    ORDERS,
)
from hpcags.interactions.chiral.sms_spectra import TwoPions, scaled_erfc
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.operators import pion_weights
from hpcags.interactions.projection import legendre_moments, shared_top
from hpcags.numerics.arrays import RealArray

_EXTRA_ANGLES = 24  # resolve the Gaussian regulator
_two_pions = lru_cache(maxsize=2)(TwoPions)
_REACH = 4.6  # p_max/Λ, at which the deuteron has converged to 1 eV


@dataclass(frozen=True)
class SMS:
    """One of `ORDERS` with one of `CUTOFFS` in MeV: local pion exchange, nonlocal contact terms."""

    order: str = "N4LO+"
    cutoff: float = 450
    hbar2_over_m: float = HBAR_C**2 / (1000 * NUCLEON_MASS["np"])
    p_max: float = 0.0  # by default, in proportion to the cut-off
    pairs = PAIRS

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", self.order.upper())
        for key, value, known in (("order", self.order, ORDERS), ("cutoff", self.cutoff, CUTOFFS)):
            if value not in known:
                choices = ", ".join(map(str, known))
                raise InputError(f"interaction.{key} must be one of {choices}, not {value}")
        object.__setattr__(self, "p_max", self.p_max or round(_REACH * self.cutoff / HBAR_C, 1))

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        p, cutoff = np.asarray(momenta, dtype=float) * (HBAR_C / 1000), self.cutoff / 1000
        moments = _moments(self.order, cutoff, p.tobytes(), shared_top(wave.j))
        weights = [1, 4 * wave.t - 3, *pion_weights(wave)]
        pions = pion_exchange(wave, p, np.tensordot(weights, moments, 1))
        if ORDERS.index(self.order) >= ORDERS.index("N3LO"):  # the mean of M/E' and M/E
            halves = np.tile(0.5 / np.hypot(1, p / NUCLEON_MASS[wave.pair]), len(wave.orbitals))
            pions *= np.add.outer(halves, halves)
        column = CUTOFFS.index(int(self.cutoff))
        terms = (Contact(*row[:3], 1e4 * row[3][column]) for row in CONTACTS[self.order])
        contacts = on_both_sides(wave, np.exp(-((p / cutoff) ** 2))) * contact_terms(wave, p, terms)
        return np.asarray(1e-6 * (HBAR_C / (2 * pi)) ** 3 * (pions + contacts))


@lru_cache(maxsize=2)
def _moments(order: str, cutoff: float, momenta_bytes: bytes, top: int) -> RealArray:
    """Those of two pions, isoscalar and isovector, and of the neutral and the charged pion."""
    two_pions = _two_pions(order, cutoff)

    def functions(q2: RealArray) -> RealArray:
        parts = [*two_pions(q2), *(_one_pion(m, cutoff, q2) for m in (NEUTRAL_PION, CHARGED_PION))]
        return np.array([operator_functions(q2, *part) for part in parts])

    momenta = np.frombuffer(momenta_bytes)
    return 2 * pi * legendre_moments(functions, momenta, NEUTRAL_PION, top, _EXTRA_ANGLES)


def _one_pion(mass: float, cutoff: float, q2: RealArray) -> RealArray:
    """U_C, U_S, U_LS and U_T. The spin-spin term makes the force vanish at r = 0."""
    x, zero = mass / cutoff, np.zeros_like(q2)
    damped = (AXIAL_COUPLING / (2 * DECAY_CONSTANT)) ** 2 * np.exp(-(q2 + mass**2) / cutoff**2)
    spin = damped * (1 - 2 * x**2 + 2 * x**2 * scaled_erfc(x)) / 3
    return np.array([zero, spin, zero, -damped / (q2 + mass**2)])
