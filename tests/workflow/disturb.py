"""disturb.py MODULE:FUNCTION EVENT CALL RANK ARGUMENTS...

Runs `hpcags ARGUMENTS...`. On rank RANK, EVENT happens before call number CALL of the function.
The event "skip" leaves that call out.
"""

import errno
import functools
import importlib
import itertools
import os
import resource
import signal
import sys
import time
from pathlib import Path

from hpcags.cli.main import main


def fail():
    Path("failed-at").write_text(str(time.time()))
    raise ZeroDivisionError("the injected failure")


def fill_disk():
    raise OSError(errno.ENOSPC, "")


def pause():
    Path("paused").touch()
    while Path("paused").exists():
        time.sleep(0.05)


EVENTS = {
    "fail": fail,
    "fill-disk": fill_disk,
    "limit-files": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    "pause": pause,
    **{
        name: functools.partial(os.kill, os.getpid(), getattr(signal, name))
        for name in ("SIGKILL", "SIGTERM", "SIGUSR1")
    },
}


def install(target, event, call):
    module, _, path = target.partition(":")
    *owners, name = path.split(".")
    owner = functools.reduce(getattr, owners, importlib.import_module(module))
    original, calls = getattr(owner, name), itertools.count(1)

    def replacement(*arguments, **keywords):
        if next(calls) == call:
            if event == "skip":
                return None
            EVENTS[event]()
        return original(*arguments, **keywords)

    setattr(owner, name, replacement)


if __name__ == "__main__":
    target, event, call, rank, *words = sys.argv[1:]
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == rank:
        install(target, event, int(call))
    sys.exit(main(words))
