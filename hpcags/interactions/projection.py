"""Legendre projection of functions of the momentum transfer."""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

_PAIRS_PER_BATCH = 400  # keeps the work arrays in the cache
_ORDERS_PER_TABLE = 7


def shared_top(j: int) -> int:
    """A highest Legendre order of at least j + 2, the same for several j, which share a table."""
    return _ORDERS_PER_TABLE * ((j + 2) // _ORDERS_PER_TABLE + 1) - 1


def times_cosine(moments: RealArray) -> RealArray:
    """The moments [n, p', p] of z U from those of U, with one order less.

    z P_n = [(n+1) P_(n+1) + n P_(n-1)]/(2n+1).
    """
    n = np.arange(len(moments) - 1)
    rise = ((n + 1) / (2 * n + 1))[:, None, None]
    return np.asarray(rise * moments[1:] + (1 - rise) * moments[n - 1])


def legendre_moments(
    function: Callable[[RealArray], RealArray],
    momenta: RealArray,
    mass: float,
    top: int,
    extra_nodes: int = 0,
) -> RealArray:
    """U[…, n, p', p] = ∫ dz P_n(z) U(q²) for n ≤ top, with q² = p'² + p² - 2p'p z.

    The nodes are Gaussian in ln(q² + m²), which resolves the forward peak of an exchange of
    mass m at any momentum. A function with more structure needs `extra_nodes`. It may put leading
    axes before those of q².
    """
    rows, columns = np.triu_indices(momenta.size)
    starts = range(_PAIRS_PER_BATCH, rows.size, _PAIRS_PER_BATCH)
    batches = zip(np.split(momenta[rows], starts), np.split(momenta[columns], starts), strict=True)
    parts = [_moments(function, *batch, mass, top, extra_nodes) for batch in batches]
    triangle = np.concatenate(parts, axis=-1)
    moments = np.empty((*triangle.shape[:-1], momenta.size, momenta.size))
    moments[..., rows, columns] = moments[..., columns, rows] = triangle
    return moments


def _moments(
    function: Callable[[RealArray], RealArray],
    final: RealArray,
    initial: RealArray,
    mass: float,
    top: int,
    extra_nodes: int,
) -> RealArray:
    forward = (final - initial) ** 2
    reach = 4 * final * initial / (forward + mass**2)
    length = np.log1p(reach)
    nodes, weights = gauss_legendre(12 + extra_nodes + top + int(length.max() * 2), 0, 1)
    growth = np.expm1(np.outer(nodes, length))  # (q² + m²)/(its least value) - 1
    z = 1 - growth * (2 / reach)
    measure = (growth + 1) * np.outer(weights, 2 * length / reach)
    values = function(forward + (forward + mass**2) * growth)
    moments = []
    previous, current = np.zeros_like(z), measure
    for n in range(top + 1):
        moments.append(np.einsum("...zp,zp->...p", values, current))
        previous, current = current, (2 * n + 1) / (n + 1) * z * current - n / (n + 1) * previous
    return np.stack(moments, axis=-2)
