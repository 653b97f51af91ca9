"""The channel-spin basis |γ⟩ = |ℓ [(λ s) I ½] S_c; J; (t ½) T⟩ of Eq. (2.9).

The paper has T = ½ only. Fields named ``two_…`` hold twice the quantum number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave, waves_up_to
from hpcags.numerics.arrays import Array
from hpcags.twobody.deuteron import DEUTERON

SINGLET = Wave("np", s=0, j=0, t=1)


def block_name(two_j: int, parity: int) -> str:
    """J^π as in "3/2+"."""
    return f"{two_j}/2{'+' if parity > 0 else '-'}"


class Channel(NamedTuple):
    """One state γ of a J^π block."""

    spectator_orbital: int  # ℓ
    pair_orbital: int  # λ
    pair_spin: int  # s
    pair_total: int  # I
    pair_isospin: int  # t
    two_channel_spin: int  # 2 S_c
    two_isospin: int  # 2 T

    @property
    def wave(self) -> Wave:
        """The pair's partial wave."""
        return Wave("np", self.pair_spin, self.pair_total, self.pair_isospin)


def as_array(channels: Sequence[Channel]) -> Array:
    """[channel, quantum number]. NumPy's own conversion of named tuples is ten times slower."""
    numbers = np.fromiter(chain.from_iterable(channels), np.intp)
    return numbers.reshape(len(channels), len(Channel._fields))


class OpenChannel(NamedTuple):
    """A neutron and a deuteron in the state (ℓ S_c), Eq. (2.31)."""

    orbital: int
    two_channel_spin: int


class WaveLimits(NamedTuple):
    """The highest angular momentum I of a pair that each treatment has reached."""

    solved: int | str  # or "S+D", "S"
    first_order: int | None = None
    born: int | None = None


@dataclass(frozen=True)
class ModelSpace:
    """The pair waves in which the force acts, the cut in ℓ, and the treatment of isospin.

    The equations are solved in the waves up to `i_max`. Those from there to `i_first_order` are
    added in first order, and those up to `i_born` in Born approximation; see `higher_waves`.
    """

    i_max: int | str = 4  # or "S+D", "S"
    l_max: int | str | None = None  # or "paper"
    isospin: str = "average"  # or "np", "full"
    i_first_order: int = 0  # 0 for none
    i_born: int = 0
    beyond: int | str | None = None  # in a band of higher waves, the i_max of what lies below it

    def waves(self) -> list[Wave]:
        """The np waves up to `i_max`."""
        if isinstance(self.i_max, str):
            return [SINGLET, DEUTERON]
        below = [] if self.beyond is None else ModelSpace(self.beyond).waves()
        return [wave for wave in waves_up_to(self.i_max) if wave not in below]

    @property
    def highest_i(self) -> int:
        """`i_max` as a number."""
        return 1 if isinstance(self.i_max, str) else self.i_max

    @property
    def limits(self) -> WaveLimits:
        """As a result states them."""
        return WaveLimits(self.i_max, self.i_first_order or None, self.i_born or None)

    @property
    def solved(self) -> "ModelSpace":
        """The space without its higher waves."""
        return replace(self, i_first_order=0, i_born=0)

    def band(self, i_max: int, beyond: int | str) -> "ModelSpace":
        """The waves up to `i_max` but those up to `beyond`. A cut "paper" in ℓ stays as it is."""
        l_max = None if self.l_max is None else int(self._largest_spectator)
        return ModelSpace(i_max, l_max, self.isospin, beyond=beyond)

    def orbitals(self, wave: Wave) -> tuple[int, ...]:
        """The λ of a wave that belong to the space."""
        return (0,) if self.i_max == "S" else wave.orbitals

    @cached_property
    def _largest_spectator(self) -> float:
        if isinstance(self.l_max, str):  # the paper's min(2 λ_max, 10), Section 3.1
            return min(2 * max(max(self.orbitals(wave)) for wave in self.waves()), 10)
        return inf if self.l_max is None else self.l_max

    def _spectators(self, two_j: int, two_channel_spin: int, parity: int) -> range:
        """The ℓ within the cut that couple with S_c to J and have (-1)^ℓ = parity."""
        lowest = abs(two_j - two_channel_spin) // 2
        highest = int(min((two_j + two_channel_spin) // 2, self._largest_spectator))
        return range(lowest + ((-1) ** lowest != parity), highest + 1, 2)

    def open_channels(self, two_j: int, parity: int) -> list[OpenChannel]:
        """The (ℓ S_c) of a block, doublet first; a cut in ℓ may leave none."""
        return [
            OpenChannel(orbital, two_channel_spin)
            for two_channel_spin in (1, 3)
            for orbital in self._spectators(two_j, two_channel_spin, parity)
        ]

    def channels_of(
        self, wave: Wave, orbitals: tuple[int, ...], two_j: int, parity: int
    ) -> list[Channel]:
        """The channels of one wave in a block, with some of its λ."""
        isospins, labels = (1, 3) if self.isospin == "full" and wave.t else (1,), wave[1:]
        return [
            Channel(spectator, pair, *labels, two_spin, two_isospin)
            for two_spin in range(abs(2 * wave.j - 1), 2 * wave.j + 2, 2)
            for spectator in self._spectators(two_j, two_spin, parity * (-1) ** orbitals[0])
            for two_isospin in isospins
            for pair in orbitals
        ]

    @cached_property
    def _waves_and_orbitals(self) -> list[tuple[Wave, tuple[int, ...]]]:
        return [(wave, self.orbitals(wave)) for wave in self.waves()]

    def channels(self, two_j: int, parity: int) -> list[Channel]:
        """The channels of a block by wave, then by (S_c, ℓ), then by T, then by λ."""
        by_wave = (self.channels_of(*one, two_j, parity) for one in self._waves_and_orbitals)
        return [channel for channels in by_wave for channel in channels]
