"""Solve the paper's input, and write its Table I and Figures 1 to 4."""

import argparse
from pathlib import Path

from hpcags.cli.options import add_input_arguments, add_overwrite_argument
from hpcags.cli.plot import add_data_argument
from hpcags.cli.solve import wall_seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags paper`."""
    add_input_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, type=Path, metavar="FOLDER", help="made if necessary")
    add_data_argument(parser)
    add_overwrite_argument(parser)
    add("--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75")


def run(arguments: argparse.Namespace) -> None:
    """Every rank solves, or resumes; rank 0 then draws and prints."""
    from hpcags.api.paper import paper

    report = paper(
        arguments.input,
        arguments.world,
        output=arguments.output,
        data=arguments.data,
        overrides=arguments.overrides,
        overwrite=arguments.overwrite,
        wall_time=arguments.wall_time,
    )
    arguments.world.on_root(lambda: print(report, flush=True))
