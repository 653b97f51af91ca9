"""Draw the panels of elastic scattering. Importing this loads matplotlib."""

from collections.abc import Sequence
from functools import reduce
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hpcags.kinematics import PROTON_OVER_DEUTERON
from hpcags.measurements.points import REACTIONS, Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.plotting.energy_curves import CURVE_ENERGIES, smooth_curve, solved_values
from hpcags.plotting.labels import beam_energy, energy_title
from hpcags.plotting.legends import shortened
from hpcags.plotting.page import cross, curve_style, draw_points, page_of, symbol_numbers
from hpcags.plotting.panels import Panel, converted_from
from hpcags.plotting.quantities import RATIO, axis_label, distribution, is_wave, over_rutherford
from hpcags.results.result import Result
from hpcags.results.truncation import Truncation, truncation_error

_ANGLES = np.linspace(0, 180, 361)
_COULOMB_PEAK = 10.0  # degrees; forward of this, a curve may leave its panel
_LOG_RATIO = 6  # an axis that spans a larger factor is logarithmic
_FOOTNOTES = {  # by the projectile of the curves
    "n": "open symbols: pd and dp data, with the Coulomb force that the curves lack",
    "p": "open symbols: nd data, without the Coulomb force that the curves have",
}


def _draw_distribution(axes: Axes, panel: Panel, result: Result, index: int) -> RealArray:
    """Draw a result against the angle, and return the values that the panel must show."""
    shown = np.empty(0)
    for energy in result.energies:
        if energy.e_lab == panel.e_lab:
            values = distribution(energy, panel.quantity, _ANGLES)
            axes.plot(_ANGLES, np.where(np.isinf(values), np.nan, values), **curve_style(index))
            diverges = "sigma" in panel.quantity and not 0 < values[0] < np.inf
            shown = values[_ANGLES >= _COULOMB_PEAK] if diverges else values
    return shown


def _draw_against_energy(axes: Axes, panel: Panel, result: Result, index: int) -> RealArray:
    """Draw a result against the energy, and return the values that the panel must show."""
    style = curve_style(index)
    energies, values = solved_values(result, panel.quantity, panel.theta_cm)
    joined = len(energies) >= CURVE_ENERGIES
    if joined:
        threshold = result.energies[0].kinematics.threshold
        axes.plot(*smooth_curve(energies, values, panel.quantity, threshold), **style)
    size = 10 if not joined else 5 if len(energies) <= 30 else 2.5
    style.update(linestyle="none", marker=cross(index), markersize=size)
    axes.plot(energies, values, **style)
    return values


def _draw_band(axes: Axes, panel: Panel, band: Truncation, index: int) -> RealArray:
    """Shade the truncation error of the result with this index. Returns the edges to be shown."""
    if panel.e_lab in [energy.e_lab for energy in band.results[-1].energies]:
        x, expansion = _ANGLES, np.array(band.expansion_parameter(panel.e_lab))
        orders = [distribution(one.at(panel.e_lab), panel.quantity, x) for one in band.results]
    elif panel.e_lab is None:
        solved = [solved_values(one, panel.quantity, panel.theta_cm) for one in band.results]
        x = reduce(np.intersect1d, (energies for energies, _ in solved))
        expansion = np.array([band.expansion_parameter(e_lab) for e_lab in x])
        orders = [values[np.isin(energies, x)] for energies, values in solved]
    else:
        return np.empty(0)
    value, error = orders[-1], truncation_error(orders, expansion)
    look = {"color": curve_style(index)["color"], "alpha": 0.25, "zorder": 1}
    if panel.e_lab is None:  # it is known at the solved energies alone
        axes.vlines(x, value - error, value + error, linewidth=7, **look)
    else:
        axes.fill_between(x, value - error, value + error, linewidth=0, **look)
    return (value + error)[x >= _COULOMB_PEAK] if panel.e_lab else value + error


def _data_label(data: Measurement, panel: Panel, results: Sequence[Result], math: bool) -> str:
    """With the reaction if it is not that of every curve, and what else is not the panel's."""
    same = all(result.projectile == data.projectile for result in results)
    notes = [] if same else [REACTIONS[data.beam]]
    if panel.e_lab and data.e_lab is not None:
        if not isclose(data.e_lab[0], panel.e_lab, rel_tol=1e-3):
            if not beam_energy(results, panel.e_lab):
                notes.append(f"{data.e_lab[0]:.4g} MeV")
            elif data.beam == "d":
                notes.append(f"{data.e_lab[0] / PROTON_OVER_DEUTERON:.4g} MeV")
            else:  # the title has the deuteron's energy, and this one is a nucleon's
                notes.append(f"{data.e_lab[0]:.4g} MeV {data.beam}")
    elif data.theta_cm is not None and abs(data.theta_cm - (panel.theta_cm or 0)).max() > 0.05:
        ends = dict.fromkeys(f"{end:.1f}°" for end in (data.theta_cm.min(), data.theta_cm.max()))
        notes.append(" to ".join(ends))
    if converted_from(data):
        notes.append("converted")
    return shortened(data.label, 30, math) + (f" ({', '.join(notes)})" if notes else "")


