"""The identities of the Noyes-Kowalski equation, and its solution against a dense solve."""

from dataclasses import replace

import numpy as np
import pytest

from hpcags.errors import ConvergenceError
from hpcags.parallel.team import Team
from hpcags.threebody import scattering
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.propagator import propagator_weights
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.noyes_kowalski import DeuteronPole, regularising_shift
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.scattering import ScatteringProblem


class Extended:
    """G0 P on the mesh with q0 added as the last node, in one kernel built for the test.

    The solver never forms the row q0; it uses the symmetry of P instead, which is tested here.
    """

    def __init__(self, pair_forces, e_lab):
        self.problem = problem = ScatteringProblem(Hamiltonian(pair_forces), e_lab, Team())
        operator = FaddeevOperator(problem.terms, 3, 1)
        self.layout = layout = operator.layout
        incoming, self.pole = problem.driving_term(operator)
        (self.driving,) = operator.parts.split(incoming)
        mesh, q0 = problem.rows.mesh, problem.kinematics.q0
        nodes = np.append(mesh.nodes, q0)
        extended = replace(mesh, nodes=nodes, weights=np.append(mesh.weights, q0**-2))
        weights = propagator_weights(problem.kinematics.energy, nodes, extended, 24)
        self.kernel = Kernel(KernelTables(pair_forces.basis, nodes, nodes, weights, float), layout)
        self.residues = layout.deuteron_states(pair_forces.form_factor)
        self.on_pole = np.pad(self.residues, ((0, 0), (mesh.nodes.size, 0), (0, 0)))
        self.source = np.tensordot(self.pole.inverse, self.kernel.apply(self.on_pole, Team()), 1)

    def project(self, state):
        """Σ g · state[node q0], as [open channel, column]."""
        return self.residues[:, 0] @ state[:, -1].T

    def apply_w(self, state):
        """Eq. (2.54), with ⟨φ|P taken from the solver's driving term."""
        bra = self.driving * self.problem.rows.measure
        overlap = np.tensordot(state[:, :-1], bra, ((1, 2), (1, 2)))
        overlap = overlap + state[:, -1] @ np.tensordot(self.pole.exchange, self.source[:, -1], 1).T
        return self.kernel.apply(state, Team()) - np.tensordot(overlap, self.source, 1)


@pytest.fixture(scope="module", params=[2.0, 20.0])
def extended(request, forces):
    return Extended(forces("av18", 1, tolerance=1e-7), request.param)


def test_identity_2_49(extended):
    assert extended.pole.shift == 0
    np.testing.assert_allclose(extended.project(extended.source), np.eye(3), atol=1e-9)


def test_identities_2_55(extended):
    state = np.random.default_rng(0).normal(size=extended.on_pole.shape)
    scale = np.abs(extended.project(extended.kernel.apply(state, Team()))).max()
    assert np.abs(extended.project(extended.apply_w(state))).max() < 1e-9 * scale
    assert np.abs(extended.apply_w(extended.on_pole)).max() < 1e-9 * np.abs(extended.source).max()


def test_identity_2_61_and_the_equation_itself(extended):
    problem, layout = extended.problem, extended.layout
    block, rows = problem.solve_block(3, 1)
    amplitude = (np.eye(3) - block.s_matrix) / (2j * extended.pole.phase_space)
    solution = np.tensordot(np.linalg.inv(amplitude).T, rows.values.transpose(2, 0, 1), 1)
    scattered = np.pad(
        layout.apply(problem.terms.exchange.t_matrices, solution), ((0, 0), (0, 1), (0, 0))
    )
    iterated = extended.source + extended.apply_w(scattered)  # Eq. (2.60)
    np.testing.assert_allclose(extended.project(iterated), np.eye(3), atol=1e-9)
    difference = np.linalg.norm((iterated[:, :-1] - solution) * problem.rows.measure)
    assert difference < 1e-3 * np.linalg.norm(solution * problem.rows.measure)  # other x nodes


def test_s_matrix_equals_a_dense_solve_with_plain_pole_subtraction(forces):
    pair_forces = forces("mt13", "S", preset="coarse", tolerance=1e-9, q_nodes=20, p_nodes=5)
    problem = ScatteringProblem(Hamiltonian(pair_forces), 14.1, Team())
    operator = FaddeevOperator(problem.terms, 1, 1)
    driving, pole = problem.driving_term(operator)
    size = driving[0].size
    dressed, kernel = operator.dual(operator.sources(np.eye(size))), operator(np.eye(size) + 0j)
    source = driving.reshape(2, size).T
    weight = pole.pole_weight - 1j * pole.phase_space
    system = np.block(
        [
            [kernel.reshape(size, size).T, weight * source],
            [source.T @ dressed.reshape(size, size), weight * pole.exchange],
        ]
    )
    solution = np.linalg.solve(np.eye(size + 2) - system, np.vstack([source, pole.exchange]))
    expected = np.eye(2) - 2j * pole.phase_space * solution[size:]
    np.testing.assert_allclose(problem.solve_block(1, 1)[0].s_matrix, expected, atol=1e-8)


def test_the_shift_of_z_leaves_s_unchanged(forces, monkeypatch):
    problem = ScatteringProblem(Hamiltonian(forces("av18", "S+D", tolerance=1e-7)), 2.0, Team())
    plain = problem.solve_block(3, 1)[0]
    monkeypatch.setattr(scattering, "regularising_shift", lambda _: 7.0)
    shifted = problem.solve_block(3, 1)[0]
    assert (plain.diagnostics["z_shift"], shifted.diagnostics["z_shift"]) == (0, 7)
    np.testing.assert_allclose(shifted.s_matrix, plain.s_matrix, atol=1e-9)


def test_an_exactly_singular_z_gives_the_right_s():
    """Without rescattering U = Z/(1 + icZ), whatever the rank of Z."""
    exchange = np.outer([1.0, 2.0], [1.0, 2.0])
    pole = DeuteronPole(exchange, regularising_shift(exchange), 0.0, 0.4)
    reaction = 1j * pole.phase_space * exchange
    expected = (np.eye(2) - reaction) @ np.linalg.inv(np.eye(2) + reaction)
    np.testing.assert_allclose(pole.on_shell(np.zeros((2, 2))).s_matrix, expected, atol=1e-13)


def test_too_few_steps_are_an_error(forces):
    problem = ScatteringProblem(Hamiltonian(forces("mt13", "S", max_steps=2)), 2.0, Team())
    with pytest.raises(ConvergenceError, match=r"J = 1/2\+ at 2 MeV did not converge"):
        problem.solve_block(1, 1)
