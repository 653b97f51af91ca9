import logging

import pytest

from hpcags.measurements.reader import gather_measurements


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Saves a text as a file and reads its data sets."""
    monkeypatch.setattr(logging.getLogger("hpcags"), "propagate", True)

    def read_sample(text, name="mine.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return gather_measurements(tmp_path / name)

    return read_sample
