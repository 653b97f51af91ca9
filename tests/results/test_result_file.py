"""Files of format version 1 stay readable, and other files are refused clearly.

version-1.h5 was written by hpcags 1.0.0 from the input that it holds. Never replace it.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcags
from hpcags.atomic import write_atomically
from hpcags.errors import HpcagsError, InputError
from hpcags.results.result import DISTRIBUTIONS

VERSION_1 = Path(__file__).with_name("version-1.h5")


def test_version_1_is_read_and_means_what_it_meant():
    stored = hpcags.load(VERSION_1)
    energy, again = stored.energies[0], hpcags.solve(stored.input).energies[0]
    assert (stored.program_version, energy.e_lab) == ("1.0.0", 14.1)
    recomputed = energy.observables(energy.theta_cm)
    for name in DISTRIBUTIONS:
        assert recomputed[name] == pytest.approx(getattr(energy, name), abs=1e-9)
    for old, new in zip(energy.blocks, again.blocks, strict=True):
        assert (old.channels, old.breakup.channels) == (new.channels, new.breakup.channels)
        assert old.s_matrix == pytest.approx(new.s_matrix, abs=0.01)  # the coarse mesh may change
        expected = new.breakup.at(np.array([0.4, 1.0]))
        assert (
            np.abs(old.breakup.at(np.array([0.4, 1.0])) - expected).max()
            < 0.05 * np.abs(expected).max()
        )


def change(path, action):
    with h5py.File(path, "r+") as file:
        action(file)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: change(p, lambda file: file.attrs.update(format_version=3)), "version 3.*newer"),
        (lambda p: change(p, lambda file: file.attrs.clear()), "not a result of hpcags"),
        (lambda p: change(p, lambda file: file.pop("energies/0/s_matrix")), "damaged"),
        (lambda p: p.write_bytes(p.read_bytes()[:5000]), "damaged"),
        (lambda p: p.write_text("[interaction]"), "not HDF5"),
        (lambda p: p.unlink(), "no result file"),
        (lambda p: (p.unlink(), Path(f"{p}.partial").mkdir()), "repeat the command"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, spoil, message):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    spoil(path)
    with pytest.raises(InputError, match=message):
        hpcags.load(path)


def test_a_file_that_the_caller_has_open_can_be_loaded():
    with h5py.File(VERSION_1) as file:
        assert hpcags.load(VERSION_1).energies[0].e_lab == file["energies/0"].attrs["e_lab"]


def test_a_file_appears_whole_or_not_at_all(tmp_path):
    path = tmp_path / "out.csv"
    with pytest.raises(HpcagsError, match="No space"), write_atomically(path, False) as temporary:
        temporary.write_text("half")
        raise OSError(28, "")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="exists"), write_atomically(path, False) as temporary:
        temporary.write_text("ours")
        path.write_text("another program's")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["another program's"]
