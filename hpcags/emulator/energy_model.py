"""One energy of an emulator: from the constants to the S matrices and the elastic observables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import pi

import numpy as np

from hpcags.emulator.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.observables.amplitude import MB_PER_FM2, SPIN_STATES, elastic_amplitude
from hpcags.observables.elastic import ANALYSERS, DISTRIBUTIONS
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN
from hpcags.observables.totals import TOTALS, total_cross_sections
from hpcags.threebody.matching import Matched, true_s_matrix
from hpcags.threebody.solution import Block, Kinematics

Observables = dict[str, RealArray]  # by name: [sample] for a total, else [sample, angle]

# Reflection in the scattering plane maps the first three final spin states on the others, and
# leaves each observable as it is. So those three rows of the amplitude M are enough.
_ROWS = 3
_TWO_M = np.array(SPIN_STATES).sum(axis=1)
_IS_ODD = (_TWO_M[:, None] - _TWO_M) % 4 == 2  # in θ, by [final, initial]
# In initial states quantised along y, by rising m_d and then m_n, the analysers are diagonal but
# for the two elements from m_d = -1 to m_d = 1.
_ALONG_Y = np.linalg.eigh(3 * DEUTERON_SPIN[1] + NUCLEON_SPIN[1])[1]
_OPERATORS = _ALONG_Y.conj().T @ np.array([np.eye(6), *ANALYSERS.values()]) @ _ALONG_Y
_CORNER = 2 * _OPERATORS.diagonal(4, 1, 2)
_WEIGHTS = np.hstack([_OPERATORS.diagonal(0, 1, 2).real, _CORNER.real, -_CORNER.imag])
_KEPT_ANGLES = 64  # sets of angles whose tables are kept


def _turned(amplitude: ComplexArray) -> ComplexArray:
    """M[…, x, final, initial] as […, initial along y, first final states, x]."""
    return np.ascontiguousarray((amplitude[..., :_ROWS, :] @ _ALONG_Y).swapaxes(-1, -3))


def _planes(turned: ComplexArray) -> RealArray:
    """`_turned` amplitudes as real numbers […, (initial, Re or Im, final), x]."""
    parts = np.concatenate([turned.real, turned.imag], axis=-2)
    return parts.reshape(*parts.shape[:-3], 12 * _ROWS, parts.shape[-1])


def _traces(planes: RealArray) -> RealArray:
    """Tr(M O M†)/2 as [operator, sample, angle], for O = 1 and each analyser."""
    columns = planes.reshape(len(planes), 6, 2 * _ROWS, planes.shape[-1])
    lower, upper = columns[:, :2], columns[:, 4:]
    products = np.empty((len(planes), 10, planes.shape[-1]))
    sum_over_rows = partial(np.einsum, "sifa,sifa->sia")
    sum_over_rows(columns, columns, out=products[:, :6])
    sum_over_rows(lower, upper, out=products[:, 6:8])
    sum_over_rows(lower[:, :, _ROWS:], upper[:, :, :_ROWS], out=products[:, 8:])
    products[:, 8:] -= sum_over_rows(lower[:, :, :_ROWS], upper[:, :, _ROWS:])
    return np.asarray(_WEIGHTS @ products).swapaxes(0, 1)


def absorption(s_matrices: ComplexArray, kinematics: Kinematics) -> RealArray:
    """The breakup probability of each incoming channel, from S[…, final, initial]."""
    if kinematics.energy <= 0:
        return np.zeros(s_matrices.shape[:-1])
    return np.asarray(np.maximum(1 - (abs(s_matrices) ** 2).sum(axis=-2), 0))


@dataclass(frozen=True, eq=False)
class _AngleTables:
    reference: RealArray  # [plane, angle]: the amplitude at the centre of the ranges
    harmonics: RealArray  # [harmonic, angle]
    is_finite: Array  # [angle]; False for a proton at 0°, where the other tables are zero
    series: ComplexArray  # see `EnergyModel._series`

    def change(self, elements: ComplexArray) -> RealArray:
        """The change [sample, plane, angle] of M, from the change [sample, element] of S."""
        count = len(self.harmonics)
        series = _planes((elements @ self.series).reshape(-1, 6, _ROWS, count))
        planes = series.reshape(-1, count) @ self.harmonics
        return np.asarray(planes.reshape(len(elements), *self.reference.shape))

    @cached_property
    def sensitivity(self) -> RealArray:
        """[element of S, angle]: the squared change of all planes with it."""
        return np.asarray((self.change(np.eye(len(self.series), dtype=complex)) ** 2).sum(1))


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
    ) -> None:
        self.kinematics, self.reduced = kinematics, reduced
        self.meshes, self.truncation = meshes, truncation
        self._direct = np.nan if kinematics.q_breakup or kinematics.projectile.is_charged else 0.0
        self.blocks = [  # there are no breakup amplitudes to integrate
            Block(
                block.two_j,
                block.parity,
                block.channels,
                block.s_matrix,
                absorption(block.s_matrix, kinematics),
                np.full(len(block.channels), self._direct),
                None,
                {},
            )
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
        multiplicities = np.array([block.two_j + 1 for block in self._varied])[:, None]
        self._weights = MB_PER_FM2 * pi / kinematics.q0**2 * multiplicities / 6 * stack.is_open
        self._tables: dict[bytes, _AngleTables] = {}

    def blocks_with(self, s_matrices: ComplexArray) -> list[Block]:
        """All blocks, given one sample of `s_matrices`."""
        blocks, losses = self.blocks.copy(), absorption(s_matrices, self.kinematics)
        for place, s_matrix, loss in zip(self.reduced, s_matrices, losses, strict=True):
            old = blocks[place]
            width = len(old.channels)
            values = s_matrix[:width, :width], loss[:width], old.absorption_direct
            blocks[place] = Block(old.two_j, old.parity, old.channels, *values, None, {})
        return blocks

    def _harmonics(self, degrees: RealArray) -> RealArray:
        """[harmonic, angle]: cos kθ from k = 0, and then sin kθ from k = 1."""
        phases = np.outer(np.arange(self._degree + 1), np.radians(degrees))
        return np.vstack([np.cos(phases), np.sin(phases[1:])])

    @cached_property
    def _series(self) -> ComplexArray:
        """dM/dS as [element of S, (initial, final, harmonic)], `_turned`. M is linear in S."""
        count = self._degree + 1
        degrees = (np.arange(count) + 0.5) * 180 / count
        empty = elastic_amplitude([], self.kinematics, degrees)
        changes = []
        for index, final, initial in zip(*self._elements, strict=True):
            block = self._varied[index]
            step = np.zeros(block.s_matrix.shape)
            step[final, initial] = step[initial, final] = 1
            moved = replace(block, s_matrix=np.eye(len(step)) + step)
            changes.append(elastic_amplitude([moved], self.kinematics, degrees) - empty)
        even, odd = (
            np.einsum("ak,eafi->ekfi", np.linalg.pinv(part), changes, optimize=True)
            for part in np.split(self._harmonics(degrees), [count])
        )
        series = np.concatenate([even * ~_IS_ODD, odd * _IS_ODD], axis=1)
        return _turned(series).reshape(len(series), -1)

    def _at(self, angles: RealArray) -> _AngleTables:
        key = angles.tobytes()
        if key not in self._tables:
            if len(self._tables) == _KEPT_ANGLES:
                self._tables.clear()
            amplitude = elastic_amplitude(self.blocks, self.kinematics, angles)
            is_finite = np.isfinite(amplitude[:, 0, 0])
            amplitude[~is_finite] = 0
            harmonics = self._harmonics(angles) * is_finite
            reference = _planes(_turned(amplitude))
            self._tables[key] = _AngleTables(reference, harmonics, is_finite, self._series)
        return self._tables[key]

    def _independent(self, matrices: Array) -> Array:
        """[sample, element] of symmetric matrices [sample, block, final, initial]."""
        block, final, initial = self._elements
        return matrices[:, block, final, initial]

    def _amplitude(self, s_matrices: ComplexArray, tables: _AngleTables) -> RealArray:
        planes = tables.change(self._independent(s_matrices) - self._reference)
        planes += tables.reference
        return planes

    def _matched(self, amplitudes: Amplitudes) -> Matched:
        if self.kinematics.projectile.is_charged:
            return true_s_matrix(self._stack.connection, amplitudes.s_matrix)
        return Matched(amplitudes.s_matrix, self._stack.unit)

    def s_matrices(self, points: RealArray) -> ComplexArray:
        """[sample, block, final, initial] of the blocks that vary, padded to one width."""
        return self._matched(Amplitudes(self._stack, points)).value

    def _summed(self, probabilities: RealArray) -> RealArray:
        """A cross section as in `observables.totals`, from [sample, block, incoming channel]."""
        return np.asarray(probabilities.reshape(len(probabilities), -1) @ self._weights.ravel())

    def _totals(self, elastic: RealArray, breakup: RealArray) -> Observables:
        """Changes or errors of the totals; zero for what is infinite or not computed."""
        zero, has_breakup = np.zeros_like(elastic), self.kinematics.q_breakup > 0
        values = [elastic + breakup * has_breakup, elastic, breakup * has_breakup, zero]
        if self.kinematics.projectile.is_charged:
            values[:2] = zero, zero
        return dict(zip(TOTALS, values, strict=True))

    def observables(self, s_matrices: ComplexArray, angles: RealArray) -> Observables:
        """The totals, and the distributions at angles in degrees."""
        tables, fixed = self._at(angles), self._fixed_totals
        products = _traces(self._amplitude(s_matrices, tables))
        products[1:] /= np.maximum(products[0], 1e-300)
        products[0] = np.where(tables.is_finite, MB_PER_FM2 / _ROWS * products[0], np.inf)
        scattered = (abs(s_matrices - self._stack.unit) ** 2).sum(axis=-2)
        elastic = fixed["sigma_elastic"] + self._summed(scattered)
        breakup = fixed["sigma_breakup"] + self._summed(absorption(s_matrices, self.kinematics))
        totals = (elastic + breakup, elastic, breakup, breakup + self._direct)
        return dict(zip((*TOTALS, *DISTRIBUTIONS), (*totals, *products), strict=True))

    def derivatives(self, points: RealArray, angles: RealArray) -> list[Observables]:
        """The derivatives of `observables` with respect to each t."""
        amplitudes, tables = Amplitudes(self._stack, points), self._at(angles)
        matched = self._matched(amplitudes)
        s_matrices, amplitude = matched.value, self._amplitude(matched.value, tables)
        products = _traces(amplitude)
        norm, derivatives = np.maximum(products[0], 1e-300), []
        for change in amplitudes.matched_derivatives(matched):
            moved = tables.change(self._independent(change))
            slopes = (_traces(amplitude + moved) - _traces(amplitude - moved)) / 2  # exactly
            slopes[1:] = (slopes[1:] - products[1:] / norm * slopes[0]) / norm
            slopes[0] *= MB_PER_FM2 / _ROWS
            elastic, kept = (
                self._summed(2 * (matrix.conj() * change).real.sum(axis=-2))
                for matrix in (s_matrices - self._stack.unit, s_matrices)
            )
            distributions = dict(zip(DISTRIBUTIONS, slopes, strict=True))
            derivatives.append(self._totals(elastic, -kept) | distributions)
        return derivatives

    def errors(self, points: RealArray, angles: RealArray) -> Observables:
        """How far `observables` may lie from those of `solve`.

        The errors of the elements of S add in quadrature to that of M. If all of it lay along M,
        dσ/dΩ would be off by the share 2 |δM|/|M|, and an analysing power by about that number.
        """
        amplitudes, tables = Amplitudes(self._stack, points), self._at(angles)
        matched = self._matched(amplitudes)
        errors = amplitudes.matched_errors(matched) * self._is_open / self._stack.width
        variance = self._independent(errors) ** 2 @ tables.sensitivity
        norm = (self._amplitude(matched.value, tables) ** 2).sum(axis=1)
        share = 2 * np.sqrt(variance / np.maximum(norm, 1e-300)) + self.truncation
        share *= tables.is_finite
        elastic, breakup = (
            self._summed(2 * (abs(matrix) * errors).sum(axis=-2))
            for matrix in (matched.value - self._stack.unit, matched.value)
        )
        distributions = {name: share.copy() for name in ANALYSERS}
        dsigma = MB_PER_FM2 / _ROWS * norm * share
        return self._totals(elastic, breakup) | {"dsigma": dsigma, **distributions}