def _draw_data(
    axes: Axes, panel: Panel, data: Measurement, symbol: int, hollow: bool
) -> tuple[Any, RealArray]:
    """Draw one data set. Returns what stands for it in the legend, and the values drawn."""
    e_lab, angles = np.asarray(data.e_lab), np.asarray(data.theta_cm)
    x, value, error = angles if panel.e_lab else e_lab, data.value, data.error
    if panel.quantity == RATIO:
        value, error = (over_rutherford(column, e_lab, angles) for column in (value, error))
    if data.evaluated:
        order = np.argsort(x)
        return axes.plot(x[order], value[order], color="0.6", linewidth=1, zorder=1)[0], value
    return draw_points(axes, x, value, error, symbol, hollow), value


def _make_logarithmic(axes: Axes, name: str, values: RealArray) -> bool:
    """Give the axis "x" or "y" a log scale with plain numbers, if its values call for one."""
    if values.min() <= 0 or values.max() < _LOG_RATIO * values.min():
        return False
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    if values.max() < 200 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if values.max() < 1e5 and values.min() > 1e-4:
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
    return True


def angle_axis(axes: Axes) -> None:
    """Make the abscissa the centre-of-mass angle."""
    axes.set(xlabel=r"$\theta_\mathrm{cm}$ (deg)", xlim=(0, 180), xticks=range(0, 181, 30))
    axes.set_xticks(range(0, 181, 10), minor=True)


def _title_and_abscissa(axes: Axes, panel: Panel, results: Sequence[Result]) -> None:
    if panel.e_lab is not None:
        axes.set_title(energy_title(results, panel.e_lab))
        return angle_axis(axes)
    deuteron_beam = any(beam_energy([one], one.energies[0].e_lab) for one in results)
    axes.set_xlabel(rf"$E_\mathrm{{lab}}${' of the nucleon' if deuteron_beam else ''} (MeV)")
    _make_logarithmic(axes, "x", np.concatenate([line.get_xdata() for line in axes.lines]))
    if panel.theta_cm is not None:
        axes.set_title(rf"$\theta_\mathrm{{cm}}$ = {panel.theta_cm:g}°")


def finish_axes(axes: Axes, quantity: str, shown: RealArray) -> None:
    """Label the ordinate, and scale it for the values that must be `shown`."""
    axes.set_ylabel(axis_label(quantity))
    if is_wave(quantity):
        axes.ticklabel_format(axis="y", useOffset=False)
    elif "sigma" not in quantity:
        axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    elif quantity != "sigma_breakup":
        if _make_logarithmic(axes, "y", shown):  # no error bar or Coulomb peak sets the limits
            axes.set_ylim(shown.min() / 1.3, shown.max() * 1.3)
        elif axes.get_ylim()[1] > 3 * shown.max() > 0:
            axes.set_ylim(0, shown.max() * 1.3)


def draw_figure(
    path: Path | None,
    results: Sequence[Result],
    labels: Sequence[str],
    panels: Sequence[Panel],
    math: bool = False,
    band: Truncation | None = None,
) -> Figure:
    """The panels in rows, written to `path` if there is one. An experiment keeps its symbol.

    Data have open symbols if no curve has their projectile. A `band` is that of the last result.
    """
    projectiles = {result.projectile for result in results}
    symbols = symbol_numbers([[one.label for one in p.data if not one.evaluated] for p in panels])
    crosses = any(panel.e_lab is None for panel in panels)
    with page_of(path, len(panels), labels, math, crosses) as page:
        for axes, panel in zip(page.panels, panels, strict=True):
            draw = _draw_distribution if panel.e_lab else _draw_against_energy
            shown = [draw(axes, panel, result, index) for index, result in enumerate(results)]
            if band:
                shown.append(_draw_band(axes, panel, band, len(results) - 1))
            handles = {}
            for data in panel.data:
                hollow = data.projectile not in projectiles
                handle, values = _draw_data(axes, panel, data, symbols.get(data.label, 0), hollow)
                handles[data.label, _data_label(data, panel, results, math)] = handle
                shown.append(values)
                if hollow and not data.evaluated:
                    page.footnote = _FOOTNOTES[results[0].projectile]
            page.legends[axes] = [(handle, label) for (_, label), handle in handles.items()]
            _title_and_abscissa(axes, panel, results)
            finish_axes(axes, panel.quantity, np.concatenate(shown))
        if band:
            page.footnote = f"shaded: {band.describe()}\n{page.footnote}".strip()
    points = sum(data.value.size for panel in panels for data in panel.data)
    page.figure.set_label(f"panels: {len(panels)}, measured points: {points}")
    return page.figure
