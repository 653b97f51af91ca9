"""Meshes made of Gauss-Legendre panels, which serve for quadrature and for interpolation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcags.numerics.arrays import Array, RealArray


@cache
def _standard_rule(size: int) -> tuple[RealArray, RealArray]:
    return np.polynomial.legendre.leggauss(size)


def gauss_legendre(size: int, lower: float = -1, upper: float = 1) -> tuple[RealArray, RealArray]:
    """Nodes and weights on [lower, upper]."""
    nodes, weights = _standard_rule(size)
    half = (upper - lower) / 2
    return lower + half * (nodes + 1), half * weights


@cache
def _lagrange_coefficients(size: int) -> RealArray:
    nodes, weights = _standard_rule(size)
    legendre = np.polynomial.legendre.legvander(nodes, size - 1)
    return np.asarray((legendre * weights[:, None] * (np.arange(size) + 0.5)).T)


def gauss_lagrange(size: int, points: Array) -> RealArray:
    """L[…, n]: the Lagrange polynomials of the Gauss nodes on [-1, 1], at the points."""
    legendre = np.polynomial.legendre.legvander(points, size - 1)
    return np.asarray(legendre @ _lagrange_coefficients(size))


@dataclass(frozen=True)
class Mapping:
    """A change of variable x = position(u), with its inverse and dx/du."""

    position: Callable[[Array], Array]
    variable: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LINEAR = Mapping(np.asarray, np.asarray, np.ones_like)
LOGARITHMIC = Mapping(np.exp, np.log, np.exp)


@dataclass(frozen=True)
class Panel:
    """An interval with Gauss nodes in a mapped variable."""

    lower: float
    upper: float
    size: int
    mapping: Mapping = LINEAR

    def _ends(self) -> Array:
        return self.mapping.variable(np.array([self.lower, self.upper], dtype=float))

    def rule(self) -> tuple[RealArray, RealArray]:
        """Ascending nodes and their weights."""
        nodes, weights = gauss_legendre(self.size, *self._ends())
        return self.mapping.position(nodes), weights * self.mapping.slope(nodes)

    def basis(self, points: Array) -> RealArray:
        """S[…, n]: the interpolating function of each node, at points inside the panel."""
        start, end = self._ends()
        standard = (2 * self.mapping.variable(points) - start - end) / (end - start)
        return gauss_lagrange(self.size, standard)


class PanelMesh:
    """Adjoining panels in ascending order."""

    def __init__(self, panels: Sequence[Panel]) -> None:
        self.panels = tuple(panels)
        rules = [panel.rule() for panel in self.panels]
        self.nodes: RealArray = np.concatenate([nodes for nodes, _ in rules])
        self.weights: RealArray = np.concatenate([weights for _, weights in rules])
        self.edges = np.array([self.panels[0].lower, *(panel.upper for panel in self.panels)])
        self.offsets = np.cumsum([0, *(panel.size for panel in self.panels)])

    def basis(self, points: Array) -> RealArray:
        """S[…, n]: the interpolating function of each node; zero beyond the mesh."""
        points = np.asarray(points, dtype=float)
        table = np.zeros((*points.shape, self.nodes.size))
        owner = np.searchsorted(self.edges[1:], points)
        for index, panel in enumerate(self.panels):
            inside = owner == index
            if inside.any():
                columns = slice(self.offsets[index], self.offsets[index + 1])
                table[inside, columns] = panel.basis(points[inside])
        return table


class SplineMesh(PanelMesh):
    """The same nodes and weights, interpolated by one cubic spline (not-a-knot ends)."""

    def basis(self, points: Array) -> RealArray:
        """S[…, n]: the spline that is 1 at node n and 0 at the others; zero beyond the mesh."""
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        table = CubicSpline(self.nodes, np.eye(self.nodes.size))(points)
        return np.asarray(table * (np.asarray(points) <= self.edges[-1])[..., None])
