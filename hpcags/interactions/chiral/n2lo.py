"""The forces of Ekström et al. at next-to-next-to-leading order. Masses and momenta are in MeV.

N2LOopt: Phys. Rev. Lett. 110, 192502 (2013). NNLOsat: Phys. Rev. C 91, 051301 (2015).
The constants are those of the authors' programs, and were not compared with the journals.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import pi
from typing import ClassVar

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.chiral import pions
from hpcags.interactions.chiral.partial_waves import (
    Contact,
    contact_terms,
    on_both_sides,
    operator_functions,
    pion_exchange,
)
from hpcags.interactions.chiral.pions import PionNucleon
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.projection import legendre_moments, shared_top
from hpcags.numerics.arrays import RealArray

_NUCLEON_MASS = {"np": 938.9184, "nn": 939.5653, "pp": 938.272}
_SPECTRAL_CUTOFF = 700.0
# The strengths of N2LOopt and NNLOsat, in MeV⁻² and MeV⁻⁴. The published sign of 3D1-3S1 is the
# opposite, that of the Bessel convention.
_CONTACTS = (
    ("1S0", "np", (0, 0), -0.152141088e-2, -0.159822450e-2),
    ("1S0", "nn", (0, 0), -0.151764746e-2, -0.159150268e-2),
    ("1S0", "pp", (0, 0), -0.151366037e-2, -0.158149379e-2),
    ("3S1", "", (0, 0), -0.158434177e-2, -0.177674364e-2),
    ("1S0", "", (2, 0), 2.404021944e-8, 2.539367785e-8),
    ("3S1", "", (2, 0), 0.928384663e-8, 1.002892673e-8),
    ("3D1-3S1", "", (2, 0), -0.618141419e-8, -0.600716048e-8),
    ("3P0", "", (1, 1), 1.263390763e-8, 1.398365592e-8),
    ("1P1", "", (1, 1), 0.417045542e-8, 0.555958765e-8),
    ("3P1", "", (1, 1), -0.782658500e-8, -1.136095263e-8),
    ("3P2", "", (1, 1), -0.677808511e-8, -0.802300295e-8),
)


@dataclass(frozen=True)
class N2LOOpt:
    """N2LOopt, fitted to two-nucleon scattering below 125 MeV."""

    hbar2_over_m: float = HBAR_C**2 / _NUCLEON_MASS["np"]
    p_max: float = 4.5
    pairs = PAIRS
    cutoff: ClassVar[float] = 500.0
    constants: ClassVar = PionNucleon(c1=-0.918639529e-3, c3=-3.888687493e-3, c4=4.310327161e-3)
    contacts: ClassVar = tuple(Contact(*row[:3], row[3]) for row in _CONTACTS)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        p = np.asarray(momenta, dtype=float) * HBAR_C
        moments = _moments(self.constants, p.tobytes(), wave._replace(s=0, j=0), shared_top(wave.j))
        bare = pion_exchange(wave, p, moments) + contact_terms(wave, p, self.contacts)
        # The regulator, and minimal relativity √(M/E).
        leg = np.exp(-((p / self.cutoff) ** 6)) / np.sqrt(np.hypot(1, p / _NUCLEON_MASS[wave.pair]))
        return np.asarray((HBAR_C / (2 * pi)) ** 3 * on_both_sides(wave, leg) * bare)


@dataclass(frozen=True)
class NNLOSat(N2LOOpt):
    """The two-nucleon part of NNLOsat: N2LOopt with other constants."""

    p_max: float = 3.6
    cutoff: ClassVar[float] = 450.0
    constants: ClassVar = PionNucleon(c1=-1.121521200e-3, c3=-3.925005856e-3, c4=3.765687159e-3)
    contacts: ClassVar = tuple(Contact(*row[:3], row[4]) for row in _CONTACTS)


@lru_cache(maxsize=4)
def _moments(constants: PionNucleon, momenta_bytes: bytes, isospin: Wave, top: int) -> RealArray:
    """The moments of pion exchange, which depend on a wave's pair and t alone."""

    def functions(q2: RealArray) -> RealArray:
        loops = pions.loop_functions(q2, _SPECTRAL_CUTOFF)
        scalar, vector = pions.through_third_order(constants, _NUCLEON_MASS[isospin.pair], loops)
        central, tensor, orbit = scalar + (4 * isospin.t - 3) * vector
        with_one_pion = tensor + pions.one_pion(isospin, q2)
        return operator_functions(q2, central, -q2 * tensor, orbit, with_one_pion)

    momenta = np.frombuffer(momenta_bytes)
    return 2 * pi * legendre_moments(functions, momenta, pions.NEUTRAL_PION, top)
