"""Scattering of two point charges."""

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.numerics.coulomb import coulomb_phases as coulomb_phases
from hpcags.system import PROTON

_FORWARD = 1e-60  # radians; closer to the beam than this, |f_C|² could overflow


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
