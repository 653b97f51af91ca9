"""Spin-correlation and spin-transfer coefficients, in Cartesian form.

c_A_B = Tr(M σ_A S_B M†)/Tr(M M†) has the nucleon's component first. Its axes are z along the beam
and y along k_in × k_out; it is the same for a nucleon and for a deuteron beam.

k_io_A_B = Tr(M O_A M† O_B)/Tr(M M†) is the transfer from a polarised beam of particle i to the
observed particle o, each n (the nucleon, also if it is a proton) or d. A refers to z along the beam
and y along k_beam × k_observed. B refers to the same y and to z' along the observed particle's
laboratory momentum, with x' = y × z'.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hpcags.kinematics import Kinematics, recoil_angle, scattered_angle
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.amplitude import elastic_amplitude, scattering_angles, with_forward_limit
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN, cartesian, mean_value
from hpcags.threebody.solution import Block

_SPINS = {"n": NUCLEON_SPIN, "d": DEUTERON_SPIN}
# zz is left out: it is -(xx + yy).
_COMPONENTS = {"n": ("x", "y", "z"), "d": ("x", "y", "z", "xx", "yy", "xy", "xz", "yz")}


def _allowed_pairs(first: str, second: str) -> Iterator[tuple[str, str]]:
    """The components that parity allows: an even number of the letters x and z together."""
    for a, b in product(_COMPONENTS[first], _COMPONENTS[second]):
        if len((a + b).replace("y", "")) % 2 == 0:
            yield a, b


SPIN_COEFFICIENTS = (
    *(f"c_{a}_{b}" for a, b in _allowed_pairs("n", "d")),
    *(f"k_{i}{o}_{a}_{b}" for i, o in product("nd", repeat=2) for a, b in _allowed_pairs(i, o)),
)


def _along(spin: Array, polar_angle: RealArray, y_sign: int) -> Array:
    """The spin along axes with z' at a signed angle from z towards x, and y' = ±y."""
    cosine, sine = np.cos(polar_angle)[:, None, None], np.sin(polar_angle)[:, None, None]
    x, y, z = spin
    return np.array(
        [y_sign * (cosine * x - sine * z), y_sign * y * np.ones_like(sine), sine * x + cosine * z]
    )


def _transfer_axes(beam: str, observed: str, theta: RealArray) -> tuple[Array, Array]:
    """The spins of the beam and of the observed particle, each along its own axes."""
    beam_direction = np.full_like(theta, 0 if beam == "n" else np.pi)
    if observed == beam:
        y_sign, turn = 1, scattered_angle(theta, beam)
    else:
        y_sign, turn = -1, -recoil_angle(theta)
    return (
        _along(_SPINS[beam], beam_direction, y_sign),
        _along(_SPINS[observed], beam_direction + turn, y_sign),
    )


def spin_coefficients(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike
) -> dict[str, RealArray]:
    """Every c_A_B and k_io_A_B that parity allows, at centre-of-mass angles in degrees."""
    amplitude = with_forward_limit(elastic_amplitude(blocks, kinematics, angles))
    adjoint = amplitude.conj().transpose(0, 2, 1)
    density = adjoint @ amplitude
    coefficients = {
        f"c_{a}_{b}": mean_value(density, cartesian(NUCLEON_SPIN, a) @ cartesian(DEUTERON_SPIN, b))
        for a, b in _allowed_pairs("n", "d")
    }
    norm = np.einsum("aii->a", density).real
    norm = np.where(norm > 0, norm, 1)
    for beam, observed in product("nd", repeat=2):
        before, after = _transfer_axes(beam, observed, scattering_angles(angles))
        for a, b in _allowed_pairs(beam, observed):
            scattered = amplitude @ cartesian(before, a) @ adjoint
            trace = np.einsum("aij,aji->a", scattered, cartesian(after, b)).real
            coefficients[f"k_{beam}{observed}_{a}_{b}"] = trace / norm
    return coefficients
