"""From the five operator structures of `averages` to partial waves, in plane-wave phases."""

from functools import cache
from math import pi, sqrt

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.quark import averages
from hpcags.interactions.quark.overlap import Momenta
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre


class AngularMesh:
    """The pairs p' ≥ p (in index) of some momenta, each with a quadrature in the cosine.

    The nodes are Gaussian in log(k² + mass²), so that they follow the forward peak of a Yukawa
    function of that mass. Moments reach to L = `l_max`.
    """

    def __init__(self, momenta: RealArray, l_max: int, size: int, mass: float) -> None:
        self._count = len(momenta)
        self._rows, self._columns = np.tril_indices(self._count)
        final, initial = momenta[self._rows], momenta[self._columns]
        ratio = ((final - initial) ** 2 + mass**2) / (2 * final * initial)
        span = np.log1p(2 / ratio)
        nodes, weights = gauss_legendre(size, 0, 1)
        growth = np.expm1(np.outer(nodes, span))
        cosine = 1 - ratio * growth
        self.momenta = Momenta(final, initial, cosine)
        legendre = np.empty((l_max + 1, *cosine.shape))  # P_L times the weights
        legendre[0] = np.outer(2 * pi * weights, ratio * span) * (1 + growth)
        legendre[1] = cosine * legendre[0]
        for n in range(1, l_max):
            rising = (2 * n + 1) / (n + 1) * cosine * legendre[n]
            legendre[n + 1] = rising - n / (n + 1) * legendre[n - 1]
        self._legendre = legendre
        both = final * initial  # the structures' lengths turn them into operators of unit vectors
        self._lengths = np.array([both**0, both, final**2, initial**2, both])

    def project(self, functions: RealArray) -> RealArray:
        """F[function, L, pair] = 2π ∫ dx P_L(x) F(x)."""
        return np.asarray(np.einsum("sxp,lxp->slp", functions, self._legendre))

    def matrix(self, wave: Wave, projected: RealArray) -> RealArray:
        """A wave's matrix from its sector's structures, with V_ll'(p, p') = V_l'l(p', p)."""
        used = np.s_[..., : len(projected), max(wave.j - 2, 0) : wave.j + 3]
        weighted = projected[(*used, slice(None))] * self._lengths[: len(projected), None]
        blocks = np.tensordot(projection(wave)[used], weighted, 2)
        full = np.empty((len(blocks), self._count, len(blocks), self._count))
        full[:, self._columns, :, self._rows] = blocks.transpose(2, 1, 0)
        full[:, self._rows, :, self._columns] = blocks.transpose(2, 0, 1)
        return full.reshape(2 * [len(blocks) * self._count])


@cache
def projection(wave: Wave) -> RealArray:
    """w[l', l, structure, L]: V_l'l = Σ w F_L, for L ≤ j + 2.

    Each tensor follows from S·p̂, which changes l by one at fixed j:
    S12(p̂, p̂) = 6 (S·p̂)² - 4 and S12(p̂', p̂) = 6 (S·p̂')(S·p̂) - 3i S·(p̂' × p̂) - 4x.
    """
    j, size = wave.j, wave.j + 3
    one = np.eye(size)
    plain, orbit, cosine = np.zeros((3, size, size, size))  # [l', l, L]
    for n in range(max(j - 1, 0), j + 2):
        above, below = one[n + 1], one[n - 1] * (n > 0)
        spin_orbit = (j * (j + 1) - n * (n + 1) - 2) / 2
        plain[n, n] = one[n]
        orbit[n, n] = spin_orbit * (above - below) / (2 * n + 1)
        cosine[n, n] = ((n + 1) * above + n * below) / (2 * n + 1)
    helicity = np.zeros((size, size))
    if j > 0:
        helicity[j, [j - 1, j + 1]] = -sqrt((j + 1) / (2 * j + 1)), -sqrt(j / (2 * j + 1))
        helicity += helicity.T
    tensor = 6 * helicity @ helicity - 4 * one

    weights = np.zeros((size, size, len(averages.STRUCTURES), size))
    weights[:, :, averages.CENTRAL] = plain
    if wave.s == 1:
        weights[:, :, averages.SPIN_ORBIT] = orbit
        weights[:, :, averages.TENSOR_FINAL] = np.einsum("ab,bcl->acl", tensor, plain)
        weights[:, :, averages.TENSOR_INITIAL] = np.einsum("abl,bc->acl", plain, tensor)
        between = np.einsum("al,lc->acl", helicity, helicity)
        weights[:, :, averages.TENSOR_MIXED] = 6 * between - 3 * orbit - 4 * cosine
    return weights[np.ix_(wave.orbitals, wave.orbitals)]
