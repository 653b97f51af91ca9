"""Figures of results over measured points. They need matplotlib, which is loaded on first use."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.messages import summarise
from hpcags.measurements.points import Measurement, Skipped
from hpcags.measurements.reader import EVERY_KIND, gather_breakup, gather_measurements, read_data
from hpcags.observables.amplitude import scattering_angles
from hpcags.observables.coincidences import geometries
from hpcags.plotting.breakup_panels import Geometry, choose_breakup_panels, named_projectile
from hpcags.plotting.canvas import check_figure, require_matplotlib
from hpcags.plotting.labels import result_labels
from hpcags.plotting.panels import choose_panels, chosen_energies, computed_energies, drawn_sets
from hpcags.results.reader import read_result
from hpcags.results.result import EnergyResult, Result
from hpcags.results.table import Table
from hpcags.results.truncation import BREAKDOWN_SCALE, POWERS, Truncation, chiral_truncation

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


def _names(given: Words) -> list[str]:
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


def _numbers(given: ArrayLike | None, name: str) -> list[float]:
    try:
        return [float(number) for number in np.ravel(several(given))]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {given!r}") from None


def described_data(files: Files) -> list[Measurement]:
    """The data sets of some files. Each is logged in the line that `compare` prints for it."""
    data = gather_measurements(several(files))
    for one in data:
        _LOG.warning("%s", one.describe())
    return data


def _band(results: Sequence[Result], breakdown_scale: float) -> Truncation:
    band = chiral_truncation(results, breakdown_scale)
    for warning in band.warnings:
        _LOG.warning("warning: %s", warning)
    return band


def truncation(results: Results, *, breakdown_scale: float = BREAKDOWN_SCALE) -> Truncation:
    """The error of the highest chiral order, after Epelbaum, Krebs and Meißner (arXiv:1412.0142).

    `results`, or their files, are of the SMS force at LO and each further order, in any sequence.
    `breakdown_scale` is Λ_b in MeV. The numerical error is no part of the band.
    """
    return _band(load_results(results, (), amplitudes=False)[0], breakdown_scale)


def plot(
    results: Results,
    data: Files = (),
    *,
    observables: Words = (),
    energies: ArrayLike | None = (),
    angles: ArrayLike | None = (),
    labels: Words = (),
    math: bool = False,
    tolerance: float = TOLERANCE,
    output: FileName | None = None,
    truncation: bool = False,
    breakdown_scale: float = BREAKDOWN_SCALE,
) -> Figure:
    """Draw elastic observables, cross sections or eigenphases, and return a matplotlib Figure.

    results      a result or its file; several are overlaid
    data         measured points: tables, EXFOR entries or folders of them
    observables  names such as "dsigma", "ay" or "eigenphases"; by default those of the data
    energies     MeV, for the panels against the angle; by default those that the data match
    angles       centre-of-mass degrees: draw against the energy at each, not against the angle
    labels       a legend for each result; by default its forces and the settings that differ
    math         set what stands between two $ in a label as a formula
    tolerance    how far a measured energy may lie from a computed one, in per cent
    output       a .png, .pdf, .svg or .eps file to write, or to replace
    truncation   shade the band of `hpcags.truncation`, with its `breakdown_scale` in MeV
    """
    if not 0 <= tolerance <= 100:
        raise InputError(f"--tolerance must lie from 0 to 100 per cent; got {tolerance:g}")
    fixed = list(dict.fromkeys(_numbers(angles, "angles")))
    scattering_angles(fixed)  # refuses what is no angle
    path = figure_target(output)
    results, data = several(results), several(data)
    loaded, legends = load_results(results, labels, amplitudes=False)
    band = _band(loaded, breakdown_scale) if truncation else None
    if band:
        ranks = [list(POWERS).index(one.input["interaction"]["order"]) for one in loaded]
        rising = np.argsort(ranks)
        loaded, legends = [loaded[k] for k in rising], [legends[k] for k in rising]
    elif breakdown_scale != BREAKDOWN_SCALE:
        raise InputError("--breakdown-scale belongs to the band of --truncation; add that option")
    wanted = _numbers(energies, "energies")
    reading = read_data(data, EVERY_KIND)
    if reading.everything and not reading.sets:
        if fixed or band or len(wanted) > 1:
            raise InputError("breakup data take no --angle or --truncation, and one --energy")
        energy = wanted[0] if wanted else None
        options: dict[str, Any] = {"data": data, "energy": energy, "labels": labels}
        options |= {"math": math, "output": output}
        if reading.breakup and "d2sigma" not in _names(observables):
            return plot_breakup(results, observables=observables, **options)
        from hpcags.api.spectra import plot_spectrum  # which builds on this module

        return plot_spectrum(results, **options)
    reason = "breakup, which `hpcags breakup` and `hpcags spectrum` draw"
    others = {Skipped(one.source, reason): None for one in (*reading.breakup, *reading.spectra)}
    panels = choose_panels(loaded, reading.sets, _names(observables), wanted, tolerance, fixed)
    drawn = drawn_sets(reading.sets, panels)
    for line in [
        *(one.describe() for one in drawn),
        *summarise(drawn, [*reading.skipped, *others]),
    ]:
        _LOG.warning("%s", line)

    from hpcags.plotting.figure import draw_figure

    return draw_figure(path, loaded, legends, panels, math, band)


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
    panels = choose_breakup_panels(loaded, energies, wanted, measured, _names(observables))

    from hpcags.plotting.breakup import draw_breakup

    options = {"step": step, "acceptance": acceptance}
    figure = draw_breakup(path, loaded, legends, panels, options, math)
    note_averaged_isospin(loaded)
    return figure
