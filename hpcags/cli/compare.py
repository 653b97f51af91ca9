"""Print how each data set was read, the theory at its points, and chi-squared."""

import argparse
import json
import sys

from hpcags.cli.options import add_tolerance_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags compare`."""
    add = parser.add_argument
    add("result", metavar="RESULT.h5", help="a file written by solve or merge")
    add(
        "--data",
        action="extend",
        nargs="+",
        required=True,
        metavar="FILE",
        help="measured points: tables, EXFOR entries or folders of them",
    )
    add("--json", action="store_true", help="print JSON, and the summary on standard error")
    add_tolerance_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print to standard output."""
    from hpcags.api.comparison import compare
    from hpcags.measurements.comparison import as_json, as_text

    comparison = compare(arguments.result, arguments.data, tolerance=arguments.tolerance)
    if arguments.json:
        print(comparison, file=sys.stderr)
        print(json.dumps(as_json(comparison), allow_nan=False))
    else:
        print(as_text(comparison, with_points=True))
