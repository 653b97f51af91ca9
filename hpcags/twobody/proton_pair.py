"""Two protons and a free neutron: from the screened Coulomb force to the true one.

Here (p, λ) and x belong to the protons, and (q, ℓ) and y to the neutron. On the energy shell
p = √E sin α and q = √(4E/3) cos α. Far from the origin the final state obeys

    H = -∂x² + λ(λ+1)/x² + v(x) + (3/4)(-∂y² + ℓ(ℓ+1)/y²) + s(ρ) e²/x,

with the screening s of `screening`, and a strong force v that matters in 1S0 alone. Let χ_s be
the regular solution with outgoing waves, and χ_t the true one, with s = 1. A source Σ(x, y) near
the origin gives the amplitudes f_s = ∫ χ_s Σ and f_t = ∫ χ_t Σ. For fast protons they differ only
by a phase Φ(α), which no observable sees. So we take the smallest source that gives the computed
f_s, and find what else it changes:

    δf = (e^(-iΦ) K_ts - K_ss) (K_ss + D)⁻¹ f_s,         K_ts(α, α') = ∫ χ_t(α) W χ_s(α')*

W confines the source. The diagonal D keeps the fit away from the sharp np peaks at α = 60°, which
come from far away and need the phase alone. Units: ħ²/M = 1, so that e² is in fm⁻¹.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.coulomb import coulomb_functions, coulomb_phases, gamow_factor
from hpcags.numerics.lobatto import RadialElements
from hpcags.numerics.panels import PanelMesh, gauss_legendre
from hpcags.twobody.effective_range import EffectiveRange
from hpcags.twobody.screening import screening

_SOURCE_SIZE = 6.0  # fm: W = s(ρ)/(1 + (ρ/6 fm)²)²
_DAMPING, _PEAK_WIDTH = 1e-3, 0.35  # of D: its strength, and its width in α
_SLOW = 0.03  # fm⁻¹
_RANGE_OVER_WIDTH = 1.52  # the effective range of a well exp(-x²/b²) like that in 1S0, over b
_TOLERANCE, _BORN_TOLERANCE = 3e-4, 3e-3  # of what the Coulomb force adds to χ_s
_LARGEST_ETA = 30.0  # beyond it Gamow's factor is below 1e-80, and χ_t is taken as zero


class _PairWave(NamedTuple):
    """What one λ needs along x."""

    neutral: ComplexArray  # the factor [x, α] of χ without the Coulomb force
    true: ComplexArray  # that of e^(-iΦ) χ_t
    levels: ComplexArray  # and the eigenstates without the Coulomb force
    states: ComplexArray


class ProtonPair:
    """The correction δf at the nodes α of a `mesh`. It depends neither on J nor on the solution.

    `radius` is the R of the screening in fm. `singlet` has the 1S0 parameters of the pp force
    without the Coulomb force, if it acts there.
    """

    def __init__(
        self,
        kinematics: Kinematics,
        mesh: PanelMesh,
        radius: float,
        singlet: EffectiveRange | None,
    ) -> None:
        self._energy, alpha = kinematics.energy, mesh.nodes
        self._strength = kinematics.projectile.coulomb_strength / kinematics.hbar2_over_m
        self._p, self._q = sqrt(self._energy) * np.sin(alpha), kinematics.q_breakup * np.cos(alpha)
        self.x = RadialElements(radius / sqrt(0.75), sqrt(self._energy), first=2.5)
        self.y = RadialElements(radius, kinematics.q_breakup, first=6.0)
        hyperradius = np.hypot(sqrt(0.75) * self.x.radii[:, None], self.y.radii)
        screen = screening(hyperradius, radius)
        self._coulomb = self._strength * screen / self.x.radii[:, None]
        self._root_weight = np.sqrt(screen) / (1 + (hyperradius / _SOURCE_SIZE) ** 2)  # √W
        self._well = _gaussian_well(self.x, singlet)
        self._measure = mesh.weights * np.sin(2 * alpha) ** 2
        self._peak = 1e-3 + np.exp(-(((alpha - pi / 3) / _PEAK_WIDTH) ** 2))
        self._phase = _screening_phase(self._strength, self._p, self.x.end * np.sin(alpha))
        # What the source misses of f_s is kept, but under the Coulomb barrier it must fade too.
        eta = self._strength / (2 * np.array([self._p, np.hypot(self._p, _SLOW)]))
        self._carried = np.sqrt(np.divide(*gamow_factor(eta)))
        self._along_x, self._along_y = cache(self._pair_wave), cache(self.y.eigenstates)

    def _pair_wave(self, orbital: int) -> _PairWave:
        strong = self._well if orbital == 0 else np.zeros_like(self._well)
        neutral, true = (
            _outgoing_waves(self.x, orbital, strong, strength, self._p)
            for strength in (0.0, self._strength)
        )
        return _PairWave(
            neutral, true * np.exp(-1j * self._phase), *self.x.eigenstates(orbital, strong)
        )

    def states(self, pair_orbital: int, orbital: int) -> tuple[ComplexArray, ComplexArray]:
        """χ_s and e^(-iΦ) χ_t as [α, x, y], times the roots of the nodes' weights.

        χ_s = χ + G (s e²/x) χ_s, with χ and G of the strong force alone. G is diagonal in the
        product of the eigenstates along x and along y.
        """
        pair, (levels, states), y = self._along_x(pair_orbital), self._along_y(orbital), self.y
        free = spherical_bessel(orbital, np.outer(self._q, y.radii))[orbital]
        free = (free * y.radii * y.root_weights)[:, None]
        neutral, true = pair.neutral.T[..., None] * free, pair.true.T[..., None] * free
        resolvent = 1 / (self._energy - pair.levels[:, None] - 0.75 * levels)

        def propagated(sources: Array) -> Array:
            """G on an array [x, source, y]."""
            inner = np.tensordot(np.tensordot(pair.states.T, sources, 1), states, 1)
            inner *= resolvent[:, None]
            return np.tensordot(pair.states, np.tensordot(inner, states.T, 1), 1)

        # Inside the box, the waves of all α are sums of a few.
        sources = (self._coulomb * neutral).reshape(len(neutral), -1)
        squares, axes = np.linalg.eigh(sources @ sources.conj().T)
        axes = axes[:, squares >= _TOLERANCE**2 * squares[-1]]
        first = propagated(np.tensordot(axes.conj().T, self._coulomb * neutral, 1).swapaxes(0, 1))
        scattered = _born_series(lambda wave: propagated(self._coulomb[:, None] * wave), first)
        return neutral + np.tensordot(axes, scattered, (1, 1)), true

    def correction(self, pair_orbital: int, orbital: int) -> ComplexArray:
        """The matrix [α, α'] that makes δf of f_s, for the protons' λ and the neutron's ℓ."""
        screened, true = (
            (state * self._root_weight).reshape(len(state), -1)
            for state in self.states(pair_orbital, orbital)
        )
        dual = screened.conj().T
        overlaps = screened @ dual
        size = max(self._measure @ overlaps.diagonal().real, 1e-200)
        damping = np.diag(_DAMPING * size * self._peak / self._measure)
        change = (true - self._carried[:, None] * screened) @ dual
        fitted = np.linalg.solve((overlaps + damping).T, change.T).T
        return np.asarray(fitted + np.diag(self._carried - 1))


def _born_series(kernel: Callable[[Array], Array], first: Array) -> Array:
    """(1 - K)⁻¹ `first`, by minimal residuals, which converge even where the series does not."""
    total, residual = np.zeros_like(first), first
    steps: list[tuple[Array, Array]] = []  # directions d, with orthonormal (1 - K) d
    while np.linalg.norm(residual) > _BORN_TOLERANCE * np.linalg.norm(first):
        direction, image = residual, residual - kernel(residual)
        for earlier, earlier_image in steps:
            overlap = np.vdot(earlier_image, image)
            direction, image = direction - overlap * earlier, image - overlap * earlier_image
        norm = np.linalg.norm(image)
        steps.append((direction / norm, image / norm))
        length = np.vdot(image, residual) / norm**2
        total, residual = total + length * direction, residual - length * image
    return np.asarray(total + residual)


def _screening_phase(strength: float, p: RealArray, edge: RealArray) -> RealArray:
    """Φ = η ln 2pX, for protons that leave the box when they are `edge` fm apart.

    X is where a sharp screening would give the same phase. For pX < 1 only λ = 0 is left and any Φ
    will do; this one tends to σ_0 there, which keeps e^(-iΦ) χ_t smooth in α.
    """
    steps, weights = gauss_legendre(12, 0.5, 1)
    distance = edge / 2 * np.exp(weights @ (screening(steps, 1) / steps))
    eta = strength / (2 * p)
    lowest = np.array([coulomb_phases(one, 0)[0] for one in eta])
    return np.asarray(lowest + eta / 2 * np.log1p((2 * np.exp(np.euler_gamma) * p * distance) ** 2))


@lru_cache(maxsize=512)  # one λ after another asks for the same
def _outgoing_coulomb(l_max: int, eta: float, rho: float) -> ComplexArray:
    """e^(-iσ) (G + iF) and its slope in ρ, as [2, l]."""
    f, df, g, dg = coulomb_functions(l_max, eta, rho)
    return np.asarray([g + 1j * f, dg + 1j * df] * np.exp(-1j * coulomb_phases(eta, l_max)))


def _outgoing_waves(
    elements: RadialElements, orbital: int, strong: RealArray, strength: float, momenta: RealArray
) -> ComplexArray:
    """e^(i(σ + δ)) u(p, x)/p as [x, p], for the regular solution u of unit amplitude.

    Beyond the elements it is e^(iσ) (F + t H)/p with H = G + iF. So u' - (H'/H) u = e^(iσ)/H there.
    """
    levels, states = np.linalg.eigh(
        elements.hamiltonian(orbital, strong + strength / elements.radii)
    )
    at_end = states[-1] / elements.root_weights[-1]
    inside = states @ (at_end[:, None] / (levels[:, None] - momenta**2))  # for u' = 1 at the end
    slopes = np.zeros(len(momenta), complex)
    for index, (p, value) in enumerate(
        zip(momenta, inside[-1] / elements.root_weights[-1], strict=True)
    ):
        if (eta := strength / (2 * p)) < _LARGEST_ETA:
            wave, slope = _outgoing_coulomb(max(orbital, 3), eta, p * elements.end)[:, orbital]
            slopes[index] = 1 / (wave - value * p * slope)
    return np.asarray(inside * slopes)


def _gaussian_well(elements: RadialElements, singlet: EffectiveRange | None) -> RealArray:
    """v(x) with the scattering length of `singlet`, and nearly its effective range."""
    if singlet is None:
        return np.zeros_like(elements.radii)
    width = np.clip(singlet.effective_range, 2, 5) / _RANGE_OVER_WIDTH
    root = np.exp(-((elements.radii / width) ** 2) / 2)
    kinetic = elements.hamiltonian(0, 0 * root)
    # At zero energy u'/u = 1/(x - a) outside the well.
    kinetic[-1, -1] -= (
        1 / (elements.end - singlet.scattering_length) / elements.root_weights[-1] ** 2
    )
    inverse_depths = np.linalg.eigvalsh(root[:, None] * np.linalg.inv(kinetic) * root)
    return np.asarray(-(root**2) / inverse_depths[abs(inverse_depths).argmax()])
