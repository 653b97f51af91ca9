"""Whole jobs on several ranks: the same result on any split, and no hang on any failure."""

import os
import time
from pathlib import Path

import h5py
import pytest
from saved_blocks import saved

import hpcags

PARALLEL_H5PY = h5py.get_config().mpi


@pytest.mark.parametrize(("ranks", "groups"), [(2, None), (3, 1), (5, 2)])
def test_the_result_does_not_depend_on_the_split(
    small, programs, assert_undisturbed, ranks, groups
):
    words = ("--groups", groups) if groups else ()
    job = programs.hpcags("solve", "in.toml", *words, ranks=ranks)
    assert job.returncode == 0 and job.stderr.count("on 1 node") == 1, job.stderr
    assert job.stdout.count("sigma_total") == 1 and job.stderr.count("done") == 1
    assert_undisturbed("in.h5")
    run = hpcags.load("in.h5").run
    assert set(run["group"]) == set(range(groups or ranks))
    assert sum(dict(zip(run["group"], run["blocks"], strict=True)).values()) == 12  # none twice
    assert run["messages"].min() > 0 and run["seconds_blocks"].max() > 0
    with h5py.File("in.h5") as file:
        assert file.attrs["driver"] == ("mpio" if PARALLEL_H5PY else "serial")
    assert sorted(os.listdir()) == ["in.h5", "in.toml"]


def test_with_a_serial_h5py_rank_zero_writes_the_same_file(small, programs, assert_undisturbed):
    code = (
        "import h5py, sys, types; h5py.get_config = lambda: types.SimpleNamespace(mpi=False)\n"
        "from hpcags.cli.main import main; sys.exit(main(['solve', 'in.toml', '--groups', '1']))"
    )
    assert programs.python("-c", code, ranks=2).returncode == 0
    assert_undisturbed("in.h5")
    with h5py.File("in.h5") as file:
        assert file.attrs["driver"] == "serial"


def test_a_group_takes_over_the_blocks_of_one_that_is_held_up(small, disturbed, assert_undisturbed):
    words = ("--groups", 2, "--set", "scattering.energies=14.1", "--set", "basis.j_max=5.5")
    target = "hpcags.workflow.worker:GroupWorker.run"
    job = disturbed(target, "pause", *words, rank=1, ranks=2)
    limit = time.monotonic() + 100
    while len(saved()) < 12:
        assert job.poll() is None and time.monotonic() < limit
        time.sleep(0.05)
    Path("paused").unlink()
    assert job.finish().returncode == 0
    assert list(hpcags.load("in.h5").run["blocks"]) == [12, 0]


STAGES = {
    "input": ("hpcags.workflow.collective:read_settings", 0, 1),
    "forces": ("hpcags.workflow.hamiltonians:build_interaction", 1, 1),
    "plan": ("hpcags.threebody.cost:block_cost", 1, 2),
    "setup": ("hpcags.workflow.solver:ScatteringProblem", 1, 2),
    "solve": ("hpcags.parallel.team:Team.gather_rows", 1, 1),
    "checkpoint": ("hpcags.restart.checkpoint:write_record", 1, 2),
    "observables": ("hpcags.results.result:elastic_observables", 1, 2),
    "layout": ("hpcags.workflow.output:reserve_values", 0, 2),
    "parallel write": ("hpcags.workflow.output:copy_blocks", 1 if PARALLEL_H5PY else 0, 1),
    "rename": ("hpcags.workflow.run:publish", 0, 2),
}


@pytest.mark.parametrize("stage", STAGES)
def test_a_failure_on_one_rank_ends_the_job_with_its_message(small, disturbed, stage):
    target, rank, groups = STAGES[stage]
    job = disturbed(target, "fail", "--groups", groups, rank=rank, ranks=2).finish(timeout=100)
    assert time.time() - float(Path("failed-at").read_text()) < 15
    assert job.returncode == 1
    assert job.stderr.count("ZeroDivisionError: the injected failure") == 1
    assert f"on rank {rank}" in job.stderr
    assert not Path("in.h5").exists()


def test_a_block_that_does_not_converge_is_an_error_once(small, programs):
    words = ("--set", "mesh.max_steps=1", "--set", "mesh.tolerance=1e-9")
    job = programs.hpcags("solve", "in.toml", *words, ranks=2)
    assert job.returncode == 1
    assert job.stderr.count("did not converge") == 1 and "Traceback" not in job.stderr
    assert not Path("in.h5").exists()


@pytest.mark.parametrize("words", [("--set", "basis.imax=2"), ("--no-such-flag",)])
def test_bad_input_is_reported_once(small, programs, words):
    job = programs.hpcags("solve", "in.toml", *words, ranks=2)
    assert job.returncode == 2
    assert job.stderr.count("hpcags: ") == 1


def test_copies_of_rank_zero_are_refused(small, programs):
    job = programs.hpcags("solve", "in.toml", env={"SLURM_STEP_NUM_TASKS": 4})
    assert job.returncode == 2 and "4 copies of rank 0" in job.stderr
    assert os.listdir() == ["in.toml"]
