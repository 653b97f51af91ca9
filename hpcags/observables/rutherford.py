"""Scattering of two point charges, and the phases that it gives to each partial wave."""

import numpy as np

from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.system import PROTON
from hpcags.threebody.solution import Kinematics

_FORWARD = 1e-60  # radians; closer to the beam than this, |f_C|² could overflow


def coulomb_phases(sommerfeld: float, l_max: int) -> RealArray:
    """σ_ℓ = arg Γ(ℓ + 1 + iη) in radians, for ℓ = 0, …, l_max."""
    # Stirling's series far up, and then σ_ℓ - σ_(ℓ-1) = arctan(η/ℓ). SciPy takes 0.3 s to load.
    top = max(l_max, 30)
    z = top + 1 + 1j * sommerfeld
    series = (z - 0.5) * np.log(z) - z + 1 / (12 * z) - 1 / (360 * z**3) + 1 / (1260 * z**5)
    sums = np.cumsum([0, *np.arctan(sommerfeld / np.arange(1, top + 1))])
    return np.asarray(series.imag - sums[-1] + sums[: l_max + 1])


def rutherford_amplitude(kinematics: Kinematics, theta: RealArray) -> ComplexArray:
    """f_C = -η exp(2iσ_0 - iη ln s)/(2 q0 s) in fm, with s = sin²(θ/2) and θ in radians.

    It is zero for a neutron. For a proton it is `inf` at θ = 0, where it has no phase.
    """
    eta = kinematics.sommerfeld
    if eta == 0:
        return np.zeros(len(theta), dtype=complex)
    s = np.sin(np.maximum(theta, _FORWARD) / 2) ** 2
    phase = 2 * coulomb_phases(eta, 0)[0] - eta * np.log(s)
    return np.where(theta < _FORWARD, np.inf, -eta * np.exp(1j * phase) / (2 * kinematics.q0 * s))


def rutherford_cross_section(e_lab: RealArray | float, theta: RealArray) -> RealArray:
    """|f_C|² = (e²/4E_cm)²/sin⁴(θ/2) of pd in fm², at the proton's energy in MeV; θ in radians."""
    with np.errstate(divide="ignore"):
        return np.asarray((3 * PROTON.coulomb_strength / (8 * e_lab)) ** 2 / np.sin(theta / 2) ** 4)
