"""Files of every format version stay readable, and other files are refused clearly.

version-1.h5 was written by hpcags 1.0.0 and version-2.h5 by 1.1.0, each from the input that it
holds. Never replace them.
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


@pytest.mark.parametrize(("number", "program"), [(1, "1.0.0"), (2, "1.1.0")])
def test_a_file_of_each_version_is_read_and_means_what_it_meant(number, program):
    stored = hpcags.load(VERSION_1.with_name(f"version-{number}.h5"))
    energy, again = stored.energies[0], hpcags.solve(stored.input).energies[0]
    assert (stored.program_version, energy.e_lab) == (program, 14.1)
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


def test_a_new_file_has_every_member_of_version_1_in_the_same_form(tmp_path):
    def forms(path):
        with h5py.File(path) as file:
            members = {"/": file}
            file.visititems(members.__setitem__)
            found = {
                (name, key): type(one.attrs[key])
                for name, one in members.items()
                for key in one.attrs
            }
            for name, one in members.items():
                if isinstance(one, h5py.Dataset):
                    kinds = one.dtype.fields or {None: (one.dtype,)}
                    found |= {(name, key): (one.ndim, kind[0]) for key, kind in kinds.items()}
            return found

    hpcags.solve(hpcags.load(VERSION_1).input, output=tmp_path / "new.h5")
    assert forms(VERSION_1).items() <= forms(tmp_path / "new.h5").items()


def test_a_released_result_merges_with_a_new_one(tmp_path):
    old = hpcags.load(VERSION_1)
    new = hpcags.solve(old.input, overrides=["scattering.energies=2"], output=tmp_path / "new.h5")
    hpcags.merge([VERSION_1, tmp_path / "new.h5"], tmp_path / "both.h5")
    both = hpcags.load(tmp_path / "both.h5")
    assert both.program_version == f"1.0.0, {hpcags.__version__}"
    for found, expected in zip(both.energies, new.energies + old.energies, strict=True):
        np.testing.assert_equal(found.dsigma, expected.dsigma)
        solution, original = found.solution(1, -1), expected.solution(1, -1)
        np.testing.assert_equal(solution.values, original.values)
        np.testing.assert_equal(solution.p_basis, original.p_basis)  # which differs between the two
    np.testing.assert_equal(found.blocks[0].breakup.values, expected.blocks[0].breakup.values)


def change(path, action):
    with h5py.File(path, "r+") as file:
        action(file)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: change(p, lambda file: file.attrs.update(format_version=4)), "version 4.*newer"),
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
