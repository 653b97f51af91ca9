"""Legends that show any label, and that cover nothing. Importing this loads matplotlib."""

import logging
from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import offset_copy

from hpcags.errors import InputError
from hpcags.plotting.styled_figure import FONTS

Entry = tuple[Any, str]  # what was drawn, and its label

_MOST_INSIDE = 4  # a longer legend goes below its panel,
_WIDEST_INSIDE = 42  # and so does one with more letters in a line
_WIDEST_IN_TWO_COLUMNS = 25
_BELOW_FONT = 7.5  # points
_LOG = logging.getLogger("hpcags")


def shortened(label: str, longest: int, math: bool = False) -> str:
    """A label, cut to leave room for the figure. Its end, often a year, and formulas stay."""
    fits = len(label) <= longest or (math and "$" in label)
    return label if fits else f"{label[: longest - 6]}…{label[-5:]}"


def _lacking(letters: frozenset[str], font_file: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date
        return letters
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Our fonts, and an installed one if they are not enough; and the letters that none has."""
    for name in FONTS:
        letters = _lacking(letters, font_manager.findfont(name))
    if not letters:
        return FONTS, letters
    for font in font_manager.fontManager.ttflist:
        if "Last Resort" not in font.name and not _lacking(letters, font.fname):
            return [*FONTS, font.name], frozenset()
    return FONTS, letters


def _check_formula(label: str) -> None:
    try:
        MathTextParser("path").parse(label)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"the mathematics in the label {label!r} is not valid: {cause}") from None


def add_legend(
    owner: Axes | Figure, entries: Sequence[Entry], math: bool = False, **options: Any
) -> Legend:
    """A legend with its labels as typed; with `math`, what stands between two $ is a formula.

    Letters that no installed font has become "?", with one warning.
    """
    labels = ["".join(c if c.isprintable() else " " for c in label) for _, label in entries]
    fonts, missing = _fonts_for(frozenset("".join(labels)))
    if missing:
        message = "no installed font has the letters %s of a label; they are drawn as ?"
        _LOG.warning(message, "".join(sorted(missing)))
    legend = owner.legend([handle for handle, _ in entries], ["-"] * len(entries), **options)
    for text, typed in zip(legend.get_texts(), labels, strict=True):
        label = typed.translate(dict.fromkeys(map(ord, missing), "?"))
        if math:
            _check_formula(label)
        text.set(text=label, parse_math=math, fontfamily=fonts)
    return legend


def _fits_inside(axes: Axes, entries: Sequence[Entry], math: bool) -> bool:
    """Put a legend where it covers no curve, point or bar, raising the panel's top a little."""
    legend = add_legend(axes, entries, math, handlelength=1)
    legend.set_in_layout(False)
    drawn = [line.get_xydata() for line in axes.lines if line.get_zorder() > 0]
    drawn += [path.vertices for bars in axes.collections for path in bars.get_paths()]
    points, top = np.concatenate(drawn), axes.get_ylim()[1]
    for _ in range(4):
        if (
            not legend.get_window_extent()
            .padded(4)
            .count_contains(axes.transData.transform(points))
        ):
            return True
        axes.set_ylim(top=(axes.transAxes - axes.transData).transform((0, 1.1))[1])
    axes.set_ylim(top=top)
    return False


def add_panel_legend(axes: Axes, entries: Sequence[Entry], math: bool) -> float:
    """A legend inside a finished panel if there is room, else below. Returns the inches it adds."""
    widest = max((len(label) for _, label in entries), default=0)
    short = len(entries) <= _MOST_INSIDE and widest <= _WIDEST_INSIDE
    if not entries or (short and _fits_inside(axes, entries, math)):
        return 0.0
    columns = 2 if widest <= _WIDEST_IN_TWO_COLUMNS else 1
    below_label = offset_copy(axes.transAxes, axes.get_figure(), y=-30, units="points")  # type: ignore[arg-type]
    place = {"loc": "upper center", "bbox_to_anchor": (0.47, 0), "bbox_transform": below_label}
    look = {"ncols": columns, "fontsize": _BELOW_FONT, "handlelength": 1, "columnspacing": 1}
    add_legend(axes, entries, math, **place, **look)
    return (1.3 * ceil(len(entries) / columns) + 1) * _BELOW_FONT / 72
