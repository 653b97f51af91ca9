"""Solve nucleon-deuteron scattering at the energies of an input, and write the result."""

import argparse
import re
from pathlib import Path

from hpcags.cli.options import add_error_argument, add_input_arguments, add_overwrite_argument
from hpcags.errors import InputError


def wall_seconds(text: str) -> int:
    """H:MM:SS, or Slurm's D-HH:MM:SS. Shorter forms mean different things to Slurm and PBS."""
    match = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"write H:MM:SS, such as 1:30:00, not {text!r}")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags solve`."""
    add_input_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="RESULT.h5", help="default: INPUT.h5 in this folder")
    add_overwrite_argument(parser)
    add("--dry-run", action="store_true", help="print the size, memory and time, and stop")
    add("--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75")
    add_error_argument(parser)
    add("--groups", type=int, metavar="N", help="groups of ranks; default: chosen by cost")
    add("--energy-index", type=int, metavar="K", help="solve only the K-th energy, from 0")


def run(arguments: argparse.Namespace) -> None:
    """Every rank solves, and rank 0 prints."""
    from hpcags.api.scattering import solve
    from hpcags.results.summary import summarise
    from hpcags.workflow.scattering import load_on_root

    world = arguments.world
    names = ("overrides", "estimate_errors", "wall_time", "groups", "energy_index", "overwrite")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.dry_run:
        estimate = solve(arguments.input, world, dry_run=True, load=False, **options)
        world.on_root(lambda: print(estimate, flush=True))
        if estimate.problem:
            raise InputError(estimate.problem)
        return
    suffix = "" if arguments.energy_index is None else f"-{arguments.energy_index}"
    output = arguments.output or Path(f"{Path(arguments.input).stem}{suffix}.h5")
    solve(arguments.input, world, output=output, load=False, **options)
    for result in load_on_root(world, output, amplitudes=False):
        print("\n".join(summarise(result, brief=True)), flush=True)
