"""Print the fivefold breakup cross section along the S-curve of two detectors."""

import argparse
import csv
import json
import logging
import sys
from pathlib import Path
from typing import Any

from hpcags.errors import InputError

_COLUMNS = {  # heading and format
    **{name: (f"{name.upper()} (MeV)", "15.4f") for name in ("s", "e1", "e2", "e3")},
    "d5sigma": ("mb/(sr^2 MeV)", "#15.5g"),
    "d5sigma_error": ("mesh error", "15.1e"),
    "branch": ("branch", "15d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags breakup`."""
    add = parser.add_argument
    add("result", metavar="RESULT.h5", help="a file written by solve or merge")
    angle: dict[str, Any] = {"type": float, "required": True, "metavar": "DEGREES"}
    add("--theta1", **angle, help="laboratory angle of the first detector")
    add("--theta2", **angle, help="laboratory angle of the second detector")
    add("--phi12", **angle, help="azimuth between them; 180 is coplanar, on opposite sides")
    add(
        "--detect",
        type=str.lower,
        choices=("nn", "np", "pn"),
        default="nn",
        help="the nucleons in the first and second detector; default nn",
    )
    add("--energy", type=float, metavar="MEV", help="needed if the result has several")
    add("--step", type=float, metavar="MEV", help="between points in S; default: 200 steps in all")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--csv", action="store_true", help="print CSV")
    add("-o", "--output", type=Path, metavar="FIGURE.png", help="also draw a figure")


def _print(arguments: argparse.Namespace, e_lab: float, title: str, table: dict[str, Any]) -> None:
    columns = {name: column.tolist() for name, column in table.items()}
    rows = zip(*columns.values(), strict=True)
    if arguments.json:
        request = {key: vars(arguments)[key] for key in ("theta1", "theta2", "phi12", "detect")}
        print(json.dumps({"e_lab": e_lab, **request, **columns}))
    elif arguments.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([list(columns), *rows])
    else:
        print(title, "".join(f"{_COLUMNS[name][0]:>15}" for name in columns), sep="\n")
        for row in rows:
            print("".join(map(format, row, (_COLUMNS[name][1] for name in columns))))


def run(arguments: argparse.Namespace) -> None:
    """Evaluate the stored breakup amplitudes; nothing is solved again."""
    from hpcags.observables.breakup import along_s_curve
    from hpcags.observables.s_curve import Detectors
    from hpcags.plotting.breakup import draw_s_curve
    from hpcags.plotting.canvas import check_figure
    from hpcags.results.reader import read_result

    detectors = Detectors(arguments.theta1, arguments.theta2, arguments.phi12)
    if arguments.output:
        check_figure(arguments.output)
    result = read_result(arguments.result)
    if arguments.energy is None and len(result.energies) > 1:
        solved = ", ".join(f"{energy.e_lab:g}" for energy in result.energies[:30])
        raise InputError(f"choose one of the result's energies with --energy: {solved} MeV")
    energy = result.energies[0] if arguments.energy is None else result.at(arguments.energy)
    request = (detectors, arguments.detect, arguments.step)
    table = along_s_curve(energy.blocks, energy.kinematics, *request)
    if energy.second_mesh:
        other = along_s_curve(energy.second_mesh.blocks, energy.kinematics, *request)
        table["d5sigma_error"] = abs(table["d5sigma"] - other["d5sigma"])
    interaction = result.input["interaction"]
    if interaction["isospin"] == "average" and interaction["model"] not in ("mt13", "av14"):
        logging.getLogger("hpcags").warning(
            'note: isospin = "average" gives nn and np pairs the same force; '
            'final-state-interaction peaks need isospin = "full"'
        )
    title = f"d(n,{arguments.detect}) at {energy.e_lab:g} MeV: {detectors}"
    if arguments.output:
        draw_s_curve(arguments.output, table, energy.e_lab, detectors, arguments.detect)
    _print(arguments, energy.e_lab, title, table)
