"""Training on several ranks, its resumption, and what it refuses."""

import os
from pathlib import Path

import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.errors import StoppedEarly

INPUT = """
interaction.model = "mt13"
three_nucleon.model = "urbana-ix"
basis = {i_max = "S", j_max = 0.5}
scattering.energies = [10.0]
mesh.preset = "coarse"
"""
VARY = {"repulsion": (0.004, 0.005)}
WORDS = ("emulate", "in.toml", "--vary", "repulsion=0.004:0.005", "--triton")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.toml").write_text(INPUT)


def test_a_training_resumes_on_other_ranks_that_share_each_block(folder, programs):
    undisturbed = hpcags.emulate("in.toml", VARY, triton=True)
    options = {"output": "in-emulator.h5", "triton": True, "wall_time": 0}
    with pytest.raises(StoppedEarly, match="1 block saved and 1 to go"):
        hpcags.emulate("in.toml", VARY, **options)
    with pytest.raises(hpcags.InputError, match="emulator.vary has changed"):
        hpcags.emulate("in.toml", {"repulsion": (0, 0.005)}, **options)
    with pytest.raises(hpcags.InputError, match="has not finished"):
        hpcags.load_emulator("in-emulator.h5")
    job = programs.hpcags(*WORDS, "--groups", 1, ranks=2)
    assert job.returncode == 0, job.stderr
    assert "resuming with 1 block" in job.stderr and job.stdout.count("an emulator for") == 1
    assert sorted(os.listdir()) == ["in-emulator.h5", "in.toml"]
    resumed = hpcags.load_emulator("in-emulator.h5")
    assert resumed().at(10).dsigma == pytest.approx(undisturbed().at(10).dsigma, rel=1e-6)
    for name in resumed.triton().errors:
        expected = getattr(undisturbed.triton(), name)
        assert getattr(resumed.triton(), name) == pytest.approx(expected, abs=1e-5)
    assert main(list(WORDS)) == 2  # the file exists


def test_a_nucleus_resumes_between_its_parts(folder, caplog):
    options = {"output": "e.h5", "triton": True, "overrides": ["scattering.energies=1"]}
    for outlook in ("1 to go", "2 blocks saved and the triton binding", "the triton lengths"):
        with pytest.raises(StoppedEarly, match=outlook):
            hpcags.emulate("in.toml", VARY, wall_time=0, **options)
    with caplog.at_level("INFO", "hpcags"):
        emulator = hpcags.emulate("in.toml", VARY, wall_time=0, **options)
    assert "emulating nd" in caplog.text and "emulating the triton" not in caplog.text
    assert len(emulator.triton().errors) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "no constant is to be varied"),
        ("--vary c_d=0:1", "constants of the urbana-ix force are two_pion, repulsion"),
        ("--vary repulsion=1", "write LOW:HIGH"),
        ("--vary repulsion=0.1:0", "must rise"),
        ("--vary repulsion=0:nan", "three_nucleon.repulsion"),
        ("--vary repulsion repulsion=0:1", "twice"),
        ("--vary repulsion --tolerance 0", "tolerance must lie"),
        ("--vary repulsion -o in.toml --overwrite", "is an input"),
        ("--vary c_e --set three_nucleon.model=none", "no constants to vary"),
    ],
)
def test_bad_requests(folder, capsys, words, message):
    assert main(["emulate", "in.toml", *words.split()]) == 2
    assert message in capsys.readouterr().err and os.listdir() == ["in.toml"]


def test_a_constant_that_is_varied_needs_no_value(folder):
    constants = {"regulator": "local", "cutoff": 500, "c_d": 0, "c1": 0, "c3": 0, "c4": 0}
    changes = [f"three_nucleon.{k}={v}" for k, v in {"model": "chiral", **constants}.items()]
    emulator = hpcags.emulate("in.toml", {"C_E": [0, 0.1]}, overrides=changes)
    assert emulator().parameters == {"c_e": 0.05}
