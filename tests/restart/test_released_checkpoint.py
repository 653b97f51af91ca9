"""A checkpoint of format 1 resumes, and one is tied to the discretisation, not to the program.

format-1/checkpoint was left by hpcags 1.0.0 for format-1/in.toml, with two of its four blocks: one
from two ranks and one from a single rank. format-2/checkpoint was left by
hpcags 1.1.0, with one of two blocks of pd with a three-nucleon force. It also left
format-2-default/checkpoint, for an input without i_max just above the pd threshold.
Never replace any of them.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hpcags
from hpcags.threebody.terms import coulomb
from hpcags.workflow import calculation

FIXTURE = Path(__file__).with_name("format-1")
INPUT = FIXTURE / "in.toml"


@pytest.fixture
def output(tmp_path):
    shutil.copytree(FIXTURE / "checkpoint", tmp_path / "out.h5.partial")
    return tmp_path / "out.h5"


@pytest.fixture(scope="module")
def direct(tmp_path_factory):
    return hpcags.solve(INPUT, output=tmp_path_factory.mktemp("direct") / "out.h5").energies[0]


def assert_alike(energy, direct):
    """To the accuracy at which the coarse mesh ends its iteration."""
    for block, other in zip(energy.blocks, direct.blocks, strict=True):
        assert np.abs(block.s_matrix - other.s_matrix).max() < 1e-4
        assert block.breakup.channels == other.breakup.channels
        solutions = [one.solution(block.two_j, block.parity).values for one in (energy, direct)]
        for found, expected in [
            (block.breakup.values, other.breakup.values),
            map(np.hstack, solutions),
        ]:
            assert np.abs(found - expected).max() < 5e-3 * np.abs(expected).max()


def one_more_block(output):
    with pytest.raises(hpcags.HpcagsError, match="stopped at the wall time"):
        hpcags.solve(INPUT, output=output, wall_time=0)


def test_every_block_of_the_release_is_used(output, direct):
    result = hpcags.solve(INPUT, output=output)
    assert result.run["blocks"].sum() == 2
    assert_alike(result.energies[0], direct)
    assert list(output.parent.iterdir()) == [output]


def test_a_damaged_old_block_is_solved_again_and_a_converted_run_may_stop(output, direct):
    next(output.parent.glob("*/run-*/*.rows-1-of-2")).write_bytes(b"lost")
    one_more_block(output)
    result = hpcags.solve(INPUT, output=output)
    assert result.run["blocks"].sum() == 2
    assert_alike(result.energies[0], direct)


def test_another_input_is_refused_and_leaves_the_old_blocks(output):
    before = sorted(output.parent.rglob("*"))
    with pytest.raises(hpcags.InputError, match="scattering.projectile has changed"):
        hpcags.solve(INPUT, output=output, overrides=["scattering.projectile=p"])
    assert sorted(output.parent.rglob("*")) == before


def test_the_meshes_count_and_the_program_s_version_does_not(output, monkeypatch):
    one_more_block(output)
    manifest = (output.parent / "out.h5.partial/run.json").read_text()
    assert json.loads(manifest)["checkpoint_version"] == 3
    assert f'"{hpcags.__version__}"' not in manifest
    meshes = calculation.energy_meshes
    with (
        monkeypatch.context() as patch,
        pytest.raises(hpcags.InputError, match="q_nodes at 10 MeV"),
    ):
        patch.setattr(
            calculation, "energy_meshes", lambda *a: {"q_nodes": 1.0001 * meshes(*a)["q_nodes"]}
        )
        hpcags.solve(INPUT, output=output)
    assert hpcags.solve(INPUT, output=output).run["blocks"].sum() == 1


def test_a_released_run_of_the_default_keeps_its_model_space_and_boxes(tmp_path):
    fixture, output = FIXTURE.with_name("format-2-default"), tmp_path / "out.h5"
    shutil.copytree(fixture / "checkpoint", tmp_path / "out.h5.partial")
    result = hpcags.solve(fixture / "in.toml", output=output)
    assert result.run["blocks"].sum() == 1 and result.energies[0].pair_waves == (4, None, None)
    assert any("an earlier version of hpcags began this run" in one for one in result.warnings)
    # Computed by hpcags 1.1.0. Today's larger box moves it by 7e-3.
    assert result.energies[0].blocks[0].s_matrix[0, 0] == pytest.approx(
        0.405086 - 0.901304j, abs=1e-5
    )


def test_format_2_resumes_unless_a_box_has_changed(tmp_path, monkeypatch):
    fixture, output = FIXTURE.with_name("format-2"), tmp_path / "out.h5"
    shutil.copytree(fixture / "checkpoint", tmp_path / "out.h5.partial")
    sizes = coulomb.coulomb_sizes
    with monkeypatch.context() as patch, pytest.raises(hpcags.InputError, match="the boxes at 2"):
        patch.setattr(
            coulomb, "coulomb_sizes", lambda *a: dataclasses.replace(sizes(*a), radius=31)
        )
        hpcags.solve(fixture / "in.toml", output=output)
    resumed, direct = (hpcags.solve(fixture / "in.toml", output=one) for one in (output, None))
    assert resumed.run["blocks"].sum() == 1
    for block, other in zip(resumed.energies[0].blocks, direct.energies[0].blocks, strict=True):
        assert np.abs(block.s_matrix - other.s_matrix).max() < 1e-4
