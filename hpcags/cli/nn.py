"""Print the deuteron, effective-range parameters and phase shifts of a force."""

import argparse
import json

from hpcags.cli.options import add_input_arguments
from hpcags.errors import InputError
from hpcags.tables.text import parse_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags nn`."""
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--energies",
        nargs="+",
        metavar="MEV",
        help="laboratory energies of the phase shifts (default: those of PWA93, 1 to 350 MeV)",
    )
    parser.add_argument(
        "--energy-dependent",
        action="store_true",
        help="use the RGM kernel V_D + G + EK instead of the renormalised one",
    )


def run(arguments: argparse.Namespace) -> None:
    """Solve the two-nucleon problem and print the results."""
    from hpcags.api.two_nucleons import two_nucleon  # loads NumPy

    try:
        energies = [parse_number(word.removesuffix(",")) for word in arguments.energies or ()]
    except ValueError as error:
        raise InputError(f"--energies: {error}; separate energies by blanks") from None
    result = two_nucleon(
        arguments.input,
        energies or None,
        energy_dependent=arguments.energy_dependent,
        overrides=arguments.overrides,
    )
    print(json.dumps(result, indent=1) if arguments.json else result)
