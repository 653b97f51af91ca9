"""Exact kinematics against a Lorentz boost, and `show --csv laboratory`."""

import csv

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.kinematics import MASSES, Laboratory
from hpcags.results.export import as_json
from tests.measurements.boost import DEUTERON, NEUTRON, boosted


@pytest.mark.parametrize("beam, target", ["nd", "pd", "dp", "dn"])
@pytest.mark.parametrize("energy", [1, 270])
def test_against_a_boost(beam, target, energy):
    laboratory, angles = Laboratory(beam, target, energy), np.array([5.0, 60, 100, 140, 175])
    masses = MASSES[beam], MASSES[target]
    scattered, recoil = laboratory.scattered(angles), laboratory.recoil(angles)
    np.testing.assert_allclose(scattered, boosted(angles, energy, *masses), rtol=1e-7)
    np.testing.assert_allclose(recoil, boosted(angles, energy, *masses, recoil=True), rtol=1e-7)
    assert laboratory.cm_angle_of_recoil(recoil.theta) == pytest.approx(angles)
    first, second = laboratory.cm_angles(scattered.theta)
    assert np.where((angles > 120) & (beam == "d"), second, first) == pytest.approx(angles)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("laboratory") / "result.h5"
    settings = {"interaction": {"model": "av18"}, "basis": {"i_max": 1, "j_max": 1.5}}
    settings |= {"mesh": {"preset": "coarse"}, "scattering": {"deuteron_energies": [4]}}
    hpcags.solve(settings, output=path, estimate_errors=True)
    return path


def show(stored, capsys, *words):
    status = main(["show", str(stored), "--csv", "laboratory", *words])
    printed = capsys.readouterr()
    return status, list(csv.DictReader(printed.out.splitlines())), printed.err


def test_a_deuteron_beam_has_two_rows_for_each_laboratory_angle(stored, capsys):
    _, rows, errors = show(stored, capsys, "--beam", "d", "--lab-angles", "10", "20")
    table = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    assert table["theta_deuteron"] == pytest.approx([10, 10, 20, 20]) and not errors
    centre = hpcags.load(stored).energies[0].observables(table["theta_cm"])
    _, energy, ratio = boosted(table["theta_cm"], 4, DEUTERON, NEUTRON)
    assert table["energy_deuteron"] == pytest.approx(energy) and (table["e_beam"] == 4).all()
    assert table["dsigma_deuteron"] == pytest.approx(ratio * centre["dsigma"])
    assert table["azz"] == pytest.approx(2**0.5 * centre["t20"]) and table["azz_error"].all()


def test_the_default_is_the_nucleons_beam_with_the_released_columns_first(stored, capsys):
    _, (row,), errors = show(stored, capsys, "--lab-angles", "45")
    assert " ".join(row).startswith(
        "e_lab theta_cm theta_neutron energy_neutron theta_deuteron energy_deuteron "
        "dsigma_neutron dsigma_neutron_error dsigma_deuteron dsigma_deuteron_error ay"
    )
    assert float(row["theta_neutron"]) == pytest.approx(45) and "--beam d" in errors


@pytest.mark.parametrize(
    "words, message",
    [
        ("--beam p", "n or d"),
        ("--beam d --lab-angles 45", "cannot reach 45"),
        ("--lab-angles 200", "--lab-angles"),
        ("--lab-angles 20 --angles 30", "not both"),
        ("--beam d --csv dsigma", "belong to --csv laboratory"),
    ],
)
def test_bad_options(stored, capsys, words, message):
    status, rows, errors = show(stored, capsys, *words.split())
    assert (status, rows) == (2, []) and message in errors


def test_exported_errors_are_the_whole_errors(stored):
    result = hpcags.load(stored)
    (energy,), (plain,) = result.energies, as_json(result)["energies"]
    assert energy.error_budget["total_j"]["sigma_total"] > 0
    assert result.table("totals")["sigma_total_error"] == pytest.approx(
        energy.errors["sigma_total"]
    )
    assert sum(part["t20"][9] for part in plain["error_budget"].values()) == pytest.approx(
        plain["errors"]["t20"][9]
    )
