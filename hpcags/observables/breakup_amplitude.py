"""The breakup amplitude U0 = (1 + P) T of Eq. (2.8) between plane waves.

The partial waves of T are summed as in Eq. (2.84), and P is applied by relabelling the nucleons,
so that U0 itself is not truncated in angular momentum. The formulas do not care which terms T
holds: three-nucleon and Coulomb forces only add channels.

The sum over J is done once, into tables. A point then costs one product of matrices for each
component: its spectator's harmonics and the interpolation in α, with the tables of one panel.
Reflection in the plane of q and the beam gives half of the initial spin states from the others.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import product
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan, polar_harmonics
from hpcags.numerics.angular_arrays import clebsch_gordans
from hpcags.numerics.arrays import (
    Array,
    ComplexArray,
    RealArray,
    in_precision,
    narrow,
    number_type,
    precision_of,
)
from hpcags.numerics.coulomb import gamow_factor
from hpcags.observables.amplitude import SPIN_STATES, incoming_wave
from hpcags.system import PROJECTILES
from hpcags.threebody.solution import Block

_SLAB = 4096  # points evaluated together
_PIECE = 256  # points of one panel whose arrays stay in the processor's cache
_LARGEST_ETA = 1.44  # of the two protons, up to which the stored amplitude is used
_TWO_M = np.sum(SPIN_STATES, axis=1) - np.array([[1], [-1]])  # 2 (M - m_3), [m_3, initial]
# (-1)^(j - m) of the spectator, the deuteron and the nucleon, for the first three initial states.
_REFLECTION = np.outer([1, -1], [1, -1, -1])


class _PairWave(NamedTuple):
    orbital: int  # λ
    spin: int  # s
    total: int  # I
    isospin: int  # t


def _orbital_projections(pair_total: int) -> Array:
    """m_ℓ = M - m_I - m_3 as [m_I, m_3, first three initial states], m_I ascending."""
    return np.asarray(_TWO_M[:, :3] // 2 - np.arange(-pair_total, pair_total + 1)[:, None, None])


@lru_cache(maxsize=512)
def _spectator_couplings(pair_total: int, orbital: int) -> dict[tuple[int, int], RealArray]:
    """⟨I m_I ½ m_3|S_c m⟩ ⟨ℓ m_ℓ S_c m|J M⟩ by (2J, 2S_c), each like `_orbital_projections`.

    It has the sign that turns Y_ℓ|m| into Y_ℓm.
    """
    keys = [
        (two_j, two_spin)
        for two_spin in range(abs(2 * pair_total - 1), 2 * pair_total + 2, 2)
        for two_j in range(abs(2 * orbital - two_spin), 2 * orbital + two_spin + 1, 2)
    ]
    two_j, two_spin = np.array(keys).T[..., None, None, None]
    two_mi = 2 * np.arange(-pair_total, pair_total + 1)[:, None, None]
    two_m3, m_orbital = np.array([[1], [-1]]), _orbital_projections(pair_total)
    spins = clebsch_gordans(2 * pair_total, two_mi, 1, two_m3, two_spin)
    orbits = clebsch_gordans(2 * orbital, 2 * m_orbital, two_spin, two_mi + two_m3, two_j)
    return dict(zip(keys, spins * orbits * (-1.0) ** np.minimum(m_orbital, 0), strict=True))


def _charge_factor(nucleons: str, isospin: int, two_total: int) -> float:
    """The part of |(t ½) T⟩ that has these nucleons, the pair first."""
    first, second, third = (PROJECTILES[name].two_isospin_projection for name in nucleons)
    pair = first + second
    coupled = clebsch_gordan(2 * isospin, pair, 1, third, two_total, pair + third)
    return clebsch_gordan(1, first, 1, second, 2 * isospin, pair) * coupled


@cache
def _pair_coupling(wave: _PairWave) -> tuple[RealArray, Array]:
    """The coefficient of y_λ|m|(p̂) e^(imφ) in the pair's state, and m: [m_1 m_2, m_I]."""
    orbital, spin, total, _ = wave
    coefficients = [
        [
            clebsch_gordan(1, a, 1, b, 2 * spin, a + b)
            * clebsch_gordan(2 * orbital, 2 * m - a - b, 2 * spin, a + b, 2 * total, 2 * m)
            for m in range(-total, total + 1)
        ]
        for a, b in product((1, -1), repeat=2)
    ]
    projections = np.arange(-total, total + 1) - np.array([[1], [0], [0], [-1]])
    return (-1.0) ** np.minimum(projections, 0) * np.array(coefficients), projections


