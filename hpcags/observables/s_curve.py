"""Kinematics of breakup with two nucleons detected: the S-curve.

In units of ħ²/M = 1, with the beam momentum K along z, conservation of energy and momentum leaves

    F = k1² + k2² + k1 k2 cos θ12 - K (k1 cos θ1 + k2 cos θ2) + C = 0,

with C = B for a nucleon beam and C = B + K²/4 for a deuteron beam. This is an ellipse in the
laboratory momenta (k1, k2). The S-curve is its part with k1, k2 ≥ 0, drawn in the plane of
E_i = k_i²/2. The arc length S runs anticlockwise from the point of lowest E2.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import acos, atan2, hypot, isfinite, pi
from numbers import Real

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray

_ARC_SAMPLES = 4097  # per branch; the polygon gives S to 1e-7 of the length
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Detectors:
    """Two laboratory directions in degrees; phi12 = 180 is coplanar, on opposite sides.

    The first lies in the xz plane at x > 0, and the second at the azimuth phi12 from x towards y.
    """

    theta1: float
    theta2: float
    phi12: float
    beam: str = "n"  # the particle that moves along z: the nucleon "n" or "p", or the deuteron "d"

    def __post_init__(self) -> None:
        if not all(isinstance(angle, Real) for angle in (self.theta1, self.theta2, self.phi12)):
            raise InputError("theta1, theta2 and phi12 must each be one number, in degrees")
        for name, theta in (("theta1", self.theta1), ("theta2", self.theta2)):
            if not 0 <= theta <= 180:
                raise InputError(f"{name} must lie from 0 to 180 degrees; got {theta:g}")
        if not isfinite(self.phi12):
            raise InputError(f"phi12 must be an angle in degrees; got {self.phi12:g}")
        if self.beam not in ("n", "p", "d"):
            raise InputError(f'the beam must be "n", "p" or "d"; got {self.beam!r}')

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
        self._spans = self._physical_spans() if depth > 0 else []

    @cached_property
    def _polygons(self) -> list[tuple[RealArray, RealArray]]:
        """For each branch, values of t and the arc length up to them."""
        polygons = []
        for span in self._spans:
            parameters = np.linspace(*span, _ARC_SAMPLES)
            sides = np.hypot(*np.diff(self._energies(parameters), axis=0).T)
            polygons.append((parameters, np.cumsum(np.append(0, sides))))
        return polygons

    @cached_property
    def edges(self) -> RealArray:
        """The S at which the branches begin and end, in MeV."""
        return np.cumsum([0.0, *(arcs[-1] for _, arcs in self._polygons)])

    @property
    def length(self) -> float:
        """The largest S in MeV."""
        return float(self.edges[-1])

    @property
    def is_closed(self) -> bool:
        """Whether no axis cuts the curve."""
        return any(upper - lower > 2 * pi - 1e-9 for lower, upper in self._spans)

    def _magnitudes(self, parameter: RealArray) -> RealArray:
        circle = np.array([np.cos(parameter), np.sin(parameter)])
        return np.asarray(self._centre + (self._axes @ circle).T)

    def _energies(self, parameter: RealArray) -> RealArray:
        """(E1, E2) in MeV."""
        return self._hbar2_over_m / 2 * self._magnitudes(parameter) ** 2

    def _derivatives(self, parameter: RealArray) -> tuple[RealArray, RealArray]:
        """The first and the second derivative of (E1, E2) in t."""
        k, slope = self._magnitudes(parameter), self._magnitudes(parameter + pi / 2) - self._centre
        bend = slope**2 - k * (k - self._centre)
        return self._hbar2_over_m * k * slope, self._hbar2_over_m * bend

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

    def _parameter(self, arc_lengths: RealArray) -> tuple[Array, RealArray]:
        """The branch and t."""
        branch = np.searchsorted(self.edges[1:-1], arc_lengths)
        parameter = np.zeros(len(arc_lengths))
        for index, (parameters, arcs) in enumerate(self._polygons):
            inside = branch == index
            parameter[inside] = np.interp(arc_lengths[inside] - self.edges[index], arcs, parameters)
        return branch, parameter

    def at(self, arc_lengths: RealArray) -> CurvePoints:
        """The final states at values of S from 0 to `length`."""
        return self._states(*self._parameter(arc_lengths))

    def _states(self, branch: Array, parameter: RealArray) -> CurvePoints:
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

    def tangent(self, arc_lengths: RealArray) -> RealArray:
        """(dE1/dS, dE2/dS) at values of S, as [point, 2]."""
        velocity = self._derivatives(self._parameter(arc_lengths)[1])[0]
        return np.asarray(velocity / np.hypot(*velocity.T)[:, None])

    def locate(self, e1: RealArray, e2: RealArray) -> RealArray:
        """The S of the point that is nearest to each pair of energies, to 1e-4 of the length."""
        arc_lengths = np.linspace(0, self.length, 5001)
        first, second = self._energies(self._parameter(arc_lengths)[1]).T
        pairs = zip(np.ravel(e1), np.ravel(e2), strict=True)
        return arc_lengths[[((first - a) ** 2 + (second - b) ** 2).argmin() for a, b in pairs]]

    def projected_from(self, other: "SCurve", arc_lengths: RealArray) -> CurvePoints:
        """The final states of a neighbouring curve that lie on this one's normals at S.

        Their phase space is per S of this curve, and zero where the normal misses the other.
        """
        branch, parameter = self._parameter(arc_lengths)
        foot, (velocity, bend) = self._energies(parameter), self._derivatives(parameter)
        speed = np.hypot(*velocity.T)[:, None]
        tangent = velocity / speed
        turning = (bend - tangent * _dot(bend, tangent)[:, None]) / speed**2  # d(tangent)/dS
        for _ in range(_NEWTON_STEPS):
            offset, velocity = other._energies(parameter) - foot, other._derivatives(parameter)[0]
            along = np.maximum(_dot(velocity, tangent), 1e-12)
            step = np.clip(_dot(offset, tangent) / along, -0.3, 0.3)
            parameter = parameter - step
        is_met = (abs(step) < 1e-4) & (other._magnitudes(parameter) > 0).all(axis=1)
        is_met &= bool(other._spans)
        stretch = np.hypot(*velocity.T) * np.maximum(1 - _dot(offset, turning), 0) / along  # dS'/dS
        points = other._states(branch[is_met], parameter[is_met])
        own = self.at(arc_lengths)  # stands in where there is no state
        own.energies[is_met], own.momenta[is_met] = points.energies, points.momenta
        own.phase_space[:] = 0
        own.phase_space[is_met] = points.phase_space * stretch[is_met]
        return own


def _dot(first: RealArray, second: RealArray) -> RealArray:
    return np.asarray((first * second).sum(axis=1))
