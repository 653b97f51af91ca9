"""The constants of a three-nucleon force that are varied, and their ranges.

Inside the emulator a *point* is a vector t of the constants, scaled so that each range is [-1, 1].
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray

_CANDIDATES = 60  # of each kind, for each constant


@dataclass(frozen=True, eq=False)
class Ranges:
    """The names of the constants, and the ends of their ranges in the units of the input."""

    names: tuple[str, ...]
    low: RealArray
    high: RealArray

    @classmethod
    def of(cls, ranges: Mapping[str, Sequence[float]]) -> "Ranges":
        """From {name: (low, high)}, unchecked."""
        low, high = np.array(list(ranges.values()), dtype=float).T
        return cls(tuple(ranges), low, high)

    def as_dict(self) -> dict[str, tuple[float, float]]:
        """The inverse of `of`."""
        ends = zip(self.low.tolist(), self.high.tolist(), strict=True)
        return dict(zip(self.names, ends, strict=True))

    @cached_property
    def centre(self) -> RealArray:
        """The constants at t = 0."""
        return (self.low + self.high) / 2

    @cached_property
    def half_widths(self) -> RealArray:
        """The change of each constant from t = 0 to t = 1."""
        return (self.high - self.low) / 2

    def points(self, values: RealArray) -> RealArray:
        """t[…, constant] from the constants."""
        return (values - self.centre) / self.half_widths

    def values(self, points: RealArray) -> RealArray:
        """The inverse of `points`."""
        return self.centre + self.half_widths * points

    def constants(self, point: Sequence[float] | RealArray) -> dict[str, float]:
        """The constants at one point, by name."""
        return dict(zip(self.names, self.values(np.asarray(point)).tolist(), strict=True))

    @cached_property
    def candidates(self) -> RealArray:
        """The points [point, constant] at which training must meet its tolerance.

        They are drawn at random: some at the ends of all ranges, the others crowding towards them.
        """
        count = len(self.names)
        draws = np.random.default_rng(0).uniform(-1, 1, (_CANDIDATES * count, count))
        spread = np.clip(1.1 * np.sin(np.pi / 2 * draws), -1, 1)
        return np.unique(np.concatenate([np.sign(draws), spread]), axis=0)


def checked_range(name: str, ends: Any) -> tuple[float, float]:
    """The two ends of a range."""
    ends = list(ends) if isinstance(ends, Sequence | np.ndarray) else []
    if len(ends) != 2 or not all(isinstance(end, Real) and isfinite(end) for end in ends):
        raise InputError(f"the range of three_nucleon.{name} must be two numbers, such as (-1, 1)")
    low, high = map(float, ends)
    if not low < high:
        raise InputError(f"the range of {name} must rise, but it runs from {low:g} to {high:g}")
    return low, high
