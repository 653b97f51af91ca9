"""The differential cross section and the analysing powers of elastic scattering."""

from collections.abc import Mapping, Sequence
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.observables.amplitude import MB_PER_FM2, elastic_amplitude
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN, cartesian
from hpcags.threebody.solution import Block

ANALYSING_POWERS = ("ay", "it11", "t20", "t21", "t22")
DISTRIBUTIONS = ("dsigma", *ANALYSING_POWERS)

# The Hermitian parts of the spherical tensors; parity makes the other parts average to zero.
ANALYSERS = {
    "ay": cartesian(NUCLEON_SPIN, "y"),
    "it11": sqrt(3) / 2 * cartesian(DEUTERON_SPIN, "y"),
    "t20": cartesian(DEUTERON_SPIN, "zz") / sqrt(2),
    "t21": -cartesian(DEUTERON_SPIN, "xz") / sqrt(3),
    "t22": (cartesian(DEUTERON_SPIN, "xx") - cartesian(DEUTERON_SPIN, "yy")) / (2 * sqrt(3)),
}


# In initial states quantised along y, by rising m_d and then m_n, the analysers are diagonal but
# for the two elements from m_d = -1 to m_d = 1. An emulator's speed rests on this.
_ALONG_Y = np.linalg.eigh(3 * DEUTERON_SPIN[1] + NUCLEON_SPIN[1])[1]
_OPERATORS = _ALONG_Y.conj().T @ np.array([np.eye(6), *ANALYSERS.values()]) @ _ALONG_Y
_DIAGONAL, _CORNER = _OPERATORS.diagonal(0, 1, 2).real.copy(), 2 * _OPERATORS.diagonal(4, 1, 2)


def distributions(amplitude: ComplexArray) -> dict[str, RealArray]:
    """dsigma = Tr(M†M)/6 in mb/sr, and ay, it11, t20, t21, t22 = Tr(M O M†)/Tr(M M†).

    `amplitude` is a finite M[…, final, initial]. Its first three rows are enough: a reflection in
    the scattering plane maps them on the others, and leaves each of these observables as it is.
    """
    columns = _ALONG_Y.T @ amplitude[..., :3, :].reshape(-1, 6).T
    conjugate = columns.conj()
    by_row = _DIAGONAL @ (columns * conjugate).real + (_CORNER @ (columns[:2] * conjugate[4:])).real
    traces = (by_row.reshape(-1, 3) @ np.ones(3)).reshape(6, *amplitude.shape[:-2])
    values = (MB_PER_FM2 / 3 * traces[0], *(traces[1:] / np.maximum(traces[0], 1e-300)))
    return dict(zip(DISTRIBUTIONS, values, strict=True))


def elastic_observables(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike
) -> dict[str, RealArray]:
    """The `distributions` of solved blocks, at centre-of-mass angles in degrees.

    The Madison frame of a deuteron beam is ours turned by 180° about y, which changes none of
    them. dsigma equals Eq. (3.5), see `legendre`; the sum over spin amplitudes is much faster.
    For a proton at 0°, dsigma is `inf` and the analysing powers have their limit, zero.
    """
    amplitude = elastic_amplitude(blocks, kinematics, angles)
    is_infinite = np.isinf(amplitude[:, 0, 0])
    amplitude[is_infinite] = 0
    values = distributions(amplitude)
    values["dsigma"][is_infinite] = np.inf
    return values


def cartesian_analysing_powers(spherical: Mapping[str, RealArray]) -> dict[str, RealArray]:
    """The deuteron's Ay, Axx, Ayy, Azz and Axz from its it11, t20, t21 and t22."""
    t20, t22 = spherical["t20"], spherical["t22"]
    return {
        "ayd": 2 / sqrt(3) * spherical["it11"],
        "axx": sqrt(3) * t22 - t20 / sqrt(2),
        "ayy": -sqrt(3) * t22 - t20 / sqrt(2),
        "azz": sqrt(2) * t20,
        "axz": -sqrt(3) * spherical["t21"],
    }
