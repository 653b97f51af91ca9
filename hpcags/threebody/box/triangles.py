"""The points at which a force is applied: triangles of nucleons, by their size and their shape.

Each triangle lies in the xz plane, where all states are real. The integral over its orientations
is replaced by an average over the projections M of J, and its factor 8π² is in the weights.
"""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh, gauss_legendre

CYCLIC_ORDERS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))  # (i, j, k): the pair is ij, the spectator k


@dataclass(frozen=True, eq=False)
class Triangles:
    """A quadrature for ∫ d³x d³y of a function that is symmetric in the three nucleons."""

    sizes: RealArray  # [size], fm
    shapes: RealArray  # [shape, nucleon, axis]: the positions at size 1
    weights: RealArray  # [size, shape], fm⁶

    def only(self, sizes: range) -> "Triangles":
        """The triangles of some of the sizes: a rank's share."""
        return Triangles(self.sizes[sizes], self.shapes, self.weights[sizes])

    def positions(self) -> RealArray:
        """[shape, size, nucleon, axis] in fm."""
        return np.asarray(self.shapes[:, None] * self.sizes[:, None, None])

    def jacobi_vectors(self) -> tuple[RealArray, RealArray]:
        """x and y at size 1, as [shape, cyclic order, axis]."""
        first, second, third = (self.shapes[:, list(some)] for some in CYCLIC_ORDERS)
        return first - second, third - (first + second) / 2


def in_plane(cosines: RealArray) -> RealArray:
    """Unit vectors […, axis] in the xz plane, from the cosines of their angles to z."""
    return np.stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines], axis=-1)


def hyperspherical_triangles(
    radii: PanelMesh, angle_nodes: int, cosine_nodes: int, grading: float
) -> Triangles:
    """Gauss nodes over the sixth of all triangles in which r12 is the shortest side.

    With x = (2/√3) ρ sin α, y = ρ cos α and c = x̂·ŷ, that is 0 < c < 1 and 2α < arctan(√3/c), and
    the weight is 48π² (2/√3)³ ρ⁵ sin²α cos²α dρ dα dc. The size is ρ, on the nodes of `radii`.
    The nodes in α crowd towards 0, where the pair is close, like sinh(`grading` u).
    """
    cosines, cosine_weights = gauss_legendre(cosine_nodes, 0, 1)
    steps, step_weights = gauss_legendre(angle_nodes, 0, 1)
    largest = np.arctan2(sqrt(3), cosines) / 2 / np.sinh(grading)
    angles = np.outer(largest, np.sinh(grading * steps))
    areas = np.outer(largest * cosine_weights, grading * np.cosh(grading * steps) * step_weights)
    half_x = np.sin(angles)[..., None] / sqrt(3) * in_plane(cosines)[:, None]
    y = np.cos(angles)[..., None] * np.array([0, 0, 1])
    shapes = np.stack([half_x, -half_x, y], axis=2).reshape(-1, 3, 3)
    areas *= 12 * pi**2 * (2 / sqrt(3)) ** 3 * np.sin(2 * angles) ** 2
    return Triangles(radii.nodes, shapes, np.outer(radii.weights * radii.nodes**5, areas))
