"""Splice an nd result into an evaluated ENDF-6 file for n + 2H."""

import argparse
from pathlib import Path

from hpcags.cli.options import add_overwrite_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags endf`."""
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.h5", help="with energies from 0.01 MeV up")
    add("--base", required=True, type=Path, metavar="BASE.endf", help="the evaluation to change")
    add("-o", "--output", required=True, type=Path, metavar="OUT.endf", help="the file to write")
    add(
        "--calibration",
        type=Path,
        metavar="FIT.json",
        help="from `hpcags calibrate --json`: also write the cross sections' covariances",
    )
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """The ranks share the energies, and rank 0 writes."""
    from hpcags.api.simulation import write_endf

    options = {"calibration": arguments.calibration, "overwrite": arguments.overwrite}
    write_endf(arguments.result, arguments.base, arguments.output, arguments.world, **options)
    if arguments.world.rank == 0:
        print(f"{arguments.output}: {arguments.output.stat().st_size / 1e6:.1f} MB", flush=True)
