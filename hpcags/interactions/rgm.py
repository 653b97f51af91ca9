"""The norm kernel of two Gaussian clusters and the renormalised RGM force: Appendix A.

The paper integrates with q² dq/(2π²), see (A.13). Here the measure is p² dp, as for every
force, so each of its kernels is divided by 2π².
"""

from collections.abc import Mapping
from itertools import pairwise
from math import comb, isfinite, lgamma, log, sqrt

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, Interaction, Wave, defines_pp
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import Panel, PanelMesh

SYMMETRIES = ("singlet_even", "triplet_even", "singlet_odd", "triplet_odd")

_SIZE_LIMITS = (0.1, 2)  # of b in fm
_POWERS = 15  # r_Max, the number of powers of K in (A.18)
_FORBIDDEN_BELOW = 1e-9  # an eigenvalue of N this close to zero belongs to a forbidden state
_NODES = 48  # of the integrals in (A.1)


def symmetry(wave: Wave) -> str:
    """The key of the wave's spin and parity among `SYMMETRIES`."""
    return SYMMETRIES[wave.s + 2 * (wave.orbitals[0] % 2)]


def oscillator_states(gamma: float, orbital: int, count: int, momenta: RealArray) -> RealArray:
    """u[p, n]: the orthonormal oscillator states u_nl(p) for n < count; u_0l is (A.12)."""
    x, alpha = momenta**2 / (2 * gamma), orbital + 0.5
    states = np.zeros((count + 1, momenta.size))  # the last row serves as n = -1
    states[0] = x ** (orbital / 2) * np.exp(-(x + lgamma(alpha + 1)) / 2)
    for n in range(count - 1):
        step = (2 * n + 1 + alpha - x) * states[n] - sqrt(n * (n + alpha)) * states[n - 1]
        states[n + 1] = step / sqrt((n + 1) * (n + 1 + alpha))
    return np.asarray(states[:count].T * sqrt(2) / (2 * gamma) ** 0.75)


class NormKernel:
    """N = 1 - K of (A.5) for the width γ = μν and τ = 1 - 1/μ.

    `x_n` is the spin-flavour factor X_N: a number, or a symmetric matrix for coupled channels.
    Kernels then come in blocks, one for each pair of channels.
    """

    def __init__(self, gamma: float, tau: float, x_n: float | RealArray) -> None:
        self.gamma, self.tau = gamma, tau
        self.x_n = np.atleast_2d(np.asarray(x_n, dtype=float))
        if not np.allclose(self.x_n, self.x_n.T):
            raise InputError("X_N must be a symmetric matrix")
        self._eigenvalues, self._vectors = np.linalg.eigh(self.x_n)  # λ and C of (A.29)

    @classmethod
    def of_baryons(cls, b: float, x_n: float | RealArray) -> "NormKernel":
        """Two (0s)³ clusters of size b: μ = 3/2 and ν = 1/(2b²)."""
        return cls(0.75 / b**2, 1 / 3, x_n)

    def exchange(self, orbital: int, final: RealArray, initial: RealArray) -> RealArray:
        """K_l(p', p) = -X_N M_l(p', p; τ): (A.14) and (A.28)."""
        spatial = self.tau**orbital * self._series(orbital, final, initial, self.tau)
        return np.asarray(np.kron(-self.x_n, spatial))

    def root(self, orbital: int, final: RealArray, initial: RealArray) -> RealArray:
        """𝒦_l = Λ (N^(-1/2) - 1) Λ by (A.33); for one channel that is (A.18) or (A.19)."""
        norms = self._lowest_norms(orbital)
        lowest = self._lowest(orbital, final, initial)
        closed = np.where(norms > _FORBIDDEN_BELOW, norms, 1) ** -0.5 - 1
        kernel = np.multiply.outer(self._in_channels(closed), lowest)
        for r in range(1, _POWERS + 1):
            if (self.tau**2 * np.abs(1 - norms).max()) ** r < 1e-15:
                break
            tilde = self._series(orbital, final, initial, self.tau**r) - lowest  # u u M̃, (A.15)
            power = self._in_channels(comb(2 * r, r) * ((1 - norms) / 4) ** r)
            kernel += np.multiply.outer(power, tilde)
        return np.block([list(row) for row in kernel])

    def forbidden(self, orbital: int, final: RealArray, initial: RealArray) -> RealArray:
        """1 - Λ, the projector on the Pauli-forbidden states; zero if there are none."""
        vanishing = np.where(self._lowest_norms(orbital) > _FORBIDDEN_BELOW, 0.0, 1.0)
        spatial = self._lowest(orbital, final, initial)
        return np.asarray(np.kron(self._in_channels(vanishing), spatial))

    def _lowest_norms(self, orbital: int) -> RealArray:
        """1 + λτ^l: the eigenvalues of N in the nodeless oscillator state."""
        norms = 1 + self._eigenvalues * self.tau**orbital
        if norms.min() < -_FORBIDDEN_BELOW or norms.max() > 2 + _FORBIDDEN_BELOW:
            raise InputError(
                f"X_N = {self.x_n.squeeze().tolist()} is impossible for l = {orbital}: the norm "
                f"kernel needs |X_N| <= {abs(self.tau) ** -orbital:.6g}"
            )
        return np.asarray(norms)

    def _in_channels(self, values: RealArray) -> RealArray:
        """Σ_λ C^λ value(λ) C^λ."""
        return np.asarray(self._vectors * values @ self._vectors.T)

    def _lowest(self, orbital: int, final: RealArray, initial: RealArray) -> RealArray:
        """u_0l(p') u_0l(p)."""
        left, right = (oscillator_states(self.gamma, orbital, 1, p) for p in (final, initial))
        return left @ right.T

    def _series(self, orbital: int, final: RealArray, initial: RealArray, tau: float) -> RealArray:
        """M_l(p', p; τ)/τ^l by (A.11).

        Each term of F_l in (A.10) is positive and a function of p' times one of p, so that the
        sum is a matrix product, free of overflow and cancellation.
        """
        x = np.concatenate([final, initial])[:, None] ** 2 / (2 * self.gamma * (1 - tau**2))
        peak = abs(tau) * min(x.max(), 100)  # the largest term; the kernel is nil for x > 100
        n = np.arange(int(peak + 6 * sqrt(peak)) + 6)
        factorials = np.array([lgamma(m + 1) + lgamma(m + orbital + 1.5) for m in n])
        exponent = (n + orbital / 2) * np.log(x) + n * log(abs(tau)) - (1 + tau**2) * x / 2
        factors = np.exp(np.maximum(exponent - factorials / 2, -300))
        scale = 2 / (2 * self.gamma * (1 - tau**2)) ** 1.5
        return np.asarray(scale * factors[: final.size] @ factors[final.size :].T)


