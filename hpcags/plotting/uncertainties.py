"""Figures of a calibration: contours of χ², and observables with their bands."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.plotting.canvas import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVELS = {2.30: "68.3 %", 6.18: "95.4 %", 11.83: "99.7 %"}  # Δχ² for two constants
_SHADES = ("#2171b5", "#6baed6", "#c6dbef")
_THIN = 0.1  # a valley whose width is less than this share of its rise is also drawn straightened
_SYMBOLS = {
    "c_d": "$c_D$",
    "c_e": "$c_E$",
    **{f"c{k}": f"$c_{k}$ (GeV$^{{-1}}$)" for k in (1, 3, 4)},
    "two_pion": r"$A_{2\pi}$ (MeV)",
    "repulsion": "$U_0$ (MeV)",
}


class Contours(NamedTuple):
    """χ² on a grid [along, across] that follows its valley; for one constant, across has size 1."""

    names: tuple[str, str]
    best: tuple[float, float]
    x: RealArray
    y: RealArray
    excess: RealArray  # χ² less its minimum; NaN outside the ranges


class Band(NamedTuple):
    """One distribution at one energy, with one standard deviation."""

    title: str
    quantity: str
    angles: RealArray
    value: RealArray
    error: RealArray
    data: Sequence[Measurement]


def _shade(axes: Axes, one: Contours, straighten: bool) -> None:
    floor = one.y[:, [one.y.shape[1] // 2]]
    filled = axes.contourf(
        one.x, one.y - floor * straighten, one.excess, [-np.inf, *_LEVELS], colors=_SHADES
    )
    axes.plot(one.best[0], 0 if straighten else one.best[1], "k+")
    if not straighten:
        inside = np.nanmin(np.nan_to_num(one.excess, nan=np.inf), axis=1) < max(_LEVELS)
        axes.plot(one.x[inside, 0], floor[inside, 0], color=_SHADES[0], linewidth=0.6)
        axes.legend(filled.legend_elements()[0], _LEVELS.values())
    label = _SYMBOLS.get(one.names[1], one.names[1])
    axes.set_ylabel(f"{label} from the valley's floor" if straighten else label)


def draw_contours(pairs: Sequence[Contours], path: Path | None) -> Figure:
    """A panel for each pair, and a second one where the contours are too thin to be seen."""
    panels = [(one, False) for one in pairs]
    if len(pairs) == 1 and 0 < np.ptp(pairs[0].y[0]) < _THIN * np.ptp(pairs[0].y):
        panels.append((pairs[0], True))
    columns = min(len(panels), 3)
    rows = ceil(len(panels) / columns)
    with canvas(path, 3.9 * columns, 3.2 * rows) as figure:
        for place, (one, straighten) in enumerate(panels, start=1):
            axes = figure.add_subplot(rows, columns, place)
            axes.set_xlabel(_SYMBOLS.get(one.names[0], one.names[0]))
            if one.x.shape[1] > 1:
                _shade(axes, one, straighten)
                continue
            axes.plot(one.x, one.excess, color=_SHADES[0])
            axes.axhline(1, color="0.6", linewidth=0.6)
            axes.set_ylabel(r"$\chi^2 - \chi^2_\mathrm{min}$")
    return figure


def _draw_band(top: Axes, bottom: Axes, band: Band) -> None:
    """A band is often thinner than its curve, so the lower panel shows it around zero."""
    from hpcags.plotting.figure import angle_axis, finish_axes  # these load matplotlib
    from hpcags.plotting.legends import add_legend, shortened
    from hpcags.plotting.page import draw_points

    is_relative, finite = band.quantity == "dsigma", np.isfinite(band.value)
    angles, value, error = band.angles[finite], band.value[finite], band.error[finite]
    shade = top.fill_between(angles, value - error, value + error, color=_SHADES[1], lw=0)
    entries = [(shade, "±1σ")]
    top.plot(angles, value, color=_SHADES[0], linewidth=0.9)
    width = 100 * error / value if is_relative else error
    bottom.fill_between(angles, -width, width, color=_SHADES[1], lw=0)
    for symbol, data in enumerate(band.data, start=1):
        assert data.theta_cm is not None
        theory = np.interp(data.theta_cm, angles, value)
        scale = 100 / theory if is_relative else 1.0
        points = draw_points(top, data.theta_cm, data.value, data.error, symbol, False)
        misses = scale * (data.value - theory)
        draw_points(bottom, data.theta_cm, misses, scale * data.error, symbol, False)
        entries.append((points, shortened(data.label, 48)))
    shown = value if finite.all() else value[angles >= 10]  # without the Coulomb peak
    finish_axes(top, band.quantity, np.concatenate([shown, *(one.value for one in band.data)]))
    add_legend(top, entries, handlelength=1)
    top.set_title(band.title)
    top.tick_params(labelbottom=False)
    angle_axis(bottom)
    bottom.set_ylabel("from the fit (%)" if is_relative else "from the fit")


def draw_bands(bands: Sequence[Band], path: Path | None) -> Figure:
    """A panel for each band, and below it the band and the data relative to the best fit."""
    columns = min(len(bands), 3)
    rows = ceil(len(bands) / columns)
    with canvas(path, 3.9 * columns, 4.0 * rows) as figure:
        grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2, 1] * rows)
        for place, band in enumerate(bands):
            row, column = divmod(place, columns)
            top = figure.add_subplot(grid[2 * row, column])
            _draw_band(top, figure.add_subplot(grid[2 * row + 1, column], sharex=top), band)
    return figure
