"""What a force must declare and supply to act in a box."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import TYPE_CHECKING

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.sizes import BoxSizes
from hpcags.threebody.state import BoxSource

if TYPE_CHECKING:
    from hpcags.threebody.hamiltonian import Hamiltonian

BlockForce = Callable[[Array], BoxSource]
BlockSlopes = Callable[[Array], list[BoxSource]]


@dataclass(frozen=True)
class TermContext:
    """The calculation for which a term is built."""

    hamiltonian: Hamiltonian
    q0: float | None  # the momentum of the incoming nucleon in fm⁻¹; None for a bound state
    team: Team
    precision: type[np.floating]


class BoxTerm(ABC):
    """A force that is symmetric in the nucleons, at one rank's share of its points.

    The class declares what is known before any table is built; an instance holds the tables.
    """

    expectation_value = "three_nucleon_energy"  # the energy of a bound state that it adds to
    needs_double_precision = False
    serves_other_energies = False  # whether its tables depend on q0 through `sizes` alone
    least_gain = 0.0  # a floor to `iteration.residual_gain`, for a force of long range
    box: Box

    def __init__(self, context: TermContext) -> None:
        self.sizes = self.box_sizes(context.hamiltonian, context.q0)

    @classmethod
    @abstractmethod
    def acts_in(cls, hamiltonian: Hamiltonian) -> bool:
        """Whether these forces have the term."""

    @classmethod
    @abstractmethod
    def box_sizes(cls, hamiltonian: Hamiltonian, q0: float | None) -> BoxSizes:
        """Its box for the incoming momentum q0 in fm⁻¹, or for a bound state."""

    @classmethod
    def fingerprint(cls, hamiltonian: Hamiltonian) -> list[float]:
        """Numbers that change if its values do. A run resumes only with the same ones."""
        return []

    @classmethod
    def warnings(cls, hamiltonian: Hamiltonian, energies: Sequence[float]) -> list[str]:
        """What its box cannot resolve, at these laboratory energies in MeV or in a nucleus."""
        return []

    @classmethod
    def step_seconds(cls, hamiltonian: Hamiltonian, sizes: BoxSizes) -> float:
        """The core seconds of one step, for one channel and one real column."""
        return 1.1e-7 * prod(sizes.nodes)

    @classmethod
    def stored_numbers(cls, sizes: BoxSizes, channels: int, planes: int, team_size: int) -> int:
        """The real numbers that a rank keeps at the points, for `planes` real columns."""
        own_sizes, shapes = ceil(sizes.nodes[0] / team_size), prod(sizes.nodes[1:])
        return 3 * shapes * channels * (3 * own_sizes * planes + channels + 150)

    @abstractmethod
    def in_block(self, channels: Sequence[Channel], two_j: int) -> BlockForce:
        """The force as a function of all coefficients of ψ, in fm⁻²; it is collective."""

    def depends_on(self, names: Sequence[str]) -> bool:
        """Whether it has any of these constants of the three-nucleon force."""
        return False

    def with_values(self, values: Mapping[str, float]) -> BoxTerm:
        """The term with other values of some constants. It shares the tables of this one."""
        return self

    def slopes(self, channels: Sequence[Channel], two_j: int, names: Sequence[str]) -> BlockSlopes:
        """Like `in_block`, for the operator O_k of each of the constants."""
        return lambda wave: [BoxSource.symmetric(np.zeros_like(wave))] * len(names)
