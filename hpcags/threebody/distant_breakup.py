"""Breakup by the Coulomb force outside the box, in first order.

The proton still pulls the deuteron apart where the screening has set in. That force falls like
1/y², and acts over 1/(q0 - q_M), which is 14 fm at 13 MeV and 30 fm at 65 MeV. Its source is

    F = (1 - s(ρ)) e² Σ_k P_k(x̂·ŷ) r_<^k / r_>^(k+1) φ_d(x) w(y),      r = x/2 and y,

with the box's own elastic wave w = j_ℓ + h_ℓ (S - 1)/2. It is added to T. An odd k turns the pair
to isospin 1. Large x dominate, so the deuteron is its S-wave tail, and the outgoing pair is free
but in 3S1, where it has the phase of the effective range. Units: ħ²/M = 1.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, pi, sqrt

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.numerics.bessel import spherical_bessel
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel, OpenChannel
from hpcags.threebody.kernel.permutation import ls_overlaps
from hpcags.twobody.screening import DeuteronDensity, screening

_MULTIPOLES = 3
_PANEL_SIZE, _RADIANS_PER_PANEL = 16, 30.0
_BEATS = 10.0  # the integral over y fades out over this phase of (q0 - q_M) y
_BARRIER = 10.0  # h_ℓ is left out where it exceeds this: there S - 1 is noise


def _rule(edges: Sequence[float], momentum: float) -> PanelMesh:
    """Gauss panels that resolve waves of that momentum, and end at each of the edges."""
    panels = []
    for lower, upper in pairwise(edges):
        ends = np.linspace(lower, upper, ceil((upper - lower) * momentum / _RADIANS_PER_PANEL) + 1)
        panels += [Panel(*span, _PANEL_SIZE) for span in pairwise(ends)]
    return PanelMesh(panels)


class DistantBreakup:
    """The amplitude at some `angles` α, for a box of `radius` R in fm."""

    def __init__(
        self, kinematics: Kinematics, angles: RealArray, radius: float, deuteron: DeuteronDensity
    ) -> None:
        self._q0, self._q = kinematics.q0, kinematics.q_breakup * np.cos(angles)
        p = sqrt(kinematics.energy) * np.sin(angles)[:, None]
        gamma = sqrt(kinematics.binding_energy / kinematics.hbar2_over_m)
        end = 2 * radius + _BEATS / (kinematics.q0 - kinematics.q_breakup)
        pair = _rule([0, 14 / gamma], sqrt(kinematics.energy) + 1.5)
        spectator = _rule([0, radius / 2, radius, 2 * radius, end], 2 * self._q0)
        x, self._y = pair.nodes, spectator.nodes
        half, y = x[:, None] / 2, self._y
        outside = 1 - screening(np.sqrt(y**2 + 3 * half**2), radius)
        ratio = np.minimum(half, y) / np.maximum(half, y)
        forces = outside / np.maximum(half, y) * ratio ** np.arange(_MULTIPOLES)[:, None, None]
        forces[0] -= (1 - screening(y, radius)) / y  # what does not depend on x breaks nothing

        final = (spherical_bessel(_MULTIPOLES - 1, p * x) * x).astype(complex)
        asymptotic = deuteron.asymptotic_normalisation(gamma)
        effective_range = (1 - 2 * gamma / asymptotic**2) / gamma
        p_cotangent = -gamma + effective_range * (gamma**2 + p**2) / 2
        final[0] += np.exp(1j * p * x) / (p_cotangent - 1j * p)
        tail = pair.weights * asymptotic * np.exp(-gamma * x)
        strength = kinematics.projectile.coulomb_strength / kinematics.hbar2_over_m
        measure = spectator.weights * y**2 * screening(y, end)
        self._profiles = (2 / pi) ** 1.5 * strength * (final * tail) @ forces * measure
        self._waves: tuple[RealArray, ComplexArray] = np.empty(0), np.empty(0, complex)

    def _spectator_waves(self, orbital_max: int) -> tuple[RealArray, ComplexArray]:
        """j_ℓ(q y) as [ℓ, α, y], and h_ℓ(q0 y) as [ℓ, y] whose real part is j_ℓ(q0 y)."""
        if orbital_max >= len(self._waves[0]):
            top, z = orbital_max + 8, self._q0 * self._y
            irregular = [-np.cos(z) / z, -np.cos(z) / z**2 - np.sin(z) / z]
            for order in range(1, top):
                higher = (2 * order + 1) / z * irregular[-1] - irregular[-2]
                irregular.append(np.clip(higher, -1e100, 1e100))
            kept = np.where(np.maximum.accumulate(abs(z * irregular)) < _BARRIER, irregular, 0)
            outgoing = spherical_bessel(top, z) + 1j * kept
            self._waves = spherical_bessel(top, np.outer(self._q, self._y)), outgoing
        return self._waves

    def __call__(
        self,
        channels: Sequence[Channel],
        two_j: int,
        open_channels: Sequence[OpenChannel],
        s_matrix: ComplexArray,
    ) -> ComplexArray:
        """F[α, γ, open channel] of one block, whose S matrix in the box is given."""
        places = [
            i for i, one in enumerate(channels) if one.pair_spin and one.pair_orbital < _MULTIPOLES
        ]
        elastic = [Channel(orbital, 0, 1, 1, 0, two_spin, 1) for orbital, two_spin in open_channels]
        overlaps = ls_overlaps([*(channels[place] for place in places), *elastic], two_j)
        final, outgoing = self._spectator_waves(
            max(one.orbital for one in open_channels) + _MULTIPOLES
        )
        values = np.zeros((len(self._q), len(channels), len(elastic)), complex)
        for row, (orbital, two_spin) in enumerate(open_channels):
            unit, wave = np.eye(len(elastic))[row], outgoing[orbital, :, None]
            wave = wave.real * unit + wave * (s_matrix[row] - unit) / 2  # [y, column]
            coupling = overlaps[orbital, two_spin] * overlaps[orbital, two_spin][len(places) + row]
            integrals: dict[tuple[int, int], ComplexArray] = {}
            for place, overlap in zip(places, coupling, strict=False):
                if factor := overlap * _multipole(channels[place], orbital):
                    spectator, rank = key = channels[place][:2]
                    if key not in integrals:
                        integrals[key] = (self._profiles[rank] * final[spectator]) @ wave
                    values[:, place] += factor * integrals[key]
        return values


def _multipole(final: Channel, orbital: int) -> float:
    """⟨(ℓ' λ) L| P_λ |(ℓ 0) L⟩ for L = ℓ, with the phase i^(ℓ-ℓ'-λ) and the factor of isospin."""
    spectator, rank = final.spectator_orbital, final.pair_orbital
    angular = clebsch_gordan(2 * spectator, 0, 2 * rank, 0, 2 * orbital, 0)
    angular *= sqrt((2 * spectator + 1) / ((2 * orbital + 1) * (2 * rank + 1)))
    charge = clebsch_gordan(2 * final.pair_isospin, 0, 1, 1, final.two_isospin, 1)
    return float((-1.0) ** ((orbital - spectator - rank) // 2) * angular * charge)
