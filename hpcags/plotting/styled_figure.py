"""The program's style, and a matplotlib Figure that keeps it. Importing this loads matplotlib."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

FONTS = ["STIXGeneral", "DejaVu Sans"]  # both come with matplotlib
_FILE_STYLE: dict[Any, Any] = {
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
}
_STYLE: dict[str, Any] = {
    "font.family": FONTS,
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.titlepad": 4,
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.3,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "0.75",  # a frame, so that its symbols are not taken for data
    "legend.fancybox": False,
    "legend.facecolor": "none",
    "legend.framealpha": None,
    "patch.linewidth": 0.5,
    "legend.labelspacing": 0.25,
    "legend.handletextpad": 0.4,
    "xtick.top": True,
    "ytick.right": True,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.minor.visible": True for axis in "xy"},
    **_FILE_STYLE,
}


def program_style() -> AbstractContextManager[None]:
    """A block in which neither a matplotlibrc nor the caller's rcParams count."""
    return matplotlib.style.context(["default", _STYLE])


class StyledFigure(Figure):
    """A Figure that shows itself in a notebook, and is saved in our style, without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As `matplotlib.figure.Figure.savefig`, whose arguments override the style."""
        with program_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
