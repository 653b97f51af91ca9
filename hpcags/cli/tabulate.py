"""Write the force of an input file as a potential table."""

import argparse
import logging
from typing import Any

from hpcags.cli.options import add_input_arguments, add_overwrite_argument
from hpcags.errors import InputError
from hpcags.version import __version__

_DEFAULT_POINTS, _POINT_RANGE = 80, (10, 250)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags tabulate`."""
    add_input_arguments(parser)
    parser.add_argument("-o", "--output", required=True, metavar="TABLE.csv", help="file to write")
    parser.add_argument(
        "--points",
        type=int,
        default=_DEFAULT_POINTS,
        metavar="N",
        help=f"momenta in each direction (default: {_DEFAULT_POINTS})",
    )
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write every wave of the input's model space."""
    from hpcags.atomic import write_atomically
    from hpcags.input.pair_force import build_interaction
    from hpcags.input.settings import read_settings
    from hpcags.tables.potential_table import MAX_BYTES
    from hpcags.tables.potential_writer import table_text

    low, high = _POINT_RANGE
    if not low <= arguments.points <= high:
        raise InputError(f"--points must be from {low} to {high}, not {arguments.points}")
    settings = read_settings(arguments.input, arguments.overrides, need_energies=False)
    with write_atomically(arguments.output, arguments.overwrite) as temporary:
        force = build_interaction(settings)
        options = {**settings.table("interaction"), "i_max": settings["basis.i_max"]}
        del options["isospin"]
        stated = ", ".join(f"{name} = {value}" for name, value in options.items())
        comments = [f"Written by hpcags {__version__} from {stated}"]
        if options.get("renormalise") is False:
            comments += _cluster_data(force)
        waves = settings.model_space().waves()
        with temporary.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines(table_text(force, waves, arguments.points, comments))
        size = temporary.stat().st_size
        if size > MAX_BYTES:
            raise InputError("the table would be too large to read back; lower --points or i_max")
    logging.getLogger("hpcags").info(f"Wrote {arguments.output} ({size / 1e6:.1f} MB)")


def _cluster_data(force: Any) -> list[str]:
    """What the input needs in order to renormalise the quark model's V_D + G."""
    x_n = ", ".join(f"{name} = {float(value)!r}" for name, value in force.x_n.items())
    return [
        "This is V_D + G. To renormalise it, put these three lines in the input:",
        "[interaction.rgm]",
        f"b = {force.b!r}",
        f"x_n = {{ {x_n} }}",
    ]
