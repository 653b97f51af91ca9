"""Scattering at one energy with varied constants: each block is solved, or else projected."""

import copy
from dataclasses import dataclass, replace
from functools import lru_cache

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
from hpcags.threebody.terms import BOX_TERMS
from hpcags.threebody.terms.base import BoxTerm, TermContext
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm

_KEPT_TERMS = 16  # the blocks mostly choose the same points: the corners of the ranges


def hamiltonian_at(hamiltonian: Hamiltonian, ranges: Ranges, point: Point) -> Hamiltonian:
    """The same forces with the constants of a point."""
    force = replace(hamiltonian.three_nucleon, **ranges.constants(point))  # type: ignore[type-var]
    return replace(hamiltonian, three_nucleon=force)


class VariedForce:
    """The three-nucleon force's term at any point, for one incoming momentum or a bound state."""

    def __init__(self, context: TermContext, ranges: Ranges) -> None:
        @lru_cache(_KEPT_TERMS)
        def term_at(point: Point) -> BoxTerm:
            moved = replace(context, hamiltonian=hamiltonian_at(context.hamiltonian, ranges, point))
            terms = (build(moved) for build in BOX_TERMS)
            return next(term for term in terms if isinstance(term, ThreeNucleonTerm))

        self._term_at = term_at

    def operator(
        self, terms: OperatorTerms, point: Point, two_j: int, parity: int
    ) -> FaddeevOperator:
        """K at a point. It shares all tables with `terms`, but those of the varied force."""
        moved = copy.copy(terms)
        moved.box_tables = terms.box_tables
        moved.boxes = [
            self._term_at(point) if isinstance(term, ThreeNucleonTerm) else term
            for term in terms.boxes
        ]
        return FaddeevOperator(moved, two_j, parity)


@dataclass(frozen=True)
class TrainedBlock(Block):
    """A block at the centre of the ranges, and how it depends on the constants if it does."""

    reduced: ReducedBlock | None = None


class TrainingProblem(ScatteringProblem):
    """One rank's share of one energy; `tolerance` is on the residual of a reduced block."""

    def __init__(
        self, hamiltonian: Hamiltonian, e_lab: float, team: Team, ranges: Ranges, tolerance: float
    ) -> None:
        super().__init__(hamiltonian, e_lab, team)
        self._ranges, self._tolerance = ranges, tolerance
        context = TermContext(hamiltonian, self.kinematics.q0, team, hamiltonian.precision)
        self._force = VariedForce(context, ranges)

    def reduce(self, two_j: int, parity: int) -> ReducedBlock:
        """Project one J^π block, and add its matching to the true Coulomb force."""
        sizes, fixed = self.hamiltonian.sizes, FaddeevOperator(self.terms, two_j, parity)
        projection = BlockProjection(
            lambda point: self._force.operator(self.terms, point, two_j, parity),
            *self.driving_term(fixed),
            self._ranges.candidates,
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
        """A `TrainedBlock`, the same on every rank, and no rows of a solution."""
        channels = tuple(self.hamiltonian.space.open_channels(two_j, parity))
        reduced, varied = None, (t for t in self.terms.boxes if isinstance(t, ThreeNucleonTerm))
        if next(varied).pair_reach(two_j) < 0:
            s_matrix = super().solve_block(two_j, parity)[0].s_matrix
        else:
            reduced, centre = self.reduce(two_j, parity), np.zeros((1, len(self._ranges.names)))
            s_matrix = Amplitudes(BlockStack([reduced]), centre).s_matrix[0, 0]
            if self.hamiltonian.projectile.is_charged:
                s_matrix = self.unscreened(channels, s_matrix)[0]
        unused = np.zeros(len(channels))
        block = TrainedBlock(two_j, parity, channels, s_matrix, unused, unused, None, {}, reduced)
        return block, SolutionRows((), 0, range(0), np.zeros((0, 0, 0)))
