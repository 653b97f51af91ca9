"""The off-shell t-matrix against the closed form of a separable force (computed)."""

import numpy as np
import pytest

from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.tmatrix import TMatrix

GRID = momentum_grid(2000.0)
RANGE = 1.4
POINTS = np.array([0.0, 0.07, 0.9, 4.0])


def shape(p):
    return 1 / (p**2 + RANGE**2)


def loop(energy):
    """∫ k² dk shape² / (E + i0 - k²)."""
    return -np.pi / (4 * RANGE * (RANGE - 1j * np.sqrt(energy + 0j)) ** 2)


@pytest.mark.parametrize("mixture", [[1.0], [0.8, -0.6]], ids=["single", "coupled"])
@pytest.mark.parametrize("strength", [-3.3, -5.0], ids=["virtual state", "bound state"])
def test_separable_force_at_all_energies(strength, mixture):
    form = np.kron(mixture, shape(GRID.nodes))
    t_matrix = TMatrix(strength * np.outer(form, form), GRID)
    beside_a_node = (GRID.nodes[[4, 13]] * (1 + 1e-7)) ** 2
    energies = np.array([-200, -1, -0.01, -1e-5, -1e-9, 1e-9, 1e-4, 0.05, 2.5, *beside_a_node])
    left = np.kron(np.eye(len(mixture)), GRID.basis(POINTS))
    values = np.kron(mixture, shape(POINTS))
    expected = np.outer(values, values) / (1 / strength - loop(energies))[:, None, None]
    np.testing.assert_allclose(t_matrix.between(left)(energies), expected, rtol=2e-6)


def test_the_residue_at_the_bound_state_is_the_form_factor():
    binding = 0.23
    form = shape(GRID.nodes)
    t_matrix = TMatrix(np.outer(form, form) / loop(-(binding**2)).real, GRID)
    assert t_matrix.levels[0] == pytest.approx(-(binding**2), rel=1e-6)
    norm = np.sqrt(4 * RANGE * binding * (RANGE + binding) ** 3 / np.pi)
    np.testing.assert_allclose(t_matrix.form_factor(), -norm * form, rtol=1e-6)
    gaps = np.array([-1e-5, 1e-5])
    beside = t_matrix.between(GRID.basis(POINTS))(t_matrix.levels[0] + gaps)
    residue = norm**2 * np.outer(shape(POINTS), shape(POINTS))
    np.testing.assert_allclose((beside * gaps[:, None, None]).mean(axis=0), residue, rtol=1e-4)


def test_a_huge_range_does_not_spoil_the_bound_state():
    """Tables on tangent-mapped nodes reach 10⁶ fm⁻¹ and more."""
    grid = momentum_grid(1e8)
    form = np.kron([0.8, -0.6], shape(grid.nodes))
    t_matrix = TMatrix(np.outer(form, form) / loop(-(0.23**2)).real, grid)
    assert t_matrix.levels[0] == pytest.approx(-(0.23**2), rel=1e-6)
