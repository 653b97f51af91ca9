"""From the solution of a block to its breakup amplitude, for either projectile."""

from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.block_solution import BlockSolution
from hpcags.threebody.breakup import BreakupShell
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.solution import BreakupAmplitude, Kinematics


class BlockBreakup:
    """One rank's share of one energy."""

    def __init__(
        self, hamiltonian: Hamiltonian, kinematics: Kinematics, rows: SpectatorRows
    ) -> None:
        self._hamiltonian, self._kinematics, self._rows = hamiltonian, kinematics, rows

    @cached_property
    def _shell(self) -> BreakupShell:
        inner = self._rows.mesh.singular
        assert inner is not None
        return BreakupShell(self._hamiltonian, self._kinematics, inner, self._rows.team)

    def of(self, solution: BlockSolution) -> tuple[BreakupAmplitude | None, RealArray]:
        """The amplitude, if there is one, and its integral for each open channel; collective."""
        operator = solution.operator
        columns = len(operator.layout.open_channels)
        if self._hamiltonian.projectile.is_charged:  # its amplitude would depend on the box
            return None, np.full(columns, np.nan)
        if not self._kinematics.q_breakup:
            return None, np.zeros(columns)
        return self._shell.solve(
            operator.layout, solution.on_mesh, operator.box_channels, solution.in_boxes()
        )
