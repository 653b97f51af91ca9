"""Write unweighted breakup events as CSV, HDF5 or HepMC3."""

import argparse
from pathlib import Path

from hpcags.cli.options import add_overwrite_argument
from hpcags.cli.spectrum import add_collision_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags events`."""
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.h5")
    add("-n", "--count", required=True, type=int, help="the number of events")
    add("-o", "--output", required=True, type=Path, metavar="FILE", help=".csv, .h5 or .hepmc")
    add("--seed", type=int, help="the same one gives the same events; default: a new one")
    add_collision_arguments(parser)
    add("--relativistic", action="store_true", help="conserve four-momentum, with the real masses")
    add_overwrite_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    """The ranks share the trials, and rank 0 writes."""
    from hpcags.api.scattering import refuse_to_replace_input
    from hpcags.api.spectra import one_energy
    from hpcags.export.events import check_events_file, write_events
    from hpcags.results.inclusive import shared_events
    from hpcags.workflow.collective import collective

    with collective(arguments.world) as world:
        refuse_to_replace_input(arguments.output, arguments.result)
        world.on_root(lambda: check_events_file(arguments.output, arguments.overwrite))
        energy = world.on_root(lambda: one_energy(arguments.result, arguments.energy))
        options = (arguments.count, arguments.seed, arguments.beam, arguments.relativistic)
        events = shared_events(world, energy, *options)
        world.on_root(lambda: write_events(events, arguments.output, arguments.overwrite))
    if world.rank == 0:
        print(f"{arguments.output}: {events}", flush=True)
