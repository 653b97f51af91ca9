"""All that the three-nucleon equations need to know of the forces, for every energy."""

from dataclasses import dataclass

import numpy as np

from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import Channel, ModelSpace
from hpcags.threebody.basis.meshes import MeshSizes
from hpcags.threebody.box.sizes import BoxChoice, BoxSizes
from hpcags.threebody.box.states import isospin_states
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.pair_waves import PairWaves
from hpcags.threebody.terms import BOX_TERMS
from hpcags.threebody.terms.base import BoxTerm


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The forces between three nucleons, in one model space and on one mesh."""

    pair: PairForces
    three_nucleon: ThreeNucleonForce | None = None
    boxes: BoxChoice = BoxChoice()
    first_order: PairWaves | None = None  # the higher waves; see `higher_waves`
    born: PairWaves | None = None

    @property
    def box_terms(self) -> list[type[BoxTerm]]:
        """The kinds of term that it has beside the pair force."""
        return [kind for kind in BOX_TERMS if kind.acts_in(self)]

    @property
    def projectile(self) -> Projectile:
        """The nucleon beside the deuteron; a proton brings the Coulomb force."""
        return self.pair.projectile

    @property
    def isospin_states(self) -> RealArray:
        """[8, n]: the isospin states of the model space, over the charges of the nucleons."""
        return isospin_states(self.projectile.two_isospin_projection, self.space.isospin == "full")

    @property
    def space(self) -> ModelSpace:
        """The partial waves in which the equations are solved."""
        return self.pair.space

    @property
    def sizes(self) -> MeshSizes:
        """The sizes of the meshes."""
        return self.pair.sizes

    @property
    def precision(self) -> type[np.floating]:
        """That of the large products in scattering."""
        is_double = any(kind.needs_double_precision for kind in self.box_terms)
        return np.float64 if is_double else self.sizes.precision

    @property
    def warnings(self) -> list[str]:
        """What the user should know of this choice of forces."""
        return self.pair.warnings + self.box_warnings([])

    def box_warnings(self, energies: list[float]) -> list[str]:
        """What the boxes cannot resolve at some laboratory energies in MeV."""
        return [warning for kind in self.box_terms for warning in kind.warnings(self, energies)]

    @property
    def fingerprint(self) -> RealArray:
        """Weighted sums over the potentials, to tell one set of forces from another."""
        return self.fingerprint_in(self.space)

    def fingerprint_in(self, space: ModelSpace) -> RealArray:
        """The same without the pair waves that lie outside `space`."""
        sums = [one for kind in self.box_terms for one in kind.fingerprint(self)]
        return np.append(self.pair.fingerprint(space), sums)

    def kinematics(self, e_lab: float) -> Kinematics:
        """The on-shell momenta at a laboratory energy of the nucleon in MeV."""
        return Kinematics(e_lab, self.pair.hbar2_over_m, self.pair.binding_energy, self.projectile)

    def box_sizes(self, e_lab: float) -> list[BoxSizes]:
        """The box of each of `box_terms` at a laboratory energy in MeV."""
        return [kind.box_sizes(self, self.kinematics(e_lab).q0) for kind in self.box_terms]

    def channels(self, two_j: int, parity: int) -> tuple[Channel, ...]:
        """The channels of a J^π block in which the pair force acts."""
        return self.pair.channels(two_j, parity)

    def meshes(self) -> dict[str, Array]:
        """The nodes in p and, for each λ, the basis functions S_i at them."""
        return self.pair.meshes()
