"""Fits that train along their path. The data come from full solutions at known constants."""

import json
import os
import pickle

import numpy as np
import pytest

import hpcags
from hpcags.calibration import search
from hpcags.errors import StoppedEarly
from hpcags.input.lenient_toml import tomllib
from hpcags.threebody.bound_state import NotBound

TRUTH = {"e0": -0.4, "e10": -0.3}
ANGLES = np.arange(30.0, 180, 10)


def write_cross_sections(path, energy, error, draws=None):
    values = energy.observables(ANGLES)["dsigma"]
    noisy = values * (1 + error * draws.standard_normal(ANGLES.size)) if draws else values
    table = np.column_stack([np.full(ANGLES.size, energy.e_lab), ANGLES, noisy, error * values])
    header = f"# reaction: {energy.projectile}d\nE,theta,dsigma,error"
    np.savetxt(path, table, delimiter=",", header=header, comments="")


def solved(small, constants, projectile, e_lab):
    scattering = {"projectile": projectile, "energies": [e_lab]}
    return hpcags.solve(small(three_nucleon=constants, scattering=scattering))


@pytest.fixture(scope="module")
def folder(small, tmp_path_factory):
    """nd at 2 MeV and pd at 2.5 MeV, with noise."""
    folder, draws = tmp_path_factory.mktemp("path"), np.random.default_rng(3)
    for projectile, e_lab in (("n", 2.0), ("p", 2.5)):
        energy = solved(small, TRUTH, projectile, e_lab).energies[0]
        write_cross_sections(folder / f"{projectile}.csv", energy, 0.003, draws)
    return folder


@pytest.fixture(scope="module")
def fit(small, folder):
    triton = hpcags.triton(small(three_nucleon=TRUTH))
    length = triton.doublet_scattering_length, 0.01
    measured = {"triton": (triton.binding_energy, 2e-6), "doublet_length": length}
    return hpcags.calibrate(small(), ["e0", "e7", "e10"], data=folder, **measured)


def test_the_directions_that_the_data_fix_are_recovered(fit):
    """S waves have no spin-orbit force, so e7 keeps its prior. The triton stalls nothing."""
    assert fit.converged and fit.solutions <= 8 and fit.degrees_of_freedom == 32 - 2
    assert [one["fixed_by"] for one in fit.directions] == ["data", "data", "prior"]
    assert "only the priors fix 1 combination of the 3 constants" in fit.warnings
    for name, value in TRUTH.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.errors[name] < 0.5
    for one in fit.directions:
        weights = np.array(list(one["weights"].values()))
        assert one["error"] ** 2 == pytest.approx(weights @ fit.covariance @ weights, rel=1e-3)
    assert fit.errors["e7"] == pytest.approx(3) and fit.properties["triton"]["chi2"] < 0.1
    assert fit.chi2_prior == pytest.approx(sum(one**2 for one in fit.parameters.values()) / 9)


def test_the_fit_ends_on_a_full_solution_of_each_projectile(fit, small, folder):
    table = tomllib.loads(fit.input_table)["three_nucleon"]
    assert [one.projectile for one in fit.sets] == ["n", "p"]
    for one in fit.sets:
        result = solved(small, table, one.projectile, one.e_lab[0])
        compared = hpcags.compare(result, folder / f"{one.projectile}.csv")
        assert one.chi2 == pytest.approx(compared.chi2, rel=2e-3)
    binding_energy = hpcags.triton(small(three_nucleon=table)).binding_energy
    assert fit.properties["triton"]["theory"] == pytest.approx(binding_energy, abs=3e-5)
    parts = [one.chi2 for one in fit.sets] + [one["chi2"] for one in fit.properties.values()]
    assert fit.chi2_solved == fit.chi2 == pytest.approx(sum(parts), rel=1e-5)


def test_a_fit_of_both_projectiles_gives_bands_and_a_report(fit):
    fit = pickle.loads(pickle.dumps(fit))
    band = fit.band(2.5, [60, 150])
    assert band.title == "pd at 2.5 MeV" and np.all(band["dsigma_error"] < 0.003 * band["dsigma"])
    assert fit.emulator.of("n")().energies[0].e_lab == 2
    with pytest.raises(hpcags.InputError, match="both nd and pd"):
        fit.emulator()
    assert "fixed by" in repr(fit) and json.dumps(fit.as_dict(), allow_nan=False)