def _direction(vectors: RealArray) -> tuple[RealArray, RealArray]:
    """cos θ and φ."""
    x, y, z = vectors.T
    return np.cos(np.arctan2(np.hypot(x, y), z)), np.arctan2(y, x)


def _rounded(values: RealArray, precision: type[np.floating]) -> Array:
    return narrow(values, precision) if precision is np.float32 else np.ascontiguousarray(values)


class _Component:
    """T with the pair (1 2) and given charges, for which p = (k1 - k2)/2 and q = k3."""

    def __init__(self, blocks: Sequence[Block], nucleons: str) -> None:
        # For each pair wave and ℓ: 2J, 2S_c, and T[α node, initial] of the channels.
        terms: dict[_PairWave, dict[int, dict[tuple[int, int], Array]]] = defaultdict(dict)
        charge = cache(lambda isospin, two_total: _charge_factor(nucleons, isospin, two_total))
        for block in blocks:
            assert block.breakup is not None
            self._mesh = block.breakup.mesh()  # the panels in α depend on the energy alone
            values = np.tensordot(block.breakup.values, incoming_wave(block)[:, :3], 1)
            for index, channel in enumerate(block.breakup.channels):
                if factor := charge(channel.pair_isospin, channel.two_isospin):
                    own = terms[_PairWave(*channel[1:5])].setdefault(channel.spectator_orbital, {})
                    key = block.two_j, channel.two_channel_spin
                    own[key] = own.get(key, 0) + factor * values[:, index]
        self._waves = waves = sorted(terms)
        self._l_max = max((max(own) for own in terms.values()), default=0)
        if waves:
            self._lay_out_spectator([terms[wave] for wave in waves])
            self._lay_out_pair()

    def _lay_out_spectator(self, terms: Sequence[dict[int, dict[tuple[int, int], Array]]]) -> None:
        """The coefficients of y_ℓ|m|(q̂) in T: for each |m|, [α node, ℓ, column]."""
        by_m: dict[int, list[Array]] = defaultdict(list)
        sizes = [abs(_orbital_projections(wave.total)).ravel() for wave in self._waves]
        for wave, own, size in zip(self._waves, terms, sizes, strict=True):
            table = np.zeros((self._mesh.nodes.size, self._l_max + 1, size.size), complex)
            for orbital, parts in own.items():
                couplings = _spectator_couplings(wave.total, orbital)
                factors = (
                    np.array([couplings[key] for key in parts])
                    .reshape(len(parts), -1, 3)
                    .transpose(2, 0, 1)
                )
                summed = np.array(list(parts.values())).T @ factors  # [initial, α, (m_I, m_3)]
                table[:, orbital] = summed.transpose(1, 2, 0).reshape(len(table), -1)
            for m in range(size.max() + 1):
                by_m[m].append(table[:, m:, size == m])
        tables = (np.concatenate(by_m.pop(m), axis=2) for m in range(len(by_m)))
        self._tables: dict[type[np.floating], list[Array]] = {
            np.float64: [np.ascontiguousarray(table).view(float) for table in tables]
        }
        # Where the columns (pair wave, m_I, m_3, initial) lie when they are sorted by |m|.
        self._order = np.argsort(np.argsort(np.concatenate(sizes), kind="stable"))

    def _lay_out_pair(self) -> None:
        """The pair's states as [(m_1, m_2), (pair wave, m_I)], and below them the reflected."""
        factors, places = [], []
        self._pair_max = top = max(max(wave.orbital, wave.total) for wave in self._waves) + 1
        for wave in self._waves:
            coefficients, m = _pair_coupling(wave)
            signs = (-1.0) ** (wave.orbital + np.arange(2 * wave.total + 1))
            factors.append(np.vstack([coefficients, (signs * coefficients)[:, ::-1]]))
            places.append(wave.orbital * (2 * top + 1) + top + np.vstack([m, m[:, ::-1]]))
        self._pair_factors, self._pair_places = np.hstack(factors), np.hstack(places)

    def _spectator_part(self, panel: int, alpha: RealArray, polar: Array) -> Array:
        """[point, (pair wave, m_I), (m_3, initial)] for q in the xz plane, and α in one panel.

        `polar` is y_ℓm(q̂) as [m, point, ℓ], in the precision that is wanted.
        """
        precision, nodes = precision_of(polar), slice(*self._mesh.offsets[panel : panel + 2])
        if precision not in self._tables:
            self._tables[precision] = [narrow(one, precision) for one in self._tables[np.float64]]
        basis = self._mesh.panels[panel].basis(alpha).astype(precision)
        sorted_by_m, start = np.empty((len(alpha), 2 * self._order.size), precision), 0
        for m, table in enumerate(self._tables[precision]):
            weights = (basis[:, :, None] * polar[m, :, None, m:]).reshape(len(alpha), -1)
            width = table.shape[2]
            own = table[nodes].reshape(weights.shape[1], width)
            np.matmul(weights, own, out=sorted_by_m[:, start : start + width])
            start += width
        columns = sorted_by_m.view(number_type(precision, True)).take(self._order, axis=1)
        return np.asarray(columns.reshape(len(alpha), -1, 6))

    def _pair_part(self, harmonics: Array) -> Array:
        """[point, (is reflected, m_1, m_2), (pair wave, m_I)], from Y_λm(p̂) as [point, (λ, m)]."""
        chosen = harmonics.take(self._pair_places, axis=1)
        chosen *= self._pair_factors.astype(chosen.dtype)
        return np.asarray(chosen)

    def __call__(self, momenta: RealArray, precision: type[np.floating]) -> ComplexArray:
        """Shaped like U0."""
        if not self._waves:
            return np.zeros((len(momenta), 2, 2, 2, 6), complex)
        p, q = (momenta[:, 0] - momenta[:, 1]) / 2, momenta[:, 2]
        alpha = np.arctan2(np.linalg.norm(p, axis=1), sqrt(0.75) * np.linalg.norm(q, axis=1))
        (p_cosine, p_azimuth), (q_cosine, turn) = _direction(p), _direction(q)
        m = np.arange(-self._pair_max, self._pair_max + 1)
        of_p = _rounded(
            polar_harmonics(self._pair_max, p_cosine)[:, abs(m)].transpose(2, 0, 1), precision
        )
        of_p = of_p * in_precision(np.exp(1j * np.outer(p_azimuth - turn, m)), precision)[:, None]
        m_max = len(self._tables[np.float64]) - 1
        of_q = _rounded(polar_harmonics(self._l_max, q_cosine, m_max).transpose(1, 2, 0), precision)
        panels = np.searchsorted(self._mesh.edges[1:-1], alpha)
        halves = np.empty((len(q), 8, 6), complex)
        for panel in np.unique(panels):
            members = np.flatnonzero(panels == panel)
            for own in np.array_split(members, len(members) // _PIECE + 1):
                pair = self._pair_part(of_p[own].reshape(len(own), -1))
                halves[own] = pair @ self._spectator_part(panel, alpha[own], of_q[:, own])
        direct, reflected = halves.reshape(-1, 2, 4, 2, 3).swapaxes(0, 1)
        whole = np.concatenate([direct, (reflected * _REFLECTION)[..., ::-1, ::-1]], axis=3)
        # Turn q back to its azimuth; the 2π is that of the two Y_lm.
        phases = np.exp(1j * np.outer(turn, np.arange(-3, 4))) / (2 * pi)
        whole *= phases[:, 3 + _TWO_M // 2 - np.array([1, 0, 0, -1])[:, None, None]]
        return np.asarray(whole.reshape(-1, 2, 2, 2, 6))


class PlaneWaveBreakup:
    """⟨k1 m1, k2 m2, k3 m3| U0 |q0 ẑ; m_d m_n⟩ M/ħ² in fm^(5/2), from the blocks of one energy.

    Plane waves are normalised to δ³(p - p') δ³(q - q') and are not antisymmetrised. For pd, U0
    lacks a phase that depends on the momenta alone.
    """

    def __init__(self, blocks: Sequence[Block], kinematics: Kinematics) -> None:
        self._kinematics, like = kinematics, kinematics.projectile.name
        other = "p" if like == "n" else "n"
        self._components = {
            nucleons: _Component(blocks, nucleons)
            for nucleons in (like + like + other, like + other + like)
        }

    def faddeev_component(
        self, momenta: RealArray, nucleons: str, precision: type[np.floating] = np.float64
    ) -> ComplexArray:
        """T with the pair (1 2), shaped like U0."""
        if nucleons in self._components:
            return self._components[nucleons](momenta, precision)
        exchanged = self._components[nucleons[1] + nucleons[0] + nucleons[2]]
        return -exchanged(momenta[:, [1, 0, 2]], precision).swapaxes(1, 2)

    def _gamow_continuation(self, momenta: RealArray, nucleons: str) -> tuple[RealArray, RealArray]:
        """Other momenta at which to take U0 for pd, and a factor on it.

        Below a pp energy of 6 keV, U0 is the small difference of large terms. There it is continued
        from that energy by the root of Gamow's factor.
        """
        kinematics, neutron = self._kinematics, nucleons.index("n")
        strength = kinematics.projectile.coulomb_strength / kinematics.hbar2_over_m
        edge = min(strength / (2 * _LARGEST_ETA), sqrt(kinematics.energy) / 2)
        first, second = (neutron + 1) % 3, (neutron + 2) % 3
        relative = (momenta[:, first] - momenta[:, second]) / 2
        slow = np.flatnonzero(np.linalg.norm(relative, axis=1) < edge)
        p, q = relative[slow] + [0, 1e-30, 0], momenta[slow, neutron]
        size, moved, factors = np.linalg.norm(p, axis=1), momenta.copy(), np.ones(len(momenta))
        p *= edge / size[:, None]
        q *= sqrt((kinematics.energy - edge**2) / 0.75) / np.linalg.norm(q, axis=1)[:, None]
        moved[slow, first], moved[slow, second], moved[slow, neutron] = p - q / 2, -p - q / 2, q
        ratios = gamow_factor(strength / (2 * size)) / gamow_factor(np.array(strength / (2 * edge)))
        factors[slow] = np.sqrt(ratios)
        return moved, factors

    def __call__(
        self, momenta: RealArray, nucleons: str, precision: type[np.floating] = np.float64
    ) -> ComplexArray:
        """U0[point, m1, m2, m3, initial], each projection descending.

        `momenta` is [point, nucleon, axis], in the centre of mass and on the energy shell;
        `nucleons` names the three, such as "npn".
        """
        factors = np.ones(len(momenta))
        if self._kinematics.projectile.is_charged:
            momenta, factors = self._gamow_continuation(momenta, nucleons)
        total = np.zeros((len(momenta), 2, 2, 2, 6), dtype=complex)
        for order in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
            names = "".join(nucleons[index] for index in order)
            component = self.faddeev_component(momenta[:, order], names, precision)
            total += np.moveaxis(component, [1, 2, 3], [index + 1 for index in order])
        return np.asarray(total * factors[:, None, None, None, None])

    def slabs(
        self, momenta: RealArray, nucleons: str, precision: type[np.floating] = np.float64
    ) -> Iterator[tuple[slice, ComplexArray]]:
        """U0[point, final spins, initial spins] for any number of points, some at a time."""
        for start in range(0, len(momenta), _SLAB):
            own = slice(start, start + _SLAB)
            yield own, self(momenta[own], nucleons, precision).reshape(-1, 8, 6)

    def squared(self, momenta: RealArray, nucleons: str) -> RealArray:
        """Σ |U0|² over all spins, at any number of points; to about 1e-5, in single precision."""
        result = np.empty(len(momenta))
        for own, values in self.slabs(momenta, nucleons, np.float32):
            result[own] = (values.view(float) ** 2).sum(axis=(1, 2))
        return result
