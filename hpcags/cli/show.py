"""Print a result as tables, JSON or CSV."""

import argparse
import json
import sys

from hpcags.errors import InputError
from hpcags.input.keys import KEYS

CSV_TABLES = (
    "dsigma",
    "analysing-powers",
    "spin",
    "laboratory",
    "legendre",
    "totals",
    "eigenphases",
    "s-matrix",
    "diagnostics",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags show`."""
    parser.add_argument("result", metavar="RESULT.h5", help="a file written by solve or merge")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="observables and S matrices as JSON")
    form.add_argument(
        "--csv", type=str.lower, choices=CSV_TABLES, metavar="WHAT", help=", ".join(CSV_TABLES)
    )
    parser.add_argument(
        "--angles",
        metavar="LIST",
        help="recompute at these centre-of-mass degrees: 30,60,90 or FIRST:LAST:STEP",
    )
    parser.add_argument(
        "--beam",
        type=str.lower,
        choices=("n", "p", "d"),
        help="the beam of --csv laboratory; default the nucleon",
    )
    parser.add_argument(
        "--lab-angles",
        nargs="+",
        metavar="DEGREES",
        help="give --csv laboratory at these laboratory angles of the beam particle",
    )


def parse_angles(text: str, option: str = "--angles") -> tuple[float, ...]:
    """Degrees from a list with commas, whose members may be ranges FIRST:LAST:STEP."""
    angles: tuple[float, ...] = KEYS["scattering.angles"].check(
        option, text.strip("[], ").split(",")
    )
    return angles


def run(arguments: argparse.Namespace) -> None:
    """Print to standard output."""
    from hpcags.results.export import as_json, write_csv
    from hpcags.results.reader import read_result
    from hpcags.results.summary import summarise

    lab_angles = arguments.lab_angles and parse_angles(
        ",".join(arguments.lab_angles), "--lab-angles"
    )
    if (lab_angles or arguments.beam) and arguments.csv != "laboratory":
        raise InputError("--beam and --lab-angles belong to --csv laboratory")
    if lab_angles and arguments.angles is not None:
        raise InputError("give --angles or --lab-angles, not both")
    result = read_result(arguments.result, amplitudes=False)
    if arguments.angles is not None:
        result = result.with_angles(parse_angles(arguments.angles))
    if arguments.json:
        print(json.dumps(as_json(result)))
    elif arguments.csv:
        for_deuterons = result.input["scattering"].get("deuteron_energies")
        if arguments.csv == "laboratory" and for_deuterons and not arguments.beam:
            print(
                "warning: the input gave deuteron energies, but this is the laboratory of a "
                "nucleon beam; --beam d gives that of the deuteron beam",
                file=sys.stderr,
            )
        write_csv(result, arguments.csv, sys.stdout, beam=arguments.beam, lab_angles=lab_angles)
    else:
        print("\n".join(summarise(result)))
