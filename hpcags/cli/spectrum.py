"""Print or draw the energy spectrum of the neutrons or protons from breakup."""

import argparse
import csv
import json
import sys
from pathlib import Path

from hpcags.cli.plot import add_data_argument, add_label_arguments
from hpcags.errors import InputError
from hpcags.input.ranges import expand_range

_HEADINGS = {"e": "E (MeV)", "d2sigma": "mb/(sr MeV)", "d2sigma_error": "error"}
_MOST_ENERGIES = 100_000


def add_collision_arguments(parser: argparse.ArgumentParser) -> None:
    """Which of a result's energies, as `energy`, and in whose laboratory, as `beam`."""
    add = parser.add_argument
    add("--energy", type=float, metavar="MEV", help="needed if the result has several")
    add("--beam", type=str.lower, choices=("n", "p", "d"), help="d: the nucleon is at rest")


def _outgoing(text: str) -> list[float]:
    try:
        first, last, step = map(float, text.split(":"))
        return expand_range("it", first, last, step, _MOST_ENERGIES)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except ValueError:
        raise argparse.ArgumentTypeError(f"write MeV, such as 0:12:0.1, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags spectrum`."""
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT.h5", help="a figure overlays several")
    add(
        "--theta",
        type=float,
        action="append",
        default=[],
        metavar="DEGREES",
        help="the laboratory angle; for a figure it may be repeated",
    )
    add("--particle", type=str.lower, choices=("n", "p"), default="n", help="default n")
    add_collision_arguments(parser)
    add("--resolution", type=float, metavar="MEV", help="fold with a Gaussian of this FWHM")
    add(
        "--outgoing",
        type=_outgoing,
        metavar="FIRST:LAST:STEP",
        help="the table's energies in MeV; default: 200 that resolve the peaks",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--csv", action="store_true", help="print CSV")
    add("-o", "--output", type=Path, metavar="FIGURE.png", help="also draw a figure")
    add_data_argument(parser)
    add_label_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Evaluate the stored breakup amplitudes; nothing is solved again."""
    from hpcags.api.spectra import one_energy, plot_spectrum

    has_table = len(arguments.results) == len(arguments.theta) == 1
    if not has_table and (arguments.json or arguments.csv or not arguments.output):
        raise InputError(
            "a table needs one result and one --theta; several, or the angles of --data, are only "
            "drawn, with -o FIGURE.png"
        )
    if arguments.output:
        names = ("particle", "data", "beam", "energy", "resolution", "math", "output")
        options = {name: vars(arguments)[name] for name in names}
        figure = plot_spectrum(
            arguments.results, arguments.theta, labels=arguments.label, **options
        )
        if not has_table:
            print(f"{arguments.output}: {figure.get_label()}")
            return
    elif arguments.data or arguments.label:
        raise InputError("--data and --label are for a figure; add -o FIGURE.png")
    energy = one_energy(arguments.results[0], arguments.energy, quiet=bool(arguments.output))
    request = {
        "theta": arguments.theta[0],
        "particle": arguments.particle,
        "beam": arguments.beam or energy.projectile,
        "resolution": arguments.resolution or 0.0,
    }
    table = energy.spectrum(energies=arguments.outgoing, **request)
    columns = {name: column.tolist() for name, column in table.items()}
    rows = zip(*columns.values(), strict=True)
    if arguments.json:
        print(json.dumps({"e_lab": energy.e_lab, **request, **columns}))
    elif arguments.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([list(columns), *rows])
    else:
        print(table.title, "".join(f"{_HEADINGS[name]:>15}" for name in columns), sep="\n")
        print(*("".join(f"{value:#15.6g}" for value in row) for row in rows), sep="\n")
