"""The Born kernel V_D + G of two (0s)³ nucleons, for a given force between quarks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from math import ceil, pi
from operator import iadd

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.quark import averages
from hpcags.interactions.quark.averages import Radial
from hpcags.interactions.quark.factors import factor, norm_factor
from hpcags.interactions.quark.operators import (
    DIRECT,
    EXCHANGE,
    INTERNAL,
    SPECTATORS_INSIDE,
    Charge,
    FlavourSector,
    Form,
    QuarkPair,
    Spin,
    Term,
)
from hpcags.interactions.quark.overlap import Momenta, Overlap, exchange_kinetic
from hpcags.interactions.quark.partial_waves import AngularMesh
from hpcags.interactions.rgm import block_diagonal
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_lagrange, gauss_legendre

Force = Callable[[FlavourSector], Sequence[Term]]
Structures = Callable[[FlavourSector], RealArray]
ProjectedKernel = Callable[[AngularMesh], Structures]  # projected on Legendre polynomials

_ANY_SECTOR = FlavourSector("np", 1, 0)
_NODES = 5.3  # of an interpolation, per 1/b of momentum
_ANGLES = 14  # nodes in the cosine, besides one for each L
_HEAVY = 1.7  # fm⁻¹; lighter mesons count as of long range
_PION_PEAK = 1.0  # fm⁻¹; the mass to which the angular nodes of lighter ones are adapted
_NO_PEAK = 1e3  # fm⁻¹; a mass that leaves the angular nodes evenly spread


@cache
def spin_flavour_colour(
    sector: FlavourSector, quarks: QuarkPair, charge: Charge, spin: Spin
) -> float:
    """The factor of a class, less that of the nucleons' internal energy.

    P36 leaves a pair of spectators inside a nucleon alone, so that its spatial factor is that of
    the subtraction -X_N E_internal.
    """
    value = factor(sector, quarks, charge, spin)
    if quarks == SPECTATORS_INSIDE:
        value -= norm_factor(sector) * factor(sector, INTERNAL, charge, spin)
    return value


def class_structures(
    force: Force,
    quarks: QuarkPair,
    b: float,
    momenta: Momenta,
    project: Callable[[RealArray], RealArray] = np.asarray,
) -> Structures:
    """One class's part of ⟨q_f|V|q_i⟩, as a function of the sector: F[structure, …] in MeV fm³.

    The terms of the force may differ between sectors in their strengths only. If all their forms
    are isotropic, `project` can integrate over the angle for all sectors at once.
    """
    overlap = Overlap(quarks, b)
    radials = sorted({Radial(term.mass, term.power) for term in force(_ANY_SECTOR)})
    amplitudes, table = averages.moments(overlap, radials, momenta)
    table = project(table * (overlap.weight(momenta) / (2 * pi) ** 3))
    coefficients = cache(partial(averages.coefficients, overlap, momenta))

    def structures(sector: FlavourSector) -> RealArray:
        strengths: dict[Form, RealArray] = defaultdict(lambda: np.zeros(len(radials)))
        for term in force(sector):
            if value := term.strength * spin_flavour_colour(sector, quarks, term.charge, term.spin):
                strengths[term.form][radials.index(Radial(term.mass, term.power))] += value
        total = np.zeros((len(averages.STRUCTURES) if sector.s else 1, *table.shape[1:]))
        needed = list(dict.fromkeys((form, k) for form in strengths for _, k in coefficients(form)))
        rows = [strengths[form] @ amplitudes[k] for form, k in needed]
        values = dict(zip(needed, np.tensordot(rows, table, 1) if rows else (), strict=True))
        for form in strengths:
            for (part, k), coefficient in coefficients(form).items():
                total[part] += coefficient * values[form, k]
        return total

    return structures


def exchange_structures(force: Force, b: float, kinetic: float, momenta: Momenta) -> Structures:
    """G as a function of the sector; `kinetic` is ħ²/M."""
    classes = [class_structures(force, quarks, b, momenta) for quarks in EXCHANGE]
    motion = kinetic * exchange_kinetic(b, momenta)

    def structures(sector: FlavourSector) -> RealArray:
        total = reduce(iadd, (part(sector) for part in classes))
        total[averages.CENTRAL] += norm_factor(sector) * motion
        return np.asarray(total)

    return structures


class _Projected:
    """The partial waves of a kernel on fixed momenta, each worked out when first needed."""

    def __init__(self, kernel: ProjectedKernel, momenta: RealArray, peak: float) -> None:
        self.kernel, self.momenta, self.peak = kernel, momenta, peak
        self._by_l_max: dict[int, tuple[AngularMesh, Structures]] = {}

    def matrix(self, wave: Wave) -> RealArray:
        l_max = 4 * max(ceil(wave.j / 4), 1) + 2  # the waves up to j = 4, 8, … share a mesh
        if l_max not in self._by_l_max:
            mesh = AngularMesh(self.momenta, l_max, _ANGLES + l_max, self.peak)
            self._by_l_max[l_max] = mesh, cache(self.kernel(mesh))
        mesh, structures = self._by_l_max[l_max]
        return mesh.matrix(wave, structures(FlavourSector(wave.pair, wave.s, wave.t)))


class _Interpolated:
    """The partial waves of a smooth kernel, from its values on `count` nodes below p_max."""

    def __init__(self, kernel: ProjectedKernel, p_max: float, count: int, peak: float) -> None:
        self._p_max, self._count = p_max, count
        nodes = gauss_legendre(2 * count, -p_max, p_max)[0][count:]
        self._known = _Projected(kernel, nodes, peak)
        self._momenta = self._even = np.empty(0)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        # V_l'l(p', p) is p'^l' p^l times an even function of each. Beyond l = 2 a lower power of
        # the same parity is split off, to keep rounding errors small.
        if momenta is not self._momenta:
            basis = gauss_lagrange(2 * self._count, momenta / self._p_max)
            self._momenta, self._even = momenta, (basis + basis[:, ::-1])[:, self._count :]
        ratios = np.divide.outer(momenta, self._known.momenta)
        spread = block_diagonal([self._even * ratios ** min(n, 2 - n % 2) for n in wave.orbitals])
        return np.asarray(spread @ self._known.matrix(wave) @ spread.T)


class BornKernel:
    """V_D + G in partial waves, for nucleons of size b in fm; zero beyond `p_max`.

    G and the heavy mesons' V_D vary slowly, so they are evaluated once, on a few nodes. The pion's
    V_D is projected at the very momenta that are asked for.
    """

    def __init__(self, force: Force, b: float, hbar2_over_m: float, p_max: float) -> None:
        self.force, self.b, self.hbar2_over_m, self.p_max = force, b, hbar2_over_m, p_max
        force = cache(force)
        heavy, light = (partial(_mesons, force, long_range) for long_range in (False, True))
        lightest = min(term.mass for term in heavy(_ANY_SECTOR) if term.power)
        self._exchange = _Interpolated(
            _pointwise(partial(exchange_structures, force, b, hbar2_over_m)),
            p_max,
            ceil(_NODES * p_max * b),
            _NO_PEAK,
        )
        self._heavy = _Interpolated(
            _pointwise(partial(class_structures, heavy, DIRECT, b)),
            p_max,
            ceil(_NODES * p_max * max(b, 1.5 / min(lightest, _HEAVY))),
            _HEAVY,
        )
        self._light = _Projected(
            lambda mesh: class_structures(light, DIRECT, b, mesh.momenta, mesh.project),
            np.empty(0),
            _PION_PEAK,
        )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.force, self.b, self.hbar2_over_m, self.p_max)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_D + G in MeV fm³; see `Interaction.matrix`."""
        inside = np.tile(momenta <= self.p_max, len(wave.orbitals))
        momenta = np.minimum(momenta, self.p_max)
        if not np.array_equal(momenta, self._light.momenta):
            self._light = _Projected(self._light.kernel, momenta, _PION_PEAK)
        momenta = self._light.momenta
        kernel = self._light.matrix(wave)
        kernel += self._heavy.matrix(wave, momenta) + self._exchange.matrix(wave, momenta)
        kernel[~inside] = kernel[:, ~inside] = 0
        return np.asarray((kernel + kernel.T) / 2)


def _pointwise(kernel: Callable[[Momenta], Structures]) -> ProjectedKernel:
    """The projection of each sector's structures."""

    def projected(mesh: AngularMesh) -> Structures:
        structures = kernel(mesh.momenta)
        return lambda sector: mesh.project(structures(sector))

    return projected


def _mesons(force: Force, long_range: bool, sector: FlavourSector) -> list[Term]:
    """The isotropic terms of long range, or the others. Colour singlets exchange no gluon."""
    return [
        term
        for term in force(sector)
        if term.charge is not Charge.COLOUR
        and long_range == (0 < term.mass < _HEAVY and term.form in averages.ISOTROPIC)
    ]
