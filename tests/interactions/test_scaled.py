"""[interaction] scale, against a closed form and against forces that were scaled by hand."""

import numpy as np
import pytest

import hpcags
from hpcags.errors import InputError
from hpcags.input.pair_force import build_interaction, scale_warnings
from hpcags.input.settings import read_settings
from hpcags.interactions.base import waves_up_to
from hpcags.interactions.protons import for_protons

SMALL = {"basis": {"i_max": "S", "j_max": 1.5}, "mesh": {"preset": "coarse"}}


def force_of(**interaction):
    return build_interaction(read_settings({"interaction": interaction}, need_energies=False))


class Yamaguchi:
    """V = -λ g(p') g(p) with g = 1/(p² + β²), where λ = (4/π) β (β + γ)² binds with momentum γ."""

    hbar2_over_m, p_max, beta, gamma = 41.47, 300.0, 1.45, 0.2316

    def matrix(self, wave, momenta):
        v = np.zeros((len(wave.orbitals) * len(momenta),) * 2)
        if wave.orbitals[0] == 0 and wave.s:
            strength = self.hbar2_over_m * 4 / np.pi * self.beta * (self.beta + self.gamma) ** 2
            g = 1 / (momenta**2 + self.beta**2)
            v[: len(g), : len(g)] = -strength * np.outer(g, g)
        return v.tolist()


def test_a_scaled_separable_force_binds_as_its_closed_form_says():
    force = Yamaguchi()
    gamma = np.sqrt(1.1) * (force.beta + force.gamma) - force.beta
    found = hpcags.two_nucleon({"interaction": {"model": force, "scale": {"3S1": 1.1}}}, 10)
    assert found.deuteron.binding_energy == pytest.approx(41.47 * gamma**2, rel=1e-5)


@pytest.mark.parametrize("name", ["3P2", "3p2-3f2"])
def test_a_factor_takes_its_whole_wave_in_every_pair_and_no_other(name):
    """With vacuum polarisation too, which v18 gets only when it is asked for as in ³He."""
    scale, p = {"3P0": 0.96, name: 1.04}, np.array([0.05, 1.5])
    plain, scaled = (for_protons(force_of(model="av18", scale=s), True)[0] for s in (None, scale))
    for wave in (wave for pair in ("np", "nn", "pp") for wave in waves_up_to(2, pair)):
        factor = {(1, 0, 1): 0.96, (1, 2, 1): 1.04}.get(wave[1:], 1)
        assert np.array_equal(scaled.matrix(wave, p), factor * plain.matrix(wave, p)), wave


def test_scattering_the_triton_and_tables_take_the_scaled_force(tmp_path):
    def malfliet_tjon(r, s):
        strength, attraction = (1.02, 626.885) if s else (0.95, 513.968)
        return strength * (1438.720 * np.exp(-3.11 * r) - attraction * np.exp(-1.55 * r)) / r

    by_hand = {"model": hpcags.LocalForce(malfliet_tjon, orbitals=[0], hbar2_over_m=41.47)}
    scaled = {"model": "mt13", "scale": {"1S0": 0.95, "3S1-3D1": 1.02}}
    table = {
        "model": "table",
        "file": hpcags.tabulate({"interaction": scaled, **SMALL}, tmp_path / "v"),
    }
    inputs = [
        {"interaction": force, "scattering": {"energies": 10}, **SMALL}
        for force in (by_hand, scaled, table, {"model": "mt13"})
    ]
    for value in (
        lambda tables: hpcags.solve(tables).at(10).sigma_breakup,
        lambda tables: hpcags.triton(tables).binding_energy,
    ):
        expected, *same, plain = map(value, inputs)
        assert same == pytest.approx([expected] * 2, rel=2e-4)
        assert plain != pytest.approx(expected, rel=5e-3)


def test_the_pp_scattering_length_of_v18_follows_its_factor():
    lengths = [
        hpcags.two_nucleon(
            {"interaction": {"model": "av18", "electromagnetic": whole, "scale": {"1S0": 0.99}}}, 1
        )
        .effective_range_pp[0]
        .scattering_length
        for whole in (True, False)
    ]
    assert lengths[0] == pytest.approx(lengths[1], abs=1e-6)
    assert lengths[0] > -7.8143 + 0.2  # that of the unscaled force


def test_a_factor_on_a_wave_that_is_left_out_is_reported():
    force = {"model": "av18", "scale": {"3P1": 0.9, "3P2": 1.1}}
    for higher_waves, is_nucleus, count in ((False, False, 1), (True, False, 0), (True, True, 1)):
        basis = {"i_max": 1, "higher_waves": higher_waves}
        settings = read_settings({"interaction": force, "basis": basis}, need_energies=False)
        warning = "interaction.scale: 3P2 has no effect, since it lies beyond i_max = 1"
        assert scale_warnings(settings, is_nucleus) == [warning] * count


def test_a_force_without_a_pp_part_still_says_so():
    _, (warning,) = for_protons(force_of(model="quark", scale={"3P0": 0.9}))
    assert "the quark model has no pp part" in warning


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ({"3F2": 1.1}, 'part of the coupled wave 3P2-3F2.*write "3P2-3F2"'),
        ({"eps1": 1.1}, "part of the coupled wave 3S1-3D1"),
        ({"3P2": 1.1, "3P2-3F2": 1.1}, "both the wave 3P2-3F2"),
        ({"3P": 1.1}, 'no pair wave "3P"'),
        ({"1P0": 1.1}, 'no pair wave "1P0"'),
        ({"3P0": -1}, r"scale\.3P0 must be a number from 0 to 10"),
        ({"3P0": True}, "must be a number"),
        (0.96, "a table of factors"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(scale, message):
    with pytest.raises(InputError, match=message):
        force_of(model="av18", scale=scale)


def test_the_energy_dependent_kernel_is_not_scaled_in_silence():
    with pytest.raises(InputError, match="cannot go with interaction.scale"):
        force = {"model": "quark", "scale": {"3P0": 0.9}}
        hpcags.two_nucleon({"interaction": force}, energy_dependent=True)
