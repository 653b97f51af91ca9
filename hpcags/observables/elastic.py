"""The differential cross section and the analysing powers of elastic scattering."""

from collections.abc import Mapping, Sequence
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import MB_PER_FM2, elastic_amplitude, with_forward_limit
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN, cartesian, mean_value
from hpcags.threebody.solution import Block, Kinematics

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


def elastic_observables(
    blocks: Sequence[Block], kinematics: Kinematics, angles: ArrayLike
) -> dict[str, RealArray]:
    """dsigma = Tr(M†M)/6 in mb/sr, and ay, it11, t20, t21, t22 = Tr(M O M†)/Tr(M M†).

    The Madison frame of a deuteron beam is ours turned by 180° about y, which changes none of
    them. dsigma equals Eq. (3.5), see `legendre`; the sum over spin amplitudes is much faster.
    For a proton at 0°, dsigma is `inf` and the analysing powers have their limit, zero.
    """
    amplitude = elastic_amplitude(blocks, kinematics, angles)
    finite = with_forward_limit(amplitude)
    density = finite.conj().transpose(0, 2, 1) @ finite
    return {
        "dsigma": MB_PER_FM2 / 6 * np.sum(abs(amplitude) ** 2, axis=(1, 2)),
        **{name: mean_value(density, operator) for name, operator in ANALYSERS.items()},
    }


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
