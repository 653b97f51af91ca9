"""From the solution of a block to its breakup amplitude, for either projectile.

`breakup` takes T on the energy shell from the solution, and integrates it. For pd that T belongs to
the screened Coulomb force, and `coulomb_breakup` turns it into that of the true one in between.
"""

from functools import cached_property

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import RealArray
from hpcags.threebody.basis.meshes import amplitude_mesh
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.block_solution import BlockSolution
from hpcags.threebody.breakup import BreakupShell
from hpcags.threebody.coulomb_breakup import CoulombBreakup, coulomb_amplitude_mesh
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.matching import CoulombMatching
from hpcags.threebody.solution import BreakupAmplitude
from hpcags.threebody.terms.coulomb import CoulombTerm


def keeps_amplitudes(hamiltonian: Hamiltonian) -> bool:
    """Whether the blocks have breakup amplitudes above the threshold.

    Without isospin 3/2, two thirds of the Coulomb force act in every pair of isospin 1. That leaves
    the flux right, but not its distribution. The q mesh of a released checkpoint is too coarse.
    """
    if not hamiltonian.projectile.is_charged:
        return True
    return hamiltonian.space.isospin == "full" and not hamiltonian.boxes.as_released


class BlockBreakup:
    """One rank's share of one energy."""

    def __init__(
        self, hamiltonian: Hamiltonian, kinematics: Kinematics, rows: SpectatorRows
    ) -> None:
        self._hamiltonian, self._kinematics, self._rows = hamiltonian, kinematics, rows

    @cached_property
    def _matching(self) -> CoulombMatching:
        pair, kinematics = self._hamiltonian.pair, self._kinematics
        radius = CoulombTerm.box_sizes(self._hamiltonian, kinematics.q0).radius
        return CoulombMatching(pair.grid, pair.deuteron(pair.grid.nodes), kinematics, radius)

    @cached_property
    def _shell(self) -> BreakupShell:
        kinematics, sizes = self._kinematics, self._hamiltonian.sizes
        if kinematics.projectile.is_charged:
            mesh = coulomb_amplitude_mesh(kinematics, sizes, self._matching.radius)
        else:
            mesh = amplitude_mesh(kinematics, sizes)
        return BreakupShell(self._hamiltonian, kinematics, self._rows, mesh)

    @cached_property
    def _coulomb(self) -> CoulombBreakup:
        return CoulombBreakup(self._hamiltonian, self._shell, self._matching)

    def of(self, solution: BlockSolution) -> tuple[BreakupAmplitude | None, RealArray]:
        """The amplitude, if there is one, and its integral for each open channel; collective."""
        layout = solution.operator.layout
        if not self._kinematics.q_breakup:
            return None, np.zeros(len(layout.open_channels))
        amplitude, is_kept = self._shell.amplitude(solution), keeps_amplitudes(self._hamiltonian)
        if self._kinematics.projectile.is_charged:
            s_matrix = solution.on_shell.s_matrix
            if is_kept:
                amplitude = self._coulomb.unscreened(amplitude, layout, s_matrix)
            orbitals = [channel.orbital for channel in layout.open_channels]
            mixing = self._matching.incoming_waves(orbitals, s_matrix)
            amplitude = amplitude._replace(
                values=amplitude.values @ mixing, leak=amplitude.leak @ mixing
            )
        whole, probabilities = self._shell.finish(amplitude)
        return whole if is_kept else None, probabilities
