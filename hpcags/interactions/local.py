"""From a potential V_l'l(r) to momentum space."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from heapq import heappop, heappush
from itertools import combinations_with_replacement, pairwise
from math import ceil, pi
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, MissingWave, Wave, check_pair
from hpcags.interactions.operators import spin_orbit, tensor, wave_name
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.panels import gauss_legendre

RADIAL_CUT = 40.0  # fm; matters only to electromagnetic tails
_PANEL_SIZE = 40
_RADIANS_PER_PANEL = 100  # of j_l'(p'r) j_l(pr), which 40 Gauss nodes integrate to 1e-12
_WIDEST_PANEL = 2.5  # fm; resolves the core
_ORDERS_PER_TABLE = 6
_LARGEST_TABLE = 5_000_000  # Bessel functions in memory at once
_NEGLIGIBLE, _ROUGH = 1e-6, 1e-5  # r² V in MeV fm², and its integral over an interval
_MOST_INTERVALS = 120
_LARGEST_TAIL = 1e-3  # MeV at RADIAL_CUT, where the Coulomb force has 0.036

Element = Callable[[int, int, RealArray], RealArray]  # (l', l, r in fm) -> V_l'l(r) in MeV


class RadialFunctions(NamedTuple):
    """In MeV, the factors of 1, L², S12, L·S and (L·S)² for one spin and isospin."""

    central: RealArray
    l_squared: RealArray
    tensor: RealArray
    spin_orbit: RealArray
    spin_orbit_squared: RealArray

    def element(self, wave: Wave, final: int, initial: int) -> RealArray:
        """V_l'l(r)."""
        potential = tensor(wave, final, initial) * self.tensor
        if final == initial:
            ls = spin_orbit(wave, final)
            potential += self.central + final * (final + 1) * self.l_squared
            potential += ls * self.spin_orbit + ls**2 * self.spin_orbit_squared
        return potential


class LocalPotential(ABC):
    """A user's V_l'l(r) as an `Interaction`, with a quadrature that adapts itself to each wave."""

    hbar2_over_m: float
    p_max: float
    pairs: tuple[str, ...] = PAIRS
    _edges: tuple[float, ...] = (0,)

    @abstractmethod
    def element(self, wave: Wave, final: int, initial: int, r: RealArray) -> RealArray:
        """V_l'l(r) in MeV, between the angular functions of r; MissingWave if it is not given."""

    def has(self, wave: Wave) -> bool:
        """Whether all elements of the wave are given."""
        try:
            self._elements(wave, np.ones(1))
        except MissingWave:
            return False
        return True

    def prepare(self, hbar2_over_m: float, waves: Iterable[Wave]) -> None:
        """Fit the quadrature to some waves, so that most others can share its Bessel functions."""
        self.hbar2_over_m = hbar2_over_m
        for wave in waves:
            self._edges = smooth_intervals(partial(self._elements, wave), self._edges)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        tail = np.abs(self._elements(wave, np.array([RADIAL_CUT]))).max()
        if tail > _LARGEST_TAIL:
            raise InputError(
                f"V in {wave.pair} {wave_name(wave, wave.orbitals[0])} is still {tail:.2g} MeV at "
                f"{RADIAL_CUT:g} fm; a force must be of short range, and without the Coulomb force"
            )
        edges = smooth_intervals(partial(self._elements, wave), self._edges)
        return bessel_transform(partial(self.element, wave), wave, momenta, edges)

    def step_radius(self, waves: Iterable[Wave]) -> float | None:
        """Where V first jumps by over 1 MeV, in fm. `prepare` has put an edge at every step."""
        edges = np.array([edge for edge in self._edges if edge > 0.05])
        for wave in waves:
            inner, outer = (self._elements(wave, edges + shift) for shift in (-2e-4, 2e-4))
            jumps = (np.abs(outer - inner) > 1 + 0.02 * np.abs(inner)).any(axis=0)
            if jumps.any():
                return float(edges[jumps][0])
        return None

    def _elements(self, wave: Wave, r: RealArray) -> RealArray:
        blocks = combinations_with_replacement(wave.orbitals, 2)
        return np.array([self.element(wave, *block, r) for block in blocks])


def elements_of(radial: Callable[[Wave, RealArray], RadialFunctions], wave: Wave) -> Element:
    """V_l'l(r) in a wave, of a force that gives its radial functions."""
    return lambda final, initial, r: radial(wave, r).element(wave, final, initial)


