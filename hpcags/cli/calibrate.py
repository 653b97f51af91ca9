"""Fit constants of the three-nucleon force to binding energies, a scattering length and data."""

import argparse
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import hpcags
from hpcags.cli.emulate import add_training_arguments, interval, varied
from hpcags.cli.options import add_tolerance_argument
from hpcags.measurements import selection


def _measured(text: str) -> float | tuple[float, float]:
    value, plus_minus, error = text.replace("±", "+-").replace("+/-", "+-").partition("+-")
    try:
        return (float(value), float(error)) if plus_minus else float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write VALUE or VALUE+-ERROR, not {text!r}") from None


def _prior(text: str) -> tuple[str, tuple[float, float] | None]:
    name, _, numbers = text.partition("=")
    if numbers.lower() == "none":
        return name, None
    with suppress(argparse.ArgumentTypeError):
        if isinstance(prior := _measured(numbers), tuple):
            return name, prior
    raise argparse.ArgumentTypeError(f"write NAME=VALUE+-ERROR or NAME=none, not {text!r}")


def _window(text: str) -> tuple[str, tuple[float, float]]:
    name, _, angles = text.rpartition("=")
    return name, interval(angles)


def _per_cent(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        return name, float(number.removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write PERCENT or SET=PERCENT, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags calibrate`."""
    add_training_arguments(parser)
    parser.epilog = "An emulator that is trained already can stand in place of INPUT.toml."
    add = parser.add_argument
    add(
        "--triton", type=_measured, metavar="MEV", help="binding energy; error 0.001, or MEV+-ERROR"
    )
    add("--helion", type=_measured, metavar="MEV", help="the same for 3He")
    add("--doublet-length", type=_measured, metavar="FM", help="of nd; error 0.01, or FM+-ERROR")
    for option, reader, metavar, text in (
        ("--data", str, "FILE", "measured points: tables, EXFOR entries or folders of them"),
        ("--prior", _prior, "NAME=VALUE+-ERROR", "e0 to e13 have 0+-3, and the others none"),
    ):
        add(option, action="extend", nargs="+", type=reader, default=[], metavar=metavar, help=text)
    selection.add_arguments(parser)
    for option, kind, metavar, text in (
        ("--window", _window, "[SET=]FIRST:LAST", "the centre-of-mass angles to fit"),
        ("--normalisation-error", _per_cent, "[SET=]PERCENT", "in place of the file's"),
    ):
        add(option, action="append", type=kind, default=[], metavar=metavar, help=text)
    add_tolerance_argument(parser)
    add("--contours", type=Path, metavar="FIGURE.png", help="draw the contours of chi-squared")
    add("--bands", type=Path, metavar="FIGURE.png", help="draw the fitted observables with bands")
    add("--checkpoint", type=Path, metavar="STEM", help="of the folder to resume from; INPUT-fit")
    add("--json", action="store_true", help="print JSON, and the summary on standard error")


def run(arguments: argparse.Namespace) -> None:
    """Every rank trains; rank 0 prints, and then draws."""
    from hpcags.plotting.canvas import check_figure

    world = arguments.world
    figures = [path for path in (arguments.contours, arguments.bands) if path]
    world.on_root(lambda: list(map(check_figure, figures)))
    names = "triton helion doublet_length data tolerance overrides groups wall_time"
    checkpoint = arguments.checkpoint
    if checkpoint is None and world.on_root(lambda: os.access(".", os.W_OK)):
        checkpoint = Path(f"{Path(arguments.input).stem}-fit")
    calibration = hpcags.calibrate(
        arguments.input,
        varied(arguments),
        world,
        prior=dict(arguments.prior),
        checkpoint=checkpoint,
        **selection.options(arguments),
        window=dict(arguments.window),
        normalisation_error=dict(arguments.normalisation_error),
        **{name: getattr(arguments, name) for name in names.split()},
    )
    if world.rank != 0:
        return
    print(calibration, file=sys.stderr if arguments.json else sys.stdout, flush=True)
    if arguments.json:
        print(json.dumps(calibration.as_dict(), allow_nan=False), flush=True)
    if arguments.contours:
        calibration.plot_contours(arguments.contours)
    if arguments.bands:
        calibration.plot_bands(arguments.bands)
