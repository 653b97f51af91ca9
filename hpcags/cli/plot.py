"""Draw results, with measured points from CSV files or EXFOR entries."""

import argparse
from pathlib import Path

from hpcags.cli.options import add_tolerance_argument
from hpcags.cli.show import parse_angles
from hpcags.errors import InputError


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    """The files and folders of measured data, as `data`."""
    parser.add_argument(
        "--data",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="measured points: a CSV file, an EXFOR entry or a folder of them; may be repeated",
    )


def add_label_arguments(parser: argparse.ArgumentParser) -> None:
    """The legends of the results, as `label`, and whether they hold formulas, as `math`."""
    add = parser.add_argument
    add("--label", action="append", default=[], metavar="TEXT", help="once for each result")
    add("--math", action="store_true", help="in labels, set what stands between two $ as a formula")


def _energies(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write MeV, such as 3,10, not {text!r}") from None


def _angles(text: str) -> tuple[float, ...]:
    try:
        return parse_angles(text, "it")
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags plot`."""
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT.h5", help="several are overlaid")
    add("-o", "--output", required=True, type=Path, metavar="FIGURE.png", help="or pdf, svg, eps")
    add_data_argument(parser)
    add(
        "--observable",
        action="append",
        default=[],
        metavar="LIST",
        help="such as dsigma,ay,k_nn_y_y,sigma_total,eigenphases; default: those of the data",
    )
    add(
        "--energy",
        action="extend",
        default=[],
        type=_energies,
        metavar="LIST",
        help="MeV, for the angular distributions; default: those that the data match",
    )
    add(
        "--angle",
        action="extend",
        default=[],
        type=_angles,
        metavar="LIST",
        help="centre-of-mass degrees: draw against the energy at each of these angles",
    )
    add_label_arguments(parser)
    add_tolerance_argument(parser)
    add("--truncation", action="store_true", help="shade the error of the highest chiral order")
    add("--breakdown-scale", type=float, default=600.0, metavar="MEV", help="of that band: 600")


def run(arguments: argparse.Namespace) -> None:
    """Draw the figure, and say what it holds."""
    from hpcags.api.plot import plot

    figure = plot(
        arguments.results,
        arguments.data,
        observables=arguments.observable,
        energies=arguments.energy,
        angles=arguments.angle,
        labels=arguments.label,
        math=arguments.math,
        tolerance=arguments.tolerance,
        output=arguments.output,
        truncation=arguments.truncation,
        breakdown_scale=arguments.breakdown_scale,
    )
    print(f"{arguments.output}: {figure.get_label()}")
