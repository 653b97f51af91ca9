"""Comparing results, or forces that are yet to be solved, with measured data."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import Reading, Skipped
from hpcags.measurements.reader import EVERY_KIND, Paths, read_data
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.plotting.canvas import check_figure
from hpcags.plotting.labels import input_labels
from hpcags.results.reader import read_result
from hpcags.results.result import Result
from hpcags.survey.comparison import Comparison, Comparisons, compare_theories
from hpcags.survey.plan import Plan, count_breakup_energies
from hpcags.survey.report import FEW_SETS
from hpcags.survey.store import FOLDER, Place
from hpcags.survey.theory import Theory
from hpcags.workflow.collective import collective, shared_settings

if TYPE_CHECKING:
    from hpcags.workflow.collective import Ranks

FileName = str | os.PathLike[str]
Force = Result | Source

_FEW_BREAKUP_ENERGIES = 3
_LOG = logging.getLogger("hpcags")


def is_input(source: object) -> bool:
    """Whether this is an input to be solved, as a dict or a .toml file, and not a result."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() == ".toml"
    if not isinstance(source, Result | Mapping):
        kind = type(source).__name__
        raise InputError(f"compare needs a result, an input or the path of one, not a {kind}")
    return isinstance(source, Mapping)


def _names(sources: Sequence[Force]) -> list[str]:
    return [
        Path(one).name if isinstance(one, str | os.PathLike) else f"number {place}"
        for place, one in enumerate(sources, 1)
    ]


def _read(data: Paths, choice: Mapping[str, Any]) -> Reading:
    reading = read_data(data, EVERY_KIND, **choice)
    if not reading.everything:
        raise InputError("compare needs at least one data file")
    return reading


def _with_results(
    sources: Sequence[Any], data: Paths, choice: Mapping[str, Any], tolerance: float
) -> Comparisons:
    reading = _read(data, choice)
    amplitudes = bool(reading.breakup or reading.spectra)
    results = [
        one if isinstance(one, Result) else read_result(one, amplitudes=amplitudes)
        for one in sources
    ]
    labels = input_labels([result.input for result in results], _names(sources))
    found = compare_theories(
        reading.everything, [Theory(one.energies, tolerance) for one in results]
    )
    lists_sets = len(results) == 1 or len(reading.everything) <= FEW_SETS
    return Comparisons(
        Comparison(sets, reading.skipped, label, result.warnings, lists_sets)
        for sets, label, result in zip(found, labels, results, strict=True)
    )


def _for_inputs(data: Paths, choice: Mapping[str, Any], breakup: bool) -> tuple[Reading, Reading]:
    """The sets to compare, and all sets as they are before any choice."""
    reading = _read(data, choice)
    is_chosen = choice["energies"] is not None or any(choice.values())
    unselected = _read(data, {}) if is_chosen else reading
    has_folder = any(map(os.path.isdir, [data] if isinstance(data, str | os.PathLike) else data))
    is_dear = count_breakup_energies(unselected) > _FEW_BREAKUP_ENERGIES
    if has_folder and is_dear and reading.sets and not breakup:
        reason = "breakup, which takes a solution at each energy; --breakup compares it too"
        passed = [Skipped(one.source, reason) for one in (*reading.breakup, *reading.spectra)]
        reading = Reading(reading.sets, skipped=[*reading.skipped, *dict.fromkeys(passed)])
    return reading, unselected


def _with_inputs(
    world: World,
    inputs: Sequence[Settings],
    names: Sequence[str],
    readings: tuple[Reading, Reading],
    place: Place,
) -> Comparisons:
    if world.rank == 0 and any(settings.energies for settings in inputs):
        _LOG.info("the data set the projectiles and energies, so those of the input are not used")
    solved = Plan(world, inputs, *readings, place).solve()
    labels = input_labels([{**one.as_dict(), "scattering": {}} for one in inputs], names)

    def judge() -> Comparisons:
        found = compare_theories(readings[0].everything, [theory for theory, _ in solved])
        return Comparisons(
            Comparison(sets, readings[0].skipped, label, warnings, len(sets) <= FEW_SETS)
            for sets, label, (_, warnings) in zip(found, labels, solved, strict=True)
        )

    return world.on_root(judge)


