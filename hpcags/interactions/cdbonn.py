"""CD-Bonn: Machleidt, Phys. Rev. C 63, 024001 (2001). Masses and momenta are in MeV."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.interactions.constants import HBAR_C, NEUTRON_MASS, NP_HBAR2_OVER_M, PROTON_MASS
from hpcags.interactions.operators import pion_weights, wave_name
from hpcags.interactions.projection import legendre_moments, shared_top, times_cosine
from hpcags.numerics.arrays import RealArray


class _Meson(NamedTuple):
    coupling: float  # g²/4π
    mass: float
    cutoff: float


_NUCLEON_MASS = {"np": sqrt(PROTON_MASS * NEUTRON_MASS), "nn": NEUTRON_MASS, "pp": PROTON_MASS}
_PIONS = (_Meson(13.6, 134.9764, 1720), _Meson(13.6, 139.56995, 1720))
_RHO, _RHO_TENSOR_RATIO = _Meson(0.84, 769.9, 1310), 6.1
_OMEGA = _Meson(20.0, 781.94, 1500)
_3P2_PION_CUTOFF, _3P2_RHO_COUPLING = 3000, {"np": 0.862, "nn": 0.844, "pp": 0.84}
_SCALAR_CUTOFF = 2500
# (g²/4π, mass) of σ1 and σ2.
_SCALARS_ABOVE_J5 = ((2.3, 452),)
_SCALARS: dict[str, dict[str, tuple[tuple[float, int], ...]]] = {
    "np": {
        "1S0": ((3.96451, 452), (22.50007, 1225)),
        "3P0": ((7.866, 560), (5.8, 1225)),
        "1P1": ((0.81, 350), (71.5, 1225)),
        "3P1": ((2.346, 424), (19.22, 1225)),
        "3D1": ((0.575, 350),),
        "3S1": ((0.51673, 350), (14.01164, 793)),
        "1D2": ((2.236, 400), (189.7, 1225)),
        "3D2": ((0.53, 350), (154.5, 1225)),
        "3F2": ((1.573, 452), (56.21, 793)),
        "3P2": ((4.194, 470), (24.562, 1225)),
        "1F3": ((0.73, 350),),
        "3F3": ((1.53, 452), (74.85, 793)),
        "3G3": ((0.29, 350),),
        "3D3": ((3.4, 452),),
        "1G4": ((4.27591, 452),),
        "3G4": ((0.62, 350),),
        "3H4": ((3.85, 452), (17.61, 1225)),
        "3F4": ((3.8115, 452), (17.61, 1225)),
        "1H5": ((0.51673, 350),),
        "3H5": ((4.24591, 452),),
        "3I5": ((0.96, 350),),
        "3G5": ((0.96, 350),),
    },
    "nn": {
        "1S0": ((4.26338, 452), (17.54, 1225)),
        "3P0": ((7.892, 560), (16.747, 1225)),
        "3P1": ((2.326, 424), (17.61, 1225)),
        "1D2": ((2.241, 400), (190.7, 1225)),
        "3F2": ((1.522, 452), (56.28, 793)),
        "3P2": ((4.18, 470), (24.737, 1225)),
        "3F3": ((1.53, 452), (74.44, 793)),
        "1G4": ((4.284, 452),),
        "3H4": ((3.83, 452), (17.61, 1225)),
        "3F4": ((3.81, 452), (17.61, 1225)),
        "3H5": ((4.24591, 452),),
    },
    "pp": {
        "1S0": ((4.24591, 452), (17.61, 1225)),
        "3P0": ((7.866, 560), (17.61, 1225)),
        "3P1": ((2.303, 424), (17.61, 1225)),
        "1D2": ((2.225, 400), (190.7, 1225)),
        "3F2": ((1.5, 452), (56.21, 793)),
        "3P2": ((4.166, 470), (24.8, 1225)),
        "3F3": ((1.5, 452), (74.44, 793)),
        "1G4": ((4.24591, 452),),
        "3H4": ((3.8, 452), (17.61, 1225)),
        "3F4": ((3.8, 452), (17.61, 1225)),
        "3H5": ((4.24591, 452),),
    },
}


@dataclass(frozen=True)
class CDBonn:
    """One-boson exchange with minimal relativity."""

    hbar2_over_m: float = NP_HBAR2_OVER_M
    p_max: float = 120.0
    pairs = PAIRS

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        exchange = _Exchange(wave, np.asarray(momenta, dtype=float) * HBAR_C)
        shared = exchange.pions() + exchange.vectors()
        # The scalars of l = j - 1 also give the coupling to l = j + 1.
        lower, *upper = (shared + exchange.scalars(orbital) for orbital in wave.orbitals)
        if not upper:
            matrix = lower[0 if wave.s == 0 else 2 if wave.j == 0 else 1]
            return np.asarray(exchange.normalisation * matrix)
        j, root = wave.j, sqrt(wave.j * (wave.j + 1))
        _, _, v12, v34, v55, v66 = exchange.normalisation / (2 * j + 1) * lower
        minus = j * v12 + (j + 1) * v34 + root * (v55 + v66)
        raising = -(root * (v12 - v34) + (j + 1) * v55 - j * v66)  # plane-wave sign
        _, _, v12, v34, v55, v66 = exchange.normalisation / (2 * j + 1) * upper[0]
        plus = (j + 1) * v12 + j * v34 - root * (v55 + v66)
        return np.block([[minus, raising.T], [raising, plus]])


class _Exchange:
    """The helicity amplitudes [(0, 1, 12, 34, 55, 66), p', p] of the mesons in one wave.

    x = p'/M and y = p/M, with the energies ex = √(1 + x²) and ey = √(1 + y²).
    """

    def __init__(self, wave: Wave, momenta: RealArray) -> None:
        self.wave, self.momenta = wave, momenta
        self.mass = _NUCLEON_MASS[wave.pair]
        self.x, self.y = momenta[:, None] / self.mass, momenta[None, :] / self.mass
        self.ex, self.ey = np.hypot(1, self.x), np.hypot(1, self.y)
        self.xy, self.ee = self.x * self.y, self.ex * self.ey
        self.ee_minus_1 = (self.x**2 + self.y**2 + self.xy**2) / (self.ee + 1)
        self.normalisation = HBAR_C**3 / (2 * pi * np.sqrt(self.ee))
        self.is_3p2 = wave.orbitals == (1, 3)

    def _integrals(self, mesons: list[_Meson]) -> list[RealArray]:
        """The angular integrals I0 … I6, summed over the mesons with their couplings."""
        j = self.wave.j
        top = shared_top(j)
        key = self.momenta.tobytes()
        moments = np.zeros((j + 3, *self.xy.shape))
        for coupling, mass, cutoff in mesons:
            moments += coupling * _propagator_moments(key, mass, cutoff, top)[: j + 3]

        once = times_cosine(moments)
        twice = times_cosine(once)
        below, below_once = (moments[j - 1], once[j - 1]) if j else (0, 0)
        root = sqrt(j / (j + 1))
        return [
            moments[j],
            once[j],
            (j * once[j] + below) / (j + 1),
            root * (once[j] - below),
            twice[j],
            (j * twice[j] + below_once) / (j + 1),
            root * (twice[j] - below_once),
        ]

    def pions(self) -> RealArray:
        """Pseudoscalar exchange."""
        mesons = [
            _Meson(
                weight * pion.coupling * (self.mass / PROTON_MASS) ** 2,
                pion.mass,
                _3P2_PION_CUTOFF if self.is_3p2 else pion.cutoff,
            )
            for weight, pion in zip(pion_weights(self.wave), _PIONS, strict=True)
        ]
        i0, i1, i2, i3, *_ = self._integrals(mesons)
        e, xy, flip = self.ee_minus_1, self.xy, (self.ey - self.ex) * i3
        return np.array(
            [e * i0 - xy * i1, xy * i2 - e * i0, e * i1 - xy * i0, xy * i0 - e * i2, flip, -flip]
        )

    def scalars(self, orbital: int) -> RealArray:
        """σ1 and σ2, whose parameters depend on the wave."""
        name = wave_name(self.wave, orbital)
        scalars = _SCALARS[self.wave.pair][name] if self.wave.j <= 5 else _SCALARS_ABOVE_J5
        i0, i1, i2, i3, *_ = self._integrals([_Meson(*each, _SCALAR_CUTOFF) for each in scalars])
        e, xy, flip = self.ee + 1, self.xy, (self.ex + self.ey) * i3
        return np.array(
            [xy * i1 - e * i0, xy * i2 - e * i0, xy * i0 - e * i1, xy * i0 - e * i2, flip, flip]
        )

    def vectors(self) -> RealArray:
        """ω and ρ; only the ρ has a tensor coupling."""
        is_1p1 = (self.wave.s, self.wave.j) == (0, 1)
        omega = self._integrals([_OMEGA._replace(cutoff=inf) if is_1p1 else _OMEGA])
        coupling = _3P2_RHO_COUPLING[self.wave.pair] if self.is_3p2 else _RHO.coupling
        rho = self._integrals([_RHO._replace(coupling=(4 * self.wave.t - 3) * coupling)])
        kappa = _RHO_TENSOR_RATIO * self.mass / PROTON_MASS
        return (
            2 * self._vector_vector([a + b for a, b in zip(omega, rho, strict=True)])
            + kappa * self._vector_tensor(rho)
            + kappa**2 / 4 * self._tensor_tensor(rho)
        )

    def _vector_vector(self, integrals: list[RealArray]) -> RealArray:
        i0, i1, i2, i3, *_ = integrals
        ee, xy = self.ee, self.xy
        return np.array(
            [
                (2 * ee - 1) * i0,
                ee * i0 + xy * i2,
                2 * xy * i0 + i1,
                xy * i0 + ee * i2,
                -self.ey * i3,
                -self.ex * i3,
            ]
        )

    def _vector_tensor(self, integrals: list[RealArray]) -> RealArray:
        i0, i1, i2, i3, *_ = integrals
        xy, s = self.xy, self.x**2 + self.y**2
        flip = (self.ex * self.y**2 + 3 * self.ey * self.x**2) * i3
        return np.array(
            [
                s * i0 - 2 * xy * i1,
                2 * xy * i2 - s * i0,
                6 * xy * i0 - 3 * s * i1,
                2 * xy * i0 - s * i2,
                flip,
                flip.T,
            ]
        )

    def _tensor_tensor(self, integrals: list[RealArray]) -> RealArray:
        i0, i1, i2, i3, i4, i5, i6 = integrals
        ex, ey, ee, xy, s = self.ex, self.ey, self.ee, self.xy, self.x**2 + self.y**2
        a, b, c, d = (
            self.ee_minus_1 * s + 4 * xy**2,
            2 * (ee + 1) * xy,
            (4 * ee + s) * xy,
            2 * xy**2,
        )
        flip = ((ex + 3 * ey) * self.x**2 + (ex - ey) * self.y**2) * i3 - 2 * (ex + ey) * xy * i6
        return np.array(
            [
                (3 * ee + 1) * s * i0 + (s - 6 * ee - 2) * xy * i1 - d * i4,
                a * i0 + b * i1 - c * i2 - d * i5,
                (4 - 3 * s) * xy * i0 + (3 * d - (ee + 3) * s) * i1 + b * i4,
                a * i2 + b * i5 - c * i0 - d * i1,
                flip,
                flip.T,
            ]
        )


@lru_cache(maxsize=16)
def _propagator_moments(momenta_bytes: bytes, mass: float, cutoff: float, top: int) -> RealArray:
    """∫ dz P_n(z) [(Λ² - m²)/(Λ² + q²)]²/(q² + m²); the waves share a few of these."""

    def propagator(q_squared: RealArray) -> RealArray:
        form_factor = 1 if cutoff == inf else (cutoff**2 - mass**2) / (cutoff**2 + q_squared)
        return np.asarray(form_factor**2 / (q_squared + mass**2))

    return legendre_moments(propagator, np.frombuffer(momenta_bytes), mass, top)
