"""What could make a fit wrong without a word."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.calibration.objective import Objective
from hpcags.cli.main import main
from hpcags.emulator import training

TRUTH = {"c_d": 4.0, "c_e": 0.4}


@pytest.fixture
def table(emulator, tmp_path):
    """Writes the emulator's own dσ/dΩ at 14.1 MeV, under any energy and reaction."""
    energy = emulator(**TRUTH).at(14.1)

    def write(name="data", e_lab=14.1, reaction="nd", factor=1.0, error=0.005):
        values = factor * energy.dsigma[4:]
        rows = np.column_stack([np.full(15, e_lab), energy.theta_cm[4:], values, error * values])
        header, path = f"# reaction: {reaction}\nE,theta,dsigma,error", tmp_path / f"{name}.csv"
        np.savetxt(path, rows, delimiter=",", header=header, comments="")
        return path

    return write


def says(fit, words):
    return any(words in warning for warning in fit.as_dict()["warnings"])


@pytest.mark.parametrize("error", [1e-3, 2e-6])
def test_a_very_precise_triton_does_not_stall_the_fit(emulator, table, error):
    triton = emulator.triton(**TRUTH).binding_energy, error
    fit = hpcags.calibrate(emulator, triton=triton, data=table())
    assert fit.parameters == pytest.approx(TRUTH, abs=1e-3) and fit.chi2 < 1e-4 and fit.converged
    assert not says(fit, "neighbouring") and not says(fit, "Coulomb")


def test_a_search_that_stops_short_is_noticed(emulator, table, monkeypatch):
    monkeypatch.setattr(Objective, "minimise", lambda self, start, *others: start)
    fit = hpcags.calibrate(emulator, ["c_e"], data=table())
    assert not fit.converged and says(fit, "has not converged")


def test_data_of_another_energy_or_projectile_are_fitted_with_a_warning(emulator, table):
    fit = hpcags.calibrate(emulator, ["c_e"], data=table(e_lab=14.2, reaction="pd"))
    assert says(fit, "neighbouring energy, up to 0.7 % away") and fit.sets[0].points == 15
    assert says(fit, "pd data are fitted with a theory of nd, which lacks the Coulomb force")
    assert says(fit, "j_max = 3/2 is far from converged")


def test_an_input_with_energies_keeps_to_its_projectile(small, tmp_path):
    for reaction, angle in (("nd", 80), ("pd", 120)):
        text = f"# reaction: {reaction}\nE,theta,dsigma,error\n2,{angle},30,30\n"
        (tmp_path / f"{reaction}.csv").write_text(text)
    fit = hpcags.calibrate(small(scattering={"energies": [2.0]}), "e0", data=tmp_path)
    assert [one.projectile for one in fit.sets] == ["n"] and says(fit, "names energies of nd")


def test_a_gross_misfit_is_left_out_but_a_poor_fit_is_not(emulator, table):
    data = [table(), table("far", factor=10), table("near", factor=1.2)]
    fit = hpcags.calibrate(emulator, ["c_e"], data=data)
    assert len(fit.sets) == 2 and says(fit, "not counted far.csv") and says(fit, "far above")
    with pytest.raises(hpcags.InputError, match="far.csv is left out"):
        hpcags.calibrate(emulator, ["c_e"], data=data[1])


def test_errors_that_are_too_large_are_noticed(emulator, table):
    data = [table(error=0.1), table("second", factor=1.001, error=0.1)]
    assert says(hpcags.calibrate(emulator, data=data), "far below")


def test_the_data_s_energies_have_the_input_s_limit(small, table):
    with pytest.raises(hpcags.InputError, match="600 MeV, and none within the theory's range"):
        hpcags.calibrate(small(), "repulsion", data=table(e_lab=600))


def test_a_band_needs_an_emulator_of_the_same_forces(emulator, table):
    fit = hpcags.calibrate(emulator, ["c_e"], data=table())

    def changed(name, **keys):
        return replace(emulator, input=emulator.input | {name: emulator.input[name] | keys})

    same = fit.band(2, [60], changed("three_nucleon", c_e=0.9))
    assert same["dsigma"] == pytest.approx(fit.band(2, [60])["dsigma"])
    for name, key, value in (("interaction", "model", "av18"), ("three_nucleon", "c_d", 2.0)):
        with pytest.raises(hpcags.InputError, match=f"other forces than the fit: {name}.{key}"):
            fit.band(2, emulator=changed(name, **{key: value}))


