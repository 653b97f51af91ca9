"""Draw breakup observables along S-curves. Importing this loads matplotlib."""

from collections.abc import Mapping, Sequence
from math import isclose
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.measurements.points import BreakupMeasurement
from hpcags.observables.breakup import final_nucleons
from hpcags.plotting.breakup_panels import BreakupPanel, Geometry
from hpcags.plotting.legends import shortened
from hpcags.plotting.page import curve_style, draw_points, page_of, symbol_numbers
from hpcags.plotting.quantities import AXIS_LABELS
from hpcags.results.result import Result
from hpcags.results.table import Table
from hpcags.system import PROJECTILES

_LABELS = AXIS_LABELS | {
    "d5sigma": r"$d^5\sigma/d\Omega_1 d\Omega_2 dS$ (mb sr$^{-2}$ MeV$^{-1}$)",
    **{f"a{axis}": f"$A_{axis}$ (nucleon)" for axis in "xz"},
    **{f"a{axis}d": f"$A_{axis}$ (deuteron)" for axis in "xz"},
    **{f"a{axes}": f"$A_{{{axes}}}$" for axes in ("xy", "yz")},
}
_ENERGY_STYLES = (("#0072b2", "-"), ("#d55e00", "--"), ("#009e73", ":"))
_FOOTNOTES = {
    "p": "open symbols: pd data, with the Coulomb force that the curves lack",
    "n": "open symbols: nd data, without the Coulomb force that the curves have",
}
_SMALLEST_RANGE = 1e-4  # of an analysing power, so that rounding noise is drawn as zero


def _title(geometry: Geometry) -> str:
    at = geometry.detectors
    target, factor = (geometry.projectile, DEUTERON_OVER_NUCLEON) if at.beam == "d" else ("d", 1)
    return (
        f"${target}({at.beam},{geometry.detected})$ at {factor * geometry.e_lab:g} MeV\n"
        rf"$\theta_1$ = {at.theta1:g}°,  $\theta_2$ = {at.theta2:g}°,  "
        rf"$\phi_{{12}}$ = {at.phi12:g}°"
    )


def _draw_branches(axes: Axes, curve: Table, name: str, **style: Any) -> Line2D:
    """One column against S, with a break between the branches."""
    for branch in sorted(set(curve["branch"])):
        own = curve["branch"] == branch
        (line,) = axes.plot(curve["s"][own], curve[name][own], **style)
    axes.set(xlabel="$S$ (MeV)", xlim=(0, curve["s"][-1]))
    return line


def _draw_energies(axes: Axes, curve: Table, geometry: Geometry) -> None:
    nucleons = final_nucleons(PROJECTILES[geometry.projectile], geometry.detected)
    for number, (colour, dashes) in enumerate(_ENERGY_STYLES, 1):
        line = _draw_branches(axes, curve, f"e{number}", color=colour, linestyle=dashes)
        line.set_label(f"$E_{number}$ (${nucleons[number - 1]}$)")
    axes.set(ylabel="laboratory energy (MeV)", ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(ncols=3, loc="upper center", frameon=False)


def _data_label(data: BreakupMeasurement, geometry: Geometry, math: bool) -> str:
    """With the reaction and the energy, where they are not the panel's."""
    notes = [] if data.projectile == geometry.projectile else [f"{data.projectile}d"]
    if data.e_lab and not isclose(data.e_lab, geometry.e_lab, rel_tol=1e-3):
        notes.append(f"{data.e_lab:.4g} MeV")
    return shortened(data.label, 30, math) + (f" ({', '.join(notes)})" if notes else "")


def _curve(result: Result, geometry: Geometry, options: Mapping[str, Any]) -> Table:
    own = geometry.of(result.projectile)
    at = own.detectors
    return result.at(own.e_lab).fivefold(
        at.theta1, at.theta2, at.phi12, detect=own.detected, beam=at.beam, **options
    )


def draw_breakup(
    path: Path | None,
    results: Sequence[Result],
    labels: Sequence[str],
    panels: Sequence[BreakupPanel],
    options: Mapping[str, Any],
    math: bool,
) -> Figure:
    """The panels; if they share one S-curve, also the three nucleons' energies along it.

    `options` go to `fivefold`.
    """
    geometries = dict.fromkeys(panel.geometry for panel in panels)
    curves = {
        geometry: [_curve(one, geometry, options) for one in results] for geometry in geometries
    }
    projectiles = {result.projectile for result in results}
    symbols = symbol_numbers([[data.label for data in panel.data] for panel in panels])
    with page_of(path, len(panels) + (len(curves) == 1), labels, math) as page:
        for axes, panel in zip(page.panels, panels, strict=False):
            for index, curve in enumerate(curves[panel.geometry]):
                _draw_branches(axes, curve, panel.quantity, **curve_style(index))
            handles = {}
            for data in panel.data:
                is_mirrored = data.projectile not in projectiles
                points = (data.s, data.value, data.error, symbols[data.label], is_mirrored)
                label = _data_label(data, panel.geometry, math)
                handles[data.label, label] = draw_points(axes, *points)
                axes.set_xlim(min(axes.get_xlim()[0], *data.s), max(axes.get_xlim()[1], *data.s))
                if is_mirrored:
                    page.footnote = _FOOTNOTES[data.projectile]
            page.legends[axes] = [(handle, label) for (_, label), handle in handles.items()]
            axes.set_title(_title(panel.geometry), fontsize=10)
            axes.set_ylabel(_LABELS[panel.quantity])
            if panel.quantity == "d5sigma":
                axes.set_ylim(bottom=0)
                axes.yaxis.label.set_fontsize(10)
            else:
                axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
                low, high = axes.get_ylim()
                axes.set_ylim(min(low, -_SMALLEST_RANGE), max(high, _SMALLEST_RANGE))
        if len(curves) == 1:
            _draw_energies(page.panels[-1], curves[panels[0].geometry][0], panels[0].geometry)
    count = sum(data.value.size for panel in panels for data in panel.data)
    page.figure.set_label(f"panels: {len(page.panels)}, measured points: {count}")
    return page.figure
