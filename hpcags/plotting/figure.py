"""Draw panels: computed curves, and measured points with their error bars."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from math import ceil, isclose, log, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.plotting.canvas import canvas, plain_legend, shortened
from hpcags.plotting.panels import CURVE_ENERGIES, Panel
from hpcags.plotting.quantities import AXIS_LABELS, distribution
from hpcags.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ANGLES = np.linspace(0, 180, 361)
_PANEL_INCHES = (3.5, 2.8)
# Told apart without colour too: curves by their dashes, data by their symbols.
_CURVE_COLOURS = ("black", "#c2185b", "#1a237e", "#2e7d32", "#795548")
_DASHES = ("-", "--", "-.", ":")
_CROSSES = "+x12"  # the solved energies
_DATA_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_SYMBOLS = "os^Dv<>"
_LOG_RATIO = 6  # an axis that spans a larger factor is logarithmic
_COULOMB_NOTE = "open symbols: pd and dp data, with the Coulomb force that the curves lack"


def _curve_style(index: int) -> dict[str, Any]:
    colour, dashes = _CURVE_COLOURS[index % len(_CURVE_COLOURS)], _DASHES[index % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "zorder": 3}


def _energy_curve(result: Result, quantity: str) -> tuple[RealArray, RealArray]:
    """A cubic spline in ln E through ln σ, or for breakup, which starts as a square, through √σ."""
    from scipy.interpolate import CubicSpline

    points = {energy.e_lab: getattr(energy, quantity) for energy in result.energies}
    fine = np.geomspace(min(points), max(points), 400)

    def spline(values: dict[float, float]) -> RealArray:
        energies, ordinates = np.array(sorted(values.items())).T
        return np.asarray(CubicSpline(np.log(energies), ordinates)(np.log(fine)))

    if quantity != "sigma_breakup":
        return fine, np.exp(spline({e_lab: log(sigma) for e_lab, sigma in points.items()}))
    threshold = 1.5 * result.energies[0].kinematics.binding_energy
    roots = {e_lab: sqrt(max(sigma, 0)) for e_lab, sigma in points.items() if e_lab > threshold}
    if not roots:
        return fine, np.zeros_like(fine)
    return fine, np.where(fine > threshold, spline(roots | {threshold: 0.0}) ** 2, 0)


def _draw_result(axes: Axes, panel: Panel, result: Result, index: int) -> None:
    style = _curve_style(index)
    if panel.e_lab is not None:
        for energy in result.energies:
            if energy.e_lab == panel.e_lab:
                axes.plot(_ANGLES, distribution(energy, panel.quantity, _ANGLES), **style)
        return
    joined = len(result.energies) >= CURVE_ENERGIES
    if joined:
        axes.plot(*_energy_curve(result, panel.quantity), **style)
    axes.plot(
        [energy.e_lab for energy in result.energies],
        [getattr(energy, panel.quantity) for energy in result.energies],
        color=style["color"],
        zorder=style["zorder"],
        linestyle="none",
        marker=_CROSSES[index % len(_CROSSES)],
        markersize=5 if joined else 10,
    )


def _data_label(data: Measurement, panel: Panel) -> str:
    """With the reaction if it is not nd, and the energy if it is not the panel's."""
    notes = {"n": [], "p": ["pd"], "d": ["dp"]}[data.beam]
    if panel.e_lab and data.e_lab is not None:
        notes += (
            []
            if isclose(data.e_lab[0], panel.e_lab, rel_tol=1e-3)
            else [f"{data.e_lab[0]:.4g} MeV"]
        )
    return shortened(data.label, 30) + (f" ({', '.join(notes)})" if notes else "")


def _draw_data(axes: Axes, data: Measurement, index: int) -> Any:
    """Draw one data set, and return what stands for it in the legend."""
    abscissa = np.asarray(data.e_lab if data.theta_cm is None else data.theta_cm)
    if data.evaluated:
        order = np.argsort(abscissa)
        return axes.plot(abscissa[order], data.value[order], color="0.6", linewidth=1, zorder=1)[0]
    colour, crowded = _DATA_COLOURS[index % len(_DATA_COLOURS)], data.value.size > 100
    return axes.errorbar(
        abscissa,
        data.value,
        data.error if np.isfinite(data.error).any() else None,
        linestyle="none",
        marker=_SYMBOLS[index % len(_SYMBOLS)],
        markersize=1.5 if crowded else 3.2,
        markeredgewidth=0.7,
        elinewidth=0.4 if crowded else 0.7,
        color=colour,
        markerfacecolor=colour if data.beam == "n" else "white",
        zorder=1.5 if crowded else 2,
    )


