"""The radial functions of a box, and their transforms to momentum space.

A function in the box is Σ c[γ, a, b] u_a(x) v_b(y) |γ⟩. Its *coefficients* are held as an array
[column, γ, a, b]. In momentum space u_a becomes ũ_a(p) = √(2/π) ∫ x² dx j_λ(p x) u_a(x), and v_b
likewise with ℓ. The phase i^(λ+ℓ) of that transform is part of the states in `states`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from math import ceil, pi, sqrt

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.panels import Mapping, Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel

RadialFunction = Callable[[RealArray], RealArray]

_ORDERS_PER_TABLE = 6  # transforms are tabulated for so many more orbital momenta at a time
_PANEL_SIZE, _RADIANS_PER_PANEL = 24, 50  # of the quadrature for the transforms


def saturating(scale: float) -> Mapping:
    """The variable r/(r + scale), in which nodes and polynomials crowd towards small r."""
    return Mapping(
        lambda u: scale * u / (1 - u), lambda r: r / (r + scale), lambda u: scale / (1 - u) ** 2
    )


@dataclass(frozen=True)
class RadialBasis:
    """`size` polynomials in r/(r + `scale`), orthonormal under r² dr from 0 to `end` (fm).

    `force_size(r)` is the rough size of the force at r. The functions are its eigenvectors, so
    that one factor for each of them turns an error of the wave function into one of S.

    `weighting(r)` multiplies r² dr here and in the transform. A wave is expanded more accurately
    where that is large, and `force_size` is relative to it.
    """

    size: int
    end: float
    scale: float
    force_size: RadialFunction
    weighting: RadialFunction = np.ones_like

    def _polynomials(self, radii: RealArray) -> RealArray:
        variable = saturating(self.scale).variable
        standard = 2 * variable(radii) / variable(np.array(self.end)) - 1
        return np.polynomial.legendre.legvander(standard, self.size - 1)

    def quadrature(self, momentum: float = 0) -> tuple[RealArray, RealArray]:
        """Radii and weights r² dr that resolve the functions, times a wave of that momentum."""
        count = max(ceil(momentum * self.end / _RADIANS_PER_PANEL), 1)
        mapping = saturating(self.scale)
        steps = np.linspace(0, mapping.variable(np.array(self.end)), self.size // 8 + 3)[1:-1]
        edges = np.union1d(np.linspace(0, self.end, count + 1), mapping.position(steps))
        mesh = PanelMesh([Panel(lower, upper, _PANEL_SIZE) for lower, upper in pairwise(edges)])
        return mesh.nodes, mesh.weights * mesh.nodes**2

    @cached_property
    def _eigenfunctions(self) -> tuple[RealArray, RealArray]:
        radii, weights = self.quadrature()
        weights = weights * self.weighting(radii)
        values, triangle = np.linalg.qr(self._polynomials(radii) * np.sqrt(weights)[:, None])
        levels, vectors = np.linalg.eigh((values.T * self.force_size(radii)) @ values)
        vectors *= np.copysign(1, np.sqrt(weights) @ values @ vectors)  # the same on every machine
        return np.sqrt(levels), np.linalg.solve(triangle, vectors)

    @property
    def factors(self) -> RealArray:
        """The root of each function's mean `force_size`."""
        return self._eigenfunctions[0]

    def at(self, radii: RealArray) -> RealArray:
        """u[…, a] at any radii; zero beyond the end."""
        values = self._polynomials(np.minimum(radii, self.end)) @ self._eigenfunctions[1]
        return np.asarray(values * (radii <= self.end)[..., None])

    def transform(self, momenta: RealArray, orbital_max: int) -> RealArray:
        """ũ[l, momentum, a] for l from 0 to at least `orbital_max`."""
        top = _ORDERS_PER_TABLE * (orbital_max // _ORDERS_PER_TABLE + 1) - 1
        return _transform(self, np.asarray(momenta, float).tobytes(), top)


@lru_cache(maxsize=12)
def _transform(basis: RadialBasis, momenta_bytes: bytes, orbital_max: int) -> RealArray:
    momenta = np.frombuffer(momenta_bytes)
    radii, weights = basis.quadrature(np.ceil(momenta.max(initial=0)))
    bessel = spherical_bessel(orbital_max, np.outer(momenta, radii))
    weights = sqrt(2 / pi) * weights * basis.weighting(radii)
    return np.asarray(bessel @ (weights[:, None] * basis.at(radii)))


@dataclass(frozen=True)
class Box:
    """The functions u(x) of the pair and v(y) of the spectator, and the momenta that they see.

    The box holds f ψ, and its force enters as f V f. The factor f(p, q) is zero beyond the two
    cuts (fm⁻¹), and below them 1, or `regulator(p² + 3q²/4)` for a force that has one.
    """

    pair: RadialBasis
    spectator: RadialBasis
    pair_cut: float
    spectator_cut: float
    regulator: RadialFunction = np.ones_like

    @cached_property
    def scale(self) -> RealArray:
        """[a, b]: the factor with which a coefficient of ψ enters the solver's state."""
        return np.outer(self.pair.factors, self.spectator.factors)

    def factor(self, p: RealArray, q: RealArray) -> RealArray:
        """f(p, q) for arrays that broadcast."""
        inside = (p <= self.pair_cut) & (q <= self.spectator_cut)
        return np.asarray(inside * self.regulator(p**2 + 0.75 * q**2))

    def _in_momentum_space(
        self, channels: Sequence[Channel], p: RealArray, q: RealArray
    ) -> tuple[RealArray, RealArray]:
        """ũ[γ, p, a] and ṽ[γ, q, b]."""
        pair = [channel.pair_orbital for channel in channels]
        spectator = [channel.spectator_orbital for channel in channels]
        return (
            self.pair.transform(np.minimum(p, self.pair_cut), max(pair))[pair],
            self.spectator.transform(np.minimum(q, self.spectator_cut), max(spectator))[spectator],
        )

    def at_momenta(
        self, channels: Sequence[Channel], coefficients: Array, p: RealArray, q: RealArray
    ) -> Array:
        """f times a function of the box at the points (p[k], q[k]), as [k, γ, column]."""
        pair, spectator = self._in_momentum_space(channels, p, q)
        values = ((pair @ coefficients) * spectator).sum(axis=-1)
        return np.asarray((values * self.factor(p, q)).T)

    def on_grid(
        self, channels: Sequence[Channel], coefficients: Array, p: RealArray, q: RealArray
    ) -> Array:
        """The same on the product of two grids, as [column, γ, p, q]."""
        pair, spectator = self._in_momentum_space(channels, p, q)
        values = pair @ coefficients @ spectator.swapaxes(1, 2)
        return np.asarray(values * self.factor(p[:, None], q))
