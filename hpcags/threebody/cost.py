"""Rough time and memory of a calculation, known before it starts.

Times are for one core that multiplies matrices at 35 GFlop/s; the constants are fitted to the
benchmark's stage times.
"""

from math import ceil, log

import numpy as np

from hpcags.threebody.basis.meshes import angular_nodes
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.tables import TableColumns
from hpcags.threebody.scattering import spectator_mesh

_WORKSPACE_BYTES = 6e6  # slabs, the driving term's tables and file buffers


def row_count(hamiltonian: Hamiltonian, e_lab: float) -> int:
    """The number of q nodes; further ranks in a team would have no rows."""
    return spectator_mesh(hamiltonian, e_lab)[1].nodes.size


def _block_size(hamiltonian: Hamiltonian, two_j: int, parity: int) -> int:
    return sum(
        hamiltonian.pair.basis.sizes[one.pair_orbital]
        for one in hamiltonian.channels(two_j, parity)
    )


def unknowns(hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> int:
    """The number of rows (i μ γ) of a block."""
    return row_count(hamiltonian, e_lab) * _block_size(hamiltonian, two_j, parity)


def _steps(hamiltonian: Hamiltonian, e_lab: float, two_j: int) -> float:
    """The steps that a block takes; the coupling falls geometrically with J."""
    falloff = 0.21 * (10 / e_lab) ** 0.22
    digits = log(hamiltonian.sizes.tolerance) / log(4e-3)
    return float(max(7.8 * digits * np.exp(-falloff * (two_j - 1) / digits) - 0.4, 0))


def _table_bytes(hamiltonian: Hamiltonian, rows: int, columns: int, x_nodes: int) -> int:
    entry = np.dtype(hamiltonian.sizes.precision).itemsize
    return 2 * rows * columns * x_nodes * TableColumns(hamiltonian.pair.basis).size * entry


def setup_cost(hamiltonian: Hamiltonian, e_lab: float) -> float:
    """Core seconds for the t-matrices and tables of one energy."""
    nodes = row_count(hamiltonian, e_lab)
    return 0.03 + 1e-8 * _table_bytes(hamiltonian, nodes, nodes, hamiltonian.sizes.x_nodes)


def block_cost(hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
    """Core seconds for one block."""
    kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
    columns = len(hamiltonian.space.open_channels(two_j, parity)) * (
        2 if kinematics.q_breakup else 1
    )
    values = mesh.nodes.size**2 * angular_nodes(kinematics.q0, hamiltonian.sizes, two_j) * columns
    size = _block_size(hamiltonian, two_j, parity)
    fixed = 0.005 + 2e-7 * size * mesh.nodes.size * columns  # driving term and breakup
    return fixed + 9e-10 * _steps(hamiltonian, e_lab, two_j) * values * size


def memory_per_rank(hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
    """The peak bytes that one energy adds to a rank which already holds the forces."""
    kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
    nodes = mesh.nodes.size
    rows = ceil(nodes / team_size)
    tables = _table_bytes(
        hamiltonian, rows, nodes, angular_nodes(kinematics.q0, hamiltonian.sizes, 23)
    )
    row = 3 * _block_size(hamiltonian, 9, 1) * (16 if kinematics.q_breakup else 8)
    vectors = (_steps(hamiltonian, e_lab, 3) + 13) * rows + 4 * nodes  # own, and gathered
    return _WORKSPACE_BYTES + tables + vectors * row
