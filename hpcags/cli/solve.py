"""Solve nd scattering at the energies of an input, and write the result."""

import argparse
import re
from pathlib import Path

from hpcags.cli.options import add_error_argument, add_input_arguments, add_overwrite_argument
from hpcags.errors import InputError
from hpcags.input.settings import Settings


def wall_seconds(text: str) -> int:
    """H:MM:SS, or Slurm's D-HH:MM:SS. Shorter forms mean different things to Slurm and PBS."""
    match = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"write H:MM:SS, such as 1:30:00, not {text!r}")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags solve`."""
    add_input_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="RESULT.h5", help="default: INPUT.h5 in this folder")
    add_overwrite_argument(parser)
    add("--dry-run", action="store_true", help="print the size, memory and time, and stop")
    add("--wall-time", type=wall_seconds, metavar="H:MM:SS", help="stop in time, with status 75")
    add_error_argument(parser)
    add("--groups", type=int, metavar="N", help="groups of ranks; default: chosen by cost")
    add("--energy-index", type=int, metavar="K", help="solve only the K-th energy, from 0")


def _select_energy(settings: Settings, index: int) -> Settings:
    if not 0 <= index < len(settings.energies):
        last = len(settings.energies) - 1
        raise InputError(f"--energy-index must be from 0 to {last} for this input, not {index}")
    return settings.replace("scattering.energies", (settings.energies[index],))


def _output_path(arguments: argparse.Namespace, settings: Settings) -> Path:
    suffix = "" if arguments.energy_index is None else f"-{arguments.energy_index}"
    output: Path = arguments.output or Path(f"{Path(arguments.input).stem}{suffix}.h5")
    for source in (arguments.input, settings["interaction.file"]):
        if source and Path(source).resolve() == output.resolve():
            raise InputError(f"{output} is an input of this run; name another output")
    return output


def run(arguments: argparse.Namespace) -> None:
    """Every rank runs this."""
    from hpcags.parallel.stopping import Deadline
    from hpcags.results.reader import read_result
    from hpcags.results.summary import summarise
    from hpcags.workflow.job import refuse_copies_of_rank_zero, shared_settings
    from hpcags.workflow.progress import Progress
    from hpcags.workflow.run import Run

    world = arguments.world
    refuse_copies_of_rank_zero(world)
    if arguments.groups is not None and arguments.groups < 1:
        raise InputError(f"--groups must be at least 1, not {arguments.groups}")
    progress = Progress(world.rank, whole_process=True)
    settings = shared_settings(world, arguments.input, arguments.overrides)
    energies = settings.energies
    if arguments.energy_index is not None:
        settings = _select_energy(settings, arguments.energy_index)
    whole = Run(
        world,
        settings,
        progress,
        estimate_errors=arguments.estimate_errors,
        groups=arguments.groups,
        deadline=Deadline(arguments.wall_time),
        all_energies=energies,
    )
    if arguments.dry_run:
        from hpcags.workflow.dry_run import describe_plan

        plan = whole.prepare()
        text = "\n".join(describe_plan(plan, progress.elapsed()))
        world.on_root(lambda: print(text, flush=True))
        plan.check_memory()
        return
    output = _output_path(arguments, settings)
    with whole.into_file(output, arguments.overwrite):
        progress.say(f"done: {output}")
        if world.rank == 0:
            lines = summarise(read_result(output, amplitudes=False), brief=True)
            print("\n".join(lines), flush=True)
