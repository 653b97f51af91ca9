"""Arguments that several commands share."""

import argparse


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """The input file, as `input`, and the changes to it, as `overrides`."""
    parser.add_argument("input", metavar="INPUT.toml", help="the input file")
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="table.key=VALUE",
        help="replace one value of the input; may be repeated",
    )


def add_overwrite_argument(parser: argparse.ArgumentParser) -> None:
    """The permission to replace the output, as `overwrite`."""
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_error_argument(parser: argparse.ArgumentParser) -> None:
    """The request for a second mesh, as `estimate_errors`."""
    parser.add_argument(
        "--estimate-errors",
        action="store_true",
        help="solve on a second mesh too, and give each value's change as its error",
    )


def add_tolerance_argument(parser: argparse.ArgumentParser) -> None:
    """The window in which measured energies match computed ones, in per cent, as `tolerance`."""
    parser.add_argument(
        "--tolerance",
        type=float,
        default=3.0,
        metavar="PERCENT",
        help="how far a measured energy may lie from a computed one; default 3",
    )
