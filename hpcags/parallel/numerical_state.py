"""What a calculation changes of its caller's NumPy and BLAS, and puts back afterwards."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from hpcags.parallel.environment import THREAD_VARIABLES

# BLAS has one setting for the whole process. So of calculations that overlap in threads, the
# first to begin sets the limit and the last to end lifts it.
_lock, _limit, _running = threading.Lock(), ExitStack(), 0


@contextmanager
def numerical_state() -> Iterator[None]:
    """One BLAS thread, unless a variable such as OMP_NUM_THREADS asks for a number.

    NumPy treats floating-point errors as by default, whatever `np.seterr` was told: the tails of
    form factors underflow on purpose.
    """
    global _running
    with _lock:
        if not _running and not any(os.environ.get(name) for name in THREAD_VARIABLES):
            from threadpoolctl import threadpool_limits  # the command line needs none of it

            _limit.enter_context(threadpool_limits(1, "blas"))
        _running += 1
    try:
        with np.errstate(all="warn", under="ignore"):
            yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _limit.close()
