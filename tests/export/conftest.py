"""Small results with breakup, solved once."""

import pytest

import hpcags


def solved(folder, energies, j_max, **scattering):
    tables = {
        "interaction": {"model": "mt13"},
        "basis": {"i_max": "S", "j_max": j_max},
        "scattering": {"energies": energies, **scattering},
        "mesh": {"preset": "coarse"},
    }
    hpcags.solve(tables, output=folder / "result.h5", load=False)
    return folder / "result.h5"


@pytest.fixture(scope="session")
def nd_file(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("nd"), [14], 4.5)


@pytest.fixture(scope="session")
def nd(nd_file):
    return hpcags.load(nd_file).at(14)


@pytest.fixture(scope="session")
def grid_file(tmp_path_factory):
    """The coarsest grid for an ENDF file, cut short at 5 MeV."""
    return solved(tmp_path_factory.mktemp("grid"), [0.01, 0.1, 0.5, 3.5, 1, 2, 3, 4, 5], 2.5)
