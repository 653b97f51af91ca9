"""The deuteron, effective ranges and phase shifts.

Unless marked as published, check values were computed by a separate solver from the matrix
elements of each force's own distributed program.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.models import built_in
from hpcags.twobody.deuteron import DEUTERON, solve_deuteron
from hpcags.twobody.effective_range import effective_range
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.phase_shifts import labels, nn_momentum, np_momentum, phase_shifts
from tests.tables.check_tables import read_columns

SINGLET = Wave("np", 0, 0, 1)
FORCES = {
    "av18_em": built_in("av18"),
    "av18_strong": built_in("av18", electromagnetic=False),
    "av14": built_in("av14"),
    "cdbonn": built_in("cdbonn"),
    "n2lo_opt": built_in("n2lo-opt"),
}


@dataclass
class Yamaguchi:
    """V = -λ g(p') g(p) with g = 1/(p² + β²) in 3S1, bound at p = iγ: solvable in closed form."""

    beta: float = 1.4
    gamma: float = 0.23
    hbar2_over_m: float = 41.47
    p_max: float = 2000.0

    def matrix(self, wave, momenta):
        strength = 4 / np.pi * self.beta * (self.beta + self.gamma) ** 2 * self.hbar2_over_m
        g = np.append(1 / (momenta**2 + self.beta**2), 0 * momenta)
        return -strength * np.outer(g, g)

    def k_cot_delta(self, k):
        b = self.beta
        return (k**2 - b**2) / (2 * b) + (k**2 + b**2) ** 2 / (2 * b * (b + self.gamma) ** 2)


def test_yamaguchi_deuteron_has_hulthens_wave_function():
    force = Yamaguchi()
    deuteron, b, g = solve_deuteron(force), force.beta, force.gamma
    norm = 2 * b * g * (b + g) / (b - g) ** 2  # u = √norm (e^(-γr) - e^(-βr))
    r_squared = 2 * norm * (1 / (2 * g) ** 3 - 2 / (b + g) ** 3 + 1 / (2 * b) ** 3)
    p = deuteron.grid.nodes
    psi = np.sqrt(2 * norm / np.pi) * (1 / (p**2 + g**2) - 1 / (p**2 + b**2))
    assert deuteron.binding_energy == pytest.approx(41.47 * g**2, rel=1e-7)
    assert deuteron.asymptotic_s == pytest.approx(np.sqrt(norm), rel=1e-5)
    assert deuteron.radius == pytest.approx(np.sqrt(r_squared) / 2, rel=1e-6)
    np.testing.assert_allclose(deuteron.wave_function[0], psi, rtol=1e-6, atol=1e-10)


def test_yamaguchi_phases_also_on_a_node_of_the_grid():
    force = Yamaguchi()
    node = momentum_grid(force.p_max).nodes[25]
    k = np.array([3.0, 1e-4, node, *(node * (1 + np.array([3e-8, -2e-5, 4e-5]))), 0.5])
    expected = np.degrees(np.arctan2(k, force.k_cot_delta(k)))
    np.testing.assert_allclose(phase_shifts(force, DEUTERON, k)[:, 0], expected, atol=1e-5)
    length = effective_range(force, DEUTERON).scattering_length
    assert length == pytest.approx(-1 / force.k_cot_delta(0), rel=1e-6)


def test_a_force_that_does_not_bind_is_refused():
    with pytest.raises(InputError, match="no deuteron"):
        solve_deuteron(Yamaguchi(gamma=-0.04))


def test_malfliet_tjon():
    force = built_in("mt13")
    # Published: Lazauskas and Carbonell, Phys. Rev. C 84, 034002, Table I, as swift.jl quotes it.
    phase = phase_shifts(force, SINGLET, np.array([41.47**-0.5]))
    assert phase[0, 0] == pytest.approx(63.512, abs=5e-4)
    assert solve_deuteron(force).binding_energy == pytest.approx(2.230688, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "energy", "d_state", "others"),
    [
        ("av18_em", 2.224574, 5.7599, (0.88506, 0.0250, 1.96734, 0.26967)),
        ("av18_strong", 2.242211, 5.7759, (0.88773, 0.02523, 1.96141, 0.26917)),
        ("av14", 2.224879, 6.0820, (0.89199, 0.02662, 1.98160, 0.28605)),
        ("cdbonn", 2.223257, 4.8543, (0.88464, 0.02557, 1.96603, 0.27031)),
        ("n2lo_opt", 2.224586, 4.0458, (0.88483, 0.02561, 1.96820, 0.27188)),
    ],
)
def test_deuteron(model, energy, d_state, others):
    deuteron = solve_deuteron(FORCES[model])
    names = ("asymptotic_s", "asymptotic_ratio", "radius", "quadrupole_moment")
    assert deuteron.binding_energy == pytest.approx(energy, abs=5e-6)
    assert deuteron.d_state_percent == pytest.approx(d_state, abs=1e-4)
    assert [getattr(deuteron, name) for name in names] == pytest.approx(others, abs=5e-5)
    assert deuteron.wave_function[0, 5] > 0 > deuteron.wave_function[1, 5]


