"""One energy of an emulator: from the constants to the S matrices and the elastic observables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import pi

import numpy as np

from hpcags.fitting.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.observables.amplitude import (
    MB_PER_FM2,
    SPIN_STATES,
    elastic_amplitude,
    with_forward_limit,
)
from hpcags.observables.elastic import ANALYSERS, DISTRIBUTIONS
from hpcags.observables.totals import TOTALS, total_cross_sections
from hpcags.threebody.matching import Matched, true_s_matrix
from hpcags.threebody.solution import Block, Kinematics

Observables = dict[str, RealArray]  # by name: [sample] for a total, else [sample, angle]

# Reflection in the scattering plane maps the first three final spin states on the others, and
# leaves each observable as it is. So those three rows of the amplitude M are enough.
_ROWS = 3
_TWO_M = np.array(SPIN_STATES).sum(axis=1)
_IS_ODD = ((_TWO_M[:_ROWS, None] - _TWO_M) % 4 == 2).ravel()  # in θ, by [final, initial]
_OPERATORS = np.array([np.eye(6), *ANALYSERS.values()])
# m O m† = v·(v @ this)[operator], for a row m of M whose real and imaginary parts alternate in v.
_FORMS = np.hstack(
    [np.kron(o.real, np.eye(2)) + np.kron(o.imag, [[0, 1], [-1, 0]]) for o in _OPERATORS]
)
_KEPT_ANGLES = 64  # sets of angles whose tables are kept


def _products(left: RealArray, right: RealArray) -> RealArray:
    """Re Tr(L O R†) as [operator, …], for amplitudes […, 36] as `EnergyModel` keeps them."""
    applied = (right.reshape(-1, 12) @ _FORMS).reshape(-1, _ROWS, len(_OPERATORS), 12)
    products = np.einsum("xfkj,xfj->kx", applied, left.reshape(-1, _ROWS, 12))
    return np.asarray(products.reshape(-1, *left.shape[:-1]))


def absorption(s_matrices: ComplexArray, kinematics: Kinematics) -> RealArray:
    """The breakup probability of each incoming channel, from S[…, final, initial]."""
    loss = 1 - (s_matrices.real**2 + s_matrices.imag**2).sum(axis=-2)
    return np.asarray(np.maximum(loss, 0) * (kinematics.q_breakup > 0))


@dataclass(frozen=True, eq=False)
class _AngleTables:
    reference: RealArray  # [angle, 36]: the amplitude at the centre of the ranges
    harmonics: RealArray  # [angle, harmonic]
    is_finite: Array  # [angle]; False for a proton at 0°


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
        self.blocks = [self._block(block, block.s_matrix) for block in blocks]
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

    def _block(self, block: Block, s_matrix: ComplexArray, loss: RealArray | None = None) -> Block:
        loss = absorption(s_matrix, self.kinematics) if loss is None else loss
        direct = loss + self._direct  # there are no breakup amplitudes to integrate
        return Block(block.two_j, block.parity, block.channels, s_matrix, loss, direct, None, {})

    def blocks_with(self, s_matrices: ComplexArray) -> list[Block]:
        """All blocks, given one sample of `s_matrices`."""
        blocks, losses = self.blocks.copy(), absorption(s_matrices, self.kinematics)
        for place, s_matrix, loss in zip(self.reduced, s_matrices, losses, strict=True):
            width = len(blocks[place].channels)
            blocks[place] = self._block(blocks[place], s_matrix[:width, :width], loss[:width])
        return blocks

    def _harmonics(self, degrees: RealArray) -> RealArray:
        """[angle, harmonic]: cos kθ from k = 0, and then sin kθ from k = 1."""
        phases = np.outer(np.radians(degrees), np.arange(self._degree + 1))
        return np.hstack([np.cos(phases), np.sin(phases[:, 1:])])

    @cached_property
    def _series(self) -> ComplexArray:
        """dM/dS as [element of S, harmonic, (final, initial)]. M is linear in S."""
        count = self._degree + 1
        degrees = (np.arange(count) + 0.5) * 180 / count
        empty = elastic_amplitude([], self.kinematics, degrees)
        changes = []
        for index, final, initial in zip(*self._elements, strict=True):
            block = self._varied[index]
            step = np.zeros(block.s_matrix.shape)
            step[final, initial] = step[initial, final] = 1
            moved = replace(block, s_matrix=np.eye(len(step)) + step)
            change = elastic_amplitude([moved], self.kinematics, degrees) - empty
            changes.append(change[:, :_ROWS].reshape(count, -1))
        cosines, sines = np.split(self._harmonics(degrees), [count], axis=1)
        even, odd = (np.linalg.pinv(part) @ np.array(changes) for part in (cosines, sines))
        return np.concatenate([even * ~_IS_ODD, odd * _IS_ODD], axis=1)

    def _at(self, angles: RealArray) -> _AngleTables:
        key = angles.tobytes()
        if key not in self._tables:
            if len(self._tables) == _KEPT_ANGLES:
                self._tables.clear()
            amplitude = elastic_amplitude(self.blocks, self.kinematics, angles)
            is_finite = np.isfinite(amplitude[:, 0, 0])
            rows = np.ascontiguousarray(with_forward_limit(amplitude)[:, :_ROWS])
            rows[~is_finite] = 0
            self._tables[key] = _AngleTables(
                rows.reshape(len(angles), 6 * _ROWS).view(float),
                self._harmonics(angles) * is_finite[:, None],
                is_finite,
            )
        return self._tables[key]

    def _change_of_amplitude(self, elements: ComplexArray, tables: _AngleTables) -> RealArray:
        """[sample, angle, 36], from changes [sample, element] of S."""
        series = elements @ self._series.reshape(len(self._series), -1)
        return np.asarray(
            tables.harmonics @ series.view(float).reshape(len(series), -1, 12 * _ROWS)
        )

    def _amplitude(self, s_matrices: ComplexArray, tables: _AngleTables) -> RealArray:
        elements = s_matrices[(slice(None), *self._elements)] - self._reference
        amplitude = self._change_of_amplitude(elements, tables)
        amplitude += tables.reference
        return amplitude

    def _matched(self, amplitudes: Amplitudes) -> Matched:
        if self.kinematics.projectile.is_charged:
            return true_s_matrix(self._stack.connection, amplitudes.s_matrix)
        return Matched(amplitudes.s_matrix, np.eye(self._stack.width, dtype=complex))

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
        amplitude = self._amplitude(s_matrices, tables)
        products = _products(amplitude, amplitude)
        products[1:] /= np.maximum(products[0], 1e-300)
        products[0] = np.where(tables.is_finite, MB_PER_FM2 / _ROWS * products[0], np.inf)
        scattered = (abs(s_matrices - np.eye(self._stack.width)) ** 2).sum(axis=-2)
        elastic = fixed["sigma_elastic"] + self._summed(scattered)
        breakup = fixed["sigma_breakup"] + self._summed(absorption(s_matrices, self.kinematics))
        totals = (elastic + breakup, elastic, breakup, breakup + self._direct)
        return dict(zip((*TOTALS, *DISTRIBUTIONS), (*totals, *products), strict=True))

    def derivatives(self, points: RealArray, angles: RealArray) -> list[Observables]:
        """The derivatives of `observables` with respect to each t."""
        amplitudes, tables = Amplitudes(self._stack, points), self._at(angles)
        matched = self._matched(amplitudes)
        s_matrices, amplitude = matched.value, self._amplitude(matched.value, tables)
        products = _products(amplitude, amplitude)
        norm, derivatives = np.maximum(products[0], 1e-300), []
        for change in amplitudes.matched_derivatives(matched):
            moved = self._change_of_amplitude(change[(slice(None), *self._elements)], tables)
            slopes = 2 * _products(moved, amplitude)
            slopes[1:] = (slopes[1:] - products[1:] / norm * slopes[0]) / norm
            slopes[0] *= MB_PER_FM2 / _ROWS
            elastic, kept = (
                self._summed(2 * (matrix.conj() * change).real.sum(axis=-2))
                for matrix in (s_matrices - np.eye(self._stack.width), s_matrices)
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
        sensitivity = (abs(tables.harmonics @ self._series) ** 2).sum(axis=-1)  # [element, angle]
        variance = errors[(slice(None), *self._elements)] ** 2 @ sensitivity
        norm = (self._amplitude(matched.value, tables) ** 2).sum(axis=-1)
        share = 2 * np.sqrt(variance / np.maximum(norm, 1e-300)) + self.truncation
        share *= tables.is_finite
        elastic, breakup = (
            self._summed(2 * (abs(matrix) * errors).sum(axis=-2))
            for matrix in (matched.value - np.eye(self._stack.width), matched.value)
        )
        distributions = {name: share.copy() for name in ANALYSERS}
        dsigma = MB_PER_FM2 / _ROWS * norm * share
        return self._totals(elastic, breakup) | {"dsigma": dsigma, **distributions}
