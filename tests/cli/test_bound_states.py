"""`hpcags triton` and `hpcags helion`, and their functions."""

import json

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main

SMALL = 'interaction.model = "mt13"\nbasis.i_max = "S"\nmesh.preset = "coarse"\n'


def test_the_command_names_the_nucleus_whatever_the_projectile(tmp_path, capsys):
    reports = {}
    for command, other in (("triton", "p"), ("helion", "n")):
        (tmp_path / "in.toml").write_text(f'{SMALL}scattering.projectile = "{other}"')
        assert main([command, str(tmp_path / "in.toml"), "--json"]) == 0
        reports[command] = json.loads(capsys.readouterr().out)
    assert reports["triton"].keys() == reports["helion"].keys()
    assert reports["triton"]["binding_energy"] == pytest.approx(8.5355, abs=0.01)
    assert reports["triton"]["coulomb_energy"] == 0 < 0.6 < reports["helion"]["coulomb_energy"]


def test_the_error_of_a_small_space_reaches_the_published_triton():
    """Published for all waves of v18: 7.623 MeV (Pieper and Wiringa, nucl-th/0103005)."""
    tables = {"interaction": {"model": "av18"}, "basis": {"i_max": 1}, "mesh": {"preset": "coarse"}}
    triton = hpcags.triton(tables, estimate_errors=True)
    budget = {source: part["binding_energy"] for source, part in triton.error_budget.items()}
    assert budget["pair_waves"] == pytest.approx(7.623 - triton.binding_energy, abs=0.01)
    assert budget["total_j"] == 0 < budget["mesh"] < 0.01 < 0.3 < budget["pair_waves"]


def test_an_error_estimate_and_a_normalised_wave_function(tmp_path):
    (tmp_path / "in.toml").write_text(SMALL)
    triton = hpcags.triton(tmp_path / "in.toml", estimate_errors=True)
    distance = abs(triton.binding_energy - triton.second_mesh.binding_energy)
    assert 0 < triton.as_dict()["errors"]["binding_energy"] == distance < 0.01
    wave = triton.wave_function
    measure = np.outer(wave.p_weights * wave.p**2, wave.q_weights * wave.q**2)
    assert 0.97 < np.sum(wave.values**2 * measure) < 1  # the rest is in higher partial waves