def test_a_fit_that_has_not_converged_says_so(small, folder, monkeypatch):
    monkeypatch.setattr(search, "MOST_SOLUTIONS", 1)
    fit = hpcags.calibrate(small(), "contact", data=folder / "n.csv")
    assert len(fit.parameters) == len(fit.priors) == 14
    assert not fit.converged and "has not converged" in "".join(fit.warnings)


def test_bounds_and_priors_hold_and_a_failed_step_is_shortened(small, folder, monkeypatch):
    real, points = search.train, []

    def failing_once(run, plan):
        points.append(plan.ranges.centre)
        if len(points) == 2:
            raise NotBound("no triton")
        return real(run, plan)

    monkeypatch.setattr(search, "train", failing_once)
    vary, prior = {"e0": (-0.2, 1), "e1": None}, {"e0": None, "e1": (0.1, 1e-4)}
    fit = hpcags.calibrate(small(), vary, data=folder / "n.csv", prior=prior)
    assert abs(points[2]).max() < abs(points[1]).max()
    assert fit.parameters == pytest.approx({"e0": -0.2, "e1": 0.1}, abs=2e-3)
    assert "e0 has reached the end of its range" in "".join(fit.warnings)
    assert fit.priors == {"e1": (0.1, 1e-4)}


def test_dense_data_are_interpolated(small, tmp_path):
    energies = np.linspace(1.0, 1.35, 8).tolist()
    result = hpcags.solve(small(three_nucleon={"e0": -0.5}, scattering={"energies": energies}))
    rows = "".join(f"{one.e_lab},{one.sigma_total},0.1\n" for one in result.energies)
    (tmp_path / "total.csv").write_text(f"E,sigma_total (mb),error\n{rows}")
    fit = hpcags.calibrate(small(), "e0", data=tmp_path)
    assert fit.sets[0].points == 8 and len(fit.emulator.energies) == 6
    assert fit.parameters["e0"] == pytest.approx(-0.5, abs=0.01)


def test_a_fit_resumes_after_a_kill_and_on_other_ranks(small, folder, programs, tmp_path):
    lines = (
        f"{table}.{key} = {json.dumps(value)}\n"
        for table, keys in small().items()
        for key, value in keys.items()
    )
    (tmp_path / "in.toml").write_text("".join(lines))
    words = "calibrate", "in.toml", "--vary", "e0", "e1", "--data", folder / "n.csv", "--json"
    job = programs.start_hpcags(*words, "--prior", "e1=0.5+-0.2")
    assert any("full solution 2" in line for line in job.stderr)
    job.kill()
    job = programs.hpcags(*words, "--prior", "e1=0.5+-0.2", "--groups", 1, ranks=2)
    assert job.returncode == 0, job.stderr
    before = job.stderr.partition("full solution 2")[0]
    assert "resuming" in before and " blocks at " not in before
    whole = hpcags.calibrate(small(), ["e0", "e1"], data=folder / "n.csv", prior={"e1": (0.5, 0.2)})
    assert json.loads(job.stdout)["parameters"] == pytest.approx(whole.parameters, abs=1e-3)
    assert os.listdir(tmp_path) == ["in.toml"]


def test_a_fit_stops_at_its_wall_time_and_keeps_the_blocks_of_a_solution(small, folder, tmp_path):
    options = {"data": folder / "n.csv", "checkpoint": tmp_path / "fit", "wall_time": 0}
    for outlook in ("1 block saved and 1 to go", "the training 2 still to do"):
        with pytest.raises(StoppedEarly, match=outlook):
            hpcags.calibrate(small(), "e0", **options)
    assert len(list(tmp_path.glob("fit-*.partial/run-*/steps/training*"))) == 1


def well(r1, r2, r3, depth):
    return (
        depth * np.exp(-sum(side @ side for side in (r1 - r2, r2 - r3, r3 - r1)) / 4) * np.eye(64)
    )


def test_a_constant_of_a_users_force(small):
    settings = small(three_nucleon={"model": well, "constants": {"depth": -2.0}})
    fit = hpcags.calibrate(settings, "depth", triton=9.0)
    assert fit.solutions == 1 and fit.chi2_solved < 0.1
    table = tomllib.loads(fit.input_table)["three_nucleon"]
    assert table["constants"] == pytest.approx(fit.parameters) and "depth" not in table
