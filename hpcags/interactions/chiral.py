"""Chiral N2LOopt: Ekström et al., Phys. Rev. Lett. 110, 192502 (2013).

Masses and momenta are in MeV. Pion exchange is the operator
U_C + U_S σ1·σ2 + U_LS (-i S·(q × k)) + U_T σ1·q σ2·q, with spectral-function regularisation.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from math import pi, sqrt

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.operators import pion_weights, spin_orbit, wave_name
from hpcags.interactions.projection import legendre_moments
from hpcags.numerics.arrays import RealArray

_AXIAL_COUPLING, _DECAY_CONSTANT = 1.29, 92.4
_NEUTRAL_PION, _CHARGED_PION, _MEAN_PION = 134.9766, 139.5702, 138.0390
_NUCLEON_MASS = {"np": 938.9184, "nn": 939.5653, "pp": 938.272}
_CUTOFF, _SPECTRAL_CUTOFF = 500.0, 700.0
_C1, _C3, _C4 = -0.918639529e-3, -3.888687493e-3, 4.310327161e-3  # MeV⁻¹
_LEADING_CONTACTS = {  # MeV⁻², by pair and s
    ("np", 0): -0.152141088e-2,
    ("nn", 0): -0.151764746e-2,
    ("pp", 0): -0.151366037e-2,
    ("np", 1): -0.158434177e-2,
}
_CONTACTS = {  # MeV⁻⁴
    "1S0": 2.404021944e-8,
    "3S1": 0.928384663e-8,
    "3P0": 1.263390763e-8,
    "1P1": 0.417045542e-8,
    "3P1": -0.782658500e-8,
    "3P2": -0.677808511e-8,
}
_SD_CONTACT = -0.618141419e-8  # MeV⁻⁴; the published sign is that of the Bessel convention
_ORDERS_PER_TABLE = 7


@dataclass(frozen=True)
class N2LOOpt:
    """The optimised chiral force at next-to-next-to-leading order."""

    hbar2_over_m: float = HBAR_C**2 / _NUCLEON_MASS["np"]
    p_max: float = 4.5
    pairs = PAIRS

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        p = np.asarray(momenta, dtype=float) * HBAR_C
        top = _ORDERS_PER_TABLE * ((wave.j + 2) // _ORDERS_PER_TABLE + 1) - 1
        moments = _moments(p.tobytes(), wave._replace(s=0, j=0), top)
        blocks = [
            _diagonal(wave, orbital, p, moments) + _contact(wave, orbital, p)
            for orbital in wave.orbitals
        ]
        if len(blocks) == 2:
            raising = _coupling(wave.j, p, moments[-1])
            blocks = [np.block([[blocks[0], raising.T], [raising, blocks[1]]])]
        # The regulator, and minimal relativity √(M/E).
        leg = np.exp(-((p / _CUTOFF) ** 6)) / np.sqrt(np.hypot(1, p / _NUCLEON_MASS[wave.pair]))
        legs = np.tile(leg, len(wave.orbitals))
        return np.asarray((HBAR_C / (2 * pi)) ** 3 * np.outer(legs, legs) * blocks[0])


def _diagonal(wave: Wave, orbital: int, p: RealArray, moments: RealArray) -> RealArray:
    """Pion exchange for l' = l."""
    central, spin, orbit, longitudinal, tensor = moments
    j, product, squares = wave.j, np.outer(p, p), np.add.outer(p**2, p**2)
    total = central[orbital] + (4 * wave.s - 3) * spin[orbital]
    if wave.s == 0:
        return np.asarray(total - longitudinal[j])
    if orbital:
        difference = (orbit[orbital - 1] - orbit[orbital + 1]) / (2 * orbital + 1)
        total += spin_orbit(wave, orbital) * product * difference
    if orbital == j:
        neighbours = (j * tensor[j + 1] + (j + 1) * tensor[j - 1]) / (2 * j + 1)
        total += squares * tensor[j] - 2 * product * neighbours
    else:
        total += (j - orbital) * (squares * tensor[orbital] - 2 * product * tensor[j]) / (2 * j + 1)
    return np.asarray(total)


