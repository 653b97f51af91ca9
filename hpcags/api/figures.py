"""What all figures need from their arguments, and the figure of breakup along the S-curve."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.measurements.points import Measurement
from hpcags.measurements.reader import gather_breakup, gather_measurements
from hpcags.observables.coincidences import geometries
from hpcags.plotting.breakup_panels import Geometry, choose_breakup_panels, named_projectile
from hpcags.plotting.canvas import check_figure, require_matplotlib
from hpcags.plotting.labels import result_labels
from hpcags.plotting.panels import chosen_energies, computed_energies
from hpcags.results.reader import read_result
from hpcags.results.result import EnergyResult, Result
from hpcags.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]
Files = FileName | Iterable[FileName] | None
Results = Result | FileName | Iterable[Result | FileName]
Words = str | Iterable[str] | None

_LOG = logging.getLogger("hpcags")


def several(given: Any) -> list[Any]:
    """One thing, several or None as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def observable_names(given: Words) -> list[str]:
    """Names in lower case, from a list or from text with commas."""
    return [name.strip().lower() for text in several(given) for name in str(text).split(",")]


def figure_target(output: FileName | None) -> Path | None:
    """The figure's file. Whatever would keep it from being written is an error now."""
    if output is None:
        require_matplotlib()
        return None
    check_figure(Path(output))
    return Path(output)


def load_results(given: Results, labels: Words, amplitudes: bool) -> tuple[list[Result], list[str]]:
    """The results, and a legend for each."""
    sources, typed = several(given), [str(label) for label in several(labels)]
    if not sources:
        raise InputError("no result is given")
    if len(typed) not in (0, len(sources)):
        counts = f"{len(typed)} for {len(sources)}"
        raise InputError(f"give --label once for each result, or not at all; there are {counts}")
    results, names = [], []
    for number, source in enumerate(sources, 1):
        if isinstance(source, Result):
            results.append(source)
            names.append(f"result {number}")
        elif isinstance(source, str | os.PathLike):
            results.append(read_result(source, amplitudes=amplitudes))
            names.append(Path(source).name)
        else:
            raise InputError(
                "this takes whole results, as from solve or load, or their files, "
                f"not {type(source).__name__}"
            )
    return results, typed or result_labels(results, names)


def described_data(files: Files) -> list[Measurement]:
    """The data sets of some files. Each is logged in the line that `compare` prints for it."""
    data = gather_measurements(several(files))
    for one in data:
        _LOG.warning("%s", one.describe())
    return data


def breakup_energies(results: Sequence[Result], energy: float | None, single: bool) -> list[float]:
    """The energies that all results have, or the one asked for. With `single` it must be one."""
    if energy is not None:
        return chosen_energies(results, [energy])
    common = sorted(set.intersection(*(set(computed_energies([one])) for one in results)))
    if not common:
        raise InputError("the results have no energy in common")
    if single and len(common) > 1:
        solved = ", ".join(f"{e_lab:g}" for e_lab in common[:30])
        raise InputError(f"choose one of the result's energies with --energy: {solved} MeV")
    return common


def note_averaged_isospin(results: Sequence[Result]) -> None:
    forces = [result.input["interaction"] for result in results]
    if any(one["isospin"] == "average" and one["model"] not in ("mt13", "av14") for one in forces):
        _LOG.warning(
            'note: isospin = "average" gives nn and np pairs the same force; '
            'final-state-interaction peaks need isospin = "full"'
        )


def breakup_curve(
    path: FileName, *, energy: float | None, quiet: bool, **request: Any
) -> tuple[EnergyResult, Table]:
    """One energy, and its `fivefold(**request)`, from a result file."""
    result = read_result(path)
    (e_lab,) = breakup_energies([result], energy, single=True)
    curve = result.at(e_lab).fivefold(**request)
    if not quiet:
        note_averaged_isospin([result])
    return result.at(e_lab), curve


def plot_breakup(
    results: Results,
    theta1: ArrayLike | None = None,
    theta2: ArrayLike | None = None,
    phi12: ArrayLike | None = None,
    *,
    data: Files = (),
    detect: str | None = None,
    beam: str | None = None,
    energy: float | None = None,
    step: float | None = None,
    acceptance: ArrayLike | None = None,
    observables: Words = (),
    labels: Words = (),
    math: bool = False,
    output: FileName | None = None,
    **choice: Any,
) -> Figure:
    """Draw breakup along the S-curves of two detectors, and return a matplotlib Figure.

    The angles, `detect`, `beam`, `step` and `acceptance` are those of `EnergyResult.fivefold`.
    Without the angles there is a panel for each geometry of the `data`, among which `selection`,
    `only` and `exclude` choose as for `compare`. `energy` (MeV) chooses one of several that were
    solved. `observables` are columns of `fivefold`, by default those of the data or "d5sigma".
    The other arguments are those of `plot`.
    """
    for name in choice.keys() - {"selection", "only", "exclude"}:
        raise TypeError(f"plot_breakup() got an unexpected keyword argument {name!r}")
    path, angles = (
        figure_target(output),
        [one for one in (theta1, theta2, phi12) if one is not None],
    )
    if len(angles) < 3 and (angles or beam == "d" or not several(data)):
        raise InputError("give --theta1, --theta2 and --phi12, or leave the geometry to --data")
    loaded, legends = load_results(results, labels, amplitudes=True)
    energies = breakup_energies(loaded, energy, single=bool(angles))
    measured = gather_breakup(several(data), **choice)
    for one in measured:
        _LOG.warning("%s", one.describe())
    wanted = []
    if angles:
        nucleon = named_projectile(loaded, detect, beam)
        wanted = [
            Geometry(energies[0], nucleon, at, detect or 2 * nucleon)
            for at in geometries(angles, beam or nucleon)
        ]
    panels = choose_breakup_panels(
        loaded, energies, wanted, measured, observable_names(observables)
    )

    from hpcags.plotting.breakup import draw_breakup

    options = {"step": step, "acceptance": acceptance}
    figure = draw_breakup(path, loaded, legends, panels, options, math)
    note_averaged_isospin(loaded)
    return figure
