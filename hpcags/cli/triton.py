"""Solve for the triton, and for the doublet and quartet nd scattering lengths."""

import argparse
import json

from hpcags.cli.options import add_error_argument, add_input_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags triton` and `hpcags helion`."""
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    add_error_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """Every rank calls the function that has the command's name."""
    from hpcags.api import bound_states

    state = getattr(bound_states, arguments.command)(
        arguments.input,
        arguments.world,
        estimate_errors=arguments.estimate_errors,
        overrides=arguments.overrides,
    )
    if arguments.world.rank == 0:
        print(json.dumps(state.as_dict()) if arguments.json else state, flush=True)
