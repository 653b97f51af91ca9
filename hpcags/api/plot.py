"""The figure of results over measured points, and the band of the chiral expansion in it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.api.figures import (
    FileName,
    Files,
    Results,
    Words,
    figure_target,
    load_results,
    observable_names,
    plot_breakup,
    several,
)
from hpcags.api.spectra import plot_spectrum
from hpcags.errors import InputError
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.messages import summarise
from hpcags.measurements.points import Skipped
from hpcags.measurements.reader import EVERY_KIND, read_data
from hpcags.observables.amplitude import scattering_angles
from hpcags.plotting.panels import choose_panels, drawn_sets
from hpcags.results.result import Result
from hpcags.results.truncation import BREAKDOWN_SCALE, POWERS, Truncation, chiral_truncation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOG = logging.getLogger("hpcags")


def _numbers(given: ArrayLike | None, name: str) -> list[float]:
    try:
        return [float(number) for number in np.ravel(several(given))]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {given!r}") from None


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
        if reading.breakup and "d2sigma" not in observable_names(observables):
            return plot_breakup(results, observables=observables, **options)
        return plot_spectrum(results, **options)
    reason = "breakup, which `hpcags breakup` and `hpcags spectrum` draw"
    others = {Skipped(one.source, reason): None for one in (*reading.breakup, *reading.spectra)}
    panels = choose_panels(
        loaded, reading.sets, observable_names(observables), wanted, tolerance, fixed
    )
    drawn = drawn_sets(reading.sets, panels)
    for line in [
        *(one.describe() for one in drawn),
        *summarise(drawn, [*reading.skipped, *others]),
    ]:
        _LOG.warning("%s", line)

    from hpcags.plotting.figure import draw_figure

    return draw_figure(path, loaded, legends, panels, math, band)
