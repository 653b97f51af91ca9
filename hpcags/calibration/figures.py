"""What the figures of a calibration show; `plotting.uncertainties` draws it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcags.calibration.fit import Fit, valley
from hpcags.calibration.targets import Targets, energy_indices
from hpcags.errors import InputError
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import Measurement
from hpcags.observables.elastic import DISTRIBUTIONS
from hpcags.plotting.panels import check_panel_count
from hpcags.plotting.uncertainties import Band, Contours, draw_bands, draw_contours
from hpcags.results.table import Table
from hpcags.survey.comparison import ComparedSet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXTENT = 4.2  # of the contour plots, in standard deviations
_MANY_PANELS = 18  # beyond, only those with data are drawn
_MOST_CONSTANTS = 5  # whose contours are drawn


def _normalised(data: Measurement, factor: float) -> Measurement:
    """The points as the fit sees them, with the factor in their label."""
    label = f"{data.label}, divided by {factor:.3f}" if data.normalisation_error else data.label
    return replace(data, label=label, value=data.value / factor, error=data.error / abs(factor))


def bands(
    tables: Mapping[tuple[str, float], Table],
    fitted: Sequence[tuple[Measurement, ComparedSet]],
    targets: Targets,
    observables: str | Sequence[str],
    output: str | os.PathLike[str] | None,
) -> Figure:
    """From the table of `Calibration.band` for each projectile and energy."""
    known = [name[:-6] for name in next(iter(tables.values())) if name.endswith("_error")]
    names = observables.split(",") if isinstance(observables, str) else list(observables)
    for name in set(names) - set(known):
        raise InputError(f"there is no band for {name!r}; choose from {', '.join(known)}")
    sets = [_normalised(data, compared.normalisation) for data, compared in fitted]
    measured = [name for name in known if any(one.quantity == name for one in sets)]
    tolerance, panels = TOLERANCE if targets.tolerance is None else targets.tolerance, []
    for (projectile, e_lab), table in tables.items():
        energies = [energy for other, energy in tables if other == projectile]
        parts = [
            one.select(energy_indices(one, energies, tolerance) == energies.index(e_lab))
            for one in sets
            if one.projectile == projectile or targets.tolerance is not None
        ]
        for name in names or measured or DISTRIBUTIONS:
            data = [part for part in parts if part.quantity == name and part.value.size]
            curves = table["theta_cm"], table[name], table[f"{name}_error"]
            panels.append(Band(table.title, name, *curves, data))
    if len(panels) > _MANY_PANELS and not names:
        panels = [one for one in panels if one.data] or panels
    check_panel_count(len(panels))
    return draw_bands(panels, None if output is None else Path(output))


def _contours(fit: Fit, first: int, second: int) -> Contours:
    """A grid that follows the valley, on which the other constants adjust themselves."""
    objective, best, ranges = fit.objective, fit.point, fit.objective.ranges
    spread = np.linalg.inv(fit.curvature + 0.1 * np.eye(len(best)))  # no wider than the ranges
    extent = _EXTENT * np.sqrt(spread[first, first])
    places = np.linspace(max(best[first] - extent, -1), min(best[first] + extent, 1), 61)
    floor = valley(objective, best, first, places[::6])
    floor = floor if len(floor) > 1 else best + np.outer([-1, 1], spread[first]) * extent
    fits = np.polynomial.polynomial.polyfit(floor[:, first], floor, min(len(floor) - 1, 5))
    grid = np.asarray(np.polynomial.polynomial.polyval(places, fits), float).T[:, None]
    if second != first:
        across = spread[second] - spread[first] * spread[first, second] / spread[first, first]
        grid = grid + np.linspace(-_EXTENT, _EXTENT, 31)[:, None] * across / np.sqrt(across[second])
    if others := [k for k in range(len(best)) if k not in (first, second)]:
        inverse = np.linalg.pinv(objective.jacobian(best)[:, others], rcond=1e-6)
        for _ in range(2):  # Gauss-Newton steps, since the valley is curved
            residuals = objective.residuals(grid.reshape(-1, len(best)))
            grid[..., others] -= (residuals @ inverse.T).reshape(*grid.shape[:2], -1)
    values, centre, lowest = ranges.values(grid), ranges.values(best), objective.chi2(best)
    excess = np.where(abs(grid).max(axis=-1) <= 1.001, objective.chi2(grid) - lowest, np.nan)
    names, pair = (ranges.names[first], ranges.names[second]), (centre[first], centre[second])
    return Contours(names, pair, values[..., first], values[..., second], excess)


def contours(fit: Fit, output: str | os.PathLike[str] | None) -> Figure:
    """χ² for each pair of constants, or against the only one."""
    if len(fit.point) > _MOST_CONSTANTS:
        raise InputError(f"contours are drawn for at most {_MOST_CONSTANTS} constants")
    pairs = list(combinations(range(len(fit.point)), 2)) or [(0, 0)]
    panels = [_contours(fit, *pair) for pair in pairs]
    return draw_contours(panels, None if output is None else Path(output))
