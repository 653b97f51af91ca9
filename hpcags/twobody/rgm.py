"""The two-nucleon problem with the energy-dependent kernel V_RGM(ε) = V_D + G + εK of §2.1.

It has the phase shifts and the binding energy of the renormalised force, but its wave function
is χ = N^(-1/2) ψ. The kernel, ε included, keeps the force's own nucleon mass; a free nn pair has
another in h0, which spoils the equivalence by some thousandths of a degree.
"""

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, Wave
from hpcags.interactions.rgm import Renormalised, block_diagonal
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.deuteron import DEUTERON, Deuteron, hamiltonian
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.phase_shifts import (
    continuous_phases,
    on_shell_momenta,
    pair_hbar2_over_m,
    reaction_matrices,
    with_ladder,
)


def _kernels(force: Interaction, wave: Wave, momenta: RealArray) -> tuple[RealArray, RealArray]:
    """V_D + G and K."""
    if not isinstance(force, Renormalised):
        raise InputError("only the quark model and RGM tables have an energy-dependent kernel")
    norm = force.norm(wave)
    blocks = [norm.exchange(orbital, momenta, momenta) for orbital in wave.orbitals]
    return force.born.matrix(wave, momenta), block_diagonal(blocks)


def _states(
    born: RealArray, exchange: RealArray, grid: PanelMesh, hbar2_over_m: float
) -> tuple[RealArray, RealArray]:
    """The eigenvalues of (h0 + V_D + G) χ = ε N χ, and the vectors p √w χ in columns."""
    values, vectors = np.linalg.eigh(hamiltonian(exchange, grid, 0))
    allowed = values < 1 - 1e-6
    basis = vectors[:, allowed] / np.sqrt(1 - values[allowed])
    energies, states = np.linalg.eigh(basis.T @ hamiltonian(born, grid, hbar2_over_m) @ basis)
    return energies, basis @ states


def phase_shifts(force: Interaction, wave: Wave, k: RealArray, panel_size: int = 10) -> RealArray:
    """Stapp phases in degrees, as `twobody.phase_shifts.phase_shifts` gives them."""
    grid = momentum_grid(force.p_max, panel_size)
    hbar2_over_m, size = pair_hbar2_over_m(force, wave.pair), grid.nodes.size
    followed = with_ladder(k)
    momenta = on_shell_momenta(grid, followed)
    born, exchange = _kernels(force, wave, momenta)
    position = np.arange(len(born)) % momenta.size
    reaction = []
    for index, pole in enumerate(followed):
        chosen = np.ix_(*2 * [(position < size) | (position == size + index)])
        potential = born[chosen] + force.hbar2_over_m * pole**2 * exchange[chosen]
        reaction.append(reaction_matrices(potential, grid, np.array([pole]), hbar2_over_m)[0])
    on_grid = np.ix_(*2 * [position < size])
    levels, _ = _states(born[on_grid], exchange[on_grid], grid, hbar2_over_m)
    return continuous_phases(np.array(reaction), followed, int((levels < 0).sum()))[: len(k)]


def solve_deuteron(force: Interaction, panel_size: int = 14) -> Deuteron:
    """The deuteron, with the properties of χ, which is normalised to ⟨χ|N|χ⟩ = 1."""
    grid = momentum_grid(force.p_max, panel_size)
    energies, states = _states(*_kernels(force, DEUTERON, grid.nodes), grid, force.hbar2_over_m)
    if energies[0] >= 0:
        raise InputError("the energy-dependent kernel has no deuteron: 3S1-3D1 is not bound")
    state = states[:, 0] * np.sign(states[0, 0])
    wave_function = state.reshape(2, -1) / (grid.nodes * np.sqrt(grid.weights))
    return Deuteron(-float(energies[0]), force.hbar2_over_m, grid, wave_function)
