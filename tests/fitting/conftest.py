"""One small emulator for most tests. Its references are full solutions of the same input."""

import copy

import pytest

import hpcags

SETTINGS = {
    "interaction": {"model": "n3lo-idaho"},
    "three_nucleon": {"model": "chiral"},
    "basis": {"i_max": "S+D", "j_max": 1.5},
    "scattering": {"energies": [2.0, 14.1], "angles": "0:180:10"},
    "mesh": {"preset": "coarse"},
}


@pytest.fixture(scope="session")
def settings_with():
    """The input, with some keys of its tables changed."""

    def changed(**tables):
        return {
            name: table | tables.get(name, {}) for name, table in copy.deepcopy(SETTINGS).items()
        }

    return changed


@pytest.fixture(scope="session")
def small():
    """An input that solves in a tenth of a second, with some tables added or changed."""

    def changed(**tables):
        given = {
            "interaction": {"model": "mt13"},
            "three_nucleon": {"model": "urbana-ix"},
            "basis": {"i_max": "S", "j_max": 0.5},
            "mesh": {"preset": "coarse", "tolerance": 2e-3},
        }
        return {name: given.get(name, {}) | tables.get(name, {}) for name in given | tables}

    return changed


@pytest.fixture(scope="session")
def emulator_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("fitting") / "emulator.h5"
    hpcags.emulate(SETTINGS, {"c_d": (-4, 6), "c_e": (-1, 1)}, triton=True, output=path)
    return path


@pytest.fixture(scope="session")
def emulator(emulator_path):
    return hpcags.load_emulator(emulator_path)
