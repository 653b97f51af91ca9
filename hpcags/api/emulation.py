"""Emulators over the constants of a three-nucleon force, and fits of those constants to data."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import h5py

from hpcags.api.scattering import FileName, refuse_to_replace_input
from hpcags.calibration.calibration import Calibration
from hpcags.calibration.fit import fit_constants
from hpcags.calibration.objective import Objective
from hpcags.calibration.targets import Targets, chosen_sets, measured_property
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.file import read_emulator
from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.ranges import Ranges, checked_range
from hpcags.emulator.training import TrainingSolver, train_to_file
from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source
from hpcags.input.three_nucleon_force import constants_of, with_constants
from hpcags.input.three_nucleon_table import MissingConstants
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.reader import Paths, gather_measurements
from hpcags.parallel.world import World
from hpcags.workflow.collective import Ranks, collective, shared_settings
from hpcags.workflow.run import Run

Vary = Mapping[str, Sequence[float] | None] | Sequence[str] | str
Measured = float | Sequence[float] | None  # a value, or a value and its error
Window = Sequence[float]

_MOST_TRAININGS = 4  # of a calibration whose minimum lies outside the ranges that it has guessed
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
    ends = {name: checked_range(name, one) for name, one in given.items() if one is not None}
    try:
        settings = shared_settings(world, source, overrides, need_energies=False)
    except MissingConstants as error:  # a constant that is varied needs no value
        for name in sorted(given.keys() & error.names):
            overrides.append(f"three_nucleon.{name}={sum(ends.get(name, [0])) / 2}")
        settings = shared_settings(world, source, overrides, need_energies=False)
    constants, model = constants_of(settings), settings.as_dict()["three_nucleon"]["model"]
    if model == "none" and given.keys() - constants.keys():
        raise InputError(
            f'three_nucleon.model is "{model}", which has no constants to vary but e0 to e13; '
            'write model = "chiral" or "urbana-ix" below [three_nucleon]'
        )
    known, ranges = ", ".join(constants), {}
    if not given:
        raise InputError(f"no constant is to be varied; name some of {known}")
    for name in given:
        if name not in constants:
            raise InputError(f"cannot vary {name}: the constants of the {model} force are {known}")
        for end in ends.get(name, ()):
            with_constants(settings, {name: end})  # which refuses a value beyond its limits
        value, size = constants[name].value, constants[name].natural_size
        ranges[name] = ends.get(name, (value - size, value + size))
    if list(world.broadcast(ranges).items()) != list(ranges.items()):
        raise InputError("the ranks were given different constants or ranges to vary")
    settings = with_constants(settings, {name: constants[name].value for name in given})
    return settings, Ranges.of(ranges)


def _tolerance(settings: Settings, tolerance: float | None) -> float:
    least, largest = _TOLERANCES
    if tolerance is None:
        return max(settings.mesh_sizes().tolerance / 2, 10 * least)
    if not least <= tolerance <= largest:
        raise InputError(f"the tolerance must lie from {least:g} to {largest:g}, not {tolerance:g}")
    return float(tolerance)


def _check_groups(groups: int | None) -> None:
    if groups is not None and groups < 1:
        raise InputError(f"--groups must be at least 1, not {groups}")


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
        _check_groups(groups)
        if output is None and wall_time is not None:
            raise InputError("with wall_time the work would be lost; name a file, output=...")
        chosen, ranges = _settings_and_ranges(world, settings, overrides, _given_ranges(vary))
        names = [name for name, wanted in (("triton", triton), ("helion", helion)) if wanted]
        if not chosen.energies and not names:
            raise InputError(
                "there is nothing to emulate: write energies = [10.0] below [scattering], "
                "or ask for --triton or --helion"
            )
        nuclei = [(name, part) for name in names for part in ("binding", "lengths")]
        plan = TrainingPlan(ranges, _tolerance(chosen, tolerance), nuclei)
        path = None if output is None else world.broadcast(Path(output))
        if path is not None:
            refuse_to_replace_input(path, settings, chosen["interaction.file"])
        run = Run(world, chosen, TrainingSolver(plan), groups=groups, wall_time=wall_time)
        return train_to_file(run, plan, path, overwrite)


def load_emulator(path: str | os.PathLike[str]) -> Emulator:
    """The emulator stored in a file by `hpcags emulate` or by `emulate`. It needs no MPI."""
    return read_emulator(path)


def _trained_objective(
    emulator: Emulator, given: Mapping[str, Sequence[float] | None], targets: Targets
) -> Objective:
    """χ² from an emulator at hand, over some of its constants and within its ranges."""
    trained, ranges = emulator.ranges, {}
    for name, ends in (given or trained).items():
        if name not in trained:
            raise InputError(f"the emulator varies {' and '.join(trained)}, but not {name}")
        low, high = ranges[name] = trained[name] if ends is None else checked_range(name, ends)
        if low < trained[name][0] or high > trained[name][1]:
            span = " to ".join(f"{end:g}" for end in trained[name])
            raise InputError(f"the range of {name} must lie within the emulator's, {span}")
    if targets.sets and not emulator.energies:
        raise InputError("the emulator has no scattering energies, which the data need")
    targets.needed_energies(emulator.energies)
    return Objective(emulator, Ranges.of(ranges), targets)


def _train_and_fit(
    world: World,
    settings: Settings,
    ranges: Ranges,
    guessed: Sequence[bool],
    targets: Targets,
    groups: int | None,
) -> Calibration:
    """The ranges that were `guessed` follow a minimum that lies beyond them."""
    energies = targets.needed_energies(settings.energies)
    settings = settings.replace("scattering.energies", energies)
    for _ in range(_MOST_TRAININGS):
        plan = TrainingPlan(ranges, _tolerance(settings, None), targets.nuclei)
        run = Run(world, settings, TrainingSolver(plan), groups=groups)
        emulator = train_to_file(run, plan, None, False)
        objective = Objective(emulator, ranges, targets)
        fit = world.on_root(partial(fit_constants, objective))
        if fit.beyond is None or not (fit.at_edge & guessed).any():
            break
        step = fit.beyond - fit.point
        shift = (fit.point + step / max(abs(step).max(), 1)) * ranges.half_widths * guessed
        ranges = Ranges(ranges.names, ranges.low + shift, ranges.high + shift)
    return Calibration(objective, fit)


def calibrate(
    settings: Source | Settings | Emulator,
    vary: Vary = (),
    comm: Ranks = None,
    *,
    triton: Measured = None,
    helion: Measured = None,
    doublet_length: Measured = None,
    data: Paths | None = (),
    only: str | Iterable[str] = (),
    window: Window | Mapping[str, Window] | None = None,
    normalisation_error: float | Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    overrides: Sequence[str] = (),
    groups: int | None = None,
) -> Calibration:
    """Fit constants of the three-nucleon force by least squares. Every rank gets the result.

    settings             an input as for `solve`, or an emulator or its file, which spares training
    vary                 the names of the constants, or a dict of them with ranges not to be left
    triton, helion       binding energies in MeV, each a value or (value, error); error 0.001
    doublet_length       of nd scattering in fm, likewise; error 0.01
    data                 measured points, as for `compare`, whose `tolerance` is meant too
    only                 the sets to fit: quantities, or parts of a file name, subentry or label
    window               (first, last) centre-of-mass degrees, or a dict of such by a set's name
    normalisation_error  in per cent, in place of the file's; or a dict likewise
    """
    with collective(comm) as world:
        _check_groups(groups)
        if not 0 <= tolerance <= 100:
            raise InputError(f"the tolerance must lie from 0 to 100 per cent; got {tolerance:g}")
        named = {"triton": triton, "helion": helion, "doublet_length": doublet_length}
        properties = [
            measured_property(k, value) for k, value in named.items() if value is not None
        ]
        sets = world.on_root(lambda: gather_measurements(data or ()))
        targets = Targets(
            properties, chosen_sets(sets, only, window, normalisation_error), tolerance
        )
        if not properties and not targets.sets:
            raise InputError("there is nothing to fit: give --triton, --doublet-length or --data")
        given, source = _given_ranges(vary), settings
        if isinstance(source, str | os.PathLike) and world.on_root(partial(h5py.is_hdf5, source)):
            source = world.on_root(partial(read_emulator, source))
        if not isinstance(source, Emulator):
            chosen, ranges = _settings_and_ranges(world, source, overrides, given)
            guessed = [ends is None for ends in given.values()]
            return _train_and_fit(world, chosen, ranges, guessed, targets, groups)
        if overrides:
            raise InputError("--set cannot change an emulator that is trained already")
        objective = _trained_objective(source, given, targets)
        return Calibration(objective, world.on_root(partial(fit_constants, objective)))
