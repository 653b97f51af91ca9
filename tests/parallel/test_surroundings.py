"""The program among what its caller, its MPI library and its file system have set up."""

import ctypes
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hpcags
from hpcags.atomic import check_target
from hpcags.cli import main
from hpcags.input.lenient_toml import parse_toml
from hpcags.parallel.environment import THREAD_VARIABLES
from hpcags.parallel.numerical_state import numerical_state
from hpcags.parallel.stopping import Deadline


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_calculations_that_overlap_give_the_caller_its_blas_threads_back(monkeypatch):
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name)
    first, second = numerical_state(), numerical_state()
    with threadpool_limits(2, "blas"), np.errstate():
        before = blas_threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_a_library_that_takes_the_stop_signal_when_it_starts_gives_it_back(monkeypatch):
    def start_mpi(command):  # behind Python's back, as a C library does
        ctypes.CDLL(None).signal(signal.SIGUSR1, ctypes.c_void_p(signal.SIG_IGN))

    def run(*_):
        os.kill(os.getpid(), signal.SIGUSR1)
        assert Deadline().signal() == "SIGUSR1"

    monkeypatch.setattr(main, "_start_mpi", start_mpi)
    monkeypatch.setattr(main, "_run", run)
    assert main.main(["solve"]) == 0


def test_an_emulator_that_h5py_has_open_is_read(repository):
    [path] = repository.glob("tests/*/emulator-1.h5")
    with h5py.File(path, "r"):
        assert hpcags.load(path).input == hpcags.load_emulator(path).input


def test_too_long_a_name_is_refused_also_where_pathlib_hides_it(tmp_path, monkeypatch):
    for name, test in (("exists", os.path.exists), ("is_dir", os.path.isdir)):  # Python 3.14
        monkeypatch.setattr(Path, name, test)
    with pytest.raises(hpcags.InputError, match="too long"):
        check_target(tmp_path / ("x" * 300), overwrite=False)


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "b = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a" . '])
def test_a_key_of_thousands_of_parts_is_refused_before_it_is_parsed(line, part):
    with pytest.raises(hpcags.InputError, match="line 2.*too many dots"):
        parse_toml(f"x = [{'1.5, ' * 50}]\n" + line.format(part * 3000 + "a"), "input")