def _scale(axes: Axes, name: str) -> None:
    """Make an axis logarithmic, with plain numbers, if all on it is positive and spans enough."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    central = [line.get_xydata() for line in axes.lines if np.size(line.get_xydata())]
    values = np.concatenate(central)[:, "xy".index(name)]
    if values.min() <= 0 or values.max() < _LOG_RATIO * values.min():
        return
    axes.set(**{f"{name}scale": "log"})
    if name == "y":  # an error bar that reaches zero must not set the limit
        axes.set_ylim(values.min() / 1.3, values.max() * 1.3)
    axis = axes.xaxis if name == "x" else axes.yaxis
    if values.max() < 200 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _finish_axes(axes: Axes, panel: Panel) -> None:
    axes.set_ylabel(AXIS_LABELS[panel.quantity])
    if panel.e_lab is None:
        axes.set_xlabel(r"$E_\mathrm{lab}$ (MeV)")
        _scale(axes, "x")
    else:
        axes.set_title(rf"$E_\mathrm{{lab}}$ = {panel.e_lab:g} MeV")
        axes.set(xlabel=r"$\theta_\mathrm{cm}$ (deg)", xlim=(0, 180), xticks=range(0, 181, 30))
        axes.set_xticks(range(0, 181, 10), minor=True)
    if "sigma" not in panel.quantity:
        axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    elif panel.quantity != "sigma_breakup":
        _scale(axes, "y")


def _make_room(axes: Axes) -> None:
    """Raise the top of a panel until its legend covers nothing."""
    legend = axes.get_legend()
    if legend is None:
        return
    points = np.concatenate([line.get_xydata() for line in axes.lines if line.get_zorder() > 0])
    for _ in range(8):
        if not legend.get_window_extent().count_contains(axes.transData.transform(points)):
            return
        axes.set_ylim(top=(axes.transAxes - axes.transData).transform((0, 1.1))[1])


def _add_key(figure: Figure, labels: Sequence[str], panels: Sequence[Panel], columns: int) -> None:
    """The results above the panels, and below them what open symbols mean."""
    from matplotlib.lines import Line2D

    crosses = _CROSSES if any(panel.e_lab is None for panel in panels) else " "
    entries = [
        (
            Line2D([], [], **_curve_style(index), marker=crosses[index % len(crosses)]),
            shortened(label, 50 * columns),
        )
        for index, label in enumerate(labels)
    ]
    across = max(1, 48 * columns // (8 + max(len(label) for _, label in entries)))
    plain_legend(
        figure, entries, loc="outside upper center", ncols=across, fontsize=10, frameon=False
    )
    if any(data.beam != "n" for panel in panels for data in panel.data):
        figure.supxlabel(_COULOMB_NOTE, fontsize=8.5 if columns > 1 else 7.5, color="0.3")


def _symbols(panels: Sequence[Panel]) -> dict[str, int]:
    """A number for each experiment: the lowest that no other in any of its panels has."""
    groups = [[data.label for data in panel.data if not data.evaluated] for panel in panels]
    numbers: dict[str, int] = {}
    for label in dict.fromkeys(label for group in groups for label in group):
        taken = {numbers.get(other) for group in groups if label in group for other in group}
        numbers[label] = next(number for number in count() if number not in taken)
    return numbers


def draw_figure(
    path: Path, results: Sequence[Result], labels: Sequence[str], panels: Sequence[Panel]
) -> None:
    """Write the panels in rows. An experiment keeps its symbol throughout."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3 if len(panels) <= 12 else 4)
    rows = ceil(len(panels) / columns)
    width, height = np.array(_PANEL_INCHES) * (1.3 if len(panels) == 1 else 1)
    symbols = _symbols(panels)
    with canvas(path, columns * width, rows * height + 0.3) as figure:
        for place, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            for index, result in enumerate(results):
                _draw_result(axes, panel, result, index)
            entries = {
                _data_label(data, panel): _draw_data(axes, data, symbols.get(data.label, 0))
                for data in panel.data
            }
            _finish_axes(axes, panel)
            if entries:
                plain_legend(
                    axes, [(handle, label) for label, handle in entries.items()], handlelength=1
                )
        _add_key(figure, labels, panels, columns)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # the layout is settled, and is slow
        for axes in figure.axes:
            _make_room(axes)
