"""Files for those who simulate breakup: events, and evaluated data."""

import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcags.api.scattering import refuse_to_replace_input, solve
from hpcags.atomic import check_target
from hpcags.errors import InputError
from hpcags.export import events as event_files
from hpcags.export.endf.base import Base
from hpcags.export.endf.covariances import Constants, covariance_sections, relative_changes
from hpcags.export.endf.cross_sections import above_threshold
from hpcags.export.endf.products import inclusive_tables
from hpcags.export.endf.splice import usable_energies, write_spliced
from hpcags.input.lenient_toml import parse_toml
from hpcags.observables.event_frames import Events
from hpcags.parallel.world import World
from hpcags.results.result import EnergyResult, Result
from hpcags.tables.text import read_text
from hpcags.workflow.collective import Ranks, collective
from hpcags.workflow.scattering import load_on_all_ranks

FileName = str | os.PathLike[str]

_LOG = logging.getLogger("hpcags")


def write_events(events: Events, output: FileName, *, overwrite: bool = False) -> None:
    """Write what `energy.events` returned to a .csv, .h5 or .hepmc file."""
    if not isinstance(events, Events):
        raise InputError(
            f"write_events takes what energy.events returns, not {type(events).__name__}"
        )
    event_files.write_events(events, Path(output), overwrite)


def _constants(calibration: Any, result: Result) -> Constants:
    """From a Calibration, its dict, or a file of that."""
    report = calibration.as_dict() if hasattr(calibration, "as_dict") else calibration
    if isinstance(report, str | os.PathLike):
        try:
            report = json.loads(read_text(Path(report), "calibration"))
        except json.JSONDecodeError as error:
            cause = f"is not the JSON of `hpcags calibrate --json`: {error}"
            raise InputError(f"the calibration {calibration} {cause}") from None
    constants, own = Constants.of(report), result.input["three_nucleon"]["model"]
    fitted = parse_toml(str(report.get("input_table", "")), "input_table").get("three_nucleon", {})
    if fitted.get("model", own) != own:
        raise InputError(
            f"the calibration is of the force {fitted['model']!r}, and the result of "
            f"{own!r}; solve with the table [three_nucleon] that the calibration gives"
        )
    return constants


def _solve_again(
    world: World, result: Result, constants: dict[str, float], energies: list[float]
) -> Sequence[EnergyResult]:
    changed = {
        "three_nucleon": result.input["three_nucleon"] | constants,
        "scattering": {"energies": energies, "angles": [90]},
    }
    return solve(result.input | changed, world).energies


def write_endf(
    result: Result | FileName,
    base: FileName,
    output: FileName,
    comm: Ranks = None,
    *,
    calibration: Any = None,
    overwrite: bool = False,
) -> list[str]:
    """Splice an nd result into an evaluated file for n + ²H, and return the warnings.

    Every rank of `comm` calls it, as with `solve`, and they share the work.

    result       a result or its file, with energies from 0.01 MeV up
    base         the ENDF-6 file that gives capture, thermal scattering and the higher energies
    output       the file to write; `overwrite` lets it replace one
    calibration  from `calibrate`, or the file of its JSON: adds the cross sections' covariances,
                 for which about ten energies are solved again for each constant
    """
    with collective(comm) as world:
        path = Path(output)
        refuse_to_replace_input(path, result, base, calibration)
        world.on_root(lambda: check_target(path, overwrite))
        evaluation = world.on_root(lambda: Base.read(Path(base)))
        if not isinstance(result, Result | str | os.PathLike):
            raise InputError(f"an ENDF file needs a whole result, not {type(result).__name__}")
        loaded = result if isinstance(result, Result) else load_on_all_ranks(world, Path(result))
        energies, warnings = usable_energies(loaded, evaluation), list(loaded.warnings)
        covariances, note = {}, ""
        if calibration is not None:
            constants = world.on_root(lambda: _constants(calibration, loaded))
            if other := constants.differing(loaded.input["three_nucleon"]):
                warnings.append(
                    f"the result was not solved with the calibration's {', '.join(other)}; the "
                    "relative covariances are those around the calibration's values"
                )
            changes = relative_changes(
                constants, energies, evaluation, lambda *given: _solve_again(world, loaded, *given)
            )
            covariances = covariance_sections(changes, energies, evaluation)
            note = (
                f"MF33 holds only what the errors of the fitted {', '.join(constants.best)} imply, "
                "and is zero outside the computed range. It lacks the error of the forces' form."
            )
        with world.together():
            shapes = inclusive_tables(above_threshold(energies, evaluation), world)
        parts = (loaded, evaluation, shapes, covariances, note, warnings)
        warnings = world.on_root(lambda: write_spliced(path, overwrite, *parts))
        for warning in warnings if world.rank == 0 else ():
            _LOG.warning("warning: %s", warning)
        return warnings
