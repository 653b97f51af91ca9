"""A figure in the program's style, written whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcags.atomic import check_target, write_atomically
from hpcags.errors import HpcagsError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".eps")
_LONGEST_LABEL = 60
_STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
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
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
    "xtick.top": True,
    "ytick.right": True,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.minor.visible": True for axis in "xy"},
}


def require_matplotlib() -> None:
    """Fail with the cure if the optional extra is missing."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise HpcagsError(
            "figures need matplotlib, which is not installed: run `python -m pip install "
            "matplotlib` in the environment of hpcags, or use run/launch, which installs it"
        ) from None


def check_figure(path: Path) -> None:
    """Refuse a figure that could not be written, before any work is done for it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"the name of the figure {path} must end in one of {', '.join(_FORMATS)}")
    check_target(path, overwrite=True)
    require_matplotlib()


@contextmanager
def canvas(path: Path, width: float, height: float) -> Iterator[Figure]:
    """An empty figure, sized in inches, that replaces `path`. No matplotlibrc affects it."""
    check_figure(path)
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with write_atomically(path, overwrite=True) as temporary:
            figure.savefig(temporary, format=path.suffix.lower()[1:])


def plain_legend(owner: Axes | Figure, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A legend that shows its labels as typed: "$" starts no formula and "_" hides nothing."""
    legend = owner.legend([handle for handle, _ in entries], ["-"] * len(entries), **options)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_parse_math(False)
        text.set_text("".join(letter if letter.isprintable() else " " for letter in label))


def shortened(label: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's label, cut so that it leaves room for the figure."""
    return label if len(label) <= longest else f"{label[: longest - 1]}…"
