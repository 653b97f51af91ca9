"""Legendre projection of functions of the momentum transfer."""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

_PAIRS_PER_BATCH = 400  # keeps the work arrays in the cache


def legendre_moments(
    function: Callable[[RealArray], RealArray], momenta: RealArray, mass: float, top: int
) -> RealArray:
    """U[…, n, p', p] = ∫ dz P_n(z) U(q²) for n ≤ top, with q² = p'² + p² - 2p'p z.

    The nodes are Gaussian in ln(q² + m²), which resolves the forward peak of an exchange of
    mass m at any momentum. The function may put leading axes before those of q².
    """
    rows, columns = np.triu_indices(momenta.size)
    starts = range(_PAIRS_PER_BATCH, rows.size, _PAIRS_PER_BATCH)
    batches = zip(np.split(momenta[rows], starts), np.split(momenta[columns], starts), strict=True)
    triangle = np.concatenate([_moments(function, *batch, mass, top) for batch in batches], axis=-1)
    moments = np.empty((*triangle.shape[:-1], momenta.size, momenta.size))
    moments[..., rows, columns] = moments[..., columns, rows] = triangle
    return moments


def _moments(
    function: Callable[[RealArray], RealArray],
    final: RealArray,
    initial: RealArray,
    mass: float,
    top: int,
) -> RealArray:
    forward = (final - initial) ** 2
    reach = 4 * final * initial / (forward + mass**2)
    length = np.log1p(reach)
    nodes, weights = gauss_legendre(12 + top + int(length.max() * 2), 0, 1)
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
