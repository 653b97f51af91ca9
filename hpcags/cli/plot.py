"""Draw results, with measured points from CSV files or EXFOR entries."""

import argparse
from pathlib import Path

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


def _names(text: str) -> list[str]:
    return [name.strip().lower() for name in text.split(",")]


def _energies(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write MeV, such as 3,10, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags plot`."""
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT.h5", help="several are overlaid")
    add("-o", "--output", required=True, type=Path, metavar="FIGURE.png", help="or pdf, svg, eps")
    add_data_argument(parser)
    add(
        "--observable",
        action="extend",
        default=[],
        type=_names,
        metavar="LIST",
        help="such as dsigma,ay,sigma_total; default: those of the data",
    )
    add(
        "--energy",
        action="extend",
        default=[],
        type=_energies,
        metavar="LIST",
        help="MeV, for the angular distributions; default: those that the data match",
    )
    add("--label", action="append", default=[], metavar="TEXT", help="once for each result")
    add(
        "--tolerance",
        type=float,
        metavar="PERCENT",
        help="how far a measured energy may lie from a computed one; default 3",
    )


def run(arguments: argparse.Namespace) -> None:
    """Read everything, choose the panels, and draw."""
    from hpcags.measurements.reader import gather_measurements
    from hpcags.plotting.canvas import check_figure
    from hpcags.plotting.figure import draw_figure
    from hpcags.plotting.labels import result_labels
    from hpcags.plotting.panels import TOLERANCE, choose_panels
    from hpcags.results.reader import read_result

    tolerance = TOLERANCE if arguments.tolerance is None else arguments.tolerance
    if not 0 <= tolerance <= 100:
        raise InputError(f"--tolerance must lie from 0 to 100 per cent; got {tolerance:g}")
    if len(arguments.label) not in (0, len(arguments.results)):
        counts = f"{len(arguments.label)} for {len(arguments.results)}"
        raise InputError(f"give --label once for each result, or not at all; there are {counts}")
    check_figure(arguments.output)
    results = [read_result(path, amplitudes=False) for path in arguments.results]
    data = gather_measurements(arguments.data)
    panels = choose_panels(results, data, arguments.observable, arguments.energy, tolerance)
    labels = arguments.label or result_labels(results, arguments.results)
    draw_figure(arguments.output, results, labels, panels)
    points = sum(one.value.size for panel in panels for one in panel.data)
    print(f"{arguments.output}: panels: {len(panels)}, measured points: {points}")
