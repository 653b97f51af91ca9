"""Solve for the triton, and for the doublet and quartet nd scattering lengths."""

import argparse
import json

from hpcags.cli.options import add_error_argument, add_input_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags triton`."""
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    add_error_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """Every rank runs this."""
    from hpcags.workflow.bound_states import describe_triton, triton_report
    from hpcags.workflow.collective import shared_settings

    world = arguments.world
    settings = shared_settings(world, arguments.input, arguments.overrides, need_energies=False)
    report = triton_report(world, settings, arguments.estimate_errors)
    if world.rank == 0:
        text = json.dumps(report) if arguments.json else "\n".join(describe_triton(report))
        print(text, flush=True)
