"""The methods of a result, against the tables of `hpcags show` and against each other."""

import csv
import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import hpcags
from hpcags.results.export import TABLES, write_csv
from hpcags.results.table import Table


@pytest.fixture(scope="module")
def result():
    return hpcags.load(Path(__file__).with_name("version-1.h5"))


@pytest.mark.parametrize("what", TABLES)
def test_a_table_has_the_columns_of_its_csv(result, what):
    write_csv(result, what, stream := io.StringIO())
    names, *rows = csv.reader(stream.getvalue().splitlines())
    table = result.table(what.replace("-", "_"))
    assert list(table) == names
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        if name == "wave":
            assert table[name].tolist() == list(cells)
        else:
            np.testing.assert_array_equal(table[name], [float(cell or "nan") for cell in cells])


def test_an_unknown_table_is_refused(result):
    with pytest.raises(hpcags.InputError, match="choose from dsigma"):
        result.table("phases")


def test_the_amplitude_gives_the_stored_cross_section(result):
    energy = result.energies[-1]
    amplitude = energy.amplitude(energy.theta_cm)
    assert 10 / 6 * np.sum(abs(amplitude) ** 2, axis=(1, 2)) == pytest.approx(energy.dsigma)
    assert result.with_angles([30]).input["scattering"]["angles"] == [30]
    assert result.input["scattering"]["angles"] != [30] and result.projectile == "n"


def test_results_print_their_numbers(result):
    energy = result.energies[-1]
    for text in (repr(result), str(energy), energy._repr_html_()):
        assert f"{energy.sigma_total:.3f}" in text and "array(" not in text
    assert "2S1/2" in repr(energy.eigenphases())


def test_a_long_and_wide_table_prints_within_bounds():
    table = Table({f"column{k}": np.arange(500) * 0.123456789 * k for k in range(30)}, "sample")
    lines = repr(pickle.loads(pickle.dumps(table))).splitlines()
    assert lines[0] == "sample (500 rows)" and max(map(len, lines)) <= 100 and len(lines) < 100
    assert all(name in "".join(lines) for name in table) and lines[-1].endswith("1786.54")
