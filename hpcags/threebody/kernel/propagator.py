"""Quadrature weights that contain the free propagator G0 and its moving singularities.

For a smooth F, with x0 = (E - q² - q'²)/(q q'),

    ∫ q'² dq' ∫ dx F(q', x) / (E + i0 - q_μ² - q'² - q_μ q' x) = Σ_νκ w[μ, ν, κ] F(q_ν, x_κ),
    w[μ, ν, κ] = ω_κ Σ_k (2k + 1) P_k(x_κ) ∫ dq' (q'/q_μ) S_ν(q') Q_k(x0 + i0).

The last integral is the paper's Q_kμν, Eq. (2.108), but for the factor q'/q_μ. The paper applies
it to the polynomial part B of the integrand, Eq. (2.105); we apply it to the whole, so that the
weights depend on neither channel nor J^π. Units: ħ²/M = 1.
"""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.panels import PanelMesh, gauss_legendre
from hpcags.threebody.basis.meshes import SpectatorMesh


def _legendre_q_upward(count: int, x: RealArray) -> ComplexArray:
    gap = np.maximum(np.abs([1 + x, 1 - x]), 1e-300)
    values = np.empty((count + 1, x.size), dtype=complex)
    values[0] = 0.5 * np.log(gap[0] / gap[1]) - 0.5j * np.pi * (np.abs(x) < 1)
    values[1] = x * values[0] - 1
    for k in range(2, count):
        values[k] = ((2 * k - 1) / k * x) * values[k - 1] - (k - 1) / k * values[k - 2]
    return values[:count]


def _legendre_q_downward(count: int, x: RealArray, start: int) -> RealArray:
    factors = np.empty((count, x.size))
    ratio = 1 / (x + np.sign(x) * np.sqrt(x * x - 1))  # the limit of Q_k/Q_(k-1)
    for k in range(start, 0, -1):
        ratio = k / ((2 * k + 1) * x - (k + 1) * ratio)
        if k < count:
            factors[k] = ratio
    factors[0] = np.arctanh(1 / x)
    return np.cumprod(factors, axis=0, out=factors)


def legendre_q(count: int, x: RealArray) -> ComplexArray:
    """Q[k, …] = Q_k(x + i0) for k < count and real x, Eq. (2.102).

    The upward recurrence is unstable for |x| > 1. It is used until it would amplify rounding
    by e⁸; beyond, the ratios Q_k/Q_(k-1) are run downward.
    """
    far = np.abs(x) > np.cosh(8 / count)
    values = np.empty((count, *x.shape), dtype=complex)
    values[:, ~far] = _legendre_q_upward(count, x[~far])
    values[:, far] = _legendre_q_downward(count, x[far], 2 * count + 4)
    return values


def _tanh_sinh(size: int) -> tuple[RealArray, RealArray]:
    """A rule on [0, 1] that tolerates logarithms at, or close to, the ends."""
    steps, spacing = np.linspace(-2.6, 2.6, size, retstep=True)
    argument = 0.5 * np.pi * np.sinh(steps)
    weights = 0.25 * np.pi * spacing * np.cosh(steps) / np.cosh(argument) ** 2
    return (1 + np.tanh(argument)) / 2, weights


def product_integrals(
    count: int,
    energy: float,
    rows: RealArray,
    mesh: PanelMesh,
    factor: Callable[[RealArray], RealArray] = np.ones_like,
) -> ComplexArray:
    """I[μ, ν, k] = ∫ dq' factor(q') S_ν(q') Q_k(x0(q_μ, q') + i0) over the mesh, for k < count.

    Each panel is cut at the logarithmic singularities q_1μ and q_2μ of Eq. (B.7).
    """
    on_shell = np.sqrt(np.maximum(energy - 0.75 * rows**2, 0))
    cuts = np.stack([0 * rows, np.abs(on_shell - rows / 2), on_shell + rows / 2, rows + np.inf], 1)
    fractions, fraction_weights = _tanh_sinh(24 + 2 * count)
    integrals = np.zeros((rows.size, mesh.nodes.size, count), dtype=complex)
    for panel in mesh.panels:
        ends = panel.mapping.variable(np.clip(cuts, panel.lower, panel.upper))
        owner, piece = np.nonzero(np.diff(ends))
        start, length = ends[owner, piece, None], np.diff(ends)[owner, piece, None]
        variable = start + length * fractions
        momenta = np.clip(panel.mapping.position(variable), 1e-30, panel.upper)
        weights = length * fraction_weights * panel.mapping.slope(variable) * factor(momenta)
        q = rows[owner, None]
        kernel = legendre_q(count, (energy - q**2 - momenta**2) / (q * momenta)) * weights
        pieces = mesh.basis(momenta).swapaxes(1, 2) @ kernel.transpose(1, 2, 0)
        np.add.at(integrals, owner, pieces)
    return integrals


def propagator_weights(energy: float, rows: RealArray, mesh: SpectatorMesh, x_nodes: int) -> Array:
    """w[μ, ν, κ] for the momenta `rows`; real unless the mesh has a singular part."""
    q = rows[:, None]
    poles = (energy - q**2 - mesh.nodes**2) / (q * mesh.nodes)
    moments: Array = np.moveaxis(legendre_q(x_nodes, poles), 0, -1)
    moments = moments * (mesh.weights * mesh.nodes)[:, None]
    if mesh.singular is None:
        moments = moments.real
    else:
        near = rows < mesh.singular.edges[-1]
        moments[near, : mesh.singular.nodes.size] = product_integrals(
            x_nodes, energy, rows[near], mesh.singular, np.asarray
        )
    cosines, weights = gauss_legendre(x_nodes)
    legendre = np.polynomial.legendre.legvander(cosines, x_nodes - 1)
    projection = (2 * np.arange(x_nodes) + 1) * legendre * weights[:, None]
    return np.asarray(moments @ projection.T / q[..., None])
