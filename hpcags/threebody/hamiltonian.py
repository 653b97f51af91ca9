"""All that the three-nucleon equations need to know of the forces, for every energy."""

from dataclasses import dataclass

import numpy as np

from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.numerics.arrays import Array, RealArray
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import Channel, ModelSpace
from hpcags.threebody.basis.meshes import MeshSizes
from hpcags.threebody.box.sizes import BoxSizes, coulomb_sizes, three_nucleon_sizes
from hpcags.threebody.box.states import isospin_states
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.solution import Kinematics

_PROBE_SHAPE = np.array([[0, 0, 0], [1.1, 0, 0], [0.3, 0, 1.4]])  # fm
_PROBE_TRIANGLES = np.multiply.outer([0.6, 1, 2], _PROBE_SHAPE)


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The forces between three nucleons, in one model space and on one mesh."""

    pair: PairForces
    three_nucleon: ThreeNucleonForce | None = None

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
        """The partial waves that are kept."""
        return self.pair.space

    @property
    def sizes(self) -> MeshSizes:
        """The sizes of the meshes."""
        return self.pair.sizes

    @property
    def precision(self) -> type[np.floating]:
        """That of the large products in scattering.

        The singular parts of a nonlocal force cancel so far that they need double precision.
        """
        is_singular = self.three_nucleon is not None and self.three_nucleon.regulator == "nonlocal"
        return np.float64 if is_singular else self.sizes.precision

    @property
    def warnings(self) -> list[str]:
        """What the user should know of this choice of forces."""
        return self.pair.warnings

    @property
    def fingerprint(self) -> RealArray:
        """Weighted sums over the potentials, to tell one set of forces from another."""
        if self.three_nucleon is None or self.three_nucleon.regulator != "local":
            return self.pair.fingerprint  # the input tells all that there is to tell
        matrices = self.three_nucleon.matrix(_PROBE_TRIANGLES, self.isospin_states).ravel()
        sums = [np.cos(np.arange(matrices.size) ** 2) @ matrices, np.linalg.norm(matrices)]
        return np.append(self.pair.fingerprint, np.array(sums))

    def kinematics(self, e_lab: float) -> Kinematics:
        """The on-shell momenta at a laboratory energy of the nucleon in MeV."""
        return Kinematics(e_lab, self.pair.hbar2_over_m, self.pair.binding_energy, self.projectile)

    def box_sizes(self, e_lab: float) -> list[BoxSizes]:
        """The boxes of the three-nucleon and the Coulomb force at an energy, as far as they act."""
        preset, force, q0 = self.sizes.preset, self.three_nucleon, self.kinematics(e_lab).q0
        boxes = [three_nucleon_sizes(preset, q0, force.regulator)] if force else []
        return boxes + ([coulomb_sizes(preset, q0)] if self.projectile.is_charged else [])

    def channels(self, two_j: int, parity: int) -> tuple[Channel, ...]:
        """The channels of a J^π block in which the pair force acts."""
        return self.pair.channels(two_j, parity)

    def meshes(self) -> dict[str, Array]:
        """The nodes in p and, for each λ, the basis functions S_i at them."""
        return self.pair.meshes()
