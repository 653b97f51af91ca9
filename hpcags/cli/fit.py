"""Fit the quark model to a table of np phase shifts, and print its parameters."""

import argparse

_DEFAULT_STEPS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags fit`."""
    parser.add_argument("table", metavar="TABLE.csv", help="columns Tlab, 1S0, 3S1, eps1, ...")
    parser.add_argument(
        "--start", metavar="INPUT.toml", help="start from this input's [interaction.parameters]"
    )
    parser.add_argument(
        "--vary", nargs="+", metavar="NAME", help="the parameters to fit, instead of the usual ones"
    )
    parser.add_argument(
        "--steps",
        type=int,
        default=_DEFAULT_STEPS,
        metavar="N",
        help=f"stop after N steps (default: {_DEFAULT_STEPS}); 0 only compares with the table",
    )


def run(arguments: argparse.Namespace) -> None:
    """Report each step, then print the result as part of an input file."""
    from hpcags.api.two_nucleons import fit_quark_model  # loads NumPy

    options = {name: getattr(arguments, name) for name in ("start", "vary", "steps")}
    print(fit_quark_model(arguments.table, **options))
