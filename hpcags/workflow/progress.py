"""Lines of progress for a terminal or a batch log, and the clock of the stages."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from hpcags.parallel.stopping import process_age

STAGES = ("start", "forces", "plan", "setup", "blocks", "checkpoint", "waiting", "writing")


def clock(seconds: float) -> str:
    """H:MM:SS, as schedulers write a wall time."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def plural(count: int, noun: str) -> str:
    """'1 rank', '2 ranks', '2 energies'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun[:-1]}ies" if noun.endswith("y") else f"{count} {noun}s"


class Progress:
    """Only rank 0 speaks; every rank keeps its own times."""

    def __init__(self, rank: int, whole_process: bool = False) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.seconds["start"] = process_age() if whole_process else 0.0
        self._origin = time.monotonic() - self.seconds["start"]
        self._speaks = rank == 0
        self._next_line = 0.0
        self._inner = 0.0
        self._warned: set[str] = set()

    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self._origin

    def say(self, message: str) -> None:
        """One whole line, at once."""
        if self._speaks:
            logging.getLogger("hpcags").info("[%s] %s", clock(self.elapsed()), message)

    def warn(self, message: str) -> None:
        """A line that a caller from Python sees too. It is said once."""
        if self._speaks and message not in self._warned:
            self._warned.add(message)
            logging.getLogger("hpcags").warning("warning: %s", message)

    def is_due(self) -> bool:
        """Whether to report now: every second at first, and at last once a minute."""
        if not self._speaks or self.elapsed() < self._next_line:
            return False
        self._next_line = self.elapsed() + min(max(1.0, self.elapsed() / 10), 60.0)
        return True

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Count a block's time, without that of the stages inside it."""
        start, outer, self._inner = time.monotonic(), self._inner, 0.0
        yield
        spent = time.monotonic() - start
        self.seconds[name] += spent - self._inner
        self._inner = outer + spent
