"""`hpcags.two_nucleon`, `hpcags.tabulate` and `hpcags.fit_quark_model`."""

import json
import pickle

import numpy as np
import pytest

import hpcags
from hpcags.input.lenient_toml import tomllib
from hpcags.interactions.base import Wave
from hpcags.interactions.models import built_in
from hpcags.tables.potential_table import read_table

CHIRAL = built_in("n2lo-opt")


class SWaves:
    """An object that knows only the np and nn waves of its own model space."""

    hbar2_over_m, p_max = CHIRAL.hbar2_over_m, CHIRAL.p_max

    def __init__(self, scale=1.0):
        self.scale = scale

    def matrix(self, wave, momenta):
        scale = {("np", 0): self.scale, ("nn", 0): self.scale}[wave.pair, wave.orbitals[0]]
        return scale * CHIRAL.matrix(wave, momenta)


def settings(model):
    return {"interaction": {"model": model}, "basis": {"i_max": "S+D"}}


def test_result_of_an_object_by_attribute_by_key_and_as_text():
    result = hpcags.two_nucleon(settings(SWaves()), 100)
    assert result.deuteron.binding_energy == pytest.approx(2.224586, abs=2e-6)
    assert result["phase_shifts_nn"][0]["1S0"] == pytest.approx(24.4270, abs=2e-4)
    assert [row.pair for row in result.effective_range] == ["np", "np", "nn"]
    assert json.loads(json.dumps(result)) == pickle.loads(pickle.dumps(result)) == result
    assert "Model python:SWaves" in repr(result) and "relative to Coulomb waves" in repr(result)
    left_out, stand_in = result.warnings
    assert "np 3P0 is left out: KeyError" in left_out
    assert "the SWaves object does not declare a pp part" in stand_in


def test_a_deuteron_far_from_the_measured_one_draws_a_warning(caplog):
    hpcags.two_nucleon(settings(SWaves(0.85)), [10])
    assert "far from the measured 2.2246 MeV" in caplog.text


def test_an_objects_wrong_answer_is_named():
    with pytest.raises(hpcags.InputError, match="s = 0, j = 0, t = 1 is not real"):
        hpcags.two_nucleon(settings(SWaves(1j)))


@pytest.mark.parametrize("energies", [[], 0, [10, np.nan], "1:20:1"])
def test_bad_energies(energies):
    with pytest.raises(hpcags.InputError, match="energies takes"):
        hpcags.two_nucleon(settings("mt13"), energies)


@pytest.mark.parametrize(
    ("model", "pairs"), [("mt13", {"np"}), (SWaves(), {"np", "nn"}), (CHIRAL, {"np", "nn", "pp"})]
)
def test_tabulate_writes_the_pairs_that_a_force_defines(tmp_path, model, pairs):
    path = hpcags.tabulate(settings(model), tmp_path / "v.csv", points=10)
    assert {wave.pair for wave, _, _ in read_table(path).blocks} == pairs


def test_a_table_with_a_few_pp_waves_is_written_again_without_them(tmp_path, caplog):
    whole = {"interaction": {"model": "n2lo-opt"}, "basis": {"i_max": 1}}
    path = hpcags.tabulate(whole, tmp_path / "v.csv", points=10)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not line.startswith("pp,1")))
    whole["interaction"] = {"model": "table", "file": path}
    copy = read_table(hpcags.tabulate(whole, tmp_path / "copy.csv", points=10))
    assert (Wave("pp", 0, 0, 1), 0, 0) not in copy.blocks
    assert "no pp rows are written" in caplog.text


def test_fit_from_a_dict_prints_as_toml(tmp_path):
    (tmp_path / "phases.csv").write_text("Tlab,3P0\n25,8.13\n")  # PWA93
    start = {"interaction": {"model": "quark", "parameters": {"gluon_spin_orbit": 0.8}}}
    fit = hpcags.fit_quark_model(tmp_path / "phases.csv", start=start, vary="f0_g2", steps=0)
    assert (fit.parameters["gluon_spin_orbit"], fit.steps, fit.converged) == (0.8, 0, False)
    assert tomllib.loads(repr(fit))["interaction"]["parameters"] == fit.parameters
