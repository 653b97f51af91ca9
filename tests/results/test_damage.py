"""A damaged result gives the same numbers or an error, and never other numbers."""

import dataclasses
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcags
from hpcags.cli.main import main
from hpcags.results.reader import read_result

VERSION_1, VERSION_2 = (Path(__file__).with_name(f"version-{number}.h5") for number in (1, 2))
CONTENT = VERSION_2.read_bytes()
LARGE = ("energies/0/solution/rows/values", "energies/0/breakup/amplitude/values")


def numbers(result):
    """Everything that a result offers."""
    energy = result.energies[0]
    solutions = [dataclasses.asdict(energy.solution(1, parity)) for parity in (1, -1)]
    stored = dataclasses.asdict(dataclasses.replace(energy, _solution_file=None))
    return [result.input, result.run, result.warnings, result.program_version, stored, solutions]


@pytest.fixture(scope="module")
def expected():
    return numbers(hpcags.load(VERSION_2))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "damaged.h5"


def zero(path, dataset):
    """Overwrite the first 256 bytes of a dataset, as a failing disk might."""
    with h5py.File(path) as file:
        offset = file[dataset].id.get_offset()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(256))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    position=st.randoms(use_true_random=True).map(lambda one: one.randrange(len(CONTENT)))
    | st.integers(-120, 120),  # the seal and HDF5's superblock
    change=st.integers(1, 255),
    checked_whole=st.sampled_from([0, 1e9]),  # as for a large file, and for a small one
)
def test_any_single_damaged_byte(path, expected, position, change, checked_whole):
    content = bytearray(CONTENT)
    content[position] ^= change
    path.write_bytes(content)
    try:
        found = numbers(read_result(path, checked_whole=checked_whole))
    except hpcags.InputError as error:
        assert "is damaged" in str(error)
    else:
        assert position % len(CONTENT) >= len(CONTENT) - 16  # only the seal's mark is dispensable
        np.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    ("original", "dataset"),
    [
        (VERSION_1, "energies/0/s_matrix"),
        *((VERSION_2, name) for name in ("energies/0/s_matrix", *LARGE)),
    ],
)
def test_zeroed_bytes_are_damage_to_show_and_to_merge(tmp_path, capsys, original, dataset):
    path = Path(shutil.copy(original, tmp_path))
    zero(path, dataset)
    for words in (["show", str(path)], ["merge", str(path), "-o", str(tmp_path / "all.h5")]):
        assert main(words) == 2
        output, errors = capsys.readouterr()
        assert not output and errors.count("\n") == 1 and f"{path} is damaged" in errors
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("length", [0, 100, 30_000, len(CONTENT) - 200])
def test_a_file_that_was_cut_short(path, length):
    path.write_bytes(CONTENT[:length])
    with pytest.raises(hpcags.InputError, match="damaged"):
        hpcags.load(path)


def test_other_programs_may_add_to_a_file_and_compress_it(path, expected):
    path.write_bytes(CONTENT)
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "for the figure on page 3"
        values = file.pop(LARGE[0])[:]
        file.create_dataset(LARGE[0], data=values, compression="gzip")
    np.testing.assert_equal(numbers(hpcags.load(path)), expected)
    with h5py.File(path, "r+") as file:
        del file["energies/0/solution"]
    np.testing.assert_equal(hpcags.load(path).energies[0].dsigma, expected[4]["dsigma"])


@pytest.mark.parametrize("name", ["energies/0/s_matrix", "meshes/p_nodes", *LARGE, "sigma_total"])
def test_other_programs_may_change_no_number(path, name):
    path.write_bytes(CONTENT)
    with h5py.File(path, "r+") as file:
        if name in file:
            file[name][0] = 1
        else:
            file["energies/0"].attrs[name] = 1.0
    with pytest.raises(hpcags.InputError, match="damaged.*checksum"):
        hpcags.load(path)
