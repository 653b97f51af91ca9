"""The final states of breakup, and the cross section as a density on them.

In the centre of mass the third nucleon has the momentum q = q_M cos α, and the other two have
p = (√3/2) q_M sin α between them. Phase space, normalised to one, is

    dρ = (16/π) sin²α cos²α dα (dq̂/4π) (dp̂/4π).

The breakup term of Eq. (2.83) is then σ = ∫ w dρ, for any order of the nucleons, with

    w = (2π)⁴ (2/3q0) (√3 π³/4) q_M⁴ (1/6) Σ_spins |U0|².

w has a narrow peak wherever two nucleons move together: at α = 0, and for the other two pairs at
α = 60° with p̂ along ±q̂. The quadratures here close in on these.
"""

from math import ceil, pi, sqrt

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup

_PEAK_MOMENTUM = 0.05  # fm⁻¹: about 1/|a| of a pair in 1S0


def final_states(
    alpha: RealArray, cos_theta: RealArray, x: RealArray, azimuth: RealArray
) -> RealArray:
    """Centre-of-mass momenta [point, nucleon, axis] in units of q_M; the arguments broadcast.

    q̂ lies in the xz plane, at θ to the z axis. p̂ has the cosine x to q̂, and an azimuth about it.
    """
    arrays = np.broadcast_arrays(alpha, cos_theta, x, azimuth)
    alpha, cos_theta, x, azimuth = (array.reshape(-1, 1) for array in arrays)
    sin_theta, zero = np.sqrt(1 - cos_theta**2), np.zeros_like(x)
    along, across = (
        np.hstack([sin_theta, zero, cos_theta]),
        np.hstack([cos_theta, zero, -sin_theta]),
    )
    sideways = np.cos(azimuth) * across + np.sin(azimuth) * np.array([0, 1, 0])
    p = sqrt(0.75) * np.sin(alpha) * (x * along + np.sqrt(1 - x**2) * sideways)
    q = np.cos(alpha) * along
    return np.stack([p - q / 2, -p - q / 2, q], axis=1)


def peak_width(kinematics: Kinematics) -> float:
    """The width in α of a final-state peak."""
    return _PEAK_MOMENTUM / sqrt(kinematics.energy)


def alpha_edges(kinematics: Kinematics) -> RealArray:
    """Angles from 0 to π/2 between which w, averaged over p̂, is smooth."""
    width = min(peak_width(kinematics), 0.2)
    first = 0.4 * width if kinematics.projectile.is_charged else width  # for the Gamow factor
    graded = [edge for edge in first * 3.0 ** np.arange(5) if edge < 0.62]
    return np.array([0, *graded, *(pi / 3 + min(1.5 * width, 0.2) * np.arange(-1, 2)), pi / 2])


def panel_size(kinematics: Kinematics, length: float) -> int:
    """The Gauss nodes for so many radians between two such edges."""
    return 4 + ceil(length * (3 + 4 * kinematics.q_breakup))


def checked_beam(kinematics: Kinematics, beam: str | None) -> str:
    """The particle that moves in the laboratory: the projectile by default, or "d"."""
    name = kinematics.projectile.name
    if not (beam is None or (isinstance(beam, str) and beam in (name, "d"))):
        raise InputError(f'the beam of {name}d must be "{name}" or "d"; got {beam!r}')
    return beam or name


class BreakupDensity:
    """w in mb, for an unpolarised nucleon that arrives along z."""

    def __init__(self, amplitude: PlaneWaveBreakup, kinematics: Kinematics) -> None:
        self._amplitude, self.kinematics = amplitude, kinematics
        self.nucleons = "ppn" if kinematics.projectile.is_charged else "nnp"
        flux = (2 * pi) ** 4 * 2 / (3 * kinematics.q0)
        self._factor = MB_PER_FM2 * flux * sqrt(3) * pi**3 / 4 * kinematics.q_breakup**4 / 6

    def __call__(self, momenta: RealArray, nucleons: str) -> RealArray:
        """At momenta [point, nucleon, axis] in units of q_M; `nucleons` names them in order."""
        return self._factor * self._amplitude.squared(self.kinematics.q_breakup * momenta, nucleons)

    def inclusive(self, particle: str, alpha: RealArray, cos_theta: RealArray) -> RealArray:
        """The mean of w over p̂ when the third nucleon is a `particle`, at the points (α, cos θ).

        The numbers of nodes follow the quasi-free peaks of the other two nucleons, which sharpen
        with the energy and with p. They were chosen for an error of about 0.1 %.
        """
        nucleons = self.nucleons.replace(particle, "", 1) + particle
        most, sin_theta = 8.5 * self.kinematics.q_breakup**0.65, np.sqrt(1 - cos_theta**2)
        in_x = 2 + most * np.minimum(alpha, 1)
        in_azimuth = 1.5 + most * np.sqrt(sin_theta * np.minimum(alpha / 0.6, 1))
        sizes = np.ceil([in_x, in_azimuth]).astype(int).T
        means = np.empty(alpha.size)
        for x_count, count in np.unique(sizes, axis=0).tolist():
            own = (sizes == (x_count, count)).all(axis=1)
            x, weights = self._cosine_rule(alpha[own], x_count)
            if nucleons[0] != nucleons[1]:  # else w is even in p̂
                x, weights = np.hstack([x, -x]), np.hstack([weights, weights]) / 2
            azimuths = (np.arange(count) + 0.5) * pi / count  # w is even in these, by parity
            momenta = final_states(
                alpha[own, None, None], cos_theta[own, None, None], x[:, :, None], azimuths
            )
            values = self(momenta, nucleons).reshape(*x.shape, count)
            means[own] = np.sum(weights * values.mean(axis=2), axis=1)
        return means

    def _cosine_rule(self, alpha: RealArray, count: int) -> tuple[RealArray, RealArray]:
        """Nodes and weights [α, node] for x from 0 to 1.

        The nearer of the other two pairs has sin²α' = a - b x, and the rule is Gauss's in
        arsinh(sin α'/width).
        """
        width, alpha = peak_width(self.kinematics), alpha[:, None]
        a, b = 0.25 + np.cos(alpha) ** 2 / 2, sqrt(3) / 4 * np.sin(2 * alpha)
        b = np.maximum(b, 1e-6)
        lower, upper = (np.arcsinh(np.sqrt(abs(end)) / width) for end in (a - b, a))
        nodes, weights = gauss_legendre(count, 0, 1)
        variable = lower + (upper - lower) * nodes
        weights = weights * np.sinh(2 * variable)
        x = (a - (width * np.sinh(variable)) ** 2) / b
        return np.clip(x, 0, 1), weights / weights.sum(axis=1, keepdims=True)
