"""Fits to data that were made by full solutions at known constants."""

import json

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.input.lenient_toml import tomllib

TRUTH = {"c_d": 2.3, "c_e": 0.35}


@pytest.fixture(scope="module")
def measured(settings_with, tmp_path_factory):
    """The triton, and a folder with dσ/dΩ to 0.01 %, and Ayy and C_yy, all at 14.1 MeV."""
    settings = settings_with(three_nucleon=TRUTH, scattering={"energies": [14.1]})
    energy, folder = hpcags.solve(settings).energies[0], tmp_path_factory.mktemp("data")
    spoilt = energy.dsigma * np.where(energy.theta_cm < 40, 1.5, 1)
    columns = {
        "exact": ("dsigma", energy.dsigma, 1e-4 * energy.dsigma),
        "spoilt": ("dsigma", 1.03 * spoilt, 1e-4 * energy.dsigma),
        "tensor": ("Ayy", -(3**0.5) * energy.t22 - energy.t20 / 2**0.5, np.full(19, 1e-3)),
        "correlation": (
            "c_y_y",
            energy.spin_coefficients(energy.theta_cm)["c_y_y"],
            np.full(19, 1e-3),
        ),
    }
    for name, (quantity, *numbers) in columns.items():
        table = np.column_stack([np.full(19, 14.1), energy.theta_cm, *numbers])
        header = f"E,theta,{quantity},error"
        np.savetxt(folder / f"{name}.csv", table, delimiter=",", header=header, comments="")
    return hpcags.triton(settings), folder


@pytest.fixture(scope="module")
def calibration(emulator, measured):
    triton, folder = measured
    data = [folder / "exact.csv", folder / "tensor.csv"]
    return hpcags.calibrate(emulator, triton=triton.binding_energy, data=data)


def test_the_constants_are_recovered(calibration, emulator, measured):
    for name, value in TRUTH.items():
        assert abs(calibration.parameters[name] - value) < 0.2 * calibration.errors[name] < 0.02
    assert calibration.line is None and calibration.degrees_of_freedom == 37
    pasted = tomllib.loads(calibration.input_table)["three_nucleon"]
    assert pasted == pytest.approx(emulator.input["three_nucleon"] | calibration.parameters)
    compared = hpcags.compare(emulator(**calibration.parameters), measured[1] / "exact.csv")
    assert calibration.sets[0].chi2 == pytest.approx(compared.chi2)
    parts = [calibration.properties["triton"]["chi2"], *(one.chi2 for one in calibration.sets)]
    assert calibration.chi2 == pytest.approx(sum(parts), rel=1e-4)


def test_chi2_rises_by_one_on_the_ellipse_of_the_covariance(calibration):
    best = np.array(list(calibration.parameters.values()))
    c_d, c_e = best[:, None] + np.linalg.cholesky(calibration.covariance)
    assert calibration.chi2_at(c_d=c_d, c_e=c_e) - calibration.chi2 == pytest.approx(
        [1, 1], abs=0.03
    )


def test_the_band_is_the_spread_of_samples(calibration, emulator):
    best, draws = list(calibration.parameters.values()), np.random.default_rng(1)
    c_d, c_e = draws.multivariate_normal(best, calibration.covariance, 800).T
    energy, band = (
        emulator(c_d=c_d, c_e=c_e, angles=[60, 120]).at(2),
        calibration.band(2, [60, 120]),
    )
    assert band["dsigma_error"] == pytest.approx(energy.dsigma.std(axis=0), rel=0.1)
    assert band["azz_error"] == pytest.approx(2**0.5 * energy.t20.std(axis=0), rel=0.1)


def test_windows_and_normalisation_errors(emulator, measured):
    options = {"data": measured[1], "only": "spoilt", "triton": measured[0].binding_energy}
    fit = hpcags.calibrate(emulator, window={"dsigma": (40, 180)}, normalisation_error=2, **options)
    assert [one.points for one in fit.sets] == [15]
    assert fit.sets[0].normalisation == pytest.approx(1.03, abs=1e-4)
    assert fit.chi2 == pytest.approx((3 / 2) ** 2, abs=0.1)
    assert fit.parameters == pytest.approx(TRUTH, abs=0.05)
    unwindowed = hpcags.calibrate(emulator, ["c_e"], normalisation_error=2, **options)
    assert unwindowed.chi2 > 1e4 and any("do not describe" in one for one in unwindowed.warnings)


def test_each_point_is_fitted_at_its_own_energy(emulator, settings_with, measured, tmp_path):
    low = hpcags.solve(settings_with(three_nucleon=TRUTH, scattering={"energies": [2.0]})).at(2)
    rows = "".join(f"2,{a},{v},{1e-4 * v}\n" for a, v in zip(low.theta_cm, low.dsigma, strict=True))
    (tmp_path / "both.csv").write_text((measured[1] / "exact.csv").read_text() + rows)
    fit = hpcags.calibrate(emulator, data=tmp_path / "both.csv")
    assert fit.sets[0].points == 38 and fit.chi2 < 1
    assert fit.parameters == pytest.approx(TRUTH, abs=0.03)


