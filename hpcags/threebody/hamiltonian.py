"""All that the three-nucleon equations need to know of the forces, for every energy."""

from dataclasses import dataclass

from hpcags.numerics.arrays import Array, RealArray
from hpcags.system import NEUTRON, Projectile
from hpcags.threebody.basis.channels import Channel, ModelSpace
from hpcags.threebody.basis.meshes import MeshSizes
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.solution import Kinematics


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The forces between three nucleons, in one model space and on one mesh."""

    pair: PairForces
    projectile: Projectile = NEUTRON

    @property
    def space(self) -> ModelSpace:
        """The partial waves that are kept."""
        return self.pair.space

    @property
    def sizes(self) -> MeshSizes:
        """The sizes of the meshes."""
        return self.pair.sizes

    @property
    def warnings(self) -> list[str]:
        """What the user should know of this choice of forces."""
        return self.pair.warnings

    @property
    def fingerprint(self) -> RealArray:
        """Weighted sums over the potentials, to tell one set of forces from another."""
        return self.pair.fingerprint

    def kinematics(self, e_lab: float) -> Kinematics:
        """The on-shell momenta at a laboratory energy of the nucleon in MeV."""
        return Kinematics(e_lab, self.pair.hbar2_over_m, self.pair.binding_energy, self.projectile)

    def channels(self, two_j: int, parity: int) -> tuple[Channel, ...]:
        """The channels of a J^π block in which the pair force acts."""
        return self.pair.channels(two_j, parity)

    def meshes(self) -> dict[str, Array]:
        """The nodes in p and, for each λ, the basis functions S_i at them."""
        return self.pair.meshes()
