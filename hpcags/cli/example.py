"""Print or write a commented input to start from."""

import argparse
from importlib.resources import files

from hpcags.atomic import write_atomically
from hpcags.cli.options import add_overwrite_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags example`."""
    parser.add_argument("-o", "--output", metavar="INPUT.toml", help="default: standard output")
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """The input runs as it is."""
    text = files("hpcags.cli").joinpath("example.toml").read_text(encoding="ascii")
    if arguments.output is None:
        print(text, end="")
        return
    with write_atomically(arguments.output, arguments.overwrite) as temporary:
        temporary.write_text(text, encoding="ascii")