def test_a_fixed_constant_outside_its_range_and_an_unbound_triton(emulator, table):
    force = emulator.input["three_nucleon"] | {"c_d": 7.0}
    moved = replace(emulator, input=emulator.input | {"three_nucleon": force})
    assert says(hpcags.calibrate(moved, ["c_e"], data=table()), "c_d = 7 lies outside")
    binding = emulator.nuclei["triton"].binding
    triton = replace(
        emulator.nuclei["triton"], binding=replace(binding, momenta=binding.momenta - 1)
    )
    fit = hpcags.calibrate(replace(emulator, nuclei={"triton": triton}), ["c_e"], triton=8.482)
    assert "theory not bound" in repr(fit) and says(fit, "the triton is not bound")
    assert fit.as_dict()["properties"]["triton"]["theory"] is None


def test_a_tiny_range_has_the_right_derivative(emulator, settings_with):
    settings = settings_with(scattering={"energies": [2.0]})
    narrow = hpcags.emulate(settings, {"c_d": (1 - 1e-6, 1 + 1e-6)})
    found, expected = (one().at(2).derivatives["c_d"]["dsigma"] for one in (narrow, emulator))
    assert found == pytest.approx(expected, abs=3e-3 * abs(expected).max())


def test_very_wide_ranges_are_announced_before_training(small, monkeypatch, caplog):
    monkeypatch.setattr(training, "train", lambda run, plan: (None, {}))
    hpcags.emulate(small(scattering={"energies": [2.0]}), {"e0": (-100, 100)})
    assert "the range of e0 is 100 times as wide as the usual one" in caplog.text


def test_chi2_at_needs_no_memory_for_each_sample_and_point(emulator, tmp_path):
    rows = "".join(f"2,{angle},100,50\n" for angle in np.linspace(60, 62, 3).repeat(300))
    (tmp_path / "many.csv").write_text(f"E,theta,dsigma,error\n{rows}")
    fit = hpcags.calibrate(emulator, ["c_e"], data=tmp_path / "many.csv")
    tracemalloc.start()
    fit.chi2_at(c_e=np.linspace(-1, 1, 1500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.sets[0].points == 900 and peak < 8 * 900 * 1500 / 2


def test_many_sets_share_each_evaluation_of_the_emulator(emulator, table, monkeypatch):
    calls, model = [], emulator.models[1]
    data = [table(f"set{k}", factor=1 + k / 200) for k in range(20)]
    fit = hpcags.calibrate(emulator, ["c_e"], data=data, normalisation_error=2)
    real = model.observables
    monkeypatch.setattr(model, "observables", lambda *given: calls.append(1) or real(*given))
    assert fit.chi2_at(c_e=0.0) > fit.chi2 and len(calls) == 1 and len(fit.sets) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"triton": True}, "must be a number or"),
        ({"triton": 8482}, "is in MeV"),
        ({"triton": (8.48, 1e-200)}, "positive error of at least"),
        ({"triton": 8.48, "prior": {"e7": (0, 1)}}, "e7 has a prior, but only c_d, c_e"),
        ({"triton": 8.48, "prior": {"c_d": 1}}, r"must be \(value, error\)"),
        ({"triton": 8.48, "wall_time": 5}, "name a checkpoint"),
    ],
)
def test_bad_numbers(emulator, options, message):
    with pytest.raises(hpcags.InputError, match=message):
        hpcags.calibrate(emulator, **options)


def test_an_error_that_makes_chi2_overflow_is_refused(emulator, table):
    with pytest.raises(hpcags.InputError, match="so small"):
        hpcags.calibrate(emulator, data=table(error=1e-200))


def test_a_prior_closes_the_triton_s_line(emulator_path, emulator, capsys):
    energy = str(emulator.triton(**TRUTH).binding_energy)
    assert main(["calibrate", str(emulator_path), "--triton", energy, "--prior", "c_d=4+-0.5"]) == 0
    printed = capsys.readouterr().out
    assert "c_d = 4 +- 0.5\nc_e = 0.4 +- " in printed and "only the priors fix 1 comb" in printed
