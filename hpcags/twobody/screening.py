"""The screened Coulomb force, and a proton in that force of a rigid deuteron.

Among three nucleons the Coulomb force is s(ρ) e²/r_pp, screened in the hyperradius
ρ² = y² + 3x²/4. Here x is the distance within the pair, and y that of the third nucleon from the
pair's centre. Where s < 1 the elastic channel is a two-body problem in y, with the folded force

    U(y) = ∫ x² dx |φ_d(x)|² s(ρ) e²/max(y, x/2),      u'' = [ℓ(ℓ+1)/y² + 4U/3 - q0²] u

This module solves it with the screening and without (s = 1, marked ∞), and relates the two.
Units: ħ²/M = 1, so that energies are in fm⁻² and e² is in fm⁻¹.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil, exp, log, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.coulomb import scaled_coulomb_functions
from hpcags.numerics.panels import Panel, PanelMesh

MATCHING_POINT = 0.35  # y0/R: inside it the screened and the true force agree

_DEUTERON_EDGES = (0, 0.3, 0.7, 1.3, 2.1, 3.2, 5, 8, 12)  # panels in γx; the density ends at e^-24
_DEUTERON_RESOLUTION = 7.0  # fm⁻¹: higher momenta are faded out of the density

# The radial equation is solved in steps of t, with y = c ln(1 + e^t). That is uniform in
# ln y at the origin, where it makes the centrifugal term constant, and uniform in y far out.
_SCALE = 5.0  # c in fm
_INNERMOST, _NEAR_ORIGIN = 1e-4, 0.2  # fm
_STEP_NEAR_ORIGIN, _STEP = 0.5, 0.08


def screening(hyperradius: RealArray, radius: float) -> RealArray:
    """s(ρ) for a box of radius R: 1 up to R/2, then a quintic step to 0 at R."""
    inside = np.clip(2 - 2 * np.asarray(hyperradius) / radius, 0, 1)
    return np.asarray(inside * inside * inside * (10 + inside * (6 * inside - 15)))


@dataclass(frozen=True, eq=False)
class DeuteronDensity:
    """A quadrature for ∫ x² dx |φ_d(x)|², summed over the S and the D wave."""

    distances: RealArray  # x in fm, ascending
    probabilities: RealArray  # they add up to 1

    @classmethod
    def of(cls, grid: PanelMesh, deuteron: RealArray, gamma: float) -> "DeuteronDensity":
        """From ψ[λ/2, p] on the nodes of `grid`, and γ = √(MB)/ħ in fm⁻¹.

        The grid resolves neither j_λ(px) at large x nor the pole of ψ at p = iγ that sets the
        tail. So the smooth vertex (p² + γ²) ψ is interpolated to a finer one.
        """
        spans = pairwise(np.array(_DEUTERON_EDGES) / gamma)
        distances = PanelMesh([Panel(lower, upper, 12) for lower, upper in spans])
        edges = [0.0]
        for lower, upper in pairwise(np.minimum(grid.edges, 1.5 * _DEUTERON_RESOLUTION)):
            pieces = ceil((upper - lower) * distances.edges[-1] / 30)
            edges += list(np.linspace(lower, upper, pieces + 1)[1:])
        fine = PanelMesh([Panel(lower, upper, 16) for lower, upper in pairwise(edges)])
        p, x = fine.nodes, distances.nodes
        vertex = (deuteron * (grid.nodes**2 + gamma**2)) @ grid.basis(p).T
        # A sharp end of the integral would ring out to large x.
        fade = np.exp(-((p / _DEUTERON_RESOLUTION) ** 8))
        weights = fine.weights * p**2 / (p**2 + gamma**2) * fade
        bessel = spherical_bessel(2 * len(vertex) - 2, np.outer(x, p))[::2]
        waves = np.einsum("lxp,lp->lx", bessel, vertex * weights)
        probabilities = distances.weights * x**2 * (waves**2).sum(axis=0)
        return cls(x, probabilities / probabilities.sum())

    def asymptotic_normalisation(self, gamma: float) -> float:
        """A in fm^-½, if the density ends like A² e^(-2γx). It is A_S, with a little of A_D."""
        start = _DEUTERON_EDGES[3]
        tail = self.probabilities[gamma * self.distances > start].sum()
        return sqrt(2 * gamma * tail) * exp(start)

    def folded(self, separations: RealArray, radius: float) -> tuple[RealArray, RealArray]:
        """U/e² and U_∞/e² in fm⁻¹ at the separations y, for a box of radius R."""
        y, x = separations[..., None], self.distances
        coulomb = 1 / np.maximum(y, x / 2)
        screened = coulomb * screening(np.sqrt(y**2 + 0.75 * x**2), radius)
        return screened @ self.probabilities, coulomb @ self.probabilities


class Connection(NamedTuple):
    """How the screened solutions f, g continue the true ones f_∞, g_∞. Each field is over ℓ.

    Far out, f and g are a sine and a cosine with the phase δ relative to free waves, and f_∞ and
    g_∞ likewise with δ_∞ relative to Coulomb waves. At y0 = 0.35 R

        f = a f_∞,      g = g_∞/a + b f_∞
    """

    phase: RealArray  # δ in radians
    true_phase: RealArray  # δ_∞
    penetration: RealArray  # 1/a; it underflows to zero where a would overflow
    admixture: RealArray  # b/a; infinite where it overflows
    barrier: RealArray  # |g(y0)|: about 1 if the wave reaches y0, else large or infinite


class FoldedProblem:
    """The radial equation at one energy, with the screened and with the true folded force."""

    def __init__(self, density: DeuteronDensity, q0: float, eta: float, radius: float) -> None:
        """`q0` is the momentum in fm⁻¹, `eta` = 2e²/(3 q0), and `radius` is R in fm."""
        self.q0, self.eta = q0, eta
        self._matching = MATCHING_POINT * radius
        self._end = max(radius, density.distances[-1] / 2)  # beyond it U = 0 and U_∞ = e²/y
        origin = _steps(_INNERMOST, _NEAR_ORIGIN, _STEP_NEAR_ORIGIN)
        inner = _steps(_NEAR_ORIGIN, self._matching, _STEP)
        ends = np.concatenate([origin[:-1], inner[:-1], _steps(self._matching, self._end, _STEP)])
        self._inner_steps = origin.size + inner.size - 2
        self._step = np.diff(ends)
        t = ends[:-1] + self._step * (0.5 + np.array([[-1], [1]]) / sqrt(12))  # [Gauss node, step]
        y, slope = _SCALE * np.logaddexp(0, t), _SCALE / (1 + np.exp(-t))
        # The free and the point-Coulomb wave are integrated too. Phases are taken relative to
        # them, so that the error of the steps is in proportion to the phase, however small.
        forces = 2 * eta * q0 * np.array([*density.folded(y, radius), 0 * y, 1 / y])
        # With u = √y' w the equation is d²w/dt² = [ℓ(ℓ+1) centrifugal + rest] w.
        self._centrifugal = (slope / y) ** 2
        self._rest = slope**2 * (forces - q0**2) + (1 - (slope / _SCALE) ** 2) / 4

    def connection(self, orbitals: Array) -> Connection:
        """Solve for these ℓ. Solutions below are [w or dw/dt, screened or true, ℓ]."""
        barrier = (orbitals * (orbitals + 1))[:, None] * self._centrifugal[:, None]
        steps = _magnus_steps(barrier[:, None] + self._rest.swapaxes(0, 1)[:, :, None], self._step)
        inner, _ = _product(steps[..., : self._inner_steps])
        outer, growth = _product(steps[..., self._inner_steps :])
        regular = inner[:, 0] + (orbitals + 0.5) * inner[:, 1]  # at y0, from u = y^(ℓ+1)
        arrived = (outer * regular).sum(axis=1)
        solution, reference = arrived[:, :2], arrived[:, 2:]

        sine, cosine, exponents = self._outer_waves(orbitals)
        tangent = _wronskian(reference, solution) / _wronskian(reference, cosine)
        tangent = np.ldexp(tangent / _wronskian(solution, cosine), -2 * exponents)
        phases = np.arctan(tangent)
        end = np.cos(phases) * (cosine - np.ldexp(tangent, -2 * exponents) * sine)

        # Back to y0, by the inverse of a matrix of determinant 1; g is `irregular` e^scale.
        (m00, m01), (m10, m11) = outer[:, :, :2]
        irregular = np.array([m11 * end[0] - m01 * end[1], m00 * end[1] - m10 * end[0]])
        scale = growth[:2] + log(2) * exponents
        g, true_g, f = irregular[:, 0], irregular[:, 1], regular[:, 0]
        ratio = _wronskian(f, g) / _wronskian(f, true_g)  # a = W(f, g_∞), with W(f, g) = 1
        mixing = _wronskian(g, true_g) * ratio  # b = W(g, g_∞)
        size = np.abs(g[0]) * sqrt(self.q0 * _slope(self._matching))
        return Connection(
            phases[0],
            phases[1],
            _times_exp(ratio, scale[0] - scale[1]),
            _times_exp(mixing, 2 * scale[0]),
            _times_exp(size, scale[0]),
        )

    def _outer_waves(self, orbitals: Array) -> tuple[RealArray, RealArray, Array]:
        """F 2^n and G 2^-n at the end, as [w or dw/dt, free or Coulomb, ℓ], and n."""
        tables = [
            scaled_coulomb_functions(int(orbitals.max()), eta, self.q0 * self._end)
            for eta in (0.0, self.eta)
        ]
        regular, irregular, exponents = (
            np.stack(pair, axis=-2)[..., orbitals] for pair in zip(*tables, strict=True)
        )
        slope = _slope(self._end)
        change = np.array([[1, 0], [(slope / _SCALE - 1) / 2, self.q0 * slope]])
        change /= sqrt(self.q0 * slope)  # keeps the Wronskian at 1
        return np.tensordot(change, regular, 1), np.tensordot(change, irregular, 1), exponents


def _steps(inner: float, outer: float, step: float) -> RealArray:
    """Equally spaced t between two separations y, both included, at most `step` apart."""
    first, last = (y / _SCALE + log(_slope(y) / _SCALE) for y in (inner, outer))
    return np.linspace(first, last, ceil((last - first) / step) + 1)


def _slope(separation: float) -> float:
    """dy/dt at the separation y."""
    return float(-_SCALE * np.expm1(-separation / _SCALE))


def _wronskian(first: RealArray, second: RealArray) -> RealArray:
    """u'v - uv' of two solutions [value or slope, …]."""
    return np.asarray(first[1] * second[0] - first[0] * second[1])


def _times_exp(factor: RealArray, exponent: RealArray) -> RealArray:
    """factor e^exponent, which may overflow, but is zero where the factor is."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.asarray(np.sign(factor) * np.exp(exponent + np.log(np.abs(factor))))


