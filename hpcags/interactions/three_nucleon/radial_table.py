"""Radial functions that are Fourier transforms of a regulator, tabulated once for each cut-off."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from hpcags.interactions.constants import HBAR_C
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre

# (Λ in MeV, distances in fm) -> [function, …], each smooth and finite at r = 0
Transforms = Callable[[float, RealArray], RealArray]

_RANGE = 30.0  # fm; beyond it the regulated functions are below 1e-10 and taken as 0
_DEGREE = 15  # of the polynomials that interpolate them


def momentum_rule(end: float) -> tuple[RealArray, RealArray]:
    """Momenta in fm⁻¹ from 0 to at least `end`, and the weights of ∫ Q² dQ / 2π²."""
    starts = np.arange(end)  # of panels 1 fm⁻¹ wide
    nodes, weights = gauss_legendre(24, 0, 1)
    q = (starts[:, None] + nodes).ravel()
    return q, np.tile(weights, starts.size) * q**2 / (2 * np.pi**2)


@lru_cache(maxsize=8)
def _table(transforms: Transforms, cutoff: float) -> tuple[float, RealArray]:
    """The width in fm of equal panels, and Chebyshev coefficients [panel, degree, function]."""
    width = 2 * HBAR_C / cutoff
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    r = width * (np.arange(int(_RANGE / width) + 1)[:, None] + (nodes + 1) / 2)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
    return width, to_coefficients @ np.moveaxis(transforms(cutoff, r), 0, -1)


def interpolated(transforms: Transforms, cutoff: float, distances: RealArray) -> RealArray:
    """`transforms(cutoff, distances)`, from the table."""
    width, table = _table(transforms, cutoff)
    panel, place = np.divmod(np.minimum(distances, _RANGE) / width, 1)
    polynomials = chebyshev.chebvander(2 * place.ravel() - 1, _DEGREE)
    values = np.einsum("xn,xnf->fx", polynomials, table[panel.astype(int).ravel()])
    return np.asarray(values.reshape(len(values), *np.shape(distances)) * (distances < _RANGE))
