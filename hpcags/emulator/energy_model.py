"""One energy of an emulator: from the constants to the S matrices and the elastic observables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcags.emulator.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.observables.amplitude import MB_PER_FM2, SPIN_STATES, elastic_amplitude
from hpcags.observables.elastic import ANALYSING_POWERS, distributions
from hpcags.observables.totals import TOTALS, channel_cross_section, total_cross_sections
from hpcags.threebody.basis.channels import WaveLimits
from hpcags.threebody.matching import Matched, true_s_matrix
from hpcags.threebody.solution import Block

Observables = dict[str, RealArray]  # by name: [sample] for a total, else [sample, angle]

_ROWS = 3  # of the amplitude M[final, initial], which are all that `distributions` needs
_TWO_M = np.array(SPIN_STATES).sum(axis=1)
_IS_ODD = (_TWO_M[:_ROWS, None] - _TWO_M) % 4 == 2  # in θ, by [final, initial]
_KEPT_ANGLES = 64  # sets of angles whose tables are kept
_STEP = 1e-5  # the largest change of an element of S in the chain rule


def absorption(s_matrices: ComplexArray, kinematics: Kinematics) -> RealArray:
    """The breakup probability of each incoming channel, from S[…, final, initial]."""
    if kinematics.energy <= 0:
        return np.zeros(s_matrices.shape[:-1])
    return np.asarray(np.maximum(1 - (abs(s_matrices) ** 2).sum(axis=-2), 0))


@dataclass(frozen=True, eq=False)
class _AngleTables:
    reference: ComplexArray  # M[angle, final, initial] at the centre of the ranges
    harmonics: RealArray  # [angle, harmonic]
    is_finite: Array  # [angle]; False for a proton at 0°, where the other tables are zero
    series: ComplexArray  # see `EnergyModel._series`

    def change(self, elements: Array) -> ComplexArray:
        """The change of M[sample, angle, final, initial], from that of S[sample, element]."""
        series = (elements @ self.series).view(float).reshape(len(elements), -1, 12 * _ROWS)
        return np.reshape((self.harmonics @ series).view(complex), (-1, *self.reference.shape))

    @cached_property
    def sensitivity(self) -> RealArray:
        """|dM/dS|² as [element of S, angle], summed over the spins."""
        return np.asarray((abs(self.change(np.eye(len(self.series)) + 0j)) ** 2).sum(axis=(2, 3)))


class EnergyModel:
    """All that an emulator knows of one energy. Its methods take points [sample, constant].

    blocks      at the centre of the ranges; only their channels and S matrices count
    reduced     by place in `blocks`, those that depend on the constants
    truncation  the relative error from the choice of the highest J, if `solve` makes that choice
    """

    def __init__(
        self,
        kinematics: Kinematics,
        blocks: Sequence[Block],
        reduced: dict[int, ReducedBlock],
        meshes: dict[str, Array],
        truncation: float,
        pair_waves: WaveLimits,
    ) -> None:
        self.kinematics, self.reduced = kinematics, reduced
        self.meshes, self.truncation, self.pair_waves = meshes, truncation, pair_waves
        self._direct = np.nan if kinematics.q_breakup else 0.0
        self.blocks = [
            self._block(block, block.s_matrix, absorption(block.s_matrix, kinematics))
            for block in blocks
        ]
        self._varied = [self.blocks[place] for place in reduced]
        self._stack = stack = BlockStack(list(reduced.values()))
        self._is_open = stack.is_open[:, :, None] & stack.is_open[:, None]
        self._elements = np.nonzero(np.triu(self._is_open))  # block, final and initial channel
        self._reference = np.concatenate(
            [block.s_matrix[np.triu_indices(len(block.channels))] for block in self._varied]
        )
        self._degree = max(one.orbital for block in self._varied for one in block.channels)
        fixed = [block for place, block in enumerate(self.blocks) if place not in reduced]
        self._fixed_totals = total_cross_sections(fixed, kinematics)
        two_j = np.array([block.two_j for block in self._varied])[:, None]
        self._weights = channel_cross_section(two_j, kinematics) * stack.is_open
        self._tables: dict[bytes, _AngleTables] = {}
        self._last: tuple[bytes, Amplitudes] | None = None

    def _block(self, old: Block, s_matrix: ComplexArray, loss: RealArray) -> Block:
        width = len(old.channels)  # there are no breakup amplitudes to integrate
        values = s_matrix[:width, :width], loss[:width], np.full(width, self._direct)
        return Block(old.two_j, old.parity, old.channels, *values, None, {})

    def blocks_with(self, s_matrices: ComplexArray) -> list[Block]:
        """All blocks, given one sample of `s_matrices`."""
        blocks, losses = self.blocks.copy(), absorption(s_matrices, self.kinematics)
        for place, s_matrix, loss in zip(self.reduced, s_matrices, losses, strict=True):
            blocks[place] = self._block(blocks[place], s_matrix, loss)
        return blocks

    def _harmonics(self, degrees: RealArray) -> RealArray:
        """[angle, harmonic]: cos kθ from k = 0, and then sin kθ from k = 1."""
        phases = np.outer(np.radians(degrees), np.arange(self._degree + 1))
        return np.hstack([np.cos(phases), np.sin(phases[:, 1:])])

    @cached_property
    def _series(self) -> ComplexArray:
        """The amplitude M is linear in S, and a short Fourier series in the angle.

        These are the coefficients of dM/dS, as [element of S, (harmonic, final, initial)].
        """
        count = self._degree + 1
        degrees = (np.arange(count) + 0.5) * 180 / count
        empty = elastic_amplitude([], self.kinematics, degrees)
        changes = []
        for index, final, initial in zip(*self._elements, strict=True):
            block = self._varied[index]
            step = np.zeros(block.s_matrix.shape)
            step[final, initial] = step[initial, final] = 1
            moved = replace(block, s_matrix=np.eye(len(step)) + step)
            changes.append(
                (elastic_amplitude([moved], self.kinematics, degrees) - empty)[:, :_ROWS]
            )
        even, odd = (
            np.einsum("ka,eafi->ekfi", np.linalg.pinv(part), changes, optimize=True)
            for part in np.split(self._harmonics(degrees), [count], axis=1)
        )
        series = np.concatenate([even * ~_IS_ODD, odd * _IS_ODD], axis=1)
        return series.reshape(len(series), -1)

    def _at(self, angles: RealArray) -> _AngleTables:
        key = angles.tobytes()
        if key not in self._tables:
            if len(self._tables) == _KEPT_ANGLES:
                self._tables.clear()
            amplitude = elastic_amplitude(self.blocks, self.kinematics, angles)[:, :_ROWS].copy()
            is_finite = np.isfinite(amplitude[:, 0, 0])
            amplitude[~is_finite] = 0
            harmonics = self._harmonics(angles) * is_finite[:, None]
            self._tables[key] = _AngleTables(amplitude, harmonics, is_finite, self._series)
        return self._tables[key]

    def _independent(self, matrices: Array) -> Array:
        """[sample, element] of symmetric matrices [sample, block, final, initial]."""
        block, final, initial = self._elements
        return matrices[:, block, final, initial]

    def _amplitude(self, s_matrices: ComplexArray, tables: _AngleTables) -> ComplexArray:
        amplitude = tables.change(self._independent(s_matrices) - self._reference)
        amplitude += tables.reference
        return amplitude

    def _matched(self, amplitudes: Amplitudes) -> Matched:
        if self.kinematics.projectile.is_charged:
            return true_s_matrix(self._stack.connection, amplitudes.s_matrix)
        return Matched(amplitudes.s_matrix, self._stack.unit)

    def s_matrices(self, points: RealArray) -> ComplexArray:
        """[sample, block, final, initial] of the blocks that vary, padded to one width."""
        return self._matched(self._amplitudes(points)).value

    def _amplitudes(self, points: RealArray) -> Amplitudes:
        last = self._last  # a sample's errors and derivatives often follow its values
        if last is None or last[0] != points.tobytes():
            last = self._last = points.tobytes(), Amplitudes(self._stack, points)
        return last[1]

    def squared_residual(self, points: RealArray) -> RealArray:
        """[sample], summed over the blocks."""
        return np.asarray((self._amplitudes(points).residuals ** 2).sum(axis=(1, 2)))

    def _summed(self, probabilities: RealArray) -> RealArray:
        """A cross section as in `observables.totals`, from [sample, block, incoming channel]."""
        return np.asarray(probabilities.reshape(len(probabilities), -1) @ self._weights.ravel())

    def observables(self, s_matrices: ComplexArray, angles: RealArray) -> Observables:
        """The totals, and the distributions at angles in degrees."""
        tables, fixed = self._at(angles), self._fixed_totals
        values = distributions(self._amplitude(s_matrices, tables))
        values["dsigma"][:, ~tables.is_finite] = np.inf
        scattered = (abs(s_matrices - self._stack.unit) ** 2).sum(axis=-2)
        elastic = fixed["sigma_elastic"] + self._summed(scattered)
        breakup = fixed["sigma_breakup"] + self._summed(absorption(s_matrices, self.kinematics))
        totals = (elastic + breakup, elastic, breakup, breakup + self._direct)
        return dict(zip(TOTALS, totals, strict=True)) | values

    def derivatives(self, points: RealArray, angles: RealArray) -> list[Observables]:
        """The derivatives of `observables` with respect to each t; zero for what is not finite.

        dS/dt is analytic. The observables are quadratic in S, or ratios of such, so that a short
        central difference along it is good to ten digits.
        """
        amplitudes, derivatives = self._amplitudes(points), []
        matched = self._matched(amplitudes)
        for change in amplitudes.matched_derivatives(matched):
            step = _STEP / max(abs(change).max(), 1e-200)
            moved = np.concatenate([matched.value + step * change, matched.value - step * change])
            slopes = {}
            for name, values in self.observables(moved, angles).items():
                values = np.where(np.isfinite(values), values, 0)
                slopes[name] = (values[: len(points)] - values[len(points) :]) / (2 * step)
            derivatives.append(slopes)
        return derivatives

    def errors(self, points: RealArray, angles: RealArray) -> Observables:
        """How far `observables` may lie from those of `solve`.

        The errors of the elements of S add in quadrature to that of M. If all of it lay along M,
        dσ/dΩ would be off by the share 2 |δM|/|M|, and an analysing power by about that number.
        """
        amplitudes, tables = self._amplitudes(points), self._at(angles)
        matched = self._matched(amplitudes)
        errors = amplitudes.matched_errors(matched) * self._is_open / self._stack.width
        variance = self._independent(errors) ** 2 @ tables.sensitivity
        norm = (abs(self._amplitude(matched.value, tables)) ** 2).sum(axis=(2, 3))
        share = 2 * np.sqrt(variance / np.maximum(norm, 1e-300)) + self.truncation
        share *= tables.is_finite
        elastic, breakup = (
            self._summed(2 * (abs(matrix) * errors).sum(axis=-2))
            for matrix in (matched.value - self._stack.unit, matched.value)
        )
        breakup *= self.kinematics.q_breakup > 0
        zero, is_neutral = np.zeros_like(elastic), not self.kinematics.projectile.is_charged
        totals = ((elastic + breakup) * is_neutral, elastic * is_neutral, breakup, zero)
        powers = {name: share.copy() for name in ANALYSING_POWERS}
        dsigma = MB_PER_FM2 / _ROWS * norm * share
        return dict(zip(TOTALS, totals, strict=True)) | {"dsigma": dsigma, **powers}
