"""Panels in rows, under a key to the results; the look of curves and measured points.

Importing this loads matplotlib.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from hpcags.numerics.arrays import RealArray
from hpcags.plotting.canvas import canvas
from hpcags.plotting.legends import Entry, add_legend, add_panel_legend, shortened

_PANEL_INCHES = (3.5, 2.8)
# Told apart without colour too: curves by their dashes, data by their symbols.
_CURVE_COLOURS = ("black", "#c2185b", "#1f3fbf", "#2e7d32", "#b36b00", "#8e44c9", "#00929f")
_DASHES = ("-", "--", "-.", ":")
_CROSSES = "+x12"  # the solved energies
_DATA_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_SYMBOLS = "os^Dv<>"


def curve_style(index: int) -> dict[str, Any]:
    """The colour and dashes of the result with this index."""
    colour, dashes = _CURVE_COLOURS[index % len(_CURVE_COLOURS)], _DASHES[index % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "zorder": 3}


def cross(index: int) -> str:
    """The marker for the solved values of the result with this index."""
    return _CROSSES[index % len(_CROSSES)]


def symbol_numbers(labels_by_panel: Sequence[Sequence[str]]) -> dict[str, int]:
    """A number for each experiment: the lowest that no other in any of its panels has."""
    numbers: dict[str, int] = {}
    for label in dict.fromkeys(label for group in labels_by_panel for label in group):
        shared = (group for group in labels_by_panel if label in group)
        taken = {numbers.get(other) for group in shared for other in group}
        numbers[label] = next(number for number in count() if number not in taken)
    return numbers


def draw_points(
    axes: Axes, x: RealArray, value: RealArray, error: RealArray, symbol: int, hollow: bool
) -> Any:
    """Draw measured points with their error bars, and return what stands for them in a legend."""
    colour, crowded = _DATA_COLOURS[symbol % len(_DATA_COLOURS)], value.size > 100
    return axes.errorbar(
        x,
        value,
        error if np.isfinite(error).any() else None,
        linestyle="none",
        marker=_SYMBOLS[symbol % len(_SYMBOLS)],
        markersize=1.5 if crowded else 3.2,
        markeredgewidth=0.7,
        elinewidth=0.4 if crowded else 0.7,
        color=colour,
        markerfacecolor="white" if hollow else colour,
        zorder=1.5 if crowded else 2,
    )


@dataclass
class Page:
    """The panels of a figure, to be filled."""

    figure: Figure
    panels: list[Axes]
    legends: dict[Axes, list[Entry]] = field(default_factory=dict)  # placed at the end
    footnote: str = ""


def _add_key(figure: Figure, labels: Sequence[str], columns: int, math: bool, crosses: bool) -> int:
    """The results, above the panels. Returns the number of lines."""
    entries = []
    for index, label in enumerate(labels):
        line = Line2D([], [], **curve_style(index), marker=cross(index) if crosses else " ")
        entries.append((line, shortened(label, 55 * columns, math)))
    room = max(1, 48 * columns // (8 + max(len(label) for _, label in entries)))
    lines = ceil(len(entries) / room)
    options = {"loc": "outside upper center", "fontsize": 10, "frameon": False}
    add_legend(figure, entries, math, ncols=ceil(len(entries) / lines), **options)
    return lines


@contextmanager
def page_of(
    path: Path | None, panels: int, labels: Sequence[str], math: bool, crosses: bool = False
) -> Iterator[Page]:
    """Empty panels to fill in this block; they are then laid out, and written if there is a path.

    `labels` name the results. With `crosses`, the key shows the markers of the solved energies.
    """
    columns = 2 if panels == 4 else min(panels, 3 if panels <= 12 else 4)
    rows = ceil(panels / columns)
    width, height = np.array(_PANEL_INCHES) * (1.3 if panels == 1 else 1)
    with canvas(path, columns * width, rows * height) as figure:
        page = Page(figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)])
        yield page
        key = 0.1 + 0.2 * _add_key(figure, labels, columns, math, crosses)
        if page.footnote:
            figure.supxlabel(page.footnote, fontsize=8.5 if columns > 1 else 7.5, color="0.3")
        figure.set_figheight(rows * height + key)
        figure.set_layout_engine("none")  # it is slow, so it runs here and not at each drawing
        ConstrainedLayoutEngine().execute(figure)
        below = [add_panel_legend(axes, page.legends.get(axes, []), math) for axes in page.panels]
        added = sum(max(below[first : first + columns]) for first in range(0, panels, columns))
        figure.set_figheight(rows * height + key + added)
        if any(page.legends.values()):  # they take room, and may have changed an axis's numbers
            ConstrainedLayoutEngine().execute(figure)
