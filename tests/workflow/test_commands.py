"""What solve, show, merge, triton and example print and refuse."""

import csv
import io
import json
import os
import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcags
from hpcags.cli.show import CSV_TABLES
from hpcags.cli.solve import wall_seconds
from hpcags.input.settings import read_settings
from hpcags.results.export import TABLES
from hpcags.threebody import cost
from hpcags.workflow.hamiltonians import second_mesh


def rows(job):
    assert job.returncode == 0, job.stderr
    return list(csv.DictReader(io.StringIO(job.stdout)))


@pytest.fixture(scope="module")
def with_errors(tmp_path_factory):
    """A force with a tensor part, and every source of error."""
    path = tmp_path_factory.mktemp("errors") / "errors.h5"
    tables = {
        "interaction": {"model": "av18"},
        "basis": {"i_max": 2, "j_max": 5.5},
        "scattering": {"energies": 5, "angles": [30, 120]},
        "mesh": {"preset": "coarse"},
    }
    hpcags.solve(tables, output=path, estimate_errors=True)
    return path


def test_solve_prints_cross_sections_and_plain_progress(small, command):
    job = command("solve", "in.toml")
    assert f"{hpcags.load('in.h5').at(14.1).sigma_total:.3f}" in job.stdout
    assert "of 12 blocks" in job.stderr
    assert all(
        re.fullmatch(r"(\[\d+:\d\d:\d\d\]|warning:) [ -~]+", line)
        for line in job.stderr.splitlines()
    )


def test_nothing_is_overwritten_unasked(small, command):
    Path("in.h5").write_text("precious")
    refused = command("solve", "in.toml")
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert command("solve", "in.toml", "-o", "in.toml", "--overwrite").returncode == 2
    assert command("example", "-o", "in.h5").returncode == 2
    assert Path("in.h5").read_text() == "precious" and len(os.listdir()) == 2
    assert command("solve", "in.toml", "--overwrite", "--set=output.solution=false").returncode == 0
    with h5py.File("in.h5") as file:
        assert "solution" not in file["energies/0"] and "breakup" in file["energies/0"]


@pytest.mark.parametrize(
    "words", [("--wall-time", "1:30"), ("--groups", 0), ("--energy-index", 2), ("--set", "i_max")]
)
def test_a_bad_option_is_named(small, command, words):
    refused = command("solve", "in.toml", *words)
    assert refused.returncode == 2 and words[0] in refused.stderr


def test_wall_times():
    assert [wall_seconds(t) for t in ("0:00:05", "48:30:00", "1-01:00:01")] == [5, 174600, 90001]


def test_a_dry_run_tells_the_true_sizes_and_writes_nothing(small, command, undisturbed):
    job = command("solve", "in.toml", "--dry-run")
    energy = hpcags.load(undisturbed).energies[0]
    unknowns = max(block.diagnostics["unknowns"] for block in energy.blocks)
    channels = max(len(block.breakup.channels) for block in energy.blocks)
    row = next(line.split() for line in job.stdout.splitlines() if "14.1 " in line)
    assert row[1:6] == [
        "5/2",
        "6",
        *map(str, (channels, energy.meshes["q_nodes"].size, int(unknowns))),
    ]
    assert all(word in job.stdout for word in ("1 rank in 1 group", "memory per rank", "time"))
    assert os.listdir() == ["in.toml"]


def test_the_memory_of_a_dry_run_is_within_30_per_cent(small, programs):
    words = ["solve", "in.toml", "--set=interaction.model=av18", "--set=basis.i_max=3"]
    words += ["--set=basis.j_max=1.5", "--set=mesh.preset=default", "--set=scattering.energies=30"]
    report = programs.hpcags(*words, "--dry-run").stdout
    estimate = re.search(r"memory per rank: +about (\d+) MB", report)
    assert programs.hpcags(*words).returncode == 0
    measured = hpcags.load("in.h5").run["peak_memory"][0]
    assert 1e6 * int(estimate[1]) == pytest.approx(measured, rel=0.3)


@pytest.mark.parametrize("words", [(), ("--dry-run",)])
def test_a_run_that_cannot_fit_is_refused(small, command, monkeypatch, words):
    monkeypatch.setattr(cost, "memory_per_rank", lambda *_: 2e9)
    monkeypatch.setattr("hpcags.workflow.resources.resident_memory", lambda: 0)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    refused = command("solve", "in.toml", *words)
    assert refused.returncode == 2 and "needs about 2.0 GB" in refused.stderr
    assert os.listdir() == ["in.toml"]


def test_json_has_the_fixed_keys(command, undisturbed):
    shown = json.loads(command("show", undisturbed, "--json").stdout)
    assert list(shown) == ["input", "energies"]
    energy, loaded = shown["energies"][0], hpcags.load(undisturbed).energies[0]
    assert " ".join(energy) == (
        "e_lab sigma_total sigma_elastic sigma_breakup sigma_breakup_direct "
        "theta_cm dsigma ay it11 t20 t21 t22 blocks pair_waves"
    )
    assert energy["dsigma"] == list(loaded.dsigma)
    assert energy["blocks"][0] == {
        "j": 0.5,
        "parity": 1,
        "channels": [[0, 0.5], [2, 1.5]],
        "s_real": loaded.blocks[0].s_matrix.real.tolist(),
        "s_imag": loaded.blocks[0].s_matrix.imag.tolist(),
    }


