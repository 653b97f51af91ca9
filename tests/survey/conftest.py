"""A small force, solved once on the grid for all tests of surveys."""

import logging

import pytest

INPUT = """
interaction.model = "av18"
basis = {i_max = "S+D", j_max = 2.5}
mesh.preset = "coarse"
"""


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Its store is shared, so each energy is solved by the first test that needs it."""
    path = tmp_path_factory.mktemp("survey")
    (path / "small.toml").write_text(INPUT)
    return path


@pytest.fixture(autouse=True)
def in_that_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(logging.getLogger("hpcags"), "propagate", True)
    monkeypatch.setattr(logging.getLogger("hpcags"), "handlers", [])
