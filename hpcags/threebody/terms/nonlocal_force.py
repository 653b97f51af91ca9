"""The chiral three-nucleon force with the nonlocal regulator: f V f, with V not regulated at all.

f = exp(-[(p² + 3q²/4)/Λ²]^n) is a function of the momenta, so it joins G0 as the factor of the
box. The box then holds the smooth function f ψ, and V is local but singular.

Between antisymmetric states V is three times its part V_3, in which nucleon 3 exchanges pions
with the two others at a = r1 - r3 and b = r2 - r3. V_3 is a product of functions of a and of b,
each with a δ function and a tensor part 1/r³. So we integrate over |a| = r cos β, |b| = r sin β
and the angle between them. That angle's Gauss rule takes the principal value of the tensor parts
exactly, and each δ function is one more node, at b = 0 or at a = b = 0.
"""

from dataclasses import dataclass, replace
from math import pi

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.chiral import NonlocalChiral
from hpcags.interactions.three_nucleon.operator_form import Profile, faddeev_part
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import Panel, gauss_legendre
from hpcags.threebody.box.functions import Box, saturating
from hpcags.threebody.box.sizes import nonlocal_sizes
from hpcags.threebody.box.triangles import Triangles, in_plane
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm, pion_range

_ORIGIN = 1e-9  # stands for zero, where a direction is still needed
_DELTA = Profile(g=np.array(0.0), y=np.array(-1 / 3), t=np.array(0.0), z=np.array(1.0))


def _origin(radii: RealArray) -> RealArray:
    """The δ functions need f ψ itself at the origin, where a fit under r² dr may be far off."""
    return np.asarray(pion_range(radii) / radii**2.5)


def _force_size(radii: RealArray) -> RealArray:
    return np.asarray(radii**2.5 / (1 + radii) ** 2)


def _envelope(distances: RealArray) -> RealArray:
    """The size of the radial functions. It is moved to the weights, which guide `RadialTable`."""
    singular = pion_range(distances) * (0.1 + distances**-3)
    return np.where(distances < 100 * _ORIGIN, 1, singular)


@dataclass(frozen=True)
class _Regulator:
    cutoff: float  # Λ in fm⁻¹
    power: float  # n

    def __call__(self, energy: RealArray) -> RealArray:
        return np.asarray(np.exp(-np.minimum((energy / self.cutoff**2) ** self.power, 25)))

    @property
    def end(self) -> float:
        """The p beyond which f is below 10⁻⁷."""
        return float(self.cutoff * 16 ** (0.5 / self.power))


class NonlocalTerm(ThreeNucleonTerm):
    """See the module."""

    kind = NonlocalChiral
    needs_double_precision = True  # the singular parts cancel to many digits
    usual_sizes = staticmethod(nonlocal_sizes)

    def _functions(self) -> Box:
        sizes, (force,) = self.sizes, self._force.parts
        assert isinstance(force, NonlocalChiral)
        regulator = _Regulator(force.cutoff / HBAR_C, force.power)
        plain = sizes.box((_force_size, _force_size))
        cuts = min(regulator.end, sizes.cuts[0]), min(1.16 * regulator.end, sizes.cuts[1])
        pair, spectator = (replace(one, weighting=_origin) for one in (plain.pair, plain.spectator))
        return Box(pair, spectator, *cuts, regulator)

    def _triangles(self) -> Triangles:
        """d³a d³b = 8π² a² da b² db d(cos), where b < a counts twice and δ³ has the weight 1/4π."""
        sizes = self.sizes
        radii, radial = Panel(0, sizes.radius, sizes.nodes[0], saturating(6)).rule()
        angles, angular = gauss_legendre(sizes.nodes[1], 0, pi / 4)
        cosines, cosine_weights = gauss_legendre(sizes.nodes[2])
        weights = np.zeros((1 + radii.size, 1 + angles.size))
        weights[0, 0] = 1 / (4 * pi) ** 2
        weights[1:, 0] = 2 * radial * radii**2 / (4 * pi)
        weights[1:, 1:] = 2 * np.outer(radial * radii**5, angular * np.sin(2 * angles) ** 2 / 4)
        radii, angles = np.append(_ORIGIN, radii), np.append(_ORIGIN, angles)
        shapes = np.zeros((angles.size, cosines.size, 3, 3))
        shapes[:, :, 0, 2] = np.cos(angles)[:, None]
        shapes[:, :, 1] = np.sin(angles)[:, None, None] * in_plane(cosines)
        weights = 8 * pi**2 * np.multiply.outer(weights, cosine_weights).reshape(radii.size, -1)
        listed = shapes.reshape(-1, 3, 3)
        distances = np.multiply.outer(radii, np.linalg.norm(listed[:, :2], axis=2))
        return Triangles(radii, listed, weights * _envelope(distances).prod(axis=2))

    def _potential(self, part: NonlocalChiral, positions: RealArray) -> RealArray:
        (first, a), (second, b) = (_profile(part, positions[:, nucleon]) for nucleon in (0, 1))
        return 3 * faddeev_part(part.strengths, first, second, a, b, self._isospins)


def _profile(force: NonlocalChiral, vectors: RealArray) -> tuple[Profile, RealArray]:
    """The radial functions at some distances, with the δ function at zero; and directions."""
    distances = np.linalg.norm(vectors, axis=1)
    at_origin, directions = distances < 100 * _ORIGIN, vectors / distances[:, None]
    regular = force.profile(np.where(at_origin, 1, distances))
    parts = (np.where(at_origin, *pair) for pair in zip(_DELTA, regular, strict=True))
    return Profile(*(part / _envelope(distances) for part in parts)), directions
