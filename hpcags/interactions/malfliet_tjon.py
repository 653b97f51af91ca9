"""The Malfliet-Tjon I-III force, with the strengths of Payne et al., Phys. Rev. C 22, 823."""

from dataclasses import dataclass
from math import pi

import numpy as np

from hpcags.interactions.base import PAIRS, Wave, check_pair
from hpcags.numerics.arrays import RealArray

_REPULSION = 1438.720  # MeV fm
_ATTRACTION = (513.968, 626.885)  # MeV fm, for s = 0 and 1
_CORE_MASS, _TAIL_MASS = 3.11, 1.55  # fm⁻¹


@dataclass(frozen=True)
class MalflietTjon:
    """V(r) = (1438.720 e^(-3.11 r) - A e^(-1.55 r))/r in l = 0, and no force elsewhere."""

    hbar2_over_m: float = 41.47
    p_max: float = 250.0
    pairs = PAIRS

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        size = len(momenta)
        matrix = np.zeros((size * len(wave.orbitals),) * 2)
        if wave.orbitals[0] == 0:
            matrix[:size, :size] = _REPULSION * _yukawa(_CORE_MASS, momenta)
            matrix[:size, :size] -= _ATTRACTION[wave.s] * _yukawa(_TAIL_MASS, momenta)
        return matrix


def _yukawa(mass: float, momenta: RealArray) -> RealArray:
    """The S wave of e^(-μr)/r: ln{[(p'+p)² + μ²]/[(p'-p)² + μ²]}/(2π p'p)."""
    product = np.outer(momenta, momenta)
    nearest = np.subtract.outer(momenta, momenta) ** 2 + mass**2
    return np.asarray(np.log1p(4 * product / nearest) / (2 * pi * product))
