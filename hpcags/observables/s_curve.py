"""Kinematics of n + d → n + n + p with two nucleons detected: the S-curve.

In units of ħ²/M = 1, with the beam momentum K along z, conservation of energy and momentum leaves

    F = k1² + k2² + k1 k2 cos θ12 - K (k1 cos θ1 + k2 cos θ2) + C = 0,

with C = B for a nucleon beam and C = B + K²/4 for a deuteron beam. This is an ellipse in the
laboratory momenta (k1, k2). The S-curve is its part with k1, k2 ≥ 0, drawn in the plane of
E_i = k_i²/2. The arc length S runs anticlockwise from the point of lowest E2.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import acos, atan2, hypot, isfinite, pi

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray

_ARC_SAMPLES = 4097  # per branch; the polygon gives S to 1e-7 of the length


@dataclass(frozen=True)
class Detectors:
    """Two laboratory directions in degrees; phi12 = 180 is coplanar, on opposite sides.

    The first lies in the xz plane at x > 0, and the second at the azimuth phi12 from x towards y.
    """

    theta1: float
    theta2: float
    phi12: float
    beam: str = "n"  # the particle that moves along z: the nucleon "n" or the deuteron "d"

    def __post_init__(self) -> None:
        if any(np.ndim(angle) for angle in (self.theta1, self.theta2, self.phi12)):
            raise InputError("theta1, theta2 and phi12 must each be one number, in degrees")
        for name, theta in (("theta1", self.theta1), ("theta2", self.theta2)):
            if not 0 <= theta <= 180:
                raise InputError(f"{name} must lie from 0 to 180 degrees; got {theta:g}")
        if not isfinite(self.phi12):
            raise InputError(f"phi12 must be an angle in degrees; got {self.phi12:g}")
        if self.beam not in ("n", "d"):
            raise InputError(f'the beam must be "n" or "d"; got {self.beam!r}')

    def __str__(self) -> str:
        return f"theta1 = {self.theta1:g}, theta2 = {self.theta2:g}, phi12 = {self.phi12:g} degrees"

    def directions(self) -> RealArray:
        """Unit vectors [detector, axis], the first in the xz plane."""
        theta, phi = np.radians([self.theta1, self.theta2]), np.radians([0, self.phi12])
        return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).T


@dataclass(frozen=True)
class CurvePoints:
    """Final states on an S-curve."""

    branch: Array  # from 0; the curve has two where both axes cut the ellipse
    energies: RealArray  # [point, nucleon], laboratory, MeV; the third nucleon is not detected
    momenta: RealArray  # [point, nucleon, axis], centre of mass, fm⁻¹
    phase_space: RealArray  # ∫ d³k1 d³k2 δ(F) per dΩ1 dΩ2 dS, in fm⁻⁴/MeV


class SCurve:
    """The final states that two detectors can see; it has no branch if there are none."""

    def __init__(self, kinematics: Kinematics, detectors: Detectors) -> None:
        self._hbar2_over_m = kinematics.hbar2_over_m
        self._beam = np.array([0, 0, kinematics.beam_momentum(detectors.beam)])
        self._directions = detectors.directions()
        cosine = float(self._directions[0] @ self._directions[1])
        self._hessian = np.array([[2, cosine], [cosine, 2]])
        drive = self._directions @ self._beam
        self._centre = np.linalg.solve(self._hessian, drive)
        depth = drive @ self._centre / 2 - kinematics.binding_energy / self._hbar2_over_m
        depth -= self._beam[2] ** 2 / 4 if detectors.beam == "d" else 0
        # (k1, k2) = centre + axes · (cos t, sin t)
        self._axes = np.array([[1, -1], [1, 1]]) * np.sqrt(
            max(depth, 0) / np.array([2 + cosine, 2 - cosine])
        )
        spans = self._physical_spans() if depth > 0 else []
        self._parameters = [np.linspace(*span, _ARC_SAMPLES) for span in spans]
        self._arcs = [self._arc_lengths(parameters) for parameters in self._parameters]
        self.edges: RealArray = np.cumsum([0.0, *(arc[-1] for arc in self._arcs)])

    @property
    def length(self) -> float:
        """The largest S in MeV. `edges` holds the S at which the branches begin and end."""
        return float(self.edges[-1])

    def _magnitudes(self, parameter: RealArray) -> RealArray:
        circle = np.array([np.cos(parameter), np.sin(parameter)])
        return np.asarray(self._centre + (self._axes @ circle).T)

    def _physical_spans(self) -> list[tuple[float, float]]:
        """The ranges of t with k1, k2 ≥ 0, starting from the lowest k2."""
        start = atan2(self._axes[1, 1], self._axes[1, 0]) + pi
        cuts = [start, start + 2 * pi]
        for centre, (a, b) in zip(self._centre, self._axes, strict=True):
            if abs(centre) < hypot(a, b):
                opening = acos(-centre / hypot(a, b))
                crossings = (atan2(b, a) - opening, atan2(b, a) + opening)
                cuts += [start + (crossing - start) % (2 * pi) for crossing in crossings]
        return [
            (lower, upper)
            for lower, upper in pairwise(sorted(cuts))
            if upper > lower and (self._magnitudes(np.array([lower + upper]) / 2) > 0).all()
        ]

    def _arc_lengths(self, parameters: RealArray) -> RealArray:
        energies = self._hbar2_over_m / 2 * self._magnitudes(parameters) ** 2
        return np.cumsum(np.append(0, np.linalg.norm(np.diff(energies, axis=0), axis=1)))

    def at(self, arc_lengths: RealArray) -> CurvePoints:
        """The final states at values of S from 0 to `length`."""
        branch = np.searchsorted(self.edges[1:-1], arc_lengths)
        parameter = np.zeros(len(arc_lengths))
        for index, (arcs, parameters) in enumerate(zip(self._arcs, self._parameters, strict=True)):
            inside = branch == index
            parameter[inside] = np.interp(arc_lengths[inside] - self.edges[index], arcs, parameters)
        magnitudes = np.maximum(self._magnitudes(parameter), 0)
        detected = magnitudes[:, :, None] * self._directions
        momenta = np.concatenate([detected, self._beam - detected.sum(1, keepdims=True)], axis=1)
        # d³k = k dE dΩ, and δ(F) dE1 dE2 = dS/|∇_E F| with ∂F/∂E_i = (∂F/∂k_i)/k_i.
        gradient = (magnitudes - self._centre) @ self._hessian
        density = magnitudes.prod(1) ** 2 / np.linalg.norm(gradient * magnitudes[:, ::-1], axis=1)
        return CurvePoints(
            branch=branch,
            energies=self._hbar2_over_m / 2 * np.sum(momenta**2, axis=2),
            momenta=momenta - self._beam / 3,
            phase_space=density / self._hbar2_over_m,
        )
