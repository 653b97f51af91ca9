"""The quark-model force: two (0s)³ clusters in the resonating-group method."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hpcags.interactions.quark.model import QuarkModel

__all__ = ["QuarkModel"]


def __getattr__(name: str) -> type[QuarkModel]:
    """Import the model on demand, so that reading `parameters` needs no NumPy."""
    if name != "QuarkModel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hpcags.interactions.quark.model import QuarkModel

    return QuarkModel
