"""Scattering length and effective range of the S waves."""

from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Interaction, Wave
from hpcags.numerics.arrays import RealArray
from hpcags.twobody.phase_shifts import phase_shifts

THRESHOLD_MOMENTA = np.linspace(0.02, 0.1, 5)  # fm⁻¹


class EffectiveRange(NamedTuple):
    """a and r in fm, of k cot δ = -1/a + r k²/2 + …"""

    scattering_length: float
    effective_range: float


def fit_effective_range(k: RealArray, degrees: RealArray) -> EffectiveRange:
    """From the phase shifts at four or more small momenta."""
    tangent = np.tan(np.radians(degrees))
    if not tangent.all():  # no force in this wave
        return EffectiveRange(0.0, float("nan"))
    return fit_expansion(k, k / tangent)


def fit_expansion(k: RealArray, values: RealArray) -> EffectiveRange:
    """From a cubic in k² through values of -1/a + r k²/2 + …"""
    constant, slope, *_ = np.polynomial.polynomial.polyfit(k**2, values, 3)
    return EffectiveRange(float(-1 / constant), float(2 * slope))


def effective_range(force: Interaction, wave: Wave) -> EffectiveRange:
    """The parameters of 1S0 or 3S1."""
    phases = phase_shifts(force, wave, THRESHOLD_MOMENTA)
    return fit_effective_range(THRESHOLD_MOMENTA, phases[:, 0])
