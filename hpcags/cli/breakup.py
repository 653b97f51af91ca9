"""Print or draw the breakup cross section and analysing powers along the S-curve."""

import argparse
import csv
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcags.cli.plot import add_data_argument, add_label_arguments
from hpcags.errors import InputError

_PRINTED = {  # heading, width and format
    **{name: (name, 8, "g") for name in ("theta1", "theta2", "phi12")},
    **{name: (f"{name.upper()} (MeV)", 15, ".4f") for name in ("s", "e1", "e2", "e3")},
    "d5sigma": ("mb/(sr^2 MeV)", 15, "#.5g"),
    "branch": ("branch", 15, "d"),
    "d5sigma_error": ("error", 15, ".1e"),
    **{name: (name, 9, ".4f") for name in ("ay", "ayd", "axx", "ayy", "axz")},
}


def degrees(text: str) -> float | list[float]:
    """One angle, or several with commas between them."""
    return [float(word) for word in text.split(",")] if "," in text else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags breakup`."""
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT.h5", help="a figure overlays several")
    angle: dict[str, Any] = {"type": degrees, "metavar": "DEGREES"}
    add("--theta1", **angle, help="laboratory angle of the first detector; several as 15,20,25")
    add("--theta2", **angle, help="laboratory angle of the second detector")
    add("--phi12", **angle, help="azimuth between them; 180 is coplanar, on opposite sides")
    add(
        "--detect",
        type=str.lower,
        choices=("nn", "pp", "np", "pn"),
        help="the nucleons in the first and second detector; default nn for nd, pp for pd",
    )
    add("--beam", type=str.lower, choices=("n", "p", "d"), help="d: the nucleon is at rest")
    add("--energy", type=float, metavar="MEV", help="needed if the result has several")
    add("--step", type=float, metavar="MEV", help="between points in S; default: 200 steps in all")
    add(
        "--acceptance",
        type=float,
        nargs=4,
        metavar=("THETA1", "THETA2", "PHI12", "S"),
        help="average over a bin of these full widths, in degrees and MeV",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--csv", action="store_true", help="print CSV")
    add("-o", "--output", type=Path, metavar="FIGURE.png", help="also draw a figure")
    add_data_argument(parser)
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    add("--only", **many, help="draw only these data sets, named as for compare")
    add("--exclude", **many, help="draw all sets but these")
    add(
        "--selection", metavar="FILE.toml", help="corrections of the sets, such as where S = 0 lies"
    )
    add(
        "--observable",
        action="append",
        default=[],
        metavar="LIST",
        help="for the figure, such as d5sigma,ay,axx; default: those of the data, or d5sigma",
    )
    add_label_arguments(parser)


def _print_text(title: str, columns: Mapping[str, list[float]]) -> None:
    shown = {name: style for name, style in _PRINTED.items() if name in columns}
    print(title, "".join(f"{heading:>{width}}" for heading, width, _ in shown.values()), sep="\n")
    for row in zip(*(columns[name] for name in shown), strict=True):
        cells = zip(row, shown.values(), strict=True)
        print("".join(format(value, form).rjust(width) for value, (_, width, form) in cells))


def run(arguments: argparse.Namespace) -> None:
    """Evaluate the stored breakup amplitudes; nothing is solved again."""
    from hpcags.api.figures import breakup_curve, plot_breakup

    angles = {name: vars(arguments)[name] for name in ("theta1", "theta2", "phi12")}
    options = {
        name: vars(arguments)[name] for name in ("detect", "beam", "energy", "step", "acceptance")
    }
    has_table = len(arguments.results) == 1 and None not in angles.values()
    if not has_table and (arguments.json or arguments.csv or not arguments.output):
        raise InputError(
            "a table needs one result, and --theta1, --theta2 and --phi12; several results, or "
            "the geometries of --data, are only drawn, with -o FIGURE.png"
        )
    if arguments.output:
        figure = plot_breakup(
            arguments.results,
            **angles,
            **options,
            data=arguments.data,
            **{name: vars(arguments)[name] for name in ("selection", "only", "exclude")},
            observables=arguments.observable,
            labels=arguments.label,
            math=arguments.math,
            output=arguments.output,
        )
        if not has_table:
            print(f"{arguments.output}: {figure.get_label()}")
            return
    elif arguments.data or arguments.observable or arguments.label:
        raise InputError("--data, --observable and --label are for a figure; add -o FIGURE.png")
    quiet = bool(arguments.output)
    energy, table = breakup_curve(arguments.results[0], **angles, **options, quiet=quiet)
    columns = {name: column.tolist() for name, column in table.items()}
    if arguments.json:
        nucleon = energy.projectile
        request = {"e_lab": energy.e_lab, **angles, "detect": arguments.detect or 2 * nucleon}
        request["beam"] = arguments.beam or nucleon
        if arguments.acceptance:
            request["acceptance"] = arguments.acceptance
        print(json.dumps(request | columns))
    elif arguments.csv:
        rows = zip(*columns.values(), strict=True)
        csv.writer(sys.stdout, lineterminator="\n").writerows([list(columns), *rows])
    else:
        _print_text(table.title, columns)