def test_drawn_points_are_divided_by_their_normalisation(emulator, measured, tmp_path):
    (tmp_path / "a.csv").write_text(f"# label: _first\n{(measured[1] / 'spoilt.csv').read_text()}")
    options = {"window": (40, 180), "normalisation_error": 2, "triton": measured[0].binding_energy}
    top = hpcags.calibrate(emulator, data=tmp_path / "a.csv", **options).plot_bands().axes[2]
    exact = np.loadtxt(measured[1] / "exact.csv", delimiter=",", skiprows=1)[4:, 2]
    assert top.containers[0][0].get_ydata() == pytest.approx(exact, rel=2e-4)
    assert top.get_legend().get_texts()[1].get_text() == "_first, divided by 1.030"


def test_a_spin_coefficient_and_the_doublet_length(emulator, measured):
    triton, folder = measured
    length = (triton.doublet_scattering_length, 1e-3)
    data = {"data": folder / "correlation.csv", "window": (90, 100)}
    fit = hpcags.calibrate(emulator, "c_e", doublet_length=length, **data)
    at_best = emulator.triton(c_e=fit.parameters["c_e"])
    assert at_best.doublet_scattering_length == pytest.approx(length[0], abs=1e-4)
    slope = at_best.derivatives["c_e"]["doublet_scattering_length"]
    assert fit.errors["c_e"] == pytest.approx(1e-3 / abs(slope), rel=0.01)
    assert fit.sets[0].points == 2


def test_the_triton_alone_fixes_a_line(emulator_path, emulator, measured, capsys):
    energy = measured[0].binding_energy
    assert main(["calibrate", str(emulator_path), "--triton", str(energy), "--json"]) == 0
    printed = capsys.readouterr()
    report, triton = json.loads(printed.out), emulator.triton
    assert "the data fix only a line: c_e = " in printed.err
    assert report["errors"] == {"c_d": None, "c_e": None} and report["parameters"]["c_d"] == 1
    points, slopes = report["line"]["points"], triton(**report["parameters"]).derivatives
    assert triton(c_d=points["c_d"], c_e=points["c_e"]).binding_energy == pytest.approx(energy)
    assert np.interp(TRUTH["c_d"], points["c_d"], points["c_e"]) == pytest.approx(0.35, abs=3e-3)
    tangent = -slopes["c_d"]["binding_energy"] / slopes["c_e"]["binding_energy"]
    assert report["line"]["slopes"]["c_e"] == pytest.approx(tangent, rel=1e-4)


def test_a_range_is_a_bound(emulator, measured):
    fit = hpcags.calibrate(emulator, {"c_e": (-1, -0.5)}, triton=measured[0].binding_energy)
    assert fit.parameters["c_e"] == pytest.approx(-0.5)
    assert any("c_e has reached the end of its range" in one for one in fit.warnings)


def test_an_input_is_trained_at_the_data_s_energy_and_follows_the_minimum(settings_with, measured):
    settings = settings_with(three_nucleon={"c_d": TRUTH["c_d"], "c_e": -1.0})
    del settings["scattering"]
    fit = hpcags.calibrate(settings, ["c_e"], data=measured[1] / "exact.csv")
    assert fit.parameters["c_e"] == pytest.approx(TRUTH["c_e"], abs=1e-3)
    assert fit.emulator.energies == [14.1] and fit.emulator.ranges["c_e"][1] > TRUTH["c_e"]


def test_the_figures(calibration, tmp_path):
    plane = calibration.plot_contours(tmp_path / "contours.svg").axes[0]
    inner = plane.collections[0].get_paths()[0].vertices
    reach = 2.3**0.5 * calibration.errors["c_d"]
    assert np.ptp(inner[:, 0]) == pytest.approx(2 * reach, rel=0.1)
    assert (tmp_path / "contours.svg").exists()
    axes = calibration.plot_bands(observables="ayy").axes
    assert [one.get_title() for one in axes[::2]] == ["nd at 2 MeV", "nd at 14.1 MeV"]
    assert [len(one.containers) for one in axes] == [0, 0, 1, 1]
    drawn = axes[3].collections[0].get_paths()[0].vertices[:, 1].max()
    assert drawn == pytest.approx(
        calibration.band(14.1, np.arange(181))["ayy_error"].max(), rel=0.01
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing to fit"),
        ("--triton=-8.48", "which is positive"),
        ("--triton 8.48+-0", "positive error"),
        ("--helion 7.7", "lacks the helion"),
        ("--triton 8.48 --vary c3", "but not c3"),
        ("--triton 8.48 --vary c_e=-2:0", "within the emulator's"),
        ("--triton 8.48 --window 10:20", "apply to --data"),
        ("--data DATA --only t20", "no data set is named 't20'"),
        ("--data DATA --window 91:99", "no point with an error within the windows"),
        ("--data DATA --window 99:91", "rising angles"),
        ("--data DATA --normalisation-error exact=200", "0 to 100 per cent"),
        ("--data DATA --contours chi2.txt", "must end in"),
    ],
)
def test_bad_requests(emulator_path, measured, capsys, words, message):
    words = [str(measured[1]) if word == "DATA" else word for word in words.split()]
    assert main(["calibrate", str(emulator_path), *words]) == 2
    assert message in capsys.readouterr().err


def test_data_at_other_energies_are_refused_before_any_training(settings_with, measured):
    with pytest.raises(hpcags.InputError, match="the data lie at 14.1 MeV, and none within 3 %"):
        hpcags.calibrate(settings_with(scattering={"energies": [3]}), "c_e", data=measured[1])
