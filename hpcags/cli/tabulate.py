"""Write the force of an input file as a potential table."""

import argparse
import logging

from hpcags.cli.options import add_input_arguments, add_overwrite_argument

_DEFAULT_POINTS = 80


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags tabulate`."""
    add_input_arguments(parser)
    parser.add_argument("-o", "--output", required=True, metavar="TABLE.csv", help="file to write")
    parser.add_argument(
        "--points",
        type=int,
        default=_DEFAULT_POINTS,
        metavar="N",
        help=f"momenta in each direction (default: {_DEFAULT_POINTS})",
    )
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write every wave of the input's model space."""
    from hpcags.api.two_nucleons import tabulate  # loads NumPy

    path = tabulate(
        arguments.input,
        arguments.output,
        points=arguments.points,
        overwrite=arguments.overwrite,
        overrides=arguments.overrides,
    )
    size = path.stat().st_size
    logging.getLogger("hpcags").info(f"Wrote {arguments.output} ({size / 1e6:.1f} MB)")
