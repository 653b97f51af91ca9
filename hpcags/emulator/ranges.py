"""The constants of a three-nucleon force that are varied, and their ranges.

Inside the emulator a *point* is a vector t of the constants, scaled so that each range is [-1, 1].
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.input.keys import KEYS
from hpcags.interactions.three_nucleon.constants import BY_MODEL
from hpcags.numerics.arrays import RealArray

# For each force, the constants in which it is linear, with a change that is large for each.
NATURAL_CHANGES = {
    model: {one.name: one.natural_size for one in constants}
    for model, constants in BY_MODEL.items()
}
_GRID_SIZES = {1: 17, 2: 9, 3: 5}  # along each range, by the number of constants; else 3
_RANDOM_POINTS = 100  # beside a grid that is coarse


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

    def constants(self, point: Sequence[float] | RealArray) -> dict[str, float]:
        """The constants at one point, by name."""
        values = self.centre + self.half_widths * np.asarray(point)
        return dict(zip(self.names, values.tolist(), strict=True))

    @cached_property
    def candidates(self) -> RealArray:
        """The points [point, constant] at which training must meet its tolerance."""
        count = len(self.names)
        line = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _GRID_SIZES.get(count, 3)))
        grid = np.array(list(product(line, repeat=count)))
        extra = np.random.default_rng(0).uniform(-1, 1, (_RANDOM_POINTS * (count > 2), count))
        return np.concatenate([grid, extra])


def natural_changes(names: Sequence[str]) -> RealArray:
    """A change of each constant that is large, but not absurd."""
    changes = {name: one[name] for one in NATURAL_CHANGES.values() for name in one}
    return np.array([changes[name] for name in names])


def check_names(names: Sequence[str], model: str) -> None:
    """Refuse constants that the input's three-nucleon force does not have."""
    if model not in NATURAL_CHANGES:
        raise InputError(
            f'three_nucleon.model is "{model}", which has no constants to vary; '
            'write model = "chiral" or "urbana-ix" below [three_nucleon]'
        )
    known = ", ".join(NATURAL_CHANGES[model])
    if not names:
        raise InputError(f"no constant is to be varied; name some of {known}")
    for name in names:
        if name not in NATURAL_CHANGES[model]:
            raise InputError(f"cannot vary {name}: the constants of the {model} force are {known}")


def checked_range(name: str, ends: Any) -> tuple[float, float]:
    """The two ends of a range, each a value that the input would take."""
    ends = list(ends) if isinstance(ends, Sequence | np.ndarray) else []
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise InputError(f"the range of {name} must be two numbers, such as (-1, 1)")
    key = f"three_nucleon.{name}"
    low, high = (KEYS[key].check(key, float(end)) for end in ends)
    if not low < high:
        raise InputError(f"the range of {name} must rise, but it runs from {low:g} to {high:g}")
    return low, high
