"""A force given by its values on momentum grids."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, MissingWave, Wave, check_pair
from hpcags.interactions.operators import wave_name
from hpcags.numerics.arrays import RealArray

BlockKey = tuple[Wave, int, int]  # the wave, l' and l

_DEGREE = 5
LEAST_POINTS = 4  # with their mirror images, enough for a spline of that degree
_SCALE = 1.0  # fm⁻¹; the splines' variable is linear in p below this and logarithmic above
_SPARSE_STEP, _SPARSE_RATIO = 5.0, 1.35  # of neighbouring nodes; the step in fm⁻¹
# Mapped Gauss points reach absurd momenta, which add nothing but rounding error to the solvers.
_HIGHEST_MOMENTUM = 1000.0  # fm⁻¹


def block_name(key: BlockKey) -> str:
    """Such as "np 3D1-3S1 (s=1, j=1, t=0, lf=2, li=0)"."""
    wave, final, initial = key
    names = "-".join(dict.fromkeys(wave_name(wave, orbital) for orbital in (final, initial)))
    return f"{wave.pair} {names} (s={wave.s}, j={wave.j}, t={wave.t}, lf={final}, li={initial})"


def missing_rows(source: str, key: BlockKey) -> MissingWave:
    """The error for a block that a table lacks."""
    return MissingWave(
        f"{source} has no rows for {block_name(key)}, which the model space needs. If the file is "
        "not truncated, add them (zeros if there is no force), or lower basis.i_max"
    )


def defined_pairs(given: Collection[str]) -> tuple[str, ...]:
    """The pairs that a table with rows of these defines; np alone is charge independent."""
    return ("np", "nn") if "nn" in given and "pp" not in given else PAIRS


def stand_in(wave: Wave, given: Collection[str]) -> Wave:
    """The wave whose rows serve: nn for pp, and np for nn, in a table with none of that pair."""
    for pair, substitute in (("pp", "nn"), ("nn", "np")):
        if wave.pair == pair and pair not in given:
            wave = wave._replace(pair=substitute)
    return wave


@dataclass(frozen=True)
class GridValues:
    """V_l'l[p', p] on ascending final and initial momenta."""

    final: RealArray
    initial: RealArray
    values: RealArray

    def transposed(self) -> "GridValues":
        """V_ll'(p, p'), as symmetry demands it."""
        return GridValues(self.initial, self.final, self.values.T)

    def at(self, orbitals: tuple[int, int], final: RealArray, initial: RealArray) -> RealArray:
        """The values on other momenta, zero beyond the grid."""
        left = _interpolation(self.final, orbitals[0], final)
        return left @ self.values @ _interpolation(self.initial, orbitals[1], initial).T


@dataclass(frozen=True)
class TabulatedForce:
    """Blocks on grids of their own."""

    blocks: dict[BlockKey, GridValues]
    hbar2_over_m: float
    source: str
    s_waves_only: bool = False  # 3S1 is wanted without 3D1, which may then be absent
    pp_fault: str = ""  # why the table's pp rows are unusable; that matters to protons only

    @property
    def _given_pairs(self) -> set[str]:
        return {wave.pair for wave, _, _ in self.blocks} | ({"pp"} if self.pp_fault else set())

    @property
    def pairs(self) -> tuple[str, ...]:
        """The pairs that the table defines."""
        return defined_pairs(self._given_pairs)

    @property
    def p_max(self) -> float:
        """The end of the longest np or nn grid."""
        return self.last_momentum(("np", "nn"))

    def last_momentum(self, pairs: Collection[str]) -> float:
        """The end of the longest grid of these pairs, in fm⁻¹."""
        grids = (block for key, block in self.blocks.items() if key[0].pair in pairs)
        ends = (max(each.final[-1], each.initial[-1]) for each in grids)
        return float(min(max(ends), _HIGHEST_MOMENTUM))

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        if wave.pair == "pp" and self.pp_fault:
            raise InputError(self.pp_fault)
        wave = stand_in(wave, self._given_pairs)
        orbitals = wave.orbitals
        matrix = np.block(
            [[self._block((wave, a, b), momenta) for b in orbitals] for a in orbitals]
        )
        return np.asarray((matrix + matrix.T) / 2)

    def _block(self, key: BlockKey, momenta: RealArray) -> RealArray:
        wave, final, initial = key
        own, mirror = self.blocks.get(key), self.blocks.get((wave, initial, final))
        given = [each for each in (own, mirror and mirror.transposed()) if each]
        if not given and self.s_waves_only and wave.orbitals[0] == 0 and final + initial:
            return np.zeros((len(momenta),) * 2)
        if not given:
            raise missing_rows(self.source, key)
        inside = np.outer(
            momenta <= min(each.final[-1] for each in given),
            momenta <= min(each.initial[-1] for each in given),
        )
        return np.where(inside, given[0].at((final, initial), momenta, momenta), 0)


def _interpolation(nodes: RealArray, orbital: int, points: RealArray) -> RealArray:
    """S[point, node] for a function that is p^l times a smooth function of p².

    Between the nodes no more than p² is divided out, as a higher power would magnify the rounding
    of a file's smallest values. Below the first node all of p^l is. Where nodes thin out at high
    momentum a spline would swing wildly, so p²V is joined by straight lines there.
    """
    table = np.zeros((len(points), len(nodes)))
    gaps = (np.diff(nodes) > _SPARSE_STEP) & (nodes[1:] > _SPARSE_RATIO * nodes[:-1])
    gaps[:LEAST_POINTS] = False
    last = int(gaps.argmax()) if gaps.any() else len(nodes) - 1
    used = (nodes > 0) | (orbital == 0)
    below = points < nodes[used][0]
    between = ~below & (points <= nodes[last])
    for rows, power in ((below, orbital), (between, min(orbital, 2))):
        if rows.any():
            table[np.ix_(rows, used)] = _spline(nodes[used], orbital, power, points[rows])
    tail = points > nodes[last]
    for index in range(last, len(nodes)):
        hat = np.interp(
            np.log(points[tail]), np.log(nodes[last:]), nodes[last:] == nodes[index], right=0
        )
        table[tail, index] = hat * (nodes[index] / points[tail]) ** 2
    return table


def _spline(nodes: RealArray, orbital: int, power: int, points: RealArray) -> RealArray:
    """Splines through V/p^power, mirrored about p = 0 so that the origin is no boundary."""
    from scipy.interpolate import make_interp_spline

    def envelope(p: RealArray) -> RealArray:
        return np.asarray((p / np.hypot(p, _SCALE)) ** power)

    variable, unit = np.arcsinh(nodes / _SCALE), np.diag(1 / envelope(nodes))
    positive = nodes > 0
    spline = make_interp_spline(
        np.concatenate([-variable[positive][::-1], variable]),
        np.concatenate([(-1) ** (orbital - power) * unit[positive][::-1], unit]),
        k=_DEGREE,
    )
    return np.asarray(envelope(points)[:, None] * spline(np.arcsinh(points / _SCALE)))
