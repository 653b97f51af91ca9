"""A lock that keeps two runs off one output, and that a killed run does not leave stuck.

flock ends with its process, but some file systems lack it and some honour it on one node only.
So the holder also writes who it is into the file, and touches the file for as long as it lives.
"""

import errno
import fcntl
import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from hpcags.errors import InputError

HEARTBEAT = 1.0  # seconds between touches
SILENCE = 20.0  # a holder on another node that has not touched the file for so long is dead
GRACE = 3.0  # the ranks of a killed launcher outlive it by a moment


class Lock:
    """Held from construction to `release`; InputError if another run has it."""

    def __init__(self, path: Path, purpose: str) -> None:
        self._path, self._purpose = path, purpose
        self._name = f"process {os.getpid()} on {os.uname().nodename}"
        self._released = threading.Event()
        self._descriptor, flocked = self._open()
        try:
            self._wait_for_holder(flocked)
            self._sign(flocked)
        except BaseException as error:
            if isinstance(error, OSError):  # the disk is full
                path.unlink(missing_ok=True)
            os.close(self._descriptor)
            raise
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def _busy(self) -> InputError:
        holder = self._look()[0] or "its name cannot be read"
        return InputError(
            f"another run ({holder}) is writing {self._purpose}; wait, or name another output"
        )

    def _look(self) -> tuple[str, int]:
        """The holder's name and last touch. Opening anew makes NFS ask its server."""
        try:
            with self._path.open(errors="replace") as file:
                return file.read(300).strip(), os.fstat(file.fileno()).st_mtime_ns
        except (FileNotFoundError, PermissionError):  # on SMB, a lock bars all other descriptors
            return "", 0

    def _open(self) -> tuple[int, bool]:
        """The open file, and whether the file system has granted flock."""
        limit = time.monotonic() + GRACE
        while True:
            self._path.parent.mkdir(exist_ok=True)
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return descriptor, True
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                    return descriptor, False
            os.close(descriptor)
            if time.monotonic() > limit:
                raise self._busy()
            time.sleep(0.05)

    def _wait_for_holder(self, flocked: bool) -> None:
        """Return if the run that the file names is dead."""
        holder, touched = self._look()
        if not holder:
            return
        same_node = holder.endswith(f" on {os.uname().nodename}")
        if same_node and (flocked or not _is_running(holder.split()[1])):
            return
        started = time.monotonic()  # the age of the last touch says nothing: clocks differ
        while time.monotonic() - started < SILENCE:
            time.sleep(HEARTBEAT / 4)
            now_holder, now_touched = self._look()
            if not now_holder or now_touched != touched:
                raise self._busy()

    def _sign(self, flocked: bool) -> None:
        os.ftruncate(self._descriptor, 0)
        os.pwrite(self._descriptor, self._name.encode(), 0)
        os.close(os.dup(self._descriptor))  # a close sends the name to an NFS server
        if not flocked:  # of two runs that start at once, the one that wrote last goes on
            time.sleep(HEARTBEAT)
            if not self._look()[0].startswith(self._name):
                raise self._busy()

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._descriptor)

    def release(self) -> None:
        """Remove the file and let go."""
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError):
        return False
    except PermissionError:
        pass
    return True
