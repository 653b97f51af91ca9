"""`hpcags fit`, and the quark model through `hpcags nn`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from hpcags.cli.main import main
from hpcags.input.settings import read_settings
from hpcags.interactions.quark import QuarkModel
from hpcags.interactions.quark.parameters import FITTED
from hpcags.quark_fit.fit import PhaseComparison
from hpcags.tables.phase_table import read_phase_table
from hpcags.twobody.deuteron import DEUTERON

QUARK = '[interaction]\nmodel = "quark"\n'


@pytest.fixture
def hpcags(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; gives the status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("quark.toml").write_text(QUARK)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_fit_recovers_parameters_from_their_phase_shifts(hpcags):
    rows = json.loads(hpcags("nn quark.toml --json --energies 25 200")[1])["phase_shifts"]
    names = ["Tlab", "1S0", "3P0", "3P1"]
    lines = [names, *([repr(row[name]) for name in names] for row in rows), ["50", "", "", ""]]
    Path("phases.csv").write_text("".join(";".join(line) + "\n" for line in lines))
    wrong = f"[interaction.parameters]\ngluon_spin_orbit = 0.8\nf0_g2 = {0.95 * FITTED['f0_g2']}\n"
    Path("start.toml").write_text(QUARK + wrong)
    status, output, _ = hpcags("fit phases.csv --start start.toml --vary gluon_spin_orbit F0_g2")
    assert status == 0
    assert "no further gain" in output
    Path("pasted.toml").write_text(QUARK + output)
    found = read_settings("pasted.toml", need_energies=False)["interaction.parameters"]
    assert found == pytest.approx(FITTED, rel=2e-3)


def test_fitted_model_against_all_of_pwa93(hpcags, shared):
    _, output, _ = hpcags(f"fit {shared / 'potentials/pwa93_np.csv'} --steps 0")
    assert "stopped after 0 steps" in output
    rms = [float(value) for value in re.findall(r"rms .*: (\S+) degrees", output)]
    assert len(rms) == 3
    assert max(rms) < 0.3


def test_mixing_angle_keeps_its_sign_without_the_s_wave(tmp_path):
    (tmp_path / "eps.csv").write_text("Tlab,eps1\n5,0.67\n")  # PWA93
    deviations = PhaseComparison(QuarkModel(), read_phase_table(tmp_path / "eps.csv"), 6).deviations
    assert abs(deviations[DEUTERON][0, 2]) < 0.02


def test_nn_with_the_energy_dependent_kernel(hpcags):
    usual, dependent = (
        json.loads(hpcags(f"nn quark.toml --json --energies 100 {flag}")[1])
        for flag in ("", "--energy-dependent")
    )
    assert dependent["phase_shifts"][0] == pytest.approx(usual["phase_shifts"][0], abs=1e-3)
    kinetic = [summary["deuteron"]["kinetic_energy"] for summary in (usual, dependent)]
    assert not np.isclose(*kinetic, rtol=1e-3)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("Tlab,1S0\n25,51\n", "--vary sigma_mas", 'did you mean "sigma_mass"'),
        ("Tlab,1S0\n25,51\n", "--steps -1", "--steps"),
        ("Tlab,1S0\n25,51\n", "--start av18.toml", 'model = "quark"'),
        ("Tlab,1S0\n25,51\n", "--start bare.toml", "remove interaction.renormalise"),
        ("Energy,1S0\n25,51\n", "", "Tlab"),
        ("Tlab,1S1\n25,51\n", "", '"1s1" is left out'),
        ("Tlab,1S0\n25,\n50,\n", "", "no phase shifts"),
        ("Tlab,1S0\n25,51\n0,0\n", "", "line 3: Tlab must be"),
        ("Tlab,1S0\n25,510\n", "", "line 2: 1S0 must be"),
        ("Tlab,1S0\n" + "25,51\n" * 201, "", "the limit is 200"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_is_named(hpcags, table, options, message):
    Path("phases.csv").write_text(table)
    Path("av18.toml").write_text(QUARK.replace("quark", "av18"))
    Path("bare.toml").write_text(QUARK + "renormalise = false\n")
    status, output, error = hpcags(f"fit phases.csv {options}")
    assert (status, output) == (2, "")
    assert message in error
