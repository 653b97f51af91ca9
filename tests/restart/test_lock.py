"""The lock on file systems that lack flock, or honour it on one node only."""

import errno
import fcntl
import os
import subprocess
import sys
import time

import pytest

from hpcags.errors import InputError
from hpcags.restart import lock


@pytest.fixture(params=["no flock", "flock of one node"])
def path(request, tmp_path, monkeypatch):
    def flock(descriptor, operation):
        if request.param == "no flock":
            raise OSError(errno.ENOLCK, "")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.05)
    monkeypatch.setattr(lock, "SILENCE", 0.3)
    return tmp_path / "lock"


@pytest.mark.parametrize("clock_ahead", [0, 700, 10**6])
def test_a_living_holder_on_another_node_is_respected(path, monkeypatch, clock_ahead):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + clock_ahead)
    monkeypatch.setattr(lock, "SILENCE", 20)
    first = lock.Lock(path, "out.h5")
    path.write_text("process 7 on elsewhere")
    with pytest.raises(InputError, match=r"another run \(process 7 on elsewhere\)"):
        lock.Lock(path, "out.h5")
    first.release()
    lock.Lock(path, "out.h5").release()
    assert not path.exists()


def test_a_silent_holder_on_another_node_is_replaced(path):
    path.write_text("process 7 on elsewhere")
    taken = lock.Lock(path, "out.h5")
    assert path.read_text().startswith(f"process {os.getpid()} ")
    taken.release()


def test_a_dead_holder_on_this_node_is_replaced_without_waiting(path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 1e9)
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        path.write_text(f"process {dead.pid} on {os.uname().nodename}")
    lock.Lock(path, "out.h5").release()
    assert not path.exists()


def test_a_mandatory_lock_as_on_smb_bars_only_the_second_run(tmp_path, monkeypatch):
    def barred(*_, **__):
        raise PermissionError(errno.EACCES, "only the descriptor with the lock may read")

    monkeypatch.setattr(type(tmp_path), "open", barred)
    monkeypatch.setattr(lock, "GRACE", 0)
    first = lock.Lock(tmp_path / "lock", "out.h5")
    with pytest.raises(InputError, match="another run"):
        lock.Lock(tmp_path / "lock", "out.h5")
    first.release()
    lock.Lock(tmp_path / "lock", "out.h5").release()
