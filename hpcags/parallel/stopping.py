"""When a run must stop: on a signal from the scheduler, or before its wall time is over."""

import math
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[str] = []
_imported = time.monotonic()


def _note_signal(number: int, frame: FrameType | None) -> None:
    _received.append(signal.Signals(number).name)
    if number == signal.SIGINT:  # a second Ctrl-C does not wait
        signal.signal(number, signal.SIG_DFL)


def _catch(number: int) -> None:
    signal.signal(number, _note_signal)
    signal.siginterrupt(number, False)  # MPI and HDF5 do not all retry a system call


def reclaim_stop_signal() -> None:
    """MPICH's ch3:nemesis takes SIGUSR1 when it starts, and under srun would die of one."""
    if signal.getsignal(signal.SIGUSR1) is _note_signal:  # as far as Python knows
        _catch(signal.SIGUSR1)


@contextmanager
def catching_stop_signals(restore: bool) -> Iterator[None]:
    """SIGUSR1, SIGTERM and Ctrl-C ask for a stop at the end of the block in progress.

    A process that is about to exit does not `restore` their power to kill it.
    """
    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    for number in _STOP_SIGNALS:
        _catch(number)
    try:
        yield
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler if restore else signal.SIG_IGN)


def process_age() -> float:
    """Seconds since this process began, which a slow start from a shared disk makes many."""
    with suppress(OSError, AttributeError):
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        if 0 <= age - (time.monotonic() - _imported) < 600:  # containers may shift that clock
            return age
    return time.monotonic() - _imported


class Deadline:
    """The stop signals, and a wall time in seconds from now or from the start of the process."""

    def __init__(self, wall_time: float | None = None, whole_process: bool = True) -> None:
        start = time.monotonic() - (process_age() if whole_process else 0)
        self._end = math.inf if wall_time is None else start + wall_time

    def signal(self) -> str | None:
        """The name of the stop signal that this rank has received, if any."""
        return _received[0] if _received else None

    def allows(self, seconds: float) -> bool:
        """Whether work of this length ends in time."""
        return time.monotonic() + seconds <= self._end
