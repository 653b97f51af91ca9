"""The pulls of a comparison over energy and angle. Importing this loads matplotlib."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from hpcags.errors import InputError
from hpcags.measurements.points import INTEGRATED
from hpcags.plotting.canvas import canvas
from hpcags.plotting.legends import add_legend, shortened
from hpcags.survey.comparison import ComparedSet, Comparison

_GROUPS = {
    r"$d\sigma/d\Omega$": ("dsigma",),
    "$A_y$ (nucleon)": ("ay",),
    "$iT_{11}$, $A_y$ (deuteron)": ("it11", "ayd"),
    "tensor analysing powers": ("t20", "t21", "t22", "axx", "ayy", "azz", "axz"),
    "integrated cross sections": INTEGRATED,
}
_OTHERS, _BREAKUP = "spin coefficients", "breakup"
_STEPS = (-10, -5, -3, -1.5, 1.5, 3, 5, 10)
_BLUES, _REDS = (
    ("#053061", "#2166ac", "#4393c3", "#92c5de"),
    ("#f4a582", "#d6604d", "#b2182b", "#67001f"),
)
_COLOURS = ScalarMappable(
    BoundaryNorm(_STEPS, len(_STEPS) + 1, extend="both"), ListedColormap([*_BLUES, "0.75", *_REDS])
)
_SYMBOLS = {"n": "s", "p": "o"}


def _group(one: ComparedSet) -> str:
    if one.breakup:
        return _BREAKUP
    return next((title for title, names in _GROUPS.items() if one.quantity in names), _OTHERS)


def _draw_panel(axes: Axes, sets: Sequence[ComparedSet]) -> None:
    """Against the angle if the points have one, and else against the pull itself."""
    has_angles = any(np.isfinite(one.theta_cm).any() for one in sets)
    for projectile, marker in _SYMBOLS.items():
        own = [(one.e_lab, one.theta_cm, one.pull) for one in sets if one.projectile == projectile]
        points = np.hstack([np.empty((3, 0)), *own])
        points = points[:, np.isfinite(points[2])]
        e_lab, angle, pull = points[:, np.argsort(abs(points[2]))]  # the largest come on top
        colours = _COLOURS.to_rgba(pull)
        axes.scatter(e_lab, angle if has_angles else pull, 7, colours, marker=marker, linewidths=0)
    axes.set(xscale="log", xlabel=r"$E_\mathrm{lab}$ (MeV)")
    axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    if has_angles:
        axes.set(ylabel=r"$\theta_\mathrm{cm}$ (deg)", ylim=(0, 180), yticks=range(0, 181, 30))
    else:
        axes.set_ylabel("pull")
        axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)


def draw_pulls(path: Path | None, comparisons: Sequence[Comparison]) -> Figure:
    """A panel for each kind of observable, with the points that count; a column for each force."""
    counted = [one for force in comparisons for one in force.sets if one.counted]
    present = set(map(_group, counted))
    panels = [
        (title, force)
        for title in (*_GROUPS, _OTHERS, _BREAKUP)
        if title in present
        for force in comparisons
    ]
    if not panels:
        raise InputError("no set is counted, so there are no pulls to draw")
    columns = len(comparisons) if len(comparisons) > 1 else min(len(panels), 3)
    energies = np.concatenate([one.e_lab[np.isfinite(one.pull)] for one in counted])
    margin = 1.3 if energies.max() > 10 * energies.min() else 3.2  # a power of ten is labelled
    rows = ceil(len(panels) / columns)
    with canvas(path, 3.7 * columns + 1, 2.9 * rows + 0.4) as figure:
        for place, (title, force) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1)
            _draw_panel(axes, [one for one in force.sets if one.counted and _group(one) == title])
            name = shortened(force.label, 36).replace("$", r"\$")
            axes.set_title(f"{name}\n{title}" if place < len(comparisons) else title)
            axes.set_xlim(energies.min() / margin, energies.max() * margin)
        label = "pull: (theory − measured)/error"
        figure.colorbar(_COLOURS, ax=figure.axes, label=label, aspect=15 * rows + 10)
        key = [
            (Line2D([], [], linestyle="none", marker=marker, markersize=4, color="0.4"), f"{name}d")
            for name, marker in _SYMBOLS.items()
        ]
        add_legend(figure, key, loc="outside lower center", ncols=2, fontsize=10, frameon=False)
    return figure