@pytest.mark.parametrize(
    ("model", "wave", "expected"),
    [
        ("av18_em", SINGLET, (-23.7319, 2.697)),
        ("av18_em", Wave("nn", 0, 0, 1), (-18.4874, 2.840)),
        ("cdbonn", DEUTERON, (5.4196, 1.753)),
        ("n2lo_opt", Wave("nn", 0, 0, 1), (-18.8955, 2.797)),
    ],
)
def test_effective_range(model, wave, expected):
    assert effective_range(FORCES[model], wave) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("model", "wave", "expected"),
    [
        ("av18_em", DEUTERON, (43.5091, -12.0377, 2.5209)),
        ("av14", Wave("np", 1, 2, 1), (11.5308, 1.1028, -3.0063)),
        ("cdbonn", Wave("nn", 1, 2, 1), (11.3262, 0.7896, -2.7316)),
        ("n2lo_opt", Wave("np", 1, 0, 1), (5.9906,)),
    ],
)
def test_phase_shifts_at_100_mev(model, wave, expected):
    k = (np_momentum if wave.pair == "np" else nn_momentum)(np.array([100.0]))
    assert phase_shifts(FORCES[model], wave, k)[0] == pytest.approx(expected, abs=2e-4)


def test_branches_are_those_of_pwa93():
    # Published 3S1 and ε1 at 350, 1 and 10 MeV: Stoks et al., Phys. Rev. C 48, 792.
    phases = phase_shifts(FORCES["av18_em"], DEUTERON, np_momentum(np.array([350, 1, 10.0])))
    assert phases[:, 0] == pytest.approx([0.502, 147.75, 102.61], abs=2.5)
    assert phases[:, 2] == pytest.approx([4.57, 0.105, 1.159], rel=0.1)


@pytest.mark.parametrize(
    "model", ["mt13", "av14", "av18", "cdbonn", "n2lo-opt", "nnlo-sat", "n3lo-idaho", "sms"]
)
def test_each_force_is_converged_at_its_own_p_max(model):
    force, k = built_in(model), np_momentum(np.array([5.0, 300.0]))
    wider = replace(force, p_max=2 * force.p_max)
    energy = solve_deuteron(force, panel_size=10).binding_energy
    assert energy == pytest.approx(solve_deuteron(wider).binding_energy, abs=5e-6)
    expected = phase_shifts(wider, SINGLET, k, panel_size=14)
    np.testing.assert_allclose(phase_shifts(force, SINGLET, k), expected, atol=1e-4)


@pytest.mark.parametrize("model", FORCES)
def test_whole_phase_shift_table(shared, model):
    table = read_columns(shared / "potentials" / "phase_shifts.csv", "check table", ["Tlab"])
    for pair in ("np",) if model == "av14" else ("np", "nn"):
        rows = (np.array(table.text("model")) == model) & (np.array(table.text("pair")) == pair)
        k = (np_momentum if pair == "np" else nn_momentum)(table.numbers("Tlab")[rows])
        np.testing.assert_allclose(k, table.numbers("k")[rows], atol=1e-8)
        for wave in waves_up_to(4, pair):
            expected = [table.numbers(name, allow_empty=True)[rows] for name in labels(wave)]
            np.testing.assert_allclose(phase_shifts(FORCES[model], wave, k).T, expected, atol=2e-4)


@pytest.mark.parametrize(
    ("name", "force", "tolerance"),
    [
        ("nnlo_sat", built_in("nnlo-sat"), 2e-4),
        ("n3lo_idaho", built_in("n3lo-idaho"), 2e-4),
        ("sms", built_in("sms"), 5e-3),  # the authors' program has numerical errors of this size
    ],
)
def test_whole_phase_shift_tables_of_the_chiral_forces(shared, name, force, tolerance):
    table = read_columns(shared / "potentials" / f"{name}_phase_shifts.csv", "table", ["Tlab"])
    of_model = np.isin(table.text("model"), [name, "sms_N4LO+_450"])
    for wave in waves_up_to(4) + waves_up_to(4, "nn"):
        rows = of_model & (np.array(table.text("pair")) == wave.pair)
        expected = [table.numbers(label, allow_empty=True)[rows] for label in labels(wave)]
        found = phase_shifts(force, wave, table.numbers("k")[rows])
        np.testing.assert_allclose(found.T, expected, atol=tolerance)


def test_deuterons_of_the_24_sms_forces(shared):
    table = read_columns(shared / "potentials" / "sms_deuteron.csv", "table", ["B_fine"])
    options = [name.split("_")[1:] for name in table.text("model")]
    forces = [built_in("sms", order=order, cutoff=int(cutoff)) for order, cutoff in options]
    found = [solve_deuteron(force, panel_size=8).binding_energy for force in forces]
    np.testing.assert_allclose(found, table.numbers("B_fine"), atol=5e-6)
