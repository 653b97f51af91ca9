"""Rough time and memory of a calculation, known before it starts.

Times are for one core that multiplies matrices at 35 GFlop/s; the constants are fitted to the
benchmark's stage times.
"""

from functools import cache
from math import ceil, log, prod

import numpy as np

from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import angular_nodes
from hpcags.threebody.box.sizes import BoxSizes
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.higher_waves import highest_rescattered_two_j
from hpcags.threebody.kernel.compiled import NUMPY, chosen_loop
from hpcags.threebody.kernel.tables import TableColumns
from hpcags.threebody.scattering import needs_more_x_nodes, spectator_mesh
from hpcags.threebody.terms.base import BoxTerm

_WORKSPACE_BYTES = 6e6  # slabs, the driving term's tables and file buffers
_BOX_TABLE_BYTES = 6e4  # for each function u and each fm of a box's radius
# Seconds for one of each:
_TABLE_BYTE = 7e-9  # byte of the kernel's tables
_KERNEL_PRODUCT = 4e-10  # point (μ, ν, κ) and row (γ, i), for one plane and one step
_FIXED_UNKNOWN = 1e-7  # unknown on the mesh, for one plane
_IMPULSE = 4e-3  # band of higher waves in one block
_BOX_SETUP = 3e-5  # pair of functions u v and fm of a box's radius


def row_count(hamiltonian: Hamiltonian, e_lab: float) -> int:
    """The number of q nodes; further ranks in a team would have no rows."""
    return spectator_mesh(hamiltonian, e_lab)[1].nodes.size


def _block_size(hamiltonian: Hamiltonian, two_j: int, parity: int) -> int:
    return sum(
        hamiltonian.pair.basis.sizes[one.pair_orbital]
        for one in hamiltonian.channels(two_j, parity)
    )


def _boxes_of_block(
    hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int
) -> tuple[dict[type[BoxTerm], BoxSizes], int]:
    """The boxes that a block has, by their terms, and their number of channels."""
    pairs = zip(hamiltonian.box_terms, hamiltonian.box_sizes(e_lab), strict=True)
    boxes = {term: box for term, box in pairs if box.i_max(two_j) >= 0}
    i_max = max((box.i_max(two_j) for box in boxes.values()), default=-1)
    return boxes, _channel_count(hamiltonian.space, two_j, parity, i_max) if boxes else 0


@cache
def _channel_count(space: ModelSpace, two_j: int, parity: int, i_max: float) -> int:
    return sum(channel.pair_total <= i_max for channel in space.channels(two_j, parity))


