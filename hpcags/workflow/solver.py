"""What a run does with each J^π block. The workflow is given a `Solver` and knows no physics."""

from dataclasses import dataclass
from typing import Any, Protocol

from hpcags.parallel.team import Team
from hpcags.threebody import cost
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.solution import Block, SolutionRows


class Problem(Protocol):
    """One job, set up on the ranks of a team."""

    def solve_block(self, two_j: int, parity: int) -> tuple[Block, SolutionRows]:
        """The block, the same on every rank, and this rank's rows of its solution; collective."""


class Solver(Protocol):
    """Sets jobs up, and tells beforehand what they cost. It is the same on every rank."""

    @property
    def keeps_solution(self) -> bool:
        """Whether a checkpoint is to hold the rows of the solutions."""

    @property
    def identity(self) -> dict[str, Any]:
        """Plain values, besides the input, on which its blocks depend."""

    def problem(self, hamiltonian: Hamiltonian, e_lab: float, team: Team) -> Problem:
        """The equations of one energy, in MeV."""

    def setup_cost(self, hamiltonian: Hamiltonian, e_lab: float) -> float:
        """Core seconds for `problem`."""

    def block_cost(self, hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
        """Core seconds for one block."""

    def memory(self, hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
        """The peak bytes that a job adds to each rank of a team."""


@dataclass(frozen=True)
class ScatteringSolver:
    """The `Solver` that solves the equations for the input's forces."""

    keeps_solution: bool = False
    breakup: bool = True  # whether the blocks get their breakup amplitudes

    @property
    def identity(self) -> dict[str, Any]:
        """See `Solver`."""
        return {} if self.breakup else {"breakup": False}

    def problem(self, hamiltonian: Hamiltonian, e_lab: float, team: Team) -> Problem:
        """See `Solver`."""
        return ScatteringProblem(hamiltonian, e_lab, team, self.breakup)

    def setup_cost(self, hamiltonian: Hamiltonian, e_lab: float) -> float:
        """See `Solver`."""
        return cost.setup_cost(hamiltonian, e_lab)

    def block_cost(self, hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
        """See `Solver`."""
        return cost.block_cost(hamiltonian, e_lab, two_j, parity)

    def memory(self, hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
        """See `Solver`."""
        return cost.memory_per_rank(hamiltonian, e_lab, team_size)
