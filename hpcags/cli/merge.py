"""Join results of one input at different energies into one file."""

import argparse
import logging
from pathlib import Path

from hpcags.cli.options import add_overwrite_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags merge`."""
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULT.h5", help="the parts")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="MERGED.h5", help="the file to write"
    )
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """The parts are left as they are."""
    from hpcags.api.scattering import merge

    merge(arguments.results, arguments.output, overwrite=arguments.overwrite)
    logging.getLogger("hpcags").info("wrote %s", arguments.output)
