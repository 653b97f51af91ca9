"""A job that takes a fraction of a second, and ways to run it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main

SMALL = """
[interaction]
model = "mt13"
[basis]
i_max = "S"
j_max = 2.5
[scattering]
energies = [14.1, 2.0]
angles = [0, 60, 120, 180]
[mesh]
preset = "coarse"
"""


@pytest.fixture
def small(tmp_path, monkeypatch):
    """in.toml in the current folder: 12 blocks, above and below breakup."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.toml").write_text(SMALL)
    return tmp_path / "in.toml"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The result file of that job from one process that nothing happened to."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "in.toml").write_text(SMALL)
    hpcags.solve(folder / "in.toml", output=folder / "in.h5")
    return folder / "in.h5"


@pytest.fixture
def assert_undisturbed(undisturbed):
    """Asserts that a file has the same S matrices, breakup amplitudes and solution."""
    import h5py

    def check(path):
        with h5py.File(undisturbed) as expected, h5py.File(path) as found:
            assert list(found["energies"]) == list(expected["energies"])
            for name, energy in expected["energies"].items():
                other = found["energies"][name]
                assert np.abs(other["s_matrix"][:] - energy["s_matrix"][:]).max() < 1e-6
                for array in ("solution/rows/values", "breakup/amplitude/values"):
                    assert (array in other) == (array in energy)
                    if array in energy:
                        values = energy[array][:]
                        assert np.abs(other[array][:] - values).max() < 1e-4 * np.abs(values).max()

    return check


@pytest.fixture
def command(capsys):
    """Runs a command line in this process, which saves starting one."""

    def run(*words):
        status = main([str(word) for word in words])
        return subprocess.CompletedProcess(words, status, *capsys.readouterr())

    return run


@pytest.fixture
def disturbed(programs):
    """Starts `hpcags solve in.toml` with something happening in one function; see disturb.py."""

    def start(target, event, *words, call=1, rank=0, ranks=None):
        script = Path(__file__).with_name("disturb.py")
        arguments = (target, event, call, rank, "solve", "in.toml", *words)
        return programs.start(sys.executable, script, *arguments, ranks=ranks)

    return start
