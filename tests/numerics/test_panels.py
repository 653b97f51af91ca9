"""Panel meshes against closed forms."""

import numpy as np
import pytest

from hpcags.numerics.panels import LOGARITHMIC, Panel, PanelMesh, SplineMesh


def test_panels_integrate_and_interpolate():
    mesh = PanelMesh([Panel(0, 1, 12), Panel(1, 20, 24, LOGARITHMIC)])
    values = 1 / (1 + mesh.nodes**2)
    points = np.array([0, 0.3, 1, 7, 20, 21])
    assert mesh.weights @ values == pytest.approx(np.arctan(20), abs=1e-12)
    expected = (points <= 20) / (1 + points**2)
    np.testing.assert_allclose(mesh.basis(points) @ values, expected, atol=1e-7)


def test_a_spline_mesh_reproduces_cubics_and_ends():
    mesh = SplineMesh([Panel(0, 1, 4), Panel(1, 3, 4)])
    points = np.array([0, 0.4, 2.2, 3, 3.1])
    expected = (points <= 3) * (points - 1) ** 3
    np.testing.assert_allclose(mesh.basis(points) @ (mesh.nodes - 1) ** 3, expected, atol=1e-12)
