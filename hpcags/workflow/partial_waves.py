"""How many J an energy needs: the rule behind j_max = "auto".

At high J only the exchange of a nucleon is left, whose pole in cos θ lies at -z with
z = 5/4 + κ²/q0². Its partial waves fall like Q_ℓ(z), by a factor z + √(z² - 1) from each J to the
next, and add up at backward angles. The rule looks at nothing but the energy and the S matrices,
so neither the split over ranks nor a restart changes it.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcags.input.keys import MAX_J
from hpcags.kinematics import Kinematics
from hpcags.observables.elastic import elastic_observables
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.solution import Block

TOLERANCE = 1e-4  # relative in dσ/dΩ, absolute in the analysing powers
# In the higher waves, the magnetic moments of Argonne v18 add a tail that hardly falls with J. Its
# terms alternate at all but the smallest angles, so the last one overstates what is left out.
_WITH_HIGHER_WAVES = 4e-4
_FAR = 0.05  # the same, for a warning about a given j_max
MAX_TWO_J = round(2 * MAX_J)
_ANGLES = np.linspace(0, 180, 37)


def _decay(kinematics: Kinematics) -> float:
    """The logarithm of the factor between neighbouring J."""
    return math.acosh(1.25 + kinematics.binding_energy / kinematics.hbar2_over_m / kinematics.q0**2)


def first_two_j(kinematics: Kinematics, space: ModelSpace) -> int:
    """Twice the J up to which to solve at first: usually enough, since going on costs a set-up."""
    shrinking_minima = max(kinematics.e_lab - 65, 0) / 30  # make the tolerance harder to meet
    shrinking_minima *= 2 if space.i_born else 1
    return 3 + 2 * math.ceil(11.5 / _decay(kinematics) + shrinking_minima)


def truncation_error(blocks: Sequence[Block], kinematics: Kinematics) -> float:
    """What the highest J changes at any angle, which is about the sum of all beyond it, or more."""
    lower = [block for block in blocks if block.two_j < blocks[-1].two_j]
    angles = _ANGLES[1:] if kinematics.projectile.is_charged else _ANGLES  # Rutherford's pole
    full, cut = (elastic_observables(some, kinematics, angles) for some in (blocks, lower))
    scales = {"dsigma": full["dsigma"]}
    return max(float(np.max(abs(full[name] - cut[name]) / scales.get(name, 1))) for name in full)


def needed_two_j(
    blocks: Sequence[Block], kinematics: Kinematics, two_j: int, space: ModelSpace
) -> int:
    """Twice the J that is needed, given the blocks up to `two_j`; `two_j` itself if enough."""
    if blocks[-1].two_j < two_j:  # the cut in ℓ has ended the series
        return two_j
    excess = truncation_error(blocks, kinematics) / (
        _WITH_HIGHER_WAVES if space.i_born else TOLERANCE
    )
    if not excess > 1:
        return two_j
    return min(two_j + 2 * math.ceil(math.log(excess) / _decay(kinematics) + 0.5), MAX_TWO_J)


def truncation_warnings(blocks: Sequence[Block], kinematics: Kinematics, two_j: int) -> list[str]:
    """A warning if the user's cut at `two_j` leaves the observables far from converged."""
    if blocks[-1].two_j < two_j or not (error := truncation_error(blocks, kinematics)) > _FAR:
        return []
    return [
        f"at {kinematics.e_lab:g} MeV the cut j_max = {two_j}/2 is far from converged: its highest "
        f"J still changes the cross section or an analysing power by {100 * error:.0f} %. The S "
        'matrices are right; for observables use j_max = "auto"'
    ]


def blocks_up_to(space: ModelSpace, two_j_max: int) -> list[tuple[int, int]]:
    """The (2J, parity) that have an open channel."""
    candidates = ((two_j, parity) for two_j in range(1, two_j_max + 1, 2) for parity in (1, -1))
    return [block for block in candidates if space.open_channels(*block)]
