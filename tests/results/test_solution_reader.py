"""The stored solution has its documented normalisation.

For a separable force V = -λ g(p') g(p), t and the deuteron are known in closed form. With them,
the stored Q must give back the stored S matrix and breakup amplitude.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import hpcags

PARAMETERS = {0: (1.165, -0.04), 1: (1.45, 0.2316)}  # by spin: β, and the pole κ, in fm⁻¹
VERSION_1 = Path(__file__).with_name("version-1.h5")


def form_factor(spin, p):
    return 1 / (p**2 + PARAMETERS[spin][0] ** 2)


def strength(spin):
    beta, pole = PARAMETERS[spin]
    return 4 / np.pi * beta * (beta + pole) ** 2


def tau(spin, k):
    """t(p, p'; k² + i0) = g(p) τ g(p'), with ħ²/M = 1."""
    beta = PARAMETERS[spin][0]
    return 1 / (-1 / strength(spin) + np.pi / (4 * beta * (beta - 1j * k) ** 2))


class Yamaguchi:
    hbar2_over_m, p_max = 41.47, 200.0

    def matrix(self, wave, momenta):
        v = np.zeros((len(wave.orbitals) * len(momenta),) * 2)
        if wave.orbitals[0] == 0:
            g = form_factor(wave.s, momenta)
            v[: g.size, : g.size] = -self.hbar2_over_m * strength(wave.s) * np.outer(g, g)
        return v


@pytest.fixture(scope="module")
def energy(tmp_path_factory):
    tables = {
        "interaction": {"model": Yamaguchi()},
        "basis": {"i_max": "S", "j_max": 1.5},
        "scattering": {"energies": 14.1},
        "mesh": {"q_nodes": 80, "tolerance": 1e-5},
    }
    return hpcags.solve(tables, output=tmp_path_factory.mktemp("solution") / "out.h5").energies[0]


def projection(solution, number, q):
    """⟨g|Q⟩ of a channel at any q, as [q, open channel]."""
    g = form_factor(solution.channels[number].pair_spin, solution.p_nodes)
    return CubicSpline(solution.q_nodes, solution.overlap(number, g))(q)


def test_the_deuteron_s_part_at_q0_is_the_elastic_amplitude(energy):
    """U = ⟨φ|G0⁻¹|Q⟩ = ⟨ψ_d|V|Q(q0)⟩, and S = 1 - 2i (2π q0/3) U."""
    (beta, pole), q0 = PARAMETERS[1], energy.kinematics.q0
    norm = np.sqrt(4 / np.pi * beta * pole * (beta + pole) ** 3)  # ψ_d = norm g/(p² + κ²)
    for block in energy.blocks:
        solution = energy.solution(block.two_j, block.parity)
        assert solution.open_channels == block.channels
        places = {
            (channel.spectator_orbital, channel.two_channel_spin): number
            for number, channel in enumerate(solution.channels)
            if channel.pair_spin == 1
        }
        amplitude = np.array(
            [-norm * projection(solution, places[one], q0) for one in block.channels]
        )
        s_matrix = np.eye(len(amplitude)) - 4j * np.pi * q0 / 3 * amplitude
        assert np.abs(s_matrix - block.s_matrix).max() < 2e-3


def test_t_times_the_solution_is_the_breakup_amplitude(energy):
    q_breakup, angles = energy.kinematics.q_breakup, np.array([0.7, 0.9, 1.2])
    q, p = q_breakup * np.cos(angles), np.sqrt(0.75) * q_breakup * np.sin(angles)
    for block in energy.blocks:
        solution, stored = energy.solution(block.two_j, block.parity), block.breakup.at(angles)
        for number, channel in enumerate(solution.channels):
            t_row = form_factor(channel.pair_spin, p) * tau(channel.pair_spin, p)
            expected = stored[:, block.breakup.channels.index(channel)]
            found = t_row[:, None] * projection(solution, number, q)
            assert np.abs(found - expected).max() < 3e-3 * np.abs(stored).max()


def test_a_file_of_version_1_has_the_solution_of_today(tmp_path):
    stored = hpcags.load(VERSION_1)
    again = hpcags.solve(stored.input, output=tmp_path / "again.h5")
    old, new = (result.energies[0].solution(1, 1) for result in (stored, again))
    assert old.channels == new.channels and "J = 1/2+" in repr(old)
    for number in range(len(old.channels)):
        expected, found = (
            CubicSpline(one.q_nodes, one.overlap(number, form_factor(0, one.p_nodes)))(
                [0.1, 0.3, 1]
            )
            for one in (old, new)
        )
        assert np.abs(found - expected).max() <= 0.02 * np.abs(expected).max() + 1e-4


def test_a_solution_that_is_not_there_is_explained(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    stored = hpcags.load(path)
    with pytest.raises(hpcags.InputError, match="two_j is twice J"):
        stored.energies[0].solution(0.5, 1)
    with pytest.raises(hpcags.InputError, match="p_nodes"):
        stored.energies[0].solution(1, 1).overlap(0, [1, 2])
    tables = {**stored.input, "scattering": {"energies": 2}, "output": {"solution": False}}
    for result, message in [
        (hpcags.solve(tables), "output="),
        (hpcags.solve(tables, output=path, overwrite=True), "output.solution = false"),
        (stored, "has been replaced"),
    ]:
        with pytest.raises(hpcags.InputError, match=message):
            result.energies[0].solution(1, 1)