def _coupling(j: int, p: RealArray, tensor: RealArray) -> RealArray:
    """l' = j + 1 from l = j - 1, contact term included."""
    final = p[:, None] ** 2
    bracket = final * tensor[j - 1] + p**2 * tensor[j + 1] - 2 * np.outer(p, p) * tensor[j]
    contact = _SD_CONTACT * final if j == 1 else 0
    return np.asarray(2 * sqrt(j * (j + 1)) / (2 * j + 1) * bracket + contact)


def _contact(wave: Wave, orbital: int, p: RealArray) -> RealArray:
    strength = _CONTACTS.get(wave_name(wave, orbital), 0.0)
    if orbital == 0:
        return _LEADING_CONTACTS[wave.pair, wave.s] + strength * np.add.outer(p**2, p**2)
    return strength * np.outer(p, p)


@lru_cache(maxsize=3)
def _moments(momenta_bytes: bytes, isospin: Wave, top: int) -> RealArray:
    """2π ∫ dz P_n U of the five functions, which depend on a wave's pair and t alone."""
    momenta = np.frombuffer(momenta_bytes)
    return 2 * pi * legendre_moments(partial(_pion_exchange, isospin), momenta, _NEUTRAL_PION, top)


def _pion_exchange(wave: Wave, q2: RealArray) -> RealArray:
    """U_C, U_S, U_LS, q² U_T and U_T."""
    isoscalar, isovector = _two_pions(_NUCLEON_MASS[wave.pair], q2)
    central, two_pion_tensor, orbit = isoscalar + (4 * wave.t - 3) * isovector
    neutral, charged = pion_weights(wave)
    poles = neutral / (q2 + _NEUTRAL_PION**2) + charged / (q2 + _CHARGED_PION**2)
    tensor = two_pion_tensor - (_AXIAL_COUPLING / (2 * _DECAY_CONSTANT)) ** 2 * poles
    return np.array([central, -q2 * two_pion_tensor, orbit, q2 * tensor, tensor])


def _two_pions(nucleon: float, q2: RealArray) -> tuple[RealArray, RealArray]:
    """(V_C, V_T, V_LS) and (W_C, W_T, W_LS), with the correction for iterated pion exchange."""
    m, g2, cut = _MEAN_PION, _AXIAL_COUPLING**2, _SPECTRAL_CUTOFF
    g4, q, w2, u = g2**2, np.sqrt(q2), 4 * m**2 + q2, 2 * m**2 + q2
    w = np.sqrt(w2)
    # The loop functions L/π and A. The artanh form of L keeps its accuracy as q → 0.
    loop_l = w / (pi * q) * np.arctanh(q * sqrt(cut**2 - 4 * m**2) / (cut * w))
    loop_a = np.arctan(q * (cut - 2 * m) / (q2 + 2 * m * cut)) / (2 * q)
    ua, wa = u * loop_a, w2 * loop_a
    iterated_c, iterated_t = g4 * (m * w2 + u * ua) / nucleon, g4 * (m + wa) / nucleon
    recoil = g2 * m**5 / (nucleon * w2)

    vertices = 2 * m**2 * (2 * _C1 - _C3) - q2 * (_C3 + 3 * g2 / (16 * nucleon))
    v_c = 3 * g2 / 16 * (recoil / 16 - vertices * ua) - 3 / 256 * iterated_c
    v_t = -3 * g4 / 64 * loop_l + 9 * g4 / (512 * nucleon) * ua + 3 / 512 * iterated_t
    v_ls = 3 * g4 / (32 * nucleon) * ua

    leading = 4 * m**2 * (5 * g4 - 4 * g2 - 1) + q2 * (23 * g4 - 10 * g2 - 1) + 48 * g4 * m**4 / w2
    subleading = 3 * recoil - (2 * u - g2 * (4 * m**2 + 3 * q2)) * ua / nucleon
    w_c = -loop_l * leading / 384 + (g2 * subleading + iterated_c) / 128
    magnetic = (_C4 + 1 / (4 * nucleon)) * w2 - g2 * (10 * m**2 + 3 * q2) / (8 * nucleon)
    w_t = -g2 / 32 * loop_a * magnetic - iterated_t / 256
    w_ls = g2 * (1 - g2) / (32 * nucleon) * wa

    scale = 1 / (pi * _DECAY_CONSTANT**4)
    return scale * np.array([v_c, v_t, v_ls]), scale * np.array([w_c, w_t, w_ls])
