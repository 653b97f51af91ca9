"""What a force must supply to act in a box."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import Box
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.state import BoxSource

BlockForce = Callable[[Array], BoxSource]


@dataclass(frozen=True)
class TermContext:
    """The calculation for which a term is built."""

    hamiltonian: Hamiltonian
    q0: float | None  # the momentum of the incoming nucleon in fm⁻¹; None for a bound state
    team: Team
    precision: type[np.floating]


class BoxTerm(ABC):
    """A force that is symmetric in the nucleons, at one rank's share of its points."""

    name: str  # of its expectation value in a bound state
    box: Box
    least_gain = 0.0  # a floor to `iteration.residual_gain`, for a force of long range

    def pair_reach(self, two_j: int) -> float:
        """The largest angular momentum I of the pair that it needs at this J; negative if none."""
        return inf

    @abstractmethod
    def in_block(self, channels: Sequence[Channel], two_j: int) -> BlockForce:
        """The force as a function of all coefficients of ψ, in fm⁻²; it is collective."""