def _magnus_steps(coefficient: RealArray, step: RealArray) -> RealArray:
    """The matrices [2, 2, …] that carry (w, w') over each step of w'' = Q w, to fourth order.

    `coefficient` is Q[2, …] at a step's two Gauss nodes. The matrix is the exponential of
    [[d, h], [h Q̄, -d]], with the mean Q̄ and d = √3 h² (Q_1 - Q_2)/12.
    """
    mean = step / 2 * (coefficient[0] + coefficient[1])
    diagonal = sqrt(3) / 12 * step**2 * (coefficient[0] - coefficient[1])
    square = diagonal**2 + step * mean
    angle, grows = np.sqrt(np.abs(square)) + 1e-100, square > 0
    even, odd = np.empty_like(angle), np.empty_like(angle)
    for where, cosine, sine in ((grows, np.cosh, np.sinh), (~grows, np.cos, np.sin)):
        even[where], odd[where] = cosine(angle[where]), sine(angle[where])
    odd /= angle
    return np.array([[even + odd * diagonal, odd * step], [odd * mean, even - odd * diagonal]])


def _product(matrices: RealArray) -> tuple[RealArray, RealArray]:
    """The product of matrices [2, 2, …, step], the last step on the left, as M and s of M e^s."""
    scale = np.zeros(matrices.shape[2:-1])
    while (count := matrices.shape[-1]) > 1:
        later, earlier = matrices[..., 1::2], matrices[..., : count - 1 : 2]
        pairs = later[:, :1] * earlier[0] + later[:, 1:] * earlier[1]
        sizes = np.abs(pairs).max(axis=(0, 1))
        scale += np.log(sizes).sum(axis=-1)
        matrices = np.concatenate([pairs / sizes, matrices[..., count - count % 2 :]], axis=-1)
    return matrices[..., 0], scale
