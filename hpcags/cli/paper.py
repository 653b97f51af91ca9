"""Solve an input such as run/paper.toml, and write the paper's Table I and Figures 1 to 4."""

from __future__ import annotations

import argparse
import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hpcags.atomic import reason, write_atomically
from hpcags.cli.options import add_input_arguments, add_overwrite_argument
from hpcags.cli.plot import add_data_argument
from hpcags.cli.solve import wall_seconds
from hpcags.errors import InputError

if TYPE_CHECKING:
    from hpcags.input.settings import Settings
    from hpcags.measurements.points import Measurement

_HEADER = """\
Table I: the minimum of dsigma/dOmega in mb/sr, with {model}
     E_n   ----- here -----   - paper (fss2) -    here/   (pd)-(nd)     here     measured pd
   (MeV)   theta      value   theta      value    paper     of AV18   for pd   value   error"""
_FORMATS = ("8g", "8.1f", "#11.4g", "8g", "11g", "9.3f", "12.1f", "#9.4g", "8g", "8g")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags paper`."""
    add_input_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, type=Path, metavar="FOLDER", help="made if necessary")
    add_data_argument(parser)
    add_overwrite_argument(parser)
    add("--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75")


def _prepare(arguments: argparse.Namespace) -> list[Measurement]:
    """Whatever could spoil the figures fails now, before the long solve."""
    from hpcags.measurements.reader import gather_measurements
    from hpcags.plotting.canvas import require_matplotlib

    require_matplotlib()
    data = gather_measurements(arguments.data)
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {arguments.output}: {reason(error)}") from None
    return data


def _is_solved(path: Path, settings: Settings) -> bool:
    """Whether an earlier run finished with this input; one with another input is an error."""
    from hpcags.results.reader import read_result

    if not path.exists():
        return False
    if read_result(path, amplitudes=False).input != json.loads(json.dumps(settings.as_dict())):
        raise InputError(f"{path} is from another input; choose another folder, or use --overwrite")
    return True


def _cell(value: float | None, form: str) -> str:
    return " " * len(format(0, form)) if value is None else format(value, form)


def _write_products(path: Path, data: Sequence[Measurement]) -> None:
    from hpcags.plotting.labels import model_label
    from hpcags.plotting.paper import draw_paper_figures, table_one
    from hpcags.results.reader import read_result

    result = read_result(path, amplitudes=False)
    written = draw_paper_figures(path.parent, result, data)
    if rows := table_one(result):
        written.append(path.with_name("table1.csv"))
        with write_atomically(written[-1], True) as name, name.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([rows[0], *map(dict.values, rows)])
        print(_HEADER.format(model=model_label(result)))
        for row in rows:
            print("".join(map(_cell, row.values(), _FORMATS)))
    else:
        print("no energy of Table I was solved")
    print(f"written in {path.parent}: {', '.join(file.name for file in written)}", flush=True)


def run(arguments: argparse.Namespace) -> None:
    """Every rank solves, or resumes; rank 0 then draws. A finished result is used as it is."""
    from hpcags.api.scattering import solve
    from hpcags.workflow.collective import shared_settings
    from hpcags.workflow.progress import Progress

    world, path = arguments.world, arguments.output / "result.h5"
    progress = Progress(world.rank, whole_process=True)
    settings = shared_settings(world, arguments.input, arguments.overrides)
    with world.together():
        data = _prepare(arguments) if world.rank == 0 else []
    if world.on_root(lambda: not arguments.overwrite and _is_solved(path, settings)):
        progress.say(f"{path} already holds this input's result; --overwrite solves it again")
    else:
        options = {"overwrite": arguments.overwrite, "wall_time": arguments.wall_time}
        solve(settings, world, output=path, load=False, **options)
    world.on_root(lambda: _write_products(path, data))
