"""The unknowns of one J^π block, and what the forces make of them.

A *state* is an array [column, n] of this rank's unknowns, with one column for each right-hand
side. It has several parts, end to end: first Q on the kernel's mesh, then ψ in each box.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from hpcags.numerics.arrays import Array


class StateLayout:
    """Where the parts of a state lie, given this rank's shape of each."""

    def __init__(self, shapes: Sequence[tuple[int, ...]]) -> None:
        self.shapes = tuple(shapes)
        ends = np.cumsum([0, *map(prod, shapes)]).tolist()
        self._spans = [slice(*ends[k : k + 2]) for k in range(len(shapes))]

    def split(self, state: Array) -> list[Array]:
        """Each part as [column, *its shape]."""
        parts = zip(self._spans, self.shapes, strict=True)
        return [state[:, span].reshape(len(state), *shape) for span, shape in parts]

    def join(self, parts: Sequence[Array]) -> Array:
        """The inverse of `split`."""
        pairs = zip(parts, self.shapes, strict=True)
        flat = [part.reshape(len(part), prod(shape)) for part, shape in pairs]
        return flat[0] if len(flat) == 1 else np.concatenate(flat, axis=1)


@dataclass(frozen=True, eq=False)
class BoxSource:
    """A force V times the wave function, as coefficients [column, γ, a, b] on every rank.

    `total` is F_all = V (1 + P) ψ. `own` is F_own, the part that goes to one Faddeev component:
    any function with (1 + P) F_own = F_all. The elastic amplitude needs none of the last state, so
    `find_own` is called only when `own` is first read; that is collective.
    """

    total: Array
    find_own: Callable[[], Array]
    is_symmetric: bool = False  # whether F_own is F_all/3

    @cached_property
    def own(self) -> Array:
        """F_own."""
        return self.find_own()

    @classmethod
    def symmetric(cls, total: Array) -> "BoxSource":
        """The source of a force that gives each component a third."""
        return cls(total, lambda: total * (1 / 3), is_symmetric=True)


@dataclass(frozen=True, eq=False)
class Sources:
    """All that the forces make of a state."""

    pair: Array  # T = t Q on this rank's rows, [column, μ, (γ, i)], with the measure of Q
    boxes: list[BoxSource]
    has_pair: bool = True  # False if T is zero on every rank
