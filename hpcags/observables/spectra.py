"""Inclusive spectra: one nucleon from breakup, seen in the laboratory.

Velocities are in units of the nucleon's largest one in the centre of mass, where its energy is
E_max. With the laboratory velocity v and W = ∫ w dp̂/4π of phase_space.py,

    d²σ/dΩ dE = (number of such nucleons) W(α, cos θ_cm) (2/π²) v sin α / E_max,     E = E_max v².
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import asin, log, pi, sqrt

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import Panel, PanelMesh, gauss_lagrange, gauss_legendre
from hpcags.observables.phase_space import BreakupDensity, alpha_edges, panel_size

Inclusive = Callable[[RealArray, RealArray], RealArray]  # W at the points (α, cos θ_cm)

FWHM_OVER_SIGMA = sqrt(8 * log(2))
_SMEARED_BINS = 1200


def _panels(kinematics: Kinematics, edges: RealArray) -> PanelMesh:
    return PanelMesh([Panel(a, b, panel_size(kinematics, b - a)) for a, b in pairwise(edges)])


class Ray:
    """The final states of a nucleon that leaves in one laboratory direction.

    They are numbered by an angle t from the fastest, v = centre + radius cos t, in which the
    spectrum is smooth, since sin α = radius sin t. t ends at π, or where v = 0.
    """

    def __init__(self, cosine: float, drift: float, e_max: float) -> None:
        """`cosine` is that of the laboratory angle, and `drift` the centre of mass's velocity."""
        self._cosine, self._drift, self._e_max = cosine, drift, e_max
        self._centre = drift * cosine
        self._radius = sqrt(max(1 - drift**2 * (1 - cosine**2), 0))
        self.is_empty = min(self._radius, self._centre + self._radius) < 1e-6
        self._end = 0.0 if self.is_empty else float(self.angles(np.zeros(1))[0])

    def edges(self, in_alpha: RealArray) -> RealArray:
        """The ends of the ray, its middle, and the t at which it passes some values of α."""
        sines = np.sin(in_alpha) / self._radius
        inner = [asin(sine) for sine in sines if sine < 0.9999]
        edges = np.unique([*inner, pi / 2, *(pi - angle for angle in inner)])
        return np.append(edges[edges < 0.999 * self._end], self._end)

    def grid(self, in_alpha: RealArray, count: int) -> RealArray:
        """Values of t from the slowest nucleon to the fastest, crowded where `edges` are."""
        edges = self.edges(in_alpha)
        places = np.arange(edges.size) + 3 * edges
        return np.interp(np.linspace(places[-1], 0, count), places, edges)

    def _velocities(self, t: RealArray) -> RealArray:
        velocities = self._centre + self._radius * np.cos(t)
        return np.where(velocities > 1e-12, velocities, 0)

    def energies(self, t: RealArray) -> RealArray:
        """In the units of E_max."""
        return self._e_max * self._velocities(t) ** 2

    def angles(self, energies: RealArray) -> RealArray:
        """The inverse of `energies`. Those beyond the spectrum go to its ends, where it is 0."""
        velocities = np.sqrt(np.maximum(energies, 0) / self._e_max)
        return np.asarray(np.arccos(np.clip((velocities - self._centre) / self._radius, -1, 1)))

    def states(self, t: RealArray) -> tuple[RealArray, RealArray]:
        """α and cos θ_cm."""
        v = self._velocities(t)
        polar = np.arctan2(v * sqrt(1 - self._cosine**2), v * self._cosine - self._drift)
        return np.arcsin(np.minimum(self._radius * np.sin(t), 1)), np.cos(polar)

    def phase_space(self, t: RealArray) -> RealArray:
        """dρ/dΩ dE."""
        sine = np.where(t < pi - 1e-7, self._radius * np.sin(t), 0)
        return np.asarray(2 / pi**2 * self._velocities(t) * sine / self._e_max)


