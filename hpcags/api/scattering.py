"""Solving nucleon-deuteron scattering, and reading and joining its stored results."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source
from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.results.file import EmulatorFileError
from hpcags.results.merge import merge_results
from hpcags.results.reader import read_result
from hpcags.results.result import Result
from hpcags.workflow.collective import Ranks, collective, shared_settings
from hpcags.workflow.dry_run import DryRun, estimate_run
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import load_on_all_ranks, solve_in_memory, solve_to_file
from hpcags.workflow.solver import ScatteringSolver

if TYPE_CHECKING:
    from hpcags.emulator.emulator import Emulator

FileName = str | os.PathLike[str]


def _select_energy(settings: Settings, index: int) -> Settings:
    if not (isinstance(index, Integral) and 0 <= index < len(settings.energies)):
        last = len(settings.energies) - 1
        raise InputError(f"--energy-index must be from 0 to {last} for this input, not {index!r}")
    e_lab = settings.energies[index]
    if settings["scattering.deuteron_energies"]:
        settings = settings.replace(
            "scattering.deuteron_energies", (DEUTERON_OVER_NUCLEON * e_lab,)
        )
    return settings.replace("scattering.energies", (e_lab,))


def refuse_to_replace_input(output: Path, *inputs: object) -> None:
    for source in inputs:
        if isinstance(source, str | os.PathLike) and Path(source).resolve() == output.resolve():
            raise InputError(f"{output} is an input of this run; name another output")


@overload
def solve(
    path_or_dict: Source | Settings, comm: Ranks = None, *, dry_run: Literal[True], **options: Any
) -> DryRun: ...
@overload
def solve(
    path_or_dict: Source | Settings, comm: Ranks = None, *, load: Literal[False], **options: Any
) -> None: ...
@overload
def solve(path_or_dict: Source | Settings, comm: Ranks = None, **options: Any) -> Result: ...
def solve(  # type: ignore[misc]
    path_or_dict: Source | Settings,
    comm: Ranks = None,
    *,
    output: FileName | None = None,
    overwrite: bool = False,
    estimate_errors: bool = False,
    overrides: Sequence[str] = (),
    dry_run: bool = False,
    wall_time: float | None = None,
    groups: int | None = None,
    energy_index: int | None = None,
    load: bool = True,
) -> Result | DryRun | None:
    """Solve the input in a TOML file or in a dict of its tables, and return the result.

    Every rank of `comm` calls it with the same input and gets the same result. By default these
    are all the ranks that the launcher started, or this process alone.

    output           a file for the result; an interrupted call then resumes. Without it no file
                     is left
    overwrite        replace that file if it exists
    estimate_errors  solve on a second mesh too
    overrides        changes to the input, each as "table.key=VALUE"
    dry_run          solve nothing, and return the time, memory and file size that it would take
    wall_time        seconds after which to stop with an HpcagsError; needs `output`
    groups           the number of groups of ranks; by default it is chosen by cost
    energy_index     solve only this one of the input's energies, counted from 0
    load             if False, only write `output` and return None, which spares the ranks' memory
    """
    with collective(comm) as world:
        if groups is not None and not (isinstance(groups, Integral) and groups >= 1):
            raise InputError(f"--groups must be a whole number, at least 1, not {groups!r}")
        if wall_time is not None and not (isinstance(wall_time, Real) and wall_time >= 0):
            raise InputError(f"wall_time must be a number of seconds, not {wall_time!r}")
        if output is None and not dry_run and (wall_time is not None or not load):
            option = "wall_time" if load else "load=False"
            raise InputError(f"with {option} the work would be lost; name a file, output=...")
        whole = shared_settings(world, path_or_dict, overrides)
        settings = whole if energy_index is None else _select_energy(whole, energy_index)
        run = Run(
            world,
            settings,
            ScatteringSolver(settings["output.solution"]),
            estimate_errors=estimate_errors,
            groups=groups,
            wall_time=wall_time,
            holds_result=load,
        )
        if dry_run:
            return estimate_run(run)
        if output is None:
            return solve_in_memory(run)
        path = world.broadcast(Path(output))
        refuse_to_replace_input(path, path_or_dict, settings["interaction.file"])
        solve_to_file(run, path, overwrite, whole.energies)
        return load_on_all_ranks(world, path) if load else None


def load(path: FileName) -> Result | Emulator:
    """The result that `solve` has stored in a file, or the emulator that `emulate` has."""
    try:
        return read_result(path)
    except EmulatorFileError:
        from hpcags.emulator.file import read_emulator  # a solve needs none of it

        return read_emulator(path)


def merge(results: Iterable[FileName], output: FileName, *, overwrite: bool = False) -> None:
    """Join result files of one input at different energies into the file `output`.

    The energies come in rising order, and the parts are left as they are. One process calls it.
    """
    paths = [results] if isinstance(results, str | os.PathLike) else list(results)
    if not paths:
        raise InputError("there are no results to merge")
    for warning in merge_results([Path(path) for path in paths], Path(output), overwrite):
        logging.getLogger("hpcags").warning("warning: %s", warning)
