"""A figure in the program's style, written whole or not at all."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hpcags.atomic import check_target, write_atomically
from hpcags.errors import HpcagsError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".eps")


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
def canvas(path: Path | None, width: float, height: float) -> Iterator[Figure]:
    """An empty figure, sized in inches, to fill in this block. It then replaces `path`, if any."""
    if path is not None:
        check_figure(path)
    require_matplotlib()
    from hpcags.plotting.styled_figure import StyledFigure, program_style  # loads matplotlib

    with program_style():
        figure = StyledFigure(figsize=(width, height), layout="constrained")
        yield figure
    if path is not None:
        image = io.BytesIO()  # drawing is slow, and its writers cannot cope with a full disk
        figure.savefig(image, format=path.suffix.lower()[1:])
        with write_atomically(path, overwrite=True) as temporary:
            temporary.write_bytes(image.getvalue())
