"""Runs that are killed, stopped, changed or in each other's way."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest
from saved_blocks import saved

import hpcags
from hpcags.interactions.models import built_in
from hpcags.restart import lock

SOLVE_BLOCK = "hpcags.threebody.scattering:ScatteringProblem.solve_block"


def blocks_solved(path="in.h5"):
    return hpcags.load(path).run["blocks"].sum()


def leftovers():
    return set(os.listdir()) - {"in.toml", "in.h5"}


@pytest.fixture
def stopped(small, command):
    """A run that has saved three of its twelve blocks."""
    for _ in range(3):
        assert command("solve", "in.toml", "--wall-time", "0:00:00").returncode == 75
    assert len(saved()) == 3


@pytest.mark.parametrize(
    ("target", "call", "left"),
    [
        ("hpcags.restart.work_folder:WorkFolder.begin", 1, 12),
        ("hpcags.restart.checkpoint:write_record", 4, 9),
        ("hpcags.workflow.output:write_contents", 2, 0),
        ("hpcags.workflow.output:copy_blocks", 2, 0),
        ("hpcags.workflow.output:write_seal", 1, 0),
    ],
)
def test_a_kill_loses_only_the_block_in_progress(
    small, disturbed, command, assert_undisturbed, target, call, left
):
    assert disturbed(target, "SIGKILL", call=call).finish().returncode == -9
    assert not Path("in.h5").exists()
    assert command("solve", "in.toml").returncode == 0
    assert blocks_solved() == left
    assert_undisturbed("in.h5")
    assert not leftovers()


def test_a_kill_after_the_rename_leaves_only_the_cleaning_up(
    small, disturbed, command, assert_undisturbed
):
    disturbed("hpcags.restart.work_folder:WorkFolder.close", "SIGKILL").finish()
    written = Path("in.h5").stat().st_mtime_ns
    other = command("solve", "in.toml", "--set", "basis.j_max=0.5")
    assert other.returncode == 2 and "exists" in other.stderr
    assert command("solve", "in.toml").returncode == 0
    assert Path("in.h5").stat().st_mtime_ns == written
    assert_undisturbed("in.h5")
    assert not leftovers()


def test_each_resumption_may_have_other_ranks(small, disturbed, programs, assert_undisturbed):
    disturbed(SOLVE_BLOCK, "SIGKILL", "--groups", 1, call=5, rank=1, ranks=3).finish()
    assert len(saved()) >= 3
    assert programs.hpcags("solve", "in.toml", "--wall-time", "0:00:00").returncode == 75
    before = len(saved())
    last = programs.hpcags("solve", "in.toml", ranks=2)
    assert f"resuming with {before} blocks" in last.stderr
    assert_undisturbed("in.h5")


@pytest.mark.parametrize(("name", "rank", "ranks"), [("SIGTERM", 0, None), ("SIGUSR1", 1, 2)])
def test_a_signal_to_one_rank_stops_all(
    small, disturbed, command, assert_undisturbed, name, rank, ranks
):
    job = disturbed(SOLVE_BLOCK, name, "--groups", 1, call=2, rank=rank, ranks=ranks).finish()
    assert job.returncode == 75
    assert job.stderr.count(f"stopped on {name}") == 1
    assert 2 <= len(saved()) <= 3 and not Path("in.h5").exists()
    assert command("solve", "in.toml").returncode == 0
    assert_undisturbed("in.h5")


def test_the_shortest_wall_time_gets_there_in_the_end(small, command):
    words, at_once = ("solve", "in.toml", "--set", "basis.j_max=0.5"), ("--wall-time", "0:00:00")
    statuses = [command(*words, *at_once, "-o", "plain.h5").returncode for _ in range(5)]
    assert statuses == [75] * 4 + [0]  # four blocks, then the file
    words += ("--estimate-errors",)
    for blocks in range(1, 15):  # into the last of the variants
        assert command(*words, *at_once).returncode == 75 and len(saved()) == blocks
    assert command(*words).returncode == 0
    assert command(*words, "-o", "direct.h5").returncode == 0
    resumed, direct = (hpcags.load(name).energies[0].errors for name in ("in.h5", "direct.h5"))
    assert resumed["dsigma"] == pytest.approx(direct["dsigma"], rel=1e-6)


@pytest.mark.parametrize(
    "change", ["interaction.hbar2_over_m=41.4", "mesh.x_nodes=12", "scattering.energies=[2, 14.1]"]
)
def test_a_changed_input_is_refused_and_the_blocks_are_kept(stopped, command, change):
    refused = command("solve", "in.toml", "--set", change)
    assert refused.returncode == 2
    assert f"{change.partition('=')[0]} has changed" in refused.stderr
    assert len(saved()) == 3


def test_overwrite_discards_the_blocks_of_another_input_only(stopped, command):
    shutil.copytree("in.h5.partial", "same.h5.partial")
    assert command("solve", "in.toml", "--overwrite", "--set", "mesh.x_nodes=12").returncode == 0
    assert blocks_solved() == 12
    harmless = ("--set", "scattering.angles=90", "--set", "mesh.max_steps=99")
    assert command("solve", "in.toml", "--overwrite", "-o", "same.h5", *harmless).returncode == 0
    assert blocks_solved("same.h5") == 9


def test_blocks_saved_without_their_solution_serve_only_a_run_without_it(stopped, command):
    without = ("--set", "output.solution=false")
    assert command("solve", "in.toml", *without, "--wall-time", "0:00:00").returncode == 75
    shutil.copytree("in.h5.partial", "without.h5.partial")
    assert command("solve", "in.toml").returncode == 0
    assert command("solve", "in.toml", *without, "-o", "without.h5").returncode == 0
    assert (blocks_solved(), blocks_solved("without.h5")) == (9, 8)


class Scaled:
    """A force whose values change while the input stays the same, like a table that is edited."""

    def __init__(self, factor):
        self.force, self.factor = built_in("mt13"), factor
        self.hbar2_over_m, self.p_max = self.force.hbar2_over_m, self.force.p_max

    def matrix(self, wave, momenta):
        return self.force.matrix(wave, momenta) * (self.factor if wave.s == 0 else 1)


def test_the_potential_is_recognised_by_its_values_but_not_by_their_last_bits(
    tmp_path, monkeypatch
):
    def solve(factor):
        tables = {"basis": {"i_max": "S", "j_max": 0.5}, "scattering": {"energies": 2}}
        return hpcags.solve({"interaction": {"model": Scaled(factor)}, **tables}, output="in.h5")

    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr("hpcags.workflow.scattering.ResultWriter", None)
        solve(1)
    with pytest.raises(hpcags.InputError, match="values of the potential have changed"):
        solve(1 + 1e-6)
    assert solve(1 + 1e-13).run["blocks"].sum() == 0


def test_damaged_blocks_are_solved_again(stopped, command, assert_undisturbed):
    (rows, _), (block, _) = saved()[:2]
    content = bytearray(rows.read_bytes())
    content[len(content) // 2] ^= 1
    rows.write_bytes(content)
    block.write_bytes(b"")
    assert command("solve", "in.toml").returncode == 0
    assert blocks_solved() == 11
    assert_undisturbed("in.h5")


def test_damage_or_a_cut_costs_one_block_of_those_in_a_file(
    small, command, monkeypatch, assert_undisturbed
):
    with monkeypatch.context() as patch:
        patch.setattr("hpcags.workflow.scattering.ResultWriter", None)
        assert command("solve", "in.toml").returncode == 1
    path, position = saved()[3]
    content = bytearray(path.read_bytes())
    content[position - 1] ^= 1
    path.write_bytes(content[:-100])  # as a kill in the middle of a write leaves it
    assert "resuming with 10 blocks" in command("solve", "in.toml").stderr
    assert_undisturbed("in.h5")


def test_a_checkpoint_of_another_version_is_not_read(stopped, command):
    manifest = Path("in.h5.partial/run.json")
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "checkpoint_version": 4}))
    refused = command("solve", "in.toml")
    assert refused.returncode == 2 and "another version" in refused.stderr
    assert len(saved()) == 3


def test_a_second_run_is_refused_and_spoils_nothing(
    small, disturbed, command, assert_undisturbed, monkeypatch
):
    monkeypatch.setattr(lock, "GRACE", 0.1)
    first = disturbed(SOLVE_BLOCK, "pause", call=3)
    while not Path("paused").exists():
        assert first.poll() is None
        time.sleep(0.05)
    second = command("solve", "in.toml", "--overwrite", "--set", "basis.j_max=0.5")
    assert second.returncode == 2
    assert f"another run (process {first.pid} " in second.stderr
    Path("paused").unlink()
    assert first.finish().returncode == 0
    assert_undisturbed("in.h5")


@pytest.mark.parametrize(
    ("target", "event", "rank", "ranks", "cause"),
    [
        ("hpcags.restart.checkpoint:write_record", "limit-files", 0, None, "File too large"),
        ("hpcags.workflow.output:write_contents", "limit-files", 0, None, "File too large"),
        ("hpcags.workflow.output:copy_blocks", "fill-disk", 0, 2, "No space left"),
    ],
)
def test_a_disk_that_fills_up_spoils_neither_the_blocks_nor_an_older_result(
    stopped, disturbed, command, assert_undisturbed, target, event, rank, ranks, cause
):
    Path("in.h5").write_text("an older result")
    job = disturbed(target, event, "--overwrite", rank=rank, ranks=ranks).finish()
    assert job.returncode == 1
    assert job.stderr.count(cause) == 1 and "Traceback" not in job.stderr
    assert Path("in.h5").read_text() == "an older result"
    assert not list(Path("in.h5.partial").glob("*/result*"))
    assert command("solve", "in.toml", "--overwrite").returncode == 0
    assert blocks_solved() <= 9
    assert_undisturbed("in.h5")


def test_a_disk_that_is_too_small_is_refused_before_any_block(small, command, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=10_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    refused = command("solve", "in.toml")
    assert refused.returncode == 1
    assert "no space left" in refused.stderr and "solved" not in refused.stderr
    assert os.listdir() == ["in.toml"]


@pytest.mark.parametrize("output", ["nowhere/out.h5", "in.toml/out.h5", ".", "/proc/out.h5"])
def test_an_output_that_cannot_be_written_is_refused_at_once(small, command, output):
    refused = command("solve", "in.toml", "-o", output)
    assert refused.returncode == 2
    assert len(refused.stderr.splitlines()) == 1 and output in refused.stderr
