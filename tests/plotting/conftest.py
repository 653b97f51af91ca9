"""One small nd result for all tests of figures, and a record of what is saved."""

import logging

import pytest

import hpcags

INPUT = """
interaction = {model = "mt13"}
basis = {i_max = "S", j_max = 2.5}
scattering = {energies = [3, 5, 10, 14.1]}
mesh = {preset = "coarse"}
"""


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    (folder / "input.toml").write_text(INPUT)
    hpcags.solve(folder / "input.toml", output=folder / "result.h5", estimate_errors=True)
    return folder / "result.h5"


@pytest.fixture(scope="session")
def result(stored):
    return hpcags.load(stored)


@pytest.fixture(autouse=True)
def quiet_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("hpcags"), "propagate", True)
    monkeypatch.setattr(logging.getLogger("hpcags"), "handlers", [])


@pytest.fixture
def drawn(monkeypatch):
    """The figures that were saved, at a low resolution."""
    figures = pytest.importorskip("matplotlib.figure")
    saved, save = [], figures.Figure.savefig

    def record(figure, *arguments, **options):
        saved.append(figure)
        save(figure, *arguments, **options | {"dpi": 30})

    monkeypatch.setattr(figures.Figure, "savefig", record)
    return saved