def mesh_unknowns(hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> int:
    """The number of rows (i μ γ) of a block, which is the size of its stored solution."""
    return row_count(hamiltonian, e_lab) * _block_size(hamiltonian, two_j, parity)


def unknowns(hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> int:
    """The number of unknowns of a block, on the mesh and in the boxes."""
    boxes, channels = _boxes_of_block(hamiltonian, e_lab, two_j, parity)
    in_boxes = channels * sum(prod(box.functions) for box in boxes.values())
    return mesh_unknowns(hamiltonian, e_lab, two_j, parity) + in_boxes


def _steps(hamiltonian: Hamiltonian, e_lab: float, two_j: int) -> float:
    """The steps that a block takes; the coupling falls geometrically with J."""
    falloff = 0.21 * (10 / e_lab) ** 0.22
    digits = log(hamiltonian.sizes.tolerance) / log(4e-3)
    steps = max(7.8 * digits * np.exp(-falloff * (two_j - 1) / digits) - 0.4, 0)
    return float(max(steps, digits**2.5) if hamiltonian.projectile.is_charged else steps)


def _table_bytes(hamiltonian: Hamiltonian, rows: int, columns: int, x_nodes: int) -> int:
    entry = np.dtype(hamiltonian.precision).itemsize
    order = TableColumns(hamiltonian.pair.basis)
    at_point = order.size if chosen_loop() == NUMPY else order.factors
    return 2 * rows * columns * x_nodes * at_point * entry


def setup_cost(hamiltonian: Hamiltonian, e_lab: float) -> float:
    """Core seconds for the t-matrices and tables of one energy."""
    nodes = row_count(hamiltonian, e_lab)
    boxes = sum(
        _BOX_SETUP * prod(box.functions) * box.radius for box in hamiltonian.box_sizes(e_lab)
    )
    tables = _table_bytes(hamiltonian, nodes, nodes, hamiltonian.sizes.x_nodes)
    return 0.02 + _TABLE_BYTE * tables * (3 if hamiltonian.first_order else 1) + boxes


def block_cost(hamiltonian: Hamiltonian, e_lab: float, two_j: int, parity: int) -> float:
    """Core seconds for one block."""
    kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
    nodes, size = mesh.nodes.size, _block_size(hamiltonian, two_j, parity)
    planes = len(hamiltonian.space.open_channels(two_j, parity)) * (1 + (kinematics.energy > 0))
    steps = _steps(hamiltonian, e_lab, two_j)
    follows_j = needs_more_x_nodes(hamiltonian, kinematics)
    at_points = nodes**2 * angular_nodes(kinematics.q0, hamiltonian.sizes, two_j, follows_j) * size
    boxes, channels = _boxes_of_block(hamiltonian, e_lab, two_j, parity)
    in_boxes = (
        (steps + 1) * channels * sum(one.step_seconds(hamiltonian, boxes[one]) for one in boxes)
    )
    fixed = _FIXED_UNKNOWN * size * nodes  # driving term and breakup
    higher = _IMPULSE * sum(
        band is not None for band in (hamiltonian.first_order, hamiltonian.born)
    )
    if hamiltonian.first_order and two_j <= highest_rescattered_two_j(
        kinematics.q0, hamiltonian.sizes
    ):
        higher += planes * (3 * fixed + 1.5 * _KERNEL_PRODUCT * at_points)
    return 0.004 + higher + planes * (fixed + _KERNEL_PRODUCT * steps * at_points + in_boxes)


def _box_bytes(hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
    """The boxes' tables, and the values at their points, in the largest block."""
    boxes, channels = _boxes_of_block(hamiltonian, e_lab, 5, 1)
    entry, total = np.dtype(hamiltonian.precision).itemsize, 0.0
    planes = 6 if hamiltonian.kinematics(e_lab).energy > 0 else 3
    for term, box in boxes.items():
        values = term.stored_numbers(box, channels, planes, team_size)
        total += entry * values + _BOX_TABLE_BYTES * box.functions[0] * box.radius
    return total


def memory_per_rank(hamiltonian: Hamiltonian, e_lab: float, team_size: int) -> float:
    """The peak bytes that one energy adds to a rank which already holds the forces."""
    kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
    nodes = mesh.nodes.size
    rows, follows_j = ceil(nodes / team_size), needs_more_x_nodes(hamiltonian, kinematics)
    x_nodes = angular_nodes(kinematics.q0, hamiltonian.sizes, 23, follows_j)
    state = 3 * unknowns(hamiltonian, e_lab, 5, 1) * (16 if kinematics.q_breakup else 8)
    is_single = hamiltonian.precision is np.float32 and not hamiltonian.box_sizes(e_lab)
    basis = _steps(hamiltonian, e_lab, 3) / (2 if is_single else 1)
    states = (basis + 13) * rows / nodes + 4  # own, and gathered
    tables = _table_bytes(hamiltonian, rows, nodes, x_nodes)
    if hamiltonian.first_order:  # a second set of tables, and states of the higher waves
        tables, states = 3 * tables, states + 10 * rows / nodes
    return _WORKSPACE_BYTES + tables + states * state + _box_bytes(hamiltonian, e_lab, team_size)