@pytest.mark.parametrize("what", CSV_TABLES)
def test_every_observable_of_every_table_has_an_error(command, undisturbed, with_errors, what):
    assert set(CSV_TABLES) == set(TABLES)
    plain, table = (rows(command("show", f, "--csv", what)) for f in (undisturbed, with_errors))
    assert {row["e_lab"] for row in plain} == {"14.1", "2.0"}
    errors = [name for name in table[0] if name.endswith("_error")]
    assert [name for name in table[0] if name not in errors] == list(plain[0])
    assert bool(errors) == (what != "diagnostics")
    for name in errors:
        sizes = [abs(float(row[name.removesuffix("_error")] or 0)) for row in table]
        assert 0 < max(float(row[name] or 0) for row in table) < max(0.3 * max(sizes), 1)


def test_errors_appear_in_json_and_text(command, with_errors):
    energy = hpcags.load(with_errors).energies[0]
    errors = json.loads(command("show", with_errors, "--json").stdout)["energies"][0]["errors"]
    assert list(energy.error_budget) == ["mesh", "pair_waves", "total_j"]
    assert all(part["ay"].min() > 0 for part in energy.error_budget.values())
    assert errors["ay"] == list(sum(part["ay"] for part in energy.error_budget.values()))
    assert list(energy.error_budget["mesh"]["ay"]) == list(abs(energy.ay - energy.second_mesh.ay))
    text = command("show", with_errors).stdout
    assert f"{energy.sigma_total:.3f} +- {errors['sigma_total'] + 0.0005:.3f}" in text
    assert "pair_waves" in text
    with h5py.File(with_errors) as file:
        assert list(file["energies/0/errors/ay"]) == errors["ay"]


def test_the_second_mesh_differs_in_the_sizes_that_the_user_set():
    tables = {"interaction": {"model": "mt13"}, "mesh": {"q_nodes": 100, "tolerance": 1e-6}}
    second = second_mesh(read_settings(tables, need_energies=False).mesh_sizes())
    assert second.preset == "fine" and second.q_nodes > 120 and second.tolerance < 1e-6


def test_new_angles_need_no_new_solve(command, with_errors):
    stored = rows(command("show", with_errors, "--csv", "analysing-powers"))
    ranged = rows(command("show", with_errors, "--csv=analysing-powers", "--angles=30:120:22.5"))
    assert [float(row["theta_cm"]) for row in ranged] == [30, 52.5, 75, 97.5, 120]
    for name in ("t20", "t20_error"):
        assert float(ranged[-1][name]) == pytest.approx(float(stored[-1][name]))
    for bad in ("200", "0:180:0", "90:0:1", "a,b", ""):
        assert command("show", with_errors, "--angles", bad).returncode == 2


def test_an_array_over_energies_merges_to_the_whole(small, command, undisturbed):
    for index in (0, 1):
        assert command("solve", "in.toml", "--energy-index", index).returncode == 0
    assert command("merge", "in-0.h5", "in-1.h5", "-o", "all.h5").stderr == "wrote all.h5\n"
    merged = hpcags.load("all.h5")
    assert merged.input["scattering"]["energies"] == [e.e_lab for e in merged.energies] == [2, 14.1]
    with h5py.File("all.h5") as file, h5py.File(undisturbed) as whole:
        for name in ("s_matrix", "solution/rows/values", "breakup/amplitude/values"):
            assert np.array_equal(file["energies/1"][name], whole["energies/0"][name])
    assert "also lists 2 MeV" in command("merge", "in-0.h5", "-o", "part.h5").stderr

    command("solve", "in.toml", "--energy-index=1", "--set=basis.j_max=0.5", "-o", "other.h5")
    for other, cause in (("other.h5", "differ in basis.j_max"), ("all.h5", "both have 14.1")):
        refused = command("merge", "in-0.h5", other, "-o", "bad.h5")
        assert refused.returncode == 2 and cause in refused.stderr
    assert not Path("bad.h5").exists()


def test_triton_reports_with_errors(small, command):
    report = json.loads(command("triton", "in.toml", "--json", "--estimate-errors").stdout)
    finer = json.loads(command("triton", "in.toml", "--json", "--set=mesh.preset=default").stdout)
    for name, error in report["errors"].items():
        assert error == pytest.approx(abs(report[name] - finer[name]), abs=1e-9)
    assert 8 < report["binding_energy"] < 9
    assert report["doublet_scattering_length"] < 1 < 6 < report["quartet_scattering_length"]
    assert f"{report['binding_energy']:.4f} MeV" in command("triton", "in.toml").stdout


def test_commands_for_one_rank_start_no_mpi_under_any_launcher(programs, undisturbed):
    code = (
        "import os, sys; from hpcags.cli.main import main\n"
        "for os.environ['PMIX_RANK'] in '01':\n"
        "    for words in ['--version'], ['solve', '-h'], ['example'], ['show', sys.argv[1]]:\n"
        "        assert main(words) == 0\n"
        "assert 'mpi4py.MPI' not in sys.modules"
    )
    job = programs.python("-c", code, undisturbed, env={"SLURM_STEP_NUM_TASKS": 4})
    assert job.returncode == 0, job.stderr
    for text in (f"hpcags {hpcags.__version__}", "usage:", "[interaction]", "sigma_elastic/mb"):
        assert job.stdout.count(text) == 1


@pytest.mark.parametrize("words", ["--version", "show {} --json"])
def test_a_full_standard_output_is_one_line(programs, undisturbed, words):
    job = programs.run(
        "sh", "-c", f"{sys.executable} -m hpcags {words.format(undisturbed)} >/dev/full"
    )
    assert job.returncode == 1
    assert job.stderr == "hpcags: cannot write to standard output: No space left on device\n"
