"""The `hpcags` command: choose a subcommand, run it, and turn its errors into exit statuses."""

from __future__ import annotations

import argparse
import contextlib
import gc
import importlib.util
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.environment import limit_blas_threads
from hpcags.parallel.launch import refuse_copies_of_rank_zero, world_communicator
from hpcags.parallel.stopping import catching_stop_signals
from hpcags.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Each is a module here, with its help as docstring, `add_arguments(parser)` and `run(arguments)`.
_PLANNED = (
    "solve",
    "show",
    "plot",
    "breakup",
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
COMMANDS = tuple(name for name in _PLANNED if importlib.util.find_spec(f"hpcags.cli.{name}"))
# The others run on rank 0 alone.
ON_ALL_RANKS = ("solve", "triton", "helion", "emulate", "calibrate", "paper", "doctor")
RESUMABLE = ("solve", "emulate", "paper")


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


def _complain(error: BaseException, rank: int) -> int:
    """Print an error that every rank has, once, and return its exit status."""
    if isinstance(error, BrokenPipeError):  # `hpcags show ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    elif rank == 0 and isinstance(error, KeyboardInterrupt):
        print("hpcags: interrupted", file=sys.stderr, flush=True)
    elif rank == 0:
        from hpcags.parallel.world import report

        print(report(error), file=sys.stderr, flush=True)
    return error.exit_status if isinstance(error, HpcagsError) else 1


def _communicator(words: Sequence[str]) -> Intracomm | None:
    try:
        return world_communicator()
    except HpcagsError:
        if words[:1] != ["doctor"]:  # whose job it is to explain this
            raise
        return None


def _dispatch(words: Sequence[str]) -> int:
    rank = 0
    try:
        comm = _communicator(words)
        rank = 0 if comm is None else comm.Get_rank()
        arguments = _parse(words, rank)
        if arguments.command in ON_ALL_RANKS:
            from hpcags.parallel.world import World

            arguments.world = World(comm, owns_process=True)
            if arguments.command != "doctor":  # which explains it
                refuse_copies_of_rank_zero(arguments.world.size)
            with arguments.world.together():
                arguments.run(arguments)
        elif rank == 0:
            arguments.run(arguments)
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
