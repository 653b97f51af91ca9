"""How large the boxes are and how finely they are resolved, by mesh preset and by energy.

Every size here was chosen by comparing with a larger one; docs/validation.md has the figures.
"""

from dataclasses import dataclass, replace
from math import ceil, inf, sqrt
from operator import add

import numpy as np

from hpcags.interactions.three_nucleon.base import USUAL_RADIUS
from hpcags.threebody.box.functions import Box, RadialBasis, RadialFunction

_REFINEMENT = {"coarse": -1, "default": 0, "paper": 0, "fine": 1}
BREAKUP_PHASE = 11.0  # the q_M R that gives the breakup cross section of pd to about 0.3 %
_AMPLITUDE_PHASE = 16.0  # and the one for its distributions
# Above breakup, at two q0 in fm⁻¹; with less, dσ/dΩ is off by 0.1 % at 180°.
_LEAST_GROWTH = {0.8: 1.17, 1.1: 1.3}
_LARGEST_RADIUS = 110.0  # fm
_HARDEST = 2.0  # beyond, the meshes in momentum fail, and a finer box would not help


@dataclass(frozen=True)
class BoxSizes:
    """Lengths are in fm and momenta in fm⁻¹."""

    radius: float  # R
    functions: tuple[int, int]  # of u(x) and of v(y)
    scales: tuple[float, float]  # their variables are r/(r + scale)
    cuts: tuple[float, float]  # the largest p and q
    nodes: tuple[int, int, int]  # of the size of a triangle, and of the two angles of its shape
    accuracy: float  # of the radial table, relative
    two_j_full: float  # the highest 2J that has the force in all channels
    high_j_i_max: int = -1  # beyond, the largest I of the pair that has it; negative for none

    def i_max(self, two_j: int) -> float:
        """The largest angular momentum I of the pair in the box's channels at this J."""
        return inf if two_j <= self.two_j_full else self.high_j_i_max

    def box(self, force_sizes: tuple[RadialFunction, RadialFunction]) -> Box:
        """The functions of the box."""
        ends = (2 / sqrt(3) * self.radius, self.radius)
        pair, spectator = map(RadialBasis, self.functions, ends, self.scales, force_sizes)
        return Box(pair, spectator, *self.cuts)


@dataclass(frozen=True)
class BoxChoice:
    """Departures from the usual sizes."""

    as_released: bool = False  # the boxes of checkpoints of format 1 and 2
    coulomb_scale: float = 1.0  # a factor on the radius of the Coulomb box, to test convergence


def three_nucleon_sizes(preset: str, q0: float | None) -> BoxSizes:
    """The box of a three-nucleon force, for the incoming momentum q0 or a bound state."""
    level, q0 = _REFINEMENT[preset], q0 or 0
    size = 14 + 3 * level + 2 * int(q0 / 1.1)
    return BoxSizes(
        radius=USUAL_RADIUS + level,
        functions=(size, size),
        scales=(2, 4),
        cuts=(15, 15),
        nodes=(size + 6, 8 + 2 * level, 5 + level + (q0 > 1.1)),
        accuracy=1e-2 / 3**level,
        two_j_full=5.5 + 9 * q0 + 4 * level,  # the centrifugal barrier keeps higher J out of range
    )


def nonlocal_sizes(preset: str, q0: float | None) -> BoxSizes:
    """The same for a force with a regulator f(p, q). The box then holds f ψ, which is smooth."""
    level, sizes = _REFINEMENT[preset], three_nucleon_sizes(preset, q0)
    size = sizes.functions[0] - 2
    nodes = (size + 3, 5 + level, sizes.nodes[2] + 2 + level)
    return replace(sizes, functions=(size, size), scales=(5, 5), nodes=nodes, accuracy=1e-6)


def adapted(sizes: BoxSizes, hardness: float, radius: float) -> BoxSizes:
    """The box for a force of this `ForcePart.hardness` and `ForcePart.radius`."""
    excess, wider = min(max(hardness, 1), _HARDEST) - 1, radius - USUAL_RADIUS
    size = sizes.functions[0] + ceil(10 * excess + wider)
    further = (ceil(22 * excess + 1.5 * wider), ceil(6 * excess), int(2 * excess))
    along_size, along_angle, along_cosine = map(add, sizes.nodes, further)
    return replace(
        sizes,
        radius=sizes.radius + wider,
        functions=(size, size),
        nodes=(along_size, along_angle, along_cosine),
        accuracy=sizes.accuracy / (1 + excess) ** 2,
        two_j_full=sizes.two_j_full * radius / USUAL_RADIUS,
    )


def coulomb_radius(preset: str, q0: float) -> float:
    """R in fm of the Coulomb box that the q mesh was made for; above breakup the box is larger.

    The error of the screening falls as the waves get shorter, so the box shrinks with the energy.
    """
    return float(min(30, 24 / q0**0.3) * 1.3 ** _REFINEMENT[preset])


def coulomb_sizes(
    preset: str, q0: float | None, q_breakup: float, choice: BoxChoice, for_amplitude: bool
) -> BoxSizes:
    """The box of the Coulomb force, for the incoming momentum q0 or a bound state.

    The functions must resolve the waves: q0 along y, and nearly as much along x after breakup.
    The screening is undone for the elastic wave alone. Its edge reflects the broken-up wave unless
    q_M R is large, so the box grows towards the threshold, where q_M = `q_breakup` vanishes. A run
    that keeps the breakup amplitude needs more than one that only has its cross section.
    """
    level = _REFINEMENT[preset]
    if q0 is None:
        size = 16 + 3 * level
        nodes = (size + 5, 12 + 2 * level, 4 + level)
        return BoxSizes(24 * 1.2**level, (size, size), (4, 5), (12, 12), nodes, 1e-3, inf)
    usual, growth = coulomb_radius(preset, q0), choice.coulomb_scale
    if q_breakup and not choice.as_released:
        least_phase = _AMPLITUDE_PHASE if for_amplitude else BREAKUP_PHASE
        wanted = min(least_phase / q_breakup, _LARGEST_RADIUS)
        least = float(np.interp(q0, list(_LEAST_GROWTH), list(_LEAST_GROWTH.values())))
        growth *= max(wanted / coulomb_radius("default", q0), least)
    radius = usual * growth
    phase = q0 * radius
    functions = (max(16, ceil(8 + 0.42 * phase)), max(14, ceil(5 + 0.54 * phase)))
    added = max(radius - usual, 0)
    further = int(0.25 * q0 * added)  # a grown box has its functions far apart
    functions = (functions[0] + 2 * level, functions[1] + 2 * level + further)
    angles = 12 + 3 * level + int(added / 9)  # the deuteron fills less and less of α
    if for_amplitude:
        angles = max(angles, ceil(0.45 * q_breakup * radius))
    return BoxSizes(
        radius=radius,
        functions=functions,
        scales=((6 + 8 * q0) * growth, (10 + 40 * q0) * growth),
        cuts=(7 + level, 4 + level + q0),
        nodes=(max(functions) + 6, angles, 3 + level + int(phase / 16)),
        accuracy=3e-2 / 3**level,
        two_j_full=5 + 8 * q0 + 4 * level,
        high_j_i_max=2,  # there the deuteron is only polarised, and seldom broken
    )
