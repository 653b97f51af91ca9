"""How far in momentum a local force matters, judged by the energy of compact test states.

In each wave a separable well binds a state of about the triton's size. Its energy is found on a
grid that is long enough for any usual force, and again with the last panels left out.
"""

from collections.abc import Sequence

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.local import LocalPotential
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.deuteron import hamiltonian
from hpcags.twobody.grid import momentum_grid

_LEAST, _MOST = 8.0, 250.0  # fm⁻¹
_NEGLIGIBLE, _NOTICEABLE = 1e-5, 5e-4  # MeV
_WELL_DEPTH, _WELL_MOMENTUM = 40.0, 1.5  # MeV, fm⁻¹
_PANEL_SIZE, _FINER_PANEL_SIZE = 8, 16  # the first is that of the default mesh


def sufficient_p_max(force: LocalPotential, waves: Sequence[Wave]) -> tuple[float, list[str]]:
    """p_max in fm⁻¹ for a force that is defined at all momenta, and warnings for the user."""
    grid = momentum_grid(_MOST, _PANEL_SIZE)
    ends = grid.edges[grid.edges >= _LEAST]
    energies = _test_energies(force, waves, grid, ends)
    changes = np.abs(energies - energies[:, -1:]).max(axis=0)
    chosen = int(np.flatnonzero(changes > _NEGLIGIBLE).max(initial=-1)) + 1
    p_max = float(ends[chosen])
    finer = _test_energies(force, waves, momentum_grid(p_max, _FINER_PANEL_SIZE), ends[[chosen]])
    compact = energies[:, chosen] < -1  # the grid's error in a looser state is not the force's
    error = np.abs(finer[:, 0] - energies[:, chosen])[compact].max(initial=changes[-2])
    step = force.step_radius(waves)
    if step is None and error < _NOTICEABLE:
        return p_max, []
    cause = "is too hard or too singular" if step is None else f"has a step at r = {step:.3g} fm"
    return p_max, [f"this local force {cause}: energies are uncertain by about {error:.1g} MeV"]


def _test_energies(
    force: LocalPotential, waves: Sequence[Wave], grid: PanelMesh, ends: RealArray
) -> RealArray:
    """In MeV [wave, end], with the grid cut at each of these momenta."""
    p, energies = grid.nodes, np.empty((len(waves), len(ends)))
    for row, wave in enumerate(waves):
        matrix = hamiltonian(force.matrix(wave, p), grid, force.hbar2_over_m)
        state = (
            p ** (wave.orbitals[0] + 1) * np.sqrt(grid.weights) / (p**2 + _WELL_MOMENTUM**2) ** 3
        )
        matrix[: p.size, : p.size] -= _WELL_DEPTH * np.outer(state, state) / (state @ state)
        for column, end in enumerate(ends):
            kept = np.tile(p < end, len(wave.orbitals))
            energies[row, column] = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]
    return energies