def bessel_transform(
    element: Element, wave: Wave, momenta: RealArray, edges: tuple[float, ...] = (0, RADIAL_CUT)
) -> RealArray:
    """V_l'l(p', p) = i^(l-l') (2/π) ∫ r² dr j_l'(p'r) V_l'l(r) j_l(pr), in MeV fm³.

    The integral ends at the last of the `edges`, in fm. V(r) must be smooth between them.
    """
    momenta, size, orbitals = np.asarray(momenta, dtype=float), len(momenta), wave.orbitals
    l_max = _ORDERS_PER_TABLE * (max(orbitals) // _ORDERS_PER_TABLE + 1) - 1
    radii, measure = _quadrature(edges, float(momenta.max()))
    blocks = list(combinations_with_replacement(range(len(orbitals)), 2))
    weighted = {(a, b): measure * element(orbitals[a], orbitals[b], radii) for a, b in blocks}
    weighted = {block: values for block, values in weighted.items() if values.any()}
    matrix = np.zeros((len(orbitals), size, len(orbitals), size))
    step = max(_LARGEST_TABLE // (size * (l_max + 1)), 1)
    for start in range(0, radii.size if weighted else 0, step):
        part = slice(start, start + step)
        bessel = _bessel_table(momenta.tobytes(), radii[part].tobytes(), l_max)
        for (a, b), values in weighted.items():
            matrix[a, :, b] += (bessel[orbitals[a]] * values[part]) @ bessel[orbitals[b]].T
    if len(orbitals) == 2:
        matrix[0, :, 1] *= -1
        matrix[1, :, 0] = matrix[0, :, 1].T
    return matrix.reshape(len(orbitals) * size, -1)


def smooth_intervals(
    function: Callable[[RealArray], RealArray], edges: tuple[float, ...] = (0,)
) -> tuple[float, ...]:
    """Edges for `bessel_transform` that suit the potentials V[…, r] in MeV, and include `edges`.

    They go as far as the potentials do, but not beyond RADIAL_CUT. The roughest interval is
    halved until all are smooth, which closes in on steps, kinks and narrow peaks.
    """
    r = np.linspace(0, RADIAL_CUT, 801)[1:]
    strength = r**2 * np.abs(function(r)).reshape(-1, r.size).max(axis=0)
    extent = r[strength > _NEGLIGIBLE].max(initial=r[0])
    ends = {*edges, *np.arange(ceil(extent / _WIDEST_PANEL) + 1) * _WIDEST_PANEL}
    nodes, weights = gauss_legendre(_PANEL_SIZE)
    highest_orders = weights[:, None] * legvander(nodes, _PANEL_SIZE // 2)[:, -2:]

    def roughness(lower: float, upper: float) -> tuple[float, float, float]:
        """Minus the weight of Legendre orders in r V that a smooth function lacks; the ends."""
        r, _ = gauss_legendre(_PANEL_SIZE, lower, upper)
        moments = (r * function(r)) @ highest_orders
        return -float(np.abs(moments).max()) * (upper - lower) * upper, lower, upper

    intervals = sorted(roughness(*each) for each in pairwise(sorted(map(float, ends))))
    while -intervals[0][0] > _ROUGH and len(intervals) < _MOST_INTERVALS:
        _, lower, upper = heappop(intervals)
        heappush(intervals, roughness(lower, (lower + upper) / 2))
        heappush(intervals, roughness((lower + upper) / 2, upper))
    return (0, *sorted(upper for *_, upper in intervals))


@lru_cache(maxsize=4)
def _quadrature(edges: tuple[float, ...], p_max: float) -> tuple[RealArray, RealArray]:
    """r and (2/π) r² dr, in Gauss panels that resolve Bessel functions up to that momentum."""
    density = max(2 * p_max / _RADIANS_PER_PANEL, 1 / _WIDEST_PANEL)
    ends = (np.linspace(a, b, ceil((b - a) * density) + 1) for a, b in pairwise(edges))
    rules = [gauss_legendre(_PANEL_SIZE, *panel) for each in ends for panel in pairwise(each)]
    radii, weights = np.concatenate(rules, axis=1)
    return radii, 2 / pi * radii**2 * weights


@lru_cache(maxsize=2)
def _bessel_table(momenta_bytes: bytes, radii_bytes: bytes, l_max: int) -> RealArray:
    """j[l, p, r]; kept because one wave after another asks for it."""
    return spherical_bessel(l_max, np.outer(*map(np.frombuffer, (momenta_bytes, radii_bytes))))
