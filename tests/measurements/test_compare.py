"""`compare`, on data made from a small calculation and changed in known ways."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.measurements.chi_squared import residuals
from hpcags.measurements.points import Measurement
from hpcags.survey.theory import Theory

ANGLES = np.array([30.0, 55, 80, 105, 125, 150])
SETTINGS = {
    "interaction": {"model": "av18"},
    "basis": {"i_max": 1, "j_max": 2.5},
    "scattering": {"energies": [3, 10], "angles": list(ANGLES)},
    "mesh": {"preset": "coarse"},
    "output": {"solution": False},
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "result.h5"
    hpcags.solve(SETTINGS, output=path)
    return path


@pytest.fixture(scope="module")
def result(stored):
    return hpcags.load(stored)


@pytest.fixture
def save(tmp_path):
    def write(name, values, errors=None, angles=ANGLES, head="# E_lab = 10 MeV"):
        errors = abs(values) / 50 if errors is None else errors
        path = tmp_path / f"{name}.dat"
        rows = np.column_stack(np.broadcast_arrays(angles, values, errors))
        np.savetxt(path, rows, header=f"{head}\ntheta_cm {name} error", comments="")
        return path

    return write


def test_chi_squared_counts_points_with_an_error(result, save):
    energy = result.at(10)
    errors = np.array([1, 2, 1, np.nan, 0, 1])
    paths = [save("dsigma", energy.dsigma + 2, errors), save("Axz", -(3**0.5) * energy.t21)]
    comparison = hpcags.compare(result, paths)
    dsigma, axz = comparison.sets
    assert dsigma.theory == pytest.approx(energy.dsigma) and axz.theory == pytest.approx(axz.value)
    assert (dsigma.chi2, dsigma.points, comparison.chi2) == pytest.approx((13, 4, 13))
    assert not dsigma.warnings and not axz.warnings
    assert "chi2 = 13 for 4 points" in repr(comparison) and "theory" in repr(dsigma)


def test_the_normalisation_error_acts_as_a_correlation_of_all_points():
    random = np.random.default_rng(1)
    theory, error = random.uniform(-1, 2, 9), random.uniform(0.02, 0.1, 9)
    value = 1.1 * theory + error * random.normal(size=9)
    data = Measurement(
        "", "", "ay", "n", None, np.arange(9.0), value, error, normalisation_error=0.04
    )
    covariance = np.diag(error**2) + 0.04**2 * np.outer(theory, theory)
    right = (value - theory) @ np.linalg.solve(covariance, value - theory)
    assert np.sum(residuals(data, theory) ** 2) == pytest.approx(right)
    assert residuals(data.within(2, 5), theory[2:6]).shape == (5,)


def test_a_file_gives_its_normalisation_error(result, save):
    dsigma = result.at(10).dsigma
    path = save("dsigma", 1.06 * dsigma, dsigma / 1e4, head="# E = 10 MeV\n# normalisation: 3 %")
    (found,) = hpcags.compare(result, path).sets
    assert (found.chi2, found.normalisation) == pytest.approx((4, 1.06), rel=1e-4)
    assert found.theory == pytest.approx(dsigma)


@pytest.mark.parametrize(
    "name, factor, mirrored, words",
    [
        ("dsigma", 1, True, "better mirrored, at 180 degrees minus its angles;"),
        ("dsigma", 1.1e-3, False, "better scaled by 1000;"),
        ("dsigma", 9, True, "its angles and scaled by 0.1;"),
        ("t20", 1, True, "better mirrored"),
        ("t21", -1, False, "better with the opposite sign;"),
        ("t22", 10, False, "better scaled by 0.1;"),
        ("dsigma", 1.3, False, None),
        ("dsigma", 3, False, None),
        ("t20", 0.6, False, None),
    ],
)
def test_another_convention_is_pointed_out_and_not_applied(
    result, save, name, factor, mirrored, words
):
    values = factor * getattr(result.at(10), name)
    angles = 180 - ANGLES if mirrored else ANGLES
    (found,) = hpcags.compare(result, save(name, values, np.nan, angles)).sets
    assert [words in warning for warning in found.warnings] == [True] * bool(words)
    assert (*found.theta_cm, *found.value) == pytest.approx((*angles, *values))


@pytest.mark.parametrize(
    "name, factor, error, counted",
    [
        ("dsigma", 2, 0.02, False),
        ("dsigma", 0.5, 0.05, False),
        ("dsigma", 1e6, 0.02, False),
        ("dsigma", [1, 1, 0.01, 1, 1, 1], 0.02, False),
        ("dsigma", [1, 1, 1.2, 2, 2, 1.2], 0.001, True),
        ("dsigma", 1.5, 0.001, True),
        ("dsigma", 2, 0.5, True),
        ("t20", -1, 0.02, False),
        ("t20", 2, 0.02, False),
        ("t20", 1.5, 0.001, True),
        ("t20", -1, 3, True),
    ],
)
def test_only_a_gross_misfit_leaves_the_total(result, save, name, factor, error, counted):
    energy = result.at(10)
    values = np.array(factor) * getattr(energy, name)
    paths = [save(name, values, error * abs(values)), save("t22", energy.t22 + 0.001, 0.001)]
    comparison = hpcags.compare(result, paths)
    found = comparison.sets[0]
    assert found.counted == counted and found.chi2 > 0 and found.points == 6
    assert comparison.chi2 == pytest.approx(6 + found.chi2 if counted else 6)
    assert comparison.points == (12 if counted else 6)
    assert ("gross misfit" in repr(comparison)) != counted


def test_several_results_count_the_same_sets_and_only_their_own_projectile(result, save, tmp_path):
    def weakened(energy):
        blocks = [
            replace(b, s_matrix=(b.s_matrix + np.eye(len(b.channels))) / 2) for b in energy.blocks
        ]
        return type(energy).from_blocks(energy.kinematics, blocks, {}, ANGLES)

    weak = replace(result, energies=[weakened(result.at(10))])  # a quarter of the cross section
    protons = save("t20", result.at(10).t20, head="# pd at 10 MeV")
    paths = [save("dsigma", result.at(10).dsigma), protons]
    assert hpcags.compare(weak, paths).chi2 is None
    good, bad = both = hpcags.compare([result, weak], paths)
    assert [one.counted for one in bad.sets] == [True, False] and "other projectile" in repr(both)
    assert (good.chi2, bad.chi2) == pytest.approx((0, 6 * (0.75 * 50) ** 2))
    assert both.table("observables")["chi2"] == pytest.approx([good.chi2, bad.chi2])


def test_the_coulomb_peak_of_pd_data_is_not_taken_for_a_mirror_image(result, save):
    angles = np.array([8.0, 10, 12, 14])
    backwards = result.at(3).observables(180 - angles)["dsigma"]
    for reaction, warning in (("nd", "mirrored"), ("pd", "the data are pd, but the result is nd")):
        path = save("dsigma", backwards, angles=angles, head=f"# {reaction} at 3 MeV")
        (found,) = hpcags.compare(result, path).sets
        assert [warning in one for one in found.warnings] == [True]


def test_points_without_a_theory_are_listed_with_the_reason(stored, result, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("E,sigma_total,error\n3.05,2000,\n10,1000,10\n50,200,5\n")
    nearer = Path(__file__).with_name("samples") / "nearer-energy.csv"
    assert main(["compare", str(stored), "--data", str(tmp_path), str(nearer), "--json"]) == 0
    printed = capsys.readouterr()
    total, dsigma = json.loads(printed.out)["sets"]
    theory = [energy.sigma_total for energy in result.energies]
    assert {key: total[key] for key in list(total)[:9]} == {
        **{"label": "a", "quantity": "sigma_total", "projectile": "n", "e_lab": [3.05, 10, 50]},
        **{"theta_cm": [None] * 3, "value": [2000, 1000, 200], "error": [None, 10, 5]},
        **{"theory": [*theory, None], "chi2": pytest.approx((theory[1] - 1000) ** 2 / 100)},
    }
    assert (dsigma["e_lab"], dsigma["theory"][1], dsigma["chi2"]) == ([10, 9.9], None, None)
    for words in ("3 for 3.05 MeV", "at 50 MeV: no computed energy", "9.9 MeV: a nearer energy"):
        assert words in printed.err


def test_a_set_without_an_energy_is_compared_only_with_a_single_one(result, save):
    path = save("dsigma", result.at(10).dsigma, head="")
    (found,) = hpcags.compare(result, path).sets
    assert np.isnan([*found.e_lab, *found.theory]).all() and "no energy" in found.warnings[0]
    (found,) = hpcags.compare(replace(result, energies=[result.at(10)]), path).sets
    assert found.chi2 == pytest.approx(0) and "taken at 10 MeV" in found.warnings[0]


def test_what_the_coulomb_force_makes_infinite_has_no_theory(tmp_path):
    scattering = {"projectile": "p", "energies": 2, "angles": [90]}
    small = {"interaction": {"model": "mt13"}, "basis": {"i_max": "S", "j_max": 1.5}}
    result = hpcags.solve(SETTINGS | small | {"scattering": scattering})
    (tmp_path / "pd.dat").write_text("E theta dsigma error\n2 0 9 1\n2 90 9 1\nE total\n2 2000\n")
    (tmp_path / "nd.dat").write_text("E theta dsigma\n2 90 150\n")
    neutron, dsigma, total = hpcags.compare(result, tmp_path).sets
    assert np.isnan([dsigma.theory[0], *total.theory]).all() and "infinite" in total.notes[0]
    assert dsigma.chi2 == pytest.approx((result.at(2).dsigma[0] - 9) ** 2)
    assert neutron.warnings == ["the data are nd, but the result is pd and has the Coulomb force"]


def test_ctrl_c_is_heard_between_the_sets(stored, save, monkeypatch, capsys):
    predict = Theory.predict
    monkeypatch.setattr(
        Theory, "predict", lambda *words: signal.raise_signal(signal.SIGINT) or predict(*words)
    )
    paths = [str(save(name, np.full(6, 0.1))) for name in ("ay", "t20")]
    assert main(["compare", str(stored), "--data", *paths]) == 75
    assert "stopped by SIGINT" in capsys.readouterr().err


def test_bad_arguments(stored, save, capsys):
    data = str(save("Ay", np.full(6, 0.1)))
    for words in (["--data", "absent.csv"], ["--data", data, "--tolerance", "nan"], []):
        assert main(["compare", str(stored), *words]) == 2
    assert not capsys.readouterr().out
    for arguments in ((stored, []), (stored, [3]), ({}, data)):
        with pytest.raises(hpcags.InputError):
            hpcags.compare(*arguments)
