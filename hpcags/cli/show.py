"""Print a result as tables, JSON or CSV."""

import argparse
import json
import math
import sys

from hpcags.errors import InputError
from hpcags.input.keys import KEYS, MAX_ANGLES
from hpcags.input.lenient_toml import parse_value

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


def parse_angles(text: str) -> tuple[float, ...]:
    """A list with commas, or a range that includes both ends."""
    check = KEYS["scattering.angles"].check
    if ":" not in text:
        angles: tuple[float, ...] = check("--angles", parse_value(f"[{text.strip('[] ')}]"))
        return angles
    numbers = check("--angles", text.split(":"))
    if len(numbers) != 3 or not 0 <= numbers[1] - numbers[0] < numbers[2] * MAX_ANGLES:
        raise InputError(
            f"--angles {text}: a range is FIRST:LAST:STEP, rising, of at most {MAX_ANGLES} angles"
        )
    first, last, step = numbers
    count = math.floor((last - first) / step + 1e-9) + 1
    return tuple(min(round(first + index * step, 10), last) for index in range(count))


def run(arguments: argparse.Namespace) -> None:
    """Print to standard output."""
    from hpcags.results.export import as_json, write_csv
    from hpcags.results.reader import read_result
    from hpcags.results.summary import summarise

    result = read_result(arguments.result, amplitudes=False)
    if arguments.angles is not None:
        result = result.with_angles(parse_angles(arguments.angles))
    if arguments.json:
        print(json.dumps(as_json(result)))
    elif arguments.csv:
        write_csv(result, arguments.csv, sys.stdout)
    else:
        print("\n".join(summarise(result)))