class Spectrum:
    """d²σ/dΩ dE in mb/(sr MeV) at one laboratory angle, in degrees; energies are in MeV."""

    def __init__(self, density: BreakupDensity, theta: float, particle: str, beam: str) -> None:
        kinematics = density.kinematics
        self._edges = alpha_edges(kinematics)
        self._drift = kinematics.beam_momentum(beam) / 3 / kinematics.q_breakup
        self._e_max = kinematics.hbar2_over_m * kinematics.q_breakup**2 / 2
        self.ray = Ray(float(np.cos(np.radians(theta))), self._drift, self._e_max)
        if not self.ray.is_empty:
            self._mesh = _panels(kinematics, self.ray.edges(self._edges))
            alpha, cosine = self.ray.states(self._mesh.nodes)
            values = density.inclusive(particle, alpha, -cosine if beam == "d" else cosine)
            # The root is interpolated, so that no spectrum is negative.
            self._roots = np.sqrt(density.nucleons.count(particle) * values)

    def _at(self, t: RealArray) -> RealArray:
        return np.asarray((self._mesh.basis(t) @ self._roots) ** 2 * self.ray.phase_space(t))

    def energies(self, count: int, resolution: float = 0) -> RealArray:
        """Rising energies that cover the spectrum and resolve its peaks, or the smeared ones."""
        if self.ray.is_empty:
            return np.linspace(0, self._e_max * (1 + self._drift) ** 2, count)
        sharp = self.ray.energies(self.ray.grid(self._edges, count))
        if not resolution:
            return sharp
        even = np.linspace(max(sharp[0] - 2 * resolution, 0), sharp[-1] + 2 * resolution, count)
        share = min(resolution / (3 * (even[1] - even[0])), 1)  # 1 if even steps resolve it all
        return np.asarray(share * even + (1 - share) * sharp)

    def __call__(self, energies: RealArray, resolution: float = 0) -> RealArray:
        """The spectrum, folded with a Gaussian whose full width at half maximum is `resolution`."""
        if self.ray.is_empty:
            return np.zeros(len(energies))
        if not resolution:
            return self._at(self.ray.angles(energies))
        from scipy.special import ndtr  # slow to import

        edges = self.ray.energies(self.ray.grid(self._edges, _SMEARED_BINS + 1))
        heights = self((edges[1:] + edges[:-1]) / 2)
        sigma, parts = (
            resolution / FWHM_OVER_SIGMA,
            np.array_split(energies, len(energies) // 999 + 1),
        )
        return np.concatenate(
            [np.diff(ndtr((edges - e[:, None]) / sigma)) @ heights for e in parts]
        )


@dataclass(frozen=True)
class InclusiveTable:
    """W of one kind of nucleon at all α and centre-of-mass angles; it is an `Inclusive`."""

    mesh: PanelMesh
    values: RealArray  # [α node, Gauss node in cos θ], mb

    @classmethod
    def of(cls, density: BreakupDensity, particle: str) -> "InclusiveTable":
        """Evaluate the amplitude on the nodes."""
        kinematics = density.kinematics
        mesh = _panels(kinematics, alpha_edges(kinematics))
        cosines, _ = gauss_legendre(4 + round(16 * kinematics.q_breakup))
        rows = [density.inclusive(particle, np.full_like(cosines, a), cosines) for a in mesh.nodes]
        return cls(mesh, np.array(rows))

    def __call__(self, alpha: RealArray, cos_theta: RealArray) -> RealArray:
        """W at any points."""
        in_cosine = gauss_lagrange(self.values.shape[1], cos_theta)
        values = np.sum((self.mesh.basis(alpha) @ self.values) * in_cosine, axis=-1)
        return np.asarray(np.maximum(values, 0))

    @property
    def cosines(self) -> RealArray:
        """The nodes in cos θ."""
        return gauss_legendre(self.values.shape[1])[0]

    @property
    def parts(self) -> RealArray:
        """W dρ at each node, in mb."""
        in_alpha = 4 / pi * self.mesh.weights * np.sin(2 * self.mesh.nodes) ** 2
        return np.outer(in_alpha, gauss_legendre(self.values.shape[1])[1] / 2) * self.values

    @property
    def cross_section(self) -> float:
        """∫ W dρ in mb."""
        return float(self.parts.sum())
