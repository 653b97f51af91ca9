"""How the result gets into its file: in few pieces, under any name, and never with a part lost."""

import os
import resource
from pathlib import Path

import h5py
import numpy as np
import pytest
from saved_blocks import saved

import hpcags
from hpcags.restart.checkpoint import BlockKey
from hpcags.results.checksums import Piece
from hpcags.workflow.output import MOST_WRITERS, WRITE_BYTES, Transfer, deal_out, joined

needs_mpio = pytest.mark.skipif(not h5py.get_config().mpi, reason="needs parallel HDF5")


@pytest.mark.parametrize(("ranks", "energies"), [(1, 3), (2, 1), (7, 20), (4096, 20), (4096, 400)])
def test_thousands_of_ranks_write_few_large_pieces(ranks, energies):
    size = 700_000  # a block of v18 on the default mesh
    keys = [BlockKey(0, index, two_j, 1) for index in range(energies) for two_j in range(24)]
    transfers = [Transfer(key, "rows", 0, Piece(n * size, size, 0)) for n, key in enumerate(keys)]
    shares = deal_out(transfers, ranks)
    writes = [batch for share in shares for batch in joined(share)]
    assert [transfer for batch in writes for transfer in batch] == transfers
    assert min(ranks, 2) <= len(shares) <= min(ranks, MOST_WRITERS)
    assert max(map(len, shares)) - min(map(len, shares)) <= 1
    assert all(len({transfer.key.energy_index for transfer in batch}) == 1 for batch in writes)
    assert WRITE_BYTES / 2 < size * len(transfers) / len(writes) < WRITE_BYTES + size


def test_the_blocks_of_a_group_are_in_one_file_however_many_ranks_share_them(small, disturbed):
    disturbed("hpcags.workflow.output:ResultWriter.write", "fail", "--groups=1", ranks=2).finish()
    files = [path for path in Path("in.h5.partial").glob("run-*/**/*") if path.is_file()]
    assert len(files) == 1 and len(saved()) == 12


@needs_mpio
@pytest.mark.parametrize(("name", "library"), [("x" * 240, "ompio"), ("run-12:30", "^ompio")])
def test_mpi_io_takes_any_name(small, programs, assert_undisturbed, name, library):
    words = ("solve", "in.toml", "-o", f"{name}.h5")
    job = programs.hpcags(*words, ranks=2, env={"OMPI_MCA_io": library})
    assert job.returncode == 0, job.stderr
    assert_undisturbed(f"{name}.h5")
    with h5py.File(f"{name}.h5") as file:
        assert file.attrs["driver"] == "mpio"


@needs_mpio
def test_where_mpi_io_does_not_work_rank_zero_writes(small, programs, assert_undisturbed):
    code = (
        "import sys; from hpcags.cli.main import main; from hpcags.workflow import output\n"
        "def refuse(*arguments, **keywords): raise OSError(38, 'no locks')\n"
        "output.open_file = refuse; sys.exit(main(['solve', 'in.toml']))"
    )
    job = programs.python("-c", code, ranks=2)
    assert job.returncode == 0 and "rank 0 writes alone" in job.stderr
    assert_undisturbed("in.h5")


def test_a_block_damaged_during_the_run_is_not_passed_on(
    small, command, monkeypatch, assert_undisturbed
):
    def damage_and_go_on(transfers, ranks):
        with saved()[0][0].open("r+b") as file:
            file.seek(-100, os.SEEK_END)
            file.write(b"damage")
        return deal_out(transfers, ranks)

    with monkeypatch.context() as patch:
        patch.setattr("hpcags.workflow.output.deal_out", damage_and_go_on)
        assert command("solve", "in.toml").returncode == 1 and not Path("in.h5").exists()
    assert "resuming with 11 blocks" in command("solve", "in.toml").stderr
    assert_undisturbed("in.h5")


def test_a_limit_on_the_size_of_files_is_met_before_any_block(small, command, monkeypatch):
    usual = resource.getrlimit
    limits = {resource.RLIMIT_FSIZE: (60_000, 60_000)}  # enough for any block
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind) or usual(kind))
    refused = command("solve", "in.toml")
    assert (
        refused.returncode == 1
        and refused.stderr.count("\n") == 1
        and "ulimit -f" in refused.stderr
    )
    assert os.listdir() == ["in.toml"]


def test_another_user_s_file_in_a_sticky_folder_is_refused_at_once(small, command, monkeypatch):
    Path("in.h5").write_text("theirs")
    small.parent.chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: 54321)
    refused = command("solve", "in.toml", "--overwrite")
    assert refused.returncode == 2 and "belongs to another user" in refused.stderr


@pytest.mark.parametrize("change", ["scattering.projectile=p", "three_nucleon.model=urbana-ix"])
def test_pd_and_three_nucleon_forces_resume_merge_and_load(small, change):
    overrides = [change, "basis.j_max=0.5", "basis.l_max=0"]
    direct = hpcags.solve(small, overrides=overrides)
    with pytest.raises(hpcags.HpcagsError, match="1 block saved"):
        hpcags.solve(small, overrides=overrides, output="out.h5", wall_time=0)
    assert hpcags.solve(small, overrides=overrides, output="out.h5").run["blocks"].sum() == 1
    hpcags.merge(["out.h5"], "merged.h5")
    for expected in direct.energies:
        found = hpcags.load("merged.h5").at(expected.e_lab)
        assert found.kinematics == expected.kinematics
        for name in ("sigma_total", "sigma_breakup_direct", "dsigma"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)
        np.testing.assert_allclose(
            found.with_angles([10]).dsigma, expected.with_angles([10]).dsigma, rtol=1e-6
        )
        block, solution = found.blocks[0], found.solution(1, 1)
        assert (block.breakup is None) == (found.projectile == "p" or found.e_lab < 3)
        assert {values.shape[::2] for values in solution.values} == {(solution.q_nodes.size, 1)}
        assert solution.values[-1].shape[1] == solution.p_basis[0].shape[1]
