"""Scattering at one energy with varied constants: each block is solved, or else projected."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcags.emulator.projection import BlockProjection, Point
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import block_name
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.operator import FaddeevOperator, OperatorTerms
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.solution import Block, SolutionRows


def operator_at(
    terms: OperatorTerms, ranges: Ranges, two_j: int, parity: int, point: Point
) -> FaddeevOperator:
    """K of one block with the constants of a point."""
    return FaddeevOperator(terms.with_values(ranges.constants(point)), two_j, parity)


class TrainingProblem(ScatteringProblem):
    """One rank's share of one energy; `tolerance` is on the residual of a reduced block."""

    def __init__(
        self, hamiltonian: Hamiltonian, e_lab: float, team: Team, ranges: Ranges, tolerance: float
    ) -> None:
        super().__init__(hamiltonian, e_lab, team)
        self._ranges, self._tolerance = ranges, tolerance

    def reduce(self, two_j: int, parity: int) -> ReducedBlock:
        """Project one J^π block, and add its matching to the true Coulomb force."""
        sizes, fixed = self.hamiltonian.sizes, FaddeevOperator(self.terms, two_j, parity)
        projection = BlockProjection(
            partial(operator_at, self.terms, self._ranges, two_j, parity),
            *self.driving_term(fixed),
            self._ranges,
            self._tolerance,
            sizes.max_steps,
        )
        name = f"J = {block_name(two_j, parity)} at {self.kinematics.e_lab:g} MeV"
        reduced = projection.train(name, self.iterate, sizes.tolerance)
        if not self.hamiltonian.projectile.is_charged:
            return reduced
        orbitals = [channel.orbital for channel in fixed.layout.open_channels]
        return replace(reduced, connection=np.array(self.matching.connection(orbitals)))

    def solve_block(self, two_j: int, parity: int) -> tuple[Block, SolutionRows]:
        """The block at the centre of the ranges. Its `extras` hold the projection, if it varies."""
        varied = (term for term in self.terms.boxes if term.depends_on(self._ranges.names))
        if all(term.sizes.i_max(two_j) < 0 for term in varied):
            block, rows = super().solve_block(two_j, parity)
            return replace(block, breakup=None), rows
        channels = tuple(self.hamiltonian.space.open_channels(two_j, parity))
        reduced, unused = self.reduce(two_j, parity), np.zeros(len(channels))
        s_matrix = Amplitudes(BlockStack([reduced]), 0 * self._ranges.centre[None]).s_matrix[0, 0]
        if self.hamiltonian.projectile.is_charged:
            s_matrix = self.unscreened(channels, s_matrix)[0]
        extras = {f"reduced/{name}": array for name, array in reduced.as_arrays().items()}
        block = Block(two_j, parity, channels, s_matrix, unused, unused, None, {}, extras=extras)
        return block, SolutionRows((), 0, range(0), np.zeros((0, 0, 0)))
