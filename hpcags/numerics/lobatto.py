"""A radial equation on finite elements with Gauss-Lobatto nodes, with outgoing waves beyond them.

A function u(r) with u(0) = 0 is held as √w u at the nodes, so that a potential is diagonal. For
outgoing waves the elements go on along a ray into the complex plane, on which such waves die out
(exterior complex scaling; Rescigno and McCurdy, Phys. Rev. A 62, 032706 (2000)).
"""

from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.polynomial import legendre

from hpcags.numerics.arrays import Array, ComplexArray, RealArray

_ORDER, _RAY_ORDER = 7, 4  # the nodes that an element adds
_RADIANS_PER_ELEMENT = 6.0
_RAY = np.exp(1j * np.pi / 3) * np.array(
    [1.5, 6, 24, 100]
)  # its elements' ends, times the momentum


@cache
def _element(order: int) -> tuple[RealArray, RealArray, RealArray]:
    """The nodes and weights on [0, 1], and ∫ f_i' f_j' of the nodes' Lagrange polynomials."""
    highest = legendre.Legendre.basis(order)
    nodes = np.concatenate([[-1], highest.deriv().roots().real, [1]])
    values = highest(nodes)
    weights = 1 / (order * (order + 1) * values**2)
    slopes = 2 * values[:, None] / values / (nodes[:, None] - nodes + np.eye(order + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    return (nodes + 1) / 2, weights, (slopes.T * weights) @ slopes


def _assemble(edges: Array, orders: list[int]) -> tuple[Array, Array, Array]:
    """The nodes but r = 0, the roots of their weights, and -d²/dr² with u' = 0 at the end."""
    size = sum(orders) + 1
    radii, weights = np.zeros((2, size), edges.dtype)
    kinetic, start = np.zeros((size, size), edges.dtype), 0
    for (lower, upper), order in zip(pairwise(edges), orders, strict=True):
        nodes, rule, stiffness = _element(order)
        own, length = slice(start, start + order + 1), upper - lower
        radii[own] = lower + length * nodes
        weights[own] += length * rule
        kinetic[own, own] += stiffness / length
        start += order
    roots = np.sqrt(weights[1:])
    return radii[1:], roots, kinetic[1:, 1:] / np.outer(roots, roots)


class RadialElements:
    """Elements from 0 to `end` that resolve waves up to `momentum`; the `first` one is short."""

    def __init__(self, end: float, momentum: float, first: float) -> None:
        self.end, edges = end, [0, min(first, _RADIANS_PER_ELEMENT / momentum)]
        longest = min(_RADIANS_PER_ELEMENT / momentum, end / 2)
        while 3 * edges[-1] < longest:
            edges.append(4 * edges[-1])
        edges += list(np.linspace(edges[-1], end, ceil((end - edges[-1]) / longest) + 1)[1:])
        orders = [_ORDER] * (len(edges) - 1)
        self.radii, self.root_weights, self._kinetic = _assemble(np.array(edges), orders)
        ray = end + _RAY / momentum
        self._with_ray = _assemble(np.append(edges, ray), orders + [_RAY_ORDER] * len(ray))

    def hamiltonian(self, orbital: int, potential: RealArray) -> RealArray:
        """-d²/dr² + l(l+1)/r² + `potential` on the real elements, with u' = 0 at their end."""
        barrier = orbital * (orbital + 1) / self.radii**2
        return np.asarray(self._kinetic + np.diag(barrier + potential))

    def eigenstates(
        self, orbital: int, potential: RealArray | float = 0.0
    ) -> tuple[ComplexArray, ComplexArray]:
        """The levels ε and the states u[real node, level] with outgoing waves.

        The propagator is Σ u uᵀ/(E - ε), for sources that vanish at the last real node.
        """
        radii, _, kinetic = self._with_ray
        diagonal = orbital * (orbital + 1) / radii**2
        diagonal[: self.radii.size] += potential
        levels, states = np.linalg.eig((kinetic + np.diag(diagonal))[:-1, :-1])
        return levels, states[: self.radii.size] / np.sqrt((states**2).sum(axis=0))
