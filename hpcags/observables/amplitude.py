"""The elastic amplitude as a matrix in spin space, Eqs. (2.84) and (2.92).

The nucleon comes in along z and leaves in the xz plane with x > 0, so y is along k_in × k_out.
Spin states are |m_d m_n⟩, quantised along z, each projection descending and m_n running fastest.
"""

from collections.abc import Sequence
from functools import cache
from math import pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics
from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.observables.rutherford import coulomb_phases, rutherford_amplitude
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block

MB_PER_FM2 = 10.0
SPIN_STATES = tuple((two_md, two_mn) for two_md in (2, 0, -2) for two_mn in (1, -1))
_TWO_M = np.array([two_md + two_mn for two_md, two_mn in SPIN_STATES])
_TRANSFER = (_TWO_M[None, :] - _TWO_M[:, None]) // 2  # the outgoing m_ℓ of [final, initial]


def scattering_angles(degrees: ArrayLike) -> RealArray:
    """The angles in radians, as a vector."""
    try:
        angles = np.asarray(degrees, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"angles must be numbers, in degrees; got {degrees!r}") from None
    outside = angles[~((angles >= 0) & (angles <= 180))]
    if outside.size:
        raise InputError(f"a scattering angle must lie from 0 to 180 degrees; got {outside[0]:g}")
    return np.asarray(np.radians(angles))


def partial_amplitudes(block: Block, kinematics: Kinematics) -> ComplexArray:
    """f^J = e^{iσ_ℓ'} (S - 1) e^{iσ_ℓ}/(2i q0) in fm, as [final, initial].

    For a neutron the Coulomb phases σ_ℓ vanish, and this is Eq. (2.92) with S of Eq. (2.63).
    """
    orbitals = [channel.orbital for channel in block.channels]
    phases = np.exp(1j * coulomb_phases(kinematics.sommerfeld, max(orbitals))[orbitals])
    difference = block.s_matrix - np.eye(len(orbitals))
    return np.asarray(np.outer(phases, phases) * difference / (2j * kinematics.q0))


@cache
def _spin_coupling(two_spin: int) -> RealArray:
    """⟨1 m_d ½ m_n|S_c m⟩ for each spin state."""
    return np.array([clebsch_gordan(2, d, 1, n, two_spin, d + n) for d, n in SPIN_STATES])


@cache
def _projections(two_j: int, channel: OpenChannel) -> RealArray:
    """⟨1 m_d ½ m_n|S_c m⟩ ⟨ℓ M-m S_c m|J M⟩ as [spin state, initial state that sets M]."""
    two_l, two_spin = 2 * channel.orbital, channel.two_channel_spin
    upper = np.array(
        [
            [clebsch_gordan(two_l, z - m, two_spin, m, two_j, z) for z in (3, 1)]
            for m in (3, 1, -1, -3)
        ]
    )
    lower = (-1) ** ((two_l + two_spin - two_j) // 2) * upper[::-1, ::-1]  # M < 0
    place = (3 - _TWO_M) // 2
    return np.asarray(
        _spin_coupling(two_spin)[:, None] * np.hstack([upper, lower])[place][:, place]
    )


def incoming_wave(block: Block) -> RealArray:
    """⟨(ℓ S_c) J M | ẑ; m_d m_n⟩ as [open channel, spin state], with Y_ℓ0(ẑ) = √((2ℓ+1)/4π)."""
    return np.array(
        [
            sqrt((2 * channel.orbital + 1) / (4 * pi))
            * np.diagonal(_projections(block.two_j, channel))
            for channel in block.channels
        ]
    )


def elastic_amplitude(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike
) -> ComplexArray:
    """M[angle, final, initial] in fm, at centre-of-mass angles in degrees.

    M = f_C + 4π Σ f^J ⟨ℓ' m' S_c' m_c'|J M⟩ Y_ℓ'm'(θ, 0) ⟨ℓ 0 S_c M|J M⟩ Y_ℓ0(ẑ): Eq. (2.84),
    plus Rutherford's amplitude f_C, which makes the diagonal infinite for a proton at θ = 0.
    """
    theta = scattering_angles(angles)
    l_max = max((channel.orbital for block in blocks for channel in block.channels), default=0)
    by_orbital = np.zeros((l_max + 1, 6, 6), dtype=complex)
    for block in blocks:
        outgoing = partial_amplitudes(block, kinematics) @ incoming_wave(block)
        for channel, row in zip(block.channels, outgoing, strict=True):
            by_orbital[channel.orbital] += _projections(block.two_j, channel) * row
    by_orbital *= np.where(_TRANSFER < 0, (-1.0) ** _TRANSFER, 1) * 4 * pi / sqrt(2 * pi)
    harmonics = polar_harmonics(l_max, np.cos(theta), m_max=3)
    amplitude = np.einsum("lfi,lfia->afi", by_orbital, harmonics[:, abs(_TRANSFER)])
    amplitude[:, range(6), range(6)] += rutherford_amplitude(kinematics, theta)[:, None]
    return np.asarray(amplitude)


def with_forward_limit(amplitude: ComplexArray) -> ComplexArray:
    """M[angle, final, initial], with the unit matrix where it is infinite.

    Spin observables do not depend on the size of M, and towards θ = 0 Rutherford's amplitude,
    which leaves the spins alone, outgrows the rest. So this gives them their limit.
    """
    return np.where(np.isinf(amplitude[:, :1, :1]), np.eye(6), amplitude)
