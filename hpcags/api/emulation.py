"""Emulators over the constants of a three-nucleon force, and fits of those constants to data."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from hpcags.api.scattering import FileName, _refuse_to_replace_input
from hpcags.errors import InputError
from hpcags.fitting.emulator import Emulator
from hpcags.fitting.emulator_file import read_emulator
from hpcags.fitting.ranges import NATURAL_CHANGES, Ranges, check_names, checked_range
from hpcags.fitting.training import TrainingPlan, TrainingRun
from hpcags.input.settings import Settings, Source
from hpcags.parallel.world import World
from hpcags.workflow.collective import Ranks, collective, shared_settings

Vary = Mapping[str, Sequence[float] | None] | Sequence[str] | str

_TOLERANCES = (1e-5, 0.1)  # the least and the largest; H(t) holds the square of the residual


def _given_ranges(vary: Vary) -> dict[str, Sequence[float] | None]:
    """The constants by their names in lower case, each with its range if the user gave one."""
    if not isinstance(vary, Mapping | Sequence):
        raise InputError(f'vary must name constants, as in {{"c_e": (-1, 1)}}; got {vary!r}')
    names = [vary] if isinstance(vary, str) else list(vary)
    given = {
        str(name).strip().lower(): vary[name] if isinstance(vary, Mapping) else None
        for name in names
    }
    if len(given) < len(names):
        raise InputError(f"a constant is varied twice: {', '.join(map(str, names))}")
    return given


def _settings_and_ranges(
    world: World,
    source: Source | Settings,
    overrides: Sequence[str],
    given: Mapping[str, Sequence[float] | None],
) -> tuple[Settings, Ranges]:
    """A range that is not given lies around the input's value."""
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    known = {name for constants in NATURAL_CHANGES.values() for name in constants}
    ends = {
        name: checked_range(name, one)
        for name, one in given.items()
        if name in known and one is not None
    }
    while True:
        try:
            settings = shared_settings(world, source, overrides, need_energies=False)
            break
        except InputError as error:  # a constant that is varied needs no value
            missing = [name for name in given if f"three_nucleon.{name} is missing" in str(error)]
            if not missing:
                raise
            overrides.append(f"three_nucleon.{missing[0]}={sum(ends.get(missing[0], [0])) / 2}")
    model = settings.as_dict()["three_nucleon"]["model"]
    check_names(list(given), model)
    for name in given.keys() - ends.keys():
        value, change = settings[f"three_nucleon.{name}"], NATURAL_CHANGES[model][name]
        ends[name] = (value - change, value + change)
    ranges = {name: ends[name] for name in given}
    if list(world.broadcast(ranges).items()) != list(ranges.items()):
        raise InputError("the ranks were given different constants or ranges to vary")
    return settings, Ranges.of(ranges)


def _tolerance(settings: Settings, tolerance: float | None) -> float:
    least, largest = _TOLERANCES
    if tolerance is None:
        return max(settings.mesh_sizes().tolerance / 2, 10 * least)
    if not least <= tolerance <= largest:
        raise InputError(f"the tolerance must lie from {least:g} to {largest:g}, not {tolerance:g}")
    return float(tolerance)


def emulate(
    settings: Source | Settings,
    vary: Vary,
    comm: Ranks = None,
    *,
    triton: bool = False,
    helion: bool = False,
    tolerance: float | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    overrides: Sequence[str] = (),
    wall_time: float | None = None,
    groups: int | None = None,
) -> Emulator:
    """Train an emulator of the input in a TOML file or a dict. Every rank gets it.

    vary       the constants with their ranges, such as {"c_d": (-4, 6), "c_e": (-1, 1)}
    triton     emulate the triton and the nd scattering lengths too; `helion` likewise for pd
    tolerance  on the residual, as `mesh.tolerance`; by default half of that

    The other arguments are those of `solve`; with `output`, an interrupted call resumes.
    """
    with collective(comm) as world:
        if groups is not None and groups < 1:
            raise InputError(f"--groups must be at least 1, not {groups}")
        if output is None and wall_time is not None:
            raise InputError("with wall_time the work would be lost; name a file, output=...")
        chosen, ranges = _settings_and_ranges(world, settings, overrides, _given_ranges(vary))
        names = ["triton"] * bool(triton) + ["helion"] * bool(helion)
        if not chosen.energies and not names:
            raise InputError(
                "there is nothing to emulate: write energies = [10.0] below [scattering], "
                "or ask for --triton or --helion"
            )
        nuclei = [(name, part) for name in names for part in ("binding", "lengths")]
        plan = TrainingPlan(ranges, _tolerance(chosen, tolerance), nuclei)
        run = TrainingRun(world, chosen, plan, groups, wall_time)
        if output is None:
            return run.train_in_memory()
        path = world.broadcast(Path(output))
        _refuse_to_replace_input(path, settings, chosen["interaction.file"])
        run.solve_to_file(path, overwrite, chosen.energies, load=False)
        return world.on_root(lambda: read_emulator(path))


def load_emulator(path: str | os.PathLike[str]) -> Emulator:
    """The emulator stored in a file by `hpcags emulate` or by `emulate`. It needs no MPI."""
    return read_emulator(path)
