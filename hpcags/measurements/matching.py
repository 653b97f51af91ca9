"""Which computed energy serves a measured one."""

from collections.abc import Sequence

import numpy as np

from hpcags.measurements.points import span
from hpcags.numerics.arrays import Array, RealArray

TOLERANCE = 3.0  # per cent of a measured energy, within which a computed one matches it


def no_match(tolerance: float) -> str:
    """Why a measured energy has no theory."""
    return f"no computed energy lies within {tolerance:g} % (--tolerance)"


def match_energies(
    measured: RealArray, computed: Sequence[float], tolerance: float = TOLERANCE
) -> tuple[Array, dict[str, Array]]:
    """Pair computed and measured energies (MeV) that are each other's nearest, within tolerance.

    Returns the index into `computed` for each point, or -1, and for the points with -1 a mask
    under each reason that occurs.
    """
    distinct, inverse = np.unique(measured, return_inverse=True)
    gaps = 100 * abs(np.subtract.outer(distinct, computed)) / distinct[:, None]
    nearest, close = gaps.argmin(axis=1), gaps.min(axis=1) <= tolerance + 1e-9
    mutual = gaps.argmin(axis=0)[nearest] == np.arange(distinct.size)
    indices = np.where(close & mutual, nearest, -1)[inverse]
    taken = np.asarray(computed)[nearest[close & ~mutual]]
    reasons = {
        no_match(tolerance): ~close,
        f"a nearer energy of the same set took the result at {span(taken)} MeV": close & ~mutual,
    }
    return indices, {reason: mask[inverse] for reason, mask in reasons.items() if mask.any()}
