"""One rank's rows of the equations at one energy: its share of the spectator's momenta q_μ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.basis.meshes import SpectatorMesh


@dataclass(frozen=True, eq=False)
class SpectatorRows:
    """The nodes μ are dealt to the ranks of `team` in turn. Units: ħ²/M = 1."""

    mesh: SpectatorMesh
    team: Team
    energy: float  # of the three nucleons, in fm⁻²; positive above breakup
    q0: float | None  # the momentum of the incoming nucleon; None for a bound state
    precision: type[np.floating]  # of the large matrix products
    follows_j: bool = False  # see `angular_nodes`

    @cached_property
    def own(self) -> range:
        """This rank's μ; it may be empty."""
        return self.team.share(self.mesh.nodes.size)

    @cached_property
    def nodes(self) -> RealArray:
        """This rank's q_μ."""
        return self.mesh.nodes[self.own]

    @cached_property
    def measure(self) -> RealArray:
        """q_μ √ω_μ as [μ, 1]. Unknowns carry it, Eq. (2.42), so that sums over μ are integrals."""
        return (self.nodes * np.sqrt(self.mesh.weights[self.own]))[:, None]

    @property
    def pair_energies(self) -> RealArray:
        """E - 3q_μ²/4, the energy that is left to the pair."""
        return self.energy - 0.75 * self.nodes**2