def renormalisation(
    root: RealArray, born: RealArray, kinetic: RealArray, measure: RealArray
) -> RealArray:
    """W = 𝒦h + h𝒦 + 𝒦h𝒦 of (A.1), with h = h0 + V_D + G.

    `root` is 𝒦 and `born` is V_D + G, square matrices over the same states; `kinetic` holds
    their h0, and `measure` their p² dp, which is zero where a state is no quadrature node.
    """
    nodes = np.flatnonzero(measure)
    weighted = root[:, nodes] * measure[nodes]
    root_h = weighted @ born[nodes] + root * kinetic
    half = root_h + root_h[:, nodes] @ weighted.T / 2
    return np.asarray(half + half.T)


def block_diagonal(blocks: list[RealArray]) -> RealArray:
    """Square blocks of one size along the diagonal: a kernel that keeps l, in a coupled wave."""
    zero = np.zeros_like(blocks[0])
    indices = range(len(blocks))
    return np.block([[blocks[i] if i == k else zero for k in indices] for i in indices])


def _check_cluster_data(b: float, x_n: Mapping[str, float]) -> None:
    def is_number(value: object) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)

    low, high = _SIZE_LIMITS
    if not (is_number(b) and low <= b <= high):
        raise InputError(f"the cluster size b must be between {low} and {high} fm, not {b!r}")
    if set(x_n) != set(SYMMETRIES):
        raise InputError(f"x_n needs the keys {', '.join(SYMMETRIES)}; it has {', '.join(x_n)}")
    for key, value in x_n.items():
        bound = 3 if key.endswith("odd") else 1
        if not (is_number(value) and abs(value) <= bound):
            raise InputError(f"x_n.{key} must be between {-bound} and {bound}, not {value!r}")


class Renormalised:
    """The energy-independent force V_D + G + W of (2.3), from the Born kernel V_D + G.

    `b` is the size of the (0s)³ clusters in fm, and `x_n` holds X_N for each of `SYMMETRIES`.
    """

    def __init__(self, born: Interaction, b: float, x_n: Mapping[str, float]) -> None:
        _check_cluster_data(b, x_n)
        self.born, self.b, self.x_n = born, b, dict(x_n)
        self.hbar2_over_m = born.hbar2_over_m
        self.pairs: tuple[str, ...] = PAIRS if defines_pp(born) else ("np", "nn")
        self.p_max = max(born.p_max, 6 / b)  # W reaches this far even if a table ends sooner
        edges = sorted({0, min(born.p_max, 8 / b), min(self.p_max, 8 / b)})
        self._mesh = PanelMesh([Panel(*ends, _NODES) for ends in pairwise(edges)])
        self._roots: tuple[bytes, dict[tuple[float, int], RealArray]] = (b"", {})

    def norm(self, wave: Wave) -> NormKernel:
        """The norm kernel of a wave."""
        return NormKernel.of_baryons(self.b, self.x_n[symmetry(wave)])

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_D + G + W in MeV fm³; see `Interaction.matrix`."""
        points = np.concatenate([momenta, self._mesh.nodes])
        measure = np.concatenate([np.zeros(len(momenta)), self._mesh.weights]) * points**2
        kinetic, measure = np.tile([self.hbar2_over_m * points**2, measure], len(wave.orbitals))
        born = self.born.matrix(wave, points)
        root = block_diagonal([self._root(wave, orbital, points) for orbital in wave.orbitals])
        wanted = np.flatnonzero(measure == 0)
        total = born + renormalisation(root, born, kinetic, measure)
        return np.asarray(total[np.ix_(wanted, wanted)])

    def _root(self, wave: Wave, orbital: int, points: RealArray) -> RealArray:
        """Λ N^(-1/2) Λ - 1, kept for the other waves on the same points.

        With it in place of 𝒦, (A.1) is (2.4) even if h does not annihilate a forbidden state.
        """
        if self._roots[0] != points.tobytes():
            self._roots = (points.tobytes(), {})
        known, key = self._roots[1], (self.x_n[symmetry(wave)], orbital)
        if key not in known:
            norm, where = self.norm(wave), (orbital, points, points)
            known[key] = norm.root(*where) - norm.forbidden(*where)
        return known[key]
