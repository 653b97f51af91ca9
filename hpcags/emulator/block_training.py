"""Scattering at one energy with varied constants: each block is solved, or else reduced."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.projection import BlockProjection, Point
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import Amplitudes, BlockStack, ReducedBlock
from hpcags.emulator.snapshots import Snapshot, take_snapshot
from hpcags.numerics.arrays import RealArray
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
    """One rank's share of one energy."""

    def __init__(
        self, hamiltonian: Hamiltonian, e_lab: float, team: Team, plan: TrainingPlan
    ) -> None:
        super().__init__(hamiltonian, e_lab, team, breakup=False)
        self._plan, self._ranges = plan, plan.ranges

    def _name(self, two_j: int, parity: int) -> str:
        reaction = f"{self.hamiltonian.projectile.name}d"
        return f"J = {block_name(two_j, parity)} of {reaction} at {self.kinematics.e_lab:.12g} MeV"

    def _projected(self, two_j: int, parity: int) -> ReducedBlock:
        sizes = self.hamiltonian.sizes
        projection = BlockProjection(
            partial(operator_at, self.terms, self._ranges, two_j, parity),
            *self.driving_term(FaddeevOperator(self.terms, two_j, parity)),
            self._ranges,
            self._plan.tolerance,
            sizes.max_steps,
        )
        block = projection.train(self._name(two_j, parity), self.iterate, sizes.tolerance)
        return projection.with_higher_waves(block, self.higher) if self.higher else block

    def _snapshot(
        self, two_j: int, parity: int, values: RealArray, earlier: Sequence[Snapshot]
    ) -> Snapshot:
        moved = copy.copy(self)
        moved.terms = self.terms.with_values(self._ranges.constants(self._ranges.points(values)))
        solution = moved.solution(two_j, parity)
        operator, s_matrix = solution.operator, solution.elastic()[0]
        state = solution.on_shell.normalisation.T @ solution.iteration.state
        amplitude = (np.eye(len(state)) - s_matrix) / (2j * solution.pole.phase_space)
        arrays = take_snapshot(operator, state, self._ranges.names, earlier)
        return arrays | {"values": values, "amplitude": self.team.broadcast(amplitude)}

    def reduce(self, two_j: int, parity: int) -> ReducedBlock:
        """One J^π block as a function of the constants, with its matching to the Coulomb force."""
        if self._plan.projects:
            reduced = self._projected(two_j, parity)
        else:
            solve = partial(self._snapshot, two_j, parity)
            reduced = self._plan.from_snapshots(self._name(two_j, parity), solve, self.team)
            reduced = replace(reduced, phase_space=2 * np.pi * self.kinematics.q0 / 3)
        if not self.hamiltonian.projectile.is_charged:
            return reduced
        orbitals = [one.orbital for one in self.hamiltonian.space.open_channels(two_j, parity)]
        return replace(reduced, connection=np.array(self.matching.connection(orbitals)))

    def _fixed(self, two_j: int, parity: int) -> Snapshot:
        """The `s_matrix` of a block beyond the range of the force. A path solves it once."""
        path, name = self._plan.path, self._name(two_j, parity)
        if path and name in path.solutions:
            return path.solutions[name][0]
        solved = {"s_matrix": super().solve_block(two_j, parity)[0].s_matrix}
        if path:
            path.record(name, solved)
        return solved

    def solve_block(self, two_j: int, parity: int) -> tuple[Block, SolutionRows]:
        """The block at the centre of the ranges. If it varies, its `extras` tell how."""
        channels, extras = tuple(self.hamiltonian.space.open_channels(two_j, parity)), {}
        varied = (term for term in self.terms.boxes if term.depends_on(self._ranges.names))
        if all(term.sizes.i_max(two_j) < 0 for term in varied):
            s_matrix = self._fixed(two_j, parity)["s_matrix"]
        else:
            reduced, centre = self.reduce(two_j, parity), 0 * self._ranges.centre[None]
            s_matrix = Amplitudes(BlockStack([reduced]), centre).s_matrix[0, 0]
            if self.hamiltonian.projectile.is_charged:
                s_matrix = self.unscreened(channels, s_matrix)[0]
            extras = {f"reduced/{name}": array for name, array in reduced.as_arrays().items()}
        unused, extras = np.zeros(len(channels)), extras | self._plan.new_snapshots()
        block = Block(two_j, parity, channels, s_matrix, unused, unused, None, {}, extras=extras)
        return block, SolutionRows((), 0, range(0), np.zeros((0, 0, 0)))
