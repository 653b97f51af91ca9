"""Emulators over the constants of a three-nucleon force, and fits of those constants to data."""

import json
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcags.api.scattering import FileName, refuse_to_replace_input
from hpcags.calibration.calibration import Calibration
from hpcags.calibration.fit import Fit
from hpcags.calibration.search import Trainer, along_path, on_emulator, over_ranges
from hpcags.calibration.targets import (
    Targets,
    chosen_sets,
    measured_property,
    priors_of,
    with_groups,
)
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.file import read_emulator
from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.ranges import Ranges, checked_range
from hpcags.emulator.training import TrainingSolver, train_to_file
from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source
from hpcags.input.three_nucleon_force import constants_of, with_constants
from hpcags.input.three_nucleon_table import MissingConstants
from hpcags.interactions.three_nucleon.constants import CONTACT
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.reader import Paths, gather_measurements
from hpcags.parallel.world import World
from hpcags.survey.grid import HIGHEST, jobs_for
from hpcags.system import PROJECTILES
from hpcags.workflow.collective import Ranks, collective, shared_settings
from hpcags.workflow.jobs import Collision
from hpcags.workflow.progress import Progress
from hpcags.workflow.run import Run

Vary = Mapping[str, Sequence[float] | None] | Sequence[str] | str
Measured = float | Sequence[float] | None  # a value, or a value and its error
Window = Sequence[float]

_WIDE = 5  # half a range, in natural sizes, beyond which training is slow
_FAR = 30  # how many natural sizes a fit may go from the input's values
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
    return with_groups(given)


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
    own, ranges = (
        ", ".join(name for name in constants if name not in with_groups({"contact": 0})),
        {},
    )
    known = f"the constants of the {model} force are {own}, and beside them are the contact terms"
    if not own:
        known = f'the model "{model}" has no constants to vary but the contact terms'
    if not given:
        raise InputError(f"no constant is to be varied: {known} e0 to e13")
    for name in given:
        if name not in constants:
            raise InputError(f"cannot vary {name}: {known} e0 to e13")
        for end in ends.get(name, ()):
            with_constants(settings, {name: end})  # which refuses a value beyond its limits
        value, size = constants[name].value, constants[name].natural_size
        ranges[name] = ends.get(name, (value - size, value + size))
    if list(world.broadcast(ranges).items()) != list(ranges.items()):
        raise InputError("the ranks were given different constants or ranges to vary")
    settings = with_constants(settings, {name: constants[name].value for name in given})
    return settings, Ranges.of(ranges)


def _warn_of_wide_ranges(progress: Progress, settings: Settings, ranges: Ranges) -> None:
    constants = constants_of(settings)
    for name, width in zip(ranges.names, ranges.half_widths, strict=True):
        if (sizes := width / constants[name].natural_size) > _WIDE:
            progress.warn(
                f"the range of {name} is {sizes:.3g} times as wide as the usual one; training "
                "may take very long or fail, since such forces have deep bound states"
            )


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
        _warn_of_wide_ranges(run.progress, chosen, ranges)
        return train_to_file(run, plan, path, overwrite)


def load_emulator(path: str | os.PathLike[str]) -> Emulator:
    """The emulator stored in a file by `hpcags emulate` or by `emulate`. It needs no MPI."""
    return read_emulator(path)


def _fit_emulator(
    emulator: Emulator, given: Mapping[str, Sequence[float] | None], targets: Targets
) -> Fit:
    """A fit on an emulator at hand, of some of its constants and within its ranges."""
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
    if len(emulator.projectiles) > 1:  # that of a fit, whose data chose the energies
        targets = replace(targets, tolerance=None)
    else:
        targets.needed_energies(emulator.energies)
    return on_emulator(emulator, Ranges.of(ranges), targets)


def _collisions(settings: Settings, targets: Targets) -> list[Collision]:
    """What the data need: of the input's energies if it has any, and else of their own."""
    if settings.energies:
        energies = targets.needed_energies(settings.energies)
        return [Collision(settings.projectile, e_lab) for e_lab in energies]
    jobs = jobs_for(targets.usable)
    if targets.usable and not jobs:
        raise targets.no_theory(f"within the theory's range, which ends at {HIGHEST:g} MeV")
    return [Collision(PROJECTILES[projectile], e_lab) for projectile, e_lab in jobs]


def _folder_for(stem: FileName, *request: Any) -> Path:
    """Each fit has a name of its own, so that several can run or wait side by side."""
    text = json.dumps(request, default=lambda one: one.tolist() if hasattr(one, "tolist") else "")
    return Path(f"{os.fspath(stem)}-{zlib.crc32(text.encode()):08x}")