def _draw(figure: FileName | None, comparisons: Comparisons) -> None:
    if figure is not None:
        from hpcags.plotting.pulls import draw_pulls  # loads matplotlib

        draw_pulls(Path(figure), comparisons)


def compare(
    result: Force | Iterable[Force],
    data: Paths,
    comm: Ranks = None,
    *,
    tolerance: float = TOLERANCE,
    only: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    energies: tuple[float, float] | None = None,
    selection: FileName | None = None,
    breakup: bool = False,
    figure: FileName | None = None,
    overrides: Sequence[str] = (),
    store: FileName | None = FOLDER,
    wall_time: float | None = None,
    groups: int | None = None,
) -> Any:
    """How each data set was read, the theory at its points, and χ²; for a list, a list of those.

    result     a result or its file, whose energies serve measured ones within `tolerance` per
               cent. Or an input, as a .toml file or a dict: then every rank of `comm` calls this,
               and what the data need is solved for both projectiles. Or a list of either kind
    data       the path of a table, an EXFOR entry or a folder of them, or a list of such paths
    only       keep only these sets: a quantity, or a part of a file's name, subentry or label
    exclude    drop these sets
    energies   (first, last): keep the points within these energies of the nucleon, in MeV
    selection  a TOML file of exclusions and corrections
    breakup    solve an input for coincidence sets and spectra, even if a folder has them beside
               elastic sets and at more than three energies
    figure     a file for the pulls over energy and angle
    store      the folder that keeps what an input has solved, and resumes it; None keeps nothing

    `overrides`, `wall_time` and `groups` are those of `solve`.
    """
    if not (isinstance(tolerance, Real) and 0 <= tolerance <= 100):
        raise InputError(f"the tolerance must lie from 0 to 100 per cent; got {tolerance!r}")
    several = isinstance(result, Iterable) and not isinstance(result, str | Mapping)
    sources: list[Any] = list(result) if several else [result]
    kinds = set(map(is_input, sources))
    if len(kinds) != 1:
        raise InputError("compare takes results or inputs: at least one, and all of one kind")
    data = (
        data
        if isinstance(data, str | os.PathLike) or not isinstance(data, Iterable)
        else list(data)
    )
    choice = {"only": only, "exclude": exclude, "energies": energies, "selection": selection}
    if kinds == {False}:
        if overrides or wall_time is not None or groups is not None or store not in (FOLDER, None):
            raise InputError("--set, --store, --wall-time and --groups belong to an INPUT.toml")
        if figure is not None:
            check_figure(Path(figure))
        comparisons = _with_results(sources, data, choice, tolerance)
        _draw(figure, comparisons)
        return comparisons if several else comparisons[0]
    with collective(comm) as world:
        if groups is not None and not (isinstance(groups, Integral) and groups >= 1):
            raise InputError(f"--groups must be a whole number, at least 1, not {groups!r}")
        if wall_time is not None and not (isinstance(wall_time, Real) and wall_time >= 0 and store):
            raise InputError(f"wall_time needs a store and a number of seconds, not {wall_time!r}")
        if tolerance != TOLERANCE:
            raise InputError("--tolerance belongs to a result; an input is solved at every energy")
        if figure is not None:
            world.on_root(lambda: check_figure(Path(figure)))
        inputs = [shared_settings(world, one, overrides, need_energies=False) for one in sources]
        root = world.broadcast(None if store is None else Path(store))
        place = Place(root, groups, Deadline(wall_time, world.owns_process))
        readings = world.on_root(lambda: _for_inputs(data, choice, breakup))
        comparisons = _with_inputs(world, inputs, _names(sources), readings, place)
        world.on_root(lambda: _draw(figure, comparisons))
    return comparisons if several else comparisons[0]
