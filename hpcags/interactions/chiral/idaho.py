"""Idaho N3LO with Λ = 500 MeV: Entem and Machleidt, Phys. Rev. C 68, 041001 (2003).

Masses and momenta are in MeV. The constants are those of the authors' program, and were not
compared with the journal.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import pi

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.chiral import pions
from hpcags.interactions.chiral.partial_waves import (
    Contact,
    contact_terms,
    on_both_sides,
    operator_functions,
    pion_exchange,
    quadratic_spin_orbit,
)
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.projection import legendre_moments, shared_top
from hpcags.numerics.arrays import RealArray

_NUCLEON_MASS = {"np": 938.9182, "nn": 939.5653, "pp": 938.272}
_CUTOFF = 500.0
_CONSTANTS = pions.PionNucleon(
    c1=-0.81e-3,
    c2=2.8e-3,
    c3=-3.2e-3,
    c4=5.4e-3,
    d12=3.06e-6,
    d3=-3.27e-6,
    d5=0.45e-6,
    d145=-5.65e-6,
)
# By the n of their regulator; 3D3 has the mean of two. In MeV⁻², MeV⁻⁴ and MeV⁻⁶. The published
# signs of 3D1-3S1 and 3F2-3P2 are the opposite, those of the Bessel convention.
_CONTACTS = {
    2: (
        Contact("1S0", "", (2, 0), 2.380e-8),
        Contact("1S0", "", (4, 0), -2.545e-14),
        Contact("1S0", "", (2, 2), -16.0e-14),
        Contact("3P0", "", (1, 1), 1.487e-8),
        Contact("1P1", "", (1, 1), 0.656e-8),
        Contact("1P1", "", (3, 1), 5.25e-14),
        Contact("3P1", "", (1, 1), -0.630e-8),
        Contact("3S1", "", (2, 0), 0.760e-8),
        Contact("3S1", "", (4, 0), 7.00e-14),
        Contact("3S1", "", (2, 2), 6.55e-14),
        Contact("3D1", "", (2, 2), -2.80e-14),
        Contact("3D1-3S1", "", (2, 0), -0.826e-8),
        Contact("3D1-3S1", "", (4, 0), -2.25e-14),
        Contact("3D1-3S1", "", (2, 2), -6.61e-14),
        Contact("3D2", "", (2, 2), -1.46e-14),
        Contact("3P2", "", (1, 1), -0.538e-8),
        Contact("3P2", "", (3, 1), 2.295e-14),
        Contact("3D3", "", (2, 2), 5.66e-14 / 2),
    ),
    3: (
        Contact("1S0", "pp", (0, 0), -0.145286e-2),
        Contact("1S0", "np", (0, 0), -0.147167e-2),
        Contact("1S0", "nn", (0, 0), -0.146285e-2),
        Contact("3P0", "", (3, 1), 0.245e-14),
        Contact("3S1", "", (0, 0), -0.118972496e-2),
        Contact("3D3", "", (2, 2), 5.66e-14 / 2),
    ),
    4: (
        Contact("3P1", "", (3, 1), 2.35e-14),
        Contact("1D2", "", (2, 2), -1.77e-14),
        Contact("3F2-3P2", "", (3, 1), 0.465e-14),
    ),
}


@dataclass(frozen=True)
class IdahoN3LO:
    """Each term has a regulator exp[-(p'/Λ)^2n - (p/Λ)^2n]: n = 4 for one pion, 2 for two."""

    hbar2_over_m: float = HBAR_C**2 / _NUCLEON_MASS["np"]
    p_max: float = 5.0
    pairs = PAIRS

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        p = np.asarray(momenta, dtype=float) * HBAR_C
        moments = _moments(p.tobytes(), wave._replace(s=0, j=0), shared_top(wave.j) + 1)
        one_pion, two_pions, with_squares = (
            pion_exchange(wave, p, part) for part in np.split(moments[:-1], 3)
        )
        squares = np.tile(p**2, len(wave.orbitals))
        terms = {n: contact_terms(wave, p, contacts) for n, contacts in _CONTACTS.items()}
        terms[4] += one_pion
        terms[2] += two_pions + np.add.outer(squares, squares) * with_squares
        terms[2] += quadratic_spin_orbit(wave, p, moments[-1])
        relativity = np.hypot(1, p / _NUCLEON_MASS[wave.pair]) ** -0.5  # √(M/E)
        total = sum(
            on_both_sides(wave, relativity * np.exp(-((p / _CUTOFF) ** (2 * n)))) * term
            for n, term in terms.items()
        )
        return np.asarray((HBAR_C / (2 * pi)) ** 3 * total)


@lru_cache(maxsize=4)
def _moments(momenta_bytes: bytes, isospin: Wave, top: int) -> RealArray:
    """Those of one pion, of two, of their factor of p'² + p², and of the quadratic spin-orbit term.

    They depend on a wave's pair and t alone.
    """
    nucleon = _NUCLEON_MASS[isospin.pair]

    def functions(q2: RealArray) -> RealArray:
        loops, zero = pions.loop_functions(q2), np.zeros_like(q2)
        one_pion = pions.one_pion(isospin, q2) + pions.pion_photon(isospin, q2)
        local = pions.through_third_order(_CONSTANTS, nucleon, loops)
        local += pions.fourth_order(_CONSTANTS, nucleon, loops)
        with_squares, quadratic = pions.fourth_order_nonlocal(nucleon, loops)
        parts = [operator_functions(q2, zero, zero, zero, one_pion)]
        for isoscalar, isovector in (local, with_squares):
            central, tensor, orbit = isoscalar + (4 * isospin.t - 3) * isovector
            parts.append(operator_functions(q2, central, -q2 * tensor, orbit, tensor))
        return np.concatenate([*parts, [quadratic]])

    momenta = np.frombuffer(momenta_bytes)
    return 2 * pi * legendre_moments(functions, momenta, pions.NEUTRAL_PION, top)
