"""The triton or ³He with its scattering lengths, as functions of the constants.

The eigenvalue problem of the bound state becomes a reduced block at each of a few energies. With
the ground state g at the centre of the ranges, scaled to ⟨g, g⟩ = Z = ±1, we solve the equation of
`threebody.noyes_kowalski` for the "incoming wave" g, with c = 0 and w0 = Z/2. Its amplitude gives

    m = -(1 + Z U/2)/2 ≈ 1/η - 1,

where η is the largest eigenvalue of K; and m = 0 exactly where η = 1. m is nearly linear in
κ = √(ε_d - E), so a polynomial through a few κ finds that place. Units inside: ħ²/M = 1.

A model from `snapshots` has no such momenta, and one block whose amplitude is -κ itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from hpcags.emulator.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import RealArray
from hpcags.threebody.matching import coulomb_scattering_length, true_reactance

QUANTITIES = ("binding_energy", "doublet_scattering_length", "quartet_scattering_length")
_NEWTON_STEPS = 8
SOLVER_ERROR = 3e-5  # MeV: what the tolerance of `threebody.bound_state` leaves
_IMAGINARY_STEP = 1e-30  # f'(x) dx = Im f(x + ih dx)/h, without any cancellation


class Estimate(NamedTuple):
    """One quantity at points [sample, constant]."""

    value: RealArray  # [sample]
    error: RealArray  # [sample]
    derivatives: RealArray  # [constant, sample], with respect to t


@dataclass(frozen=True, eq=False)
class BindingModel:
    """The binding energy in MeV."""

    momenta: RealArray  # κ of each block in fm⁻¹, in the order in which they were chosen
    blocks: Sequence[ReducedBlock]
    hbar2_over_m: float
    deuteron_binding_energy: float
    has_deeper_state: bool = False  # somewhere in the ranges; the model follows the centre's state

    @cached_property
    def _stack(self) -> BlockStack:
        return BlockStack(self.blocks)

    def momentum(self, points: RealArray) -> tuple[Estimate, RealArray]:
        """κ of the bound state, and how far it would move without the furthest energy."""
        amplitudes, sign = Amplitudes(self._stack, points), 2 * self.blocks[0].pole.real
        if not self.momenta.size:
            kappa, change = amplitudes.amplitude[:, 0, 0, 0], amplitudes.derivatives()[..., 0, 0, 0]
            return Estimate(-kappa.real, amplitudes.errors()[:, 0], -change.real), 0 * kappa.real
        misses = -(1 + sign * amplitudes.amplitude[..., 0, 0].real / 2) / 2  # [sample, block]
        offsets = self.momenta - self.momenta[0]
        to_powers = np.linalg.inv(polynomial.polyvander(offsets, len(offsets) - 1))
        powers = to_powers @ misses.T
        slopes = polynomial.polyder(powers)
        root = offsets[abs(misses).argmin(axis=1)]
        for _ in range(_NEWTON_STEPS):
            slope = polynomial.polyval(root, slopes, tensor=False)
            step = polynomial.polyval(root, powers, tensor=False) / slope
            root = root - step
        weights = polynomial.polyvander(root, len(offsets) - 1) @ to_powers / slope[:, None]
        distances = np.sort(abs(root[:, None] - offsets), axis=1)
        last_term = abs(powers[-1] / slope) * distances[:, :-1].prod(axis=1)
        error = last_term + abs(step) + (abs(weights) * amplitudes.errors()).sum(axis=1) / 4
        derivatives = sign / 4 * (weights * amplitudes.derivatives()[..., 0, 0].real).sum(axis=2)
        return Estimate(self.momenta[0] + root, error, derivatives), last_term

    def __call__(self, points: RealArray) -> Estimate:
        """NaN where three nucleons are not bound below the nucleon and the deuteron."""
        kappa = self.momentum(points)[0]
        slope = 2 * self.hbar2_over_m * np.where(kappa.value > 0, kappa.value, np.nan)
        value = self.deuteron_binding_energy + slope * kappa.value / 2
        return Estimate(value, slope * kappa.error + SOLVER_ERROR, slope * kappa.derivatives)


@dataclass(frozen=True, eq=False)
class LengthModel:
    """The doublet and the quartet scattering length in fm at one low energy."""

    kinematics: Kinematics
    blocks: Sequence[ReducedBlock]  # J^π = 1/2+ and 3/2+
    s_waves: Sequence[int]  # the place of ℓ = 0 among the open channels of each
    weight: float  # of this energy in the extrapolation to zero

    @cached_property
    def _stack(self) -> BlockStack:
        return BlockStack(self.blocks)

    def __call__(self, points: RealArray) -> Estimate:
        """Both lengths, along a last axis."""
        amplitudes = Amplitudes(self._stack, points)
        matched = true_reactance(self._stack.connection, amplitudes.s_matrix)
        s_wave = (..., [0, 1], self.s_waves, self.s_waves)
        tangent = matched.value[s_wave].real
        moved = tangent * (1 + 1j * _IMAGINARY_STEP)
        length = np.asarray(coulomb_scattering_length(self.kinematics, moved))  # type: ignore[arg-type]
        slope = self.weight * length.imag / (_IMAGINARY_STEP * tangent)
        return Estimate(
            self.weight * length.real,
            abs(slope) * amplitudes.matched_errors(matched)[s_wave],
            slope * amplitudes.matched_derivatives(matched)[s_wave].real,
        )


@dataclass(frozen=True, eq=False)
class NucleusModel:
    """All that an emulator knows of the triton and nd scattering at rest, or of ³He and pd."""

    binding: BindingModel | None
    lengths: Sequence[LengthModel]

    @property
    def blocks(self) -> list[ReducedBlock]:
        """All its reduced blocks."""
        of_lengths = [block for model in self.lengths for block in model.blocks]
        return [*(self.binding.blocks if self.binding else ()), *of_lengths]

    def estimate(self, quantity: str, points: RealArray) -> Estimate:
        """One of `QUANTITIES` at points [sample, constant]."""
        if quantity == QUANTITIES[0]:
            assert self.binding is not None
            return self.binding(points)
        place, parts = QUANTITIES.index(quantity) - 1, [model(points) for model in self.lengths]
        return Estimate(*(np.sum(one, axis=0)[..., place] for one in zip(*parts, strict=True)))

    def __call__(self, points: RealArray) -> dict[str, Estimate]:
        """Those of `QUANTITIES` that were trained."""
        names = compress(QUANTITIES, (self.binding, self.lengths, self.lengths))
        return {name: self.estimate(name, points) for name in names}
