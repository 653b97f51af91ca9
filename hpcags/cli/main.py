"""The `hpcags` command: choose a subcommand, run it, and turn its errors into exit statuses."""

from __future__ import annotations

import argparse
import contextlib
import errno
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import launcher_rank, limit_blas_threads
from hpcags.parallel.launch import refuse_copies_of_rank_zero, world_communicator
from hpcags.parallel.stopping import catching_stop_signals, reclaim_stop_signal
from hpcags.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Each is a module here, with its help as docstring, `add_arguments(parser)` and `run(arguments)`.
COMMANDS = (
    "solve",
    "show",
    "plot",
    "breakup",
    "spectrum",
    "events",
    "endf",
    "compare",
    "triton",
    "helion",
    "emulate",
    "calibrate",
    "nn",
    "merge",
    "paper",
    "tabulate",
    "fit",
    "example",
    "jobscript",
    "doctor",
)
# The others run on rank 0 alone.
ON_ALL_RANKS = (
    "solve",
    "triton",
    "helion",
    "emulate",
    "calibrate",
    "compare",
    "paper",
    "doctor",
    "events",
    "endf",
)
RESUMABLE = ("solve", "emulate", "calibrate", "compare", "paper")
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """The parser for some of the commands; each costs an import."""
    description = "Nucleon-deuteron scattering from the Alt-Grassberger-Sandhas equations."
    parser = _Parser(prog="hpcags", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"hpcags {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in names:
        module = importlib.import_module(f"hpcags.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _parse(words: Sequence[str], rank: int) -> argparse.Namespace:
    parser = build_parser(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    with contextlib.redirect_stdout(sys.stdout if rank == 0 else io.StringIO()):
        return parser.parse_args(words)


@contextlib.contextmanager
def _plain_streams() -> Iterator[None]:
    """Progress goes to stderr line by line, and no character can fail in a plain C locale."""
    if sys.stdout is None:  # closed by the caller
        sys.stdout = io.TextIOWrapper(io.BytesIO())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("hpcags"), logging.StreamHandler(sys.stderr)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _drop_output() -> None:
    """Python would try again on its way out to write what is left, and print that failure."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _complain(error: BaseException, rank: int) -> int:
    """Print an error that every rank has, once, and return its exit status."""
    from hpcags.parallel.world import report  # loads NumPy

    if isinstance(error, BrokenPipeError):  # `hpcags show ... | head`
        _drop_output()
        return 1
    if isinstance(error, OSError) and error.errno in _WRITE_ERRORS and error.filename is None:
        _drop_output()  # whoever writes a file reports such errors with its name
        error = HpcagsError(f"cannot write to standard output: {os.strerror(error.errno)}")
    elif isinstance(error, KeyboardInterrupt):
        error = HpcagsError("interrupted")
    elif isinstance(error, MemoryError):
        error = HpcagsError(f"out of memory{f': {error}' if str(error) else ''}")
    if rank == 0:
        with contextlib.suppress(OSError):
            print(report(error), file=sys.stderr, flush=True)
    return error.exit_status if isinstance(error, HpcagsError) else 1


def _start_mpi(command: str) -> Intracomm | None:
    try:
        return world_communicator(owns_process=True)
    except HpcagsError:
        if command != "doctor":  # whose job it is to explain this
            raise
        return None


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Imports make many objects and no garbage; searching it takes a twentieth of their time."""
    if "numpy" in sys.modules or not gc.isenabled():  # another program has called us
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run(words: Sequence[str], rank: int, comm: Intracomm | None) -> None:
    try:
        arguments = _parse(words, rank)
    except SystemExit:  # after --help or --version
        return
    if arguments.command not in ON_ALL_RANKS:
        arguments.run(arguments)
        return
    with _collector_paused():
        from hpcags.parallel.world import World  # loads NumPy

        if arguments.command != "doctor":  # which must run in a broken installation
            importlib.import_module("hpcags.workflow.collective")

    arguments.world = World(comm, owns_process=True)
    with arguments.world.together():
        if arguments.command != "doctor":  # which explains it
            refuse_copies_of_rank_zero(arguments.world.size)
        arguments.run(arguments)


def _dispatch(words: Sequence[str]) -> int:
    """Only a command that works on all ranks starts MPI. Of the others, rank 0's alone runs."""
    rank, comm = 0, None
    try:
        if words and words[0] in ON_ALL_RANKS and not {"-h", "--help"} & set(words):
            comm = _start_mpi(words[0])
            reclaim_stop_signal()
            rank = 0 if comm is None else comm.Get_rank()
        elif launcher_rank() > 0:
            return 0
        _run(words, rank, comm)
        sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        return _complain(error, rank)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    with contextlib.ExitStack() as stack:
        if words and words[0] in RESUMABLE:  # first of all: until now SIGUSR1 kills
            stack.enter_context(catching_stop_signals(restore=argv is not None))
        limit_blas_threads()
        stack.enter_context(_plain_streams())
        if argv is None:
            stack.callback(gc.freeze)  # the process ends now: spare it a last collection
        return _dispatch(words)
