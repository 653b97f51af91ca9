"""Train an emulator over constants of the three-nucleon force, and write it."""

import argparse
from pathlib import Path

import hpcags
from hpcags.cli.options import add_input_arguments, add_overwrite_argument
from hpcags.cli.solve import wall_seconds
from hpcags.errors import InputError


def interval(text: str) -> tuple[float, float]:
    """LOW:HIGH as two numbers."""
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write LOW:HIGH, such as -4:6, not {text!r}") from None
    return low, high


def _constant(text: str) -> tuple[str, tuple[float, float] | None]:
    name, equals, ends = text.partition("=")
    return name.strip().lower(), interval(ends) if equals else None


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `emulate` and `calibrate` share."""
    add_input_arguments(parser)
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        type=_constant,
        default=[],
        metavar="NAME[=LOW:HIGH]",
        help="c_d, c_e, c1, c3, c4; two_pion, repulsion; e0 to e13, or contact for all those",
    )
    parser.add_argument("--groups", type=int, metavar="N", help="groups of ranks; default: by cost")
    parser.add_argument(
        "--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75"
    )


def varied(arguments: argparse.Namespace) -> dict[str, tuple[float, float] | None]:
    """The constants of --vary, with their ranges."""
    names = [name for name, _ in arguments.vary]
    if len(set(names)) < len(names):
        raise InputError(f"--vary names a constant twice: {', '.join(names)}")
    return dict(arguments.vary)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags emulate`."""
    add_training_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="EMULATOR.h5", help="default: INPUT-emulator.h5")
    add_overwrite_argument(parser)
    add("--triton", action="store_true", help="also the triton and the nd scattering lengths")
    add("--helion", action="store_true", help="also 3He and the pd scattering lengths")
    add("--tolerance", type=float, metavar="RESIDUAL", help="default: half of mesh.tolerance")


def run(arguments: argparse.Namespace) -> None:
    """Every rank trains, and rank 0 prints."""
    names = ("triton", "helion", "tolerance", "overwrite", "overrides", "wall_time", "groups")
    emulator = hpcags.emulate(
        arguments.input,
        varied(arguments),
        arguments.world,
        output=arguments.output or Path(f"{Path(arguments.input).stem}-emulator.h5"),
        **{name: getattr(arguments, name) for name in names},
    )
    if arguments.world.rank == 0:
        print(emulator, flush=True)
