"""How large the boxes are and how finely they are resolved, by mesh preset and by energy.

Every size here was chosen by comparing with a larger one; docs/validation.md has the figures.
"""

from dataclasses import dataclass
from math import ceil, sqrt

from hpcags.threebody.box.functions import Box, RadialBasis, RadialFunction

_REFINEMENT = {"coarse": -1, "default": 0, "paper": 0, "fine": 1}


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

    def box(self, importance: tuple[RadialFunction, RadialFunction]) -> Box:
        """The functions of the box."""
        ends = (2 / sqrt(3) * self.radius, self.radius)
        pair, spectator = map(RadialBasis, self.functions, ends, self.scales, importance)
        return Box(pair, spectator, *self.cuts)


def _pick(preset: str, *values: float) -> float:
    """The value for "coarse", "default" or "fine"."""
    return values[1 + _REFINEMENT[preset]]


def three_nucleon_sizes(preset: str, q0: float | None, regulator: str) -> BoxSizes:
    """The box of a three-nucleon force, for the incoming momentum q0 or a bound state."""
    level, q0 = _REFINEMENT[preset], q0 or 0
    size = 14 + 3 * level
    nodes = (16 + 4 * level, 10 + 2 * level, 5 + level)
    scales = (2, 4)
    if regulator == "nonlocal":
        nodes, scales = (16 + 4 * level, 6 + level, 8 + 2 * level), (5, 5)
    return BoxSizes(
        8 + level,
        (size, size),
        scales,
        (15, 15),
        nodes,
        1e-6 if regulator == "nonlocal" else 1e-4,
        9 + 8 * q0 + 4 * level,
    )


def coulomb_sizes(preset: str, q0: float | None) -> BoxSizes:
    """The box of the Coulomb force, for the incoming momentum q0 or a bound state."""
    level = _REFINEMENT[preset]
    if q0 is None:
        size = 18 + 3 * level
        return BoxSizes(
            24, (size, size), (3, 5), (12, 12), (20 + 4 * level, 12 + 2 * level, 5 + level), 1e-5, 1
        )
    radius = min(30, 21.5 / sqrt(q0)) * _pick(preset, 0.8, 1, 1.3)
    functions = (22 + 5 * level, 20 + 5 * level)
    nodes = (24 + 6 * level, 14 + 4 * level, 4 + level + ceil(2 * max(q0 - 0.5, 0)))
    return BoxSizes(
        radius, functions, (3, 20 + 20 * max(q0 - 0.5, 0)), (8, 4 + q0), nodes, 1e-4, 999
    )