def _fit_input(
    world: World,
    settings: Settings,
    ranges: Ranges,
    guessed: Sequence[bool],
    targets: Targets,
    checkpoint: FileName | None,
    **options: Any,
) -> Fit:
    """A fit that trains its emulator. The ranges that were not `guessed` are bounds."""
    if settings.energies:
        targets = targets.restricted_to(settings.projectile.name, settings.energies)
    else:
        targets = replace(targets, tolerance=None)
    collisions = _collisions(settings, targets)
    if len(projectiles := {one.projectile.name for one in collisions}) == 1:
        settings = settings.replace("scattering.projectile", projectiles.pop())
    settings = settings.replace(
        "scattering.energies", tuple(sorted({one.e_lab for one in collisions}))
    )
    plan = TrainingPlan(ranges, _tolerance(settings, None), targets.nuclei)
    if checkpoint is not None:
        sets = [(one.name, one.value, one.error, one.normalisation_error) for one in targets.sets]
        request = settings.as_dict(), ranges.as_dict(), targets.properties, targets.priors, sets
        checkpoint = world.broadcast(_folder_for(checkpoint, *request))
    run = Run(world, settings, TrainingSolver(plan), collisions, **options)
    with run.working_on(checkpoint, overwrite=True):
        trainer = Trainer(run, plan, options["groups"])
        if plan.projects and not any(one.name in ranges.names for one in CONTACT):
            _warn_of_wide_ranges(run.progress, settings, ranges)
            return over_ranges(trainer, targets, guessed)
        start = np.array([constants_of(settings)[name].value for name in ranges.names])
        further = (_FAR - 1) * ranges.half_widths * guessed
        bounds = Ranges(ranges.names, ranges.low - further, ranges.high + further)
        start = np.clip(start, bounds.low, bounds.high)
        return along_path(trainer, targets.resolvable(), start, bounds)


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
    prior: Mapping[str, Sequence[float] | None] | None = None,
    exclude: str | Iterable[str] = (),
    energies: Sequence[float] | None = None,
    selection: FileName | None = None,
    checkpoint: FileName | None = None,
    wall_time: float | None = None,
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
    prior                (value, error) by name, or None for none; e0 to e13 have (0, 3)
    checkpoint           the stem of a folder's name, from which an interrupted call resumes

    `exclude`, `energies` and `selection` are those of `compare`, and the others those of `solve`.
    """
    with collective(comm) as world:
        _check_groups(groups)
        if not 0 <= tolerance <= 100:
            raise InputError(f"the tolerance must lie from 0 to 100 per cent; got {tolerance:g}")
        named = {"triton": triton, "helion": helion, "doublet_length": doublet_length}
        properties = [
            measured_property(k, value) for k, value in named.items() if value is not None
        ]
        if checkpoint is None and wall_time is not None:
            raise InputError("with wall_time the work would be lost; name a checkpoint=...")
        choice: dict[str, Any] = {"only": only, "exclude": exclude, "energies": energies}
        if not data and (any(choice.values()) or selection or window or normalisation_error):
            raise InputError(
                "--only, --exclude, --energies, --selection, --window and --normalisation-error "
                "apply to --data, which is missing"
            )
        sets = []
        if data:
            sets = world.on_root(lambda: gather_measurements(data, selection=selection, **choice))
            sets = chosen_sets(sets, window, normalisation_error)
        if not properties and not sets:
            raise InputError("there is nothing to fit: give --triton, --doublet-length or --data")
        given, source = _given_ranges(vary), settings
        if isinstance(source, str | os.PathLike) and world.on_root(partial(h5py.is_hdf5, source)):
            source = world.on_root(partial(read_emulator, source))
        if isinstance(source, Emulator):
            if overrides:
                raise InputError("--set cannot change an emulator that is trained already")
            priors = priors_of(list(given or source.ranges), prior)
            targets = Targets(properties, sets, tolerance, priors)
            return Calibration(world.on_root(partial(_fit_emulator, source, given, targets)))
        chosen, ranges = _settings_and_ranges(world, source, overrides, given)
        targets = Targets(properties, sets, tolerance, priors_of(ranges.names, prior))
        guessed, options = [ends is None for ends in given.values()], {"wall_time": wall_time}
        fit = _fit_input(
            world, chosen, ranges, guessed, targets, checkpoint, groups=groups, **options
        )
        return Calibration(fit)
