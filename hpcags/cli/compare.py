"""Compare results, or inputs that are then solved, with measured data, and print chi-squared."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from hpcags.cli.options import add_tolerance_argument
from hpcags.cli.solve import wall_seconds
from hpcags.measurements import selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags compare`."""
    add = parser.add_argument
    add(
        "forces",
        nargs="+",
        metavar="RESULT.h5|INPUT.toml",
        help="results, or inputs to solve wherever the data need it; several stand side by side",
    )
    add(
        "--data",
        action="extend",
        nargs="+",
        required=True,
        metavar="FILE",
        help="measured points: tables, EXFOR entries or folders of them",
    )
    selection.add_arguments(parser)
    form = parser.add_mutually_exclusive_group().add_argument
    form("--json", action="store_true", help="print JSON, and the summary on standard error")
    form(
        "--csv",
        nargs="?",
        const="sets",
        choices=("sets", "points", "observables", "energies"),
        help="print this table, by default that of the sets, and the summary on standard error",
    )
    add("--details", action="store_true", help="print every set, however many there are")
    add("-o", "--output", type=Path, metavar="FIGURE.png", help="draw the pulls")
    add_tolerance_argument(parser)
    add = parser.add_argument_group("for inputs").add_argument
    add("--set", action="append", default=[], metavar="table.key=VALUE", help="as in solve")
    add("--breakup", action="store_true", help="solve for breakup data too, however many there are")
    add("--store", default="hpcags-survey", metavar="FOLDER", help="default: hpcags-survey")
    add("--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75")
    add("--groups", type=int, metavar="N", help="groups of ranks; default: chosen by cost")


def run(arguments: argparse.Namespace) -> None:
    """Every rank solves the inputs; rank 0 prints, and then draws."""
    from hpcags.api.comparison import compare, is_input
    from hpcags.plotting.canvas import check_figure
    from hpcags.survey.report import as_json, as_text, write_csv

    world = getattr(arguments, "world", None)
    speaks = world is None or world.rank == 0
    if arguments.output:
        check_figure(arguments.output)
    if not speaks and not all(map(is_input, arguments.forces)):
        return
    forces = compare(
        arguments.forces,
        arguments.data,
        world,
        overrides=arguments.set,
        **{
            name: getattr(arguments, name)
            for name in ("tolerance", "breakup", "store", "wall_time", "groups")
        },
        **selection.options(arguments),
    )
    if not speaks:
        return
    if arguments.details:
        forces = [replace(one, lists_sets=True) for one in forces]
    if not (arguments.json or arguments.csv):
        print(as_text(forces, with_points=True), flush=True)
    else:
        print(as_text(forces), file=sys.stderr)
    if arguments.csv:
        write_csv(forces, arguments.csv, sys.stdout)
    elif arguments.json:
        whole = as_json(forces[0]) if len(forces) == 1 else {"forces": list(map(as_json, forces))}
        print(json.dumps(whole, allow_nan=False), flush=True)
    if arguments.output:
        from hpcags.plotting.pulls import draw_pulls  # loads matplotlib

        draw_pulls(arguments.output, forces)
