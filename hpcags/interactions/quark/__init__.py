"""The quark-model forces: two (0s)³ clusters in the resonating-group method.

hamiltonian, parameters   the force between quarks of the model `quark`, as a list of `operators`
fss2_reconstructed        the same for `fss2-reconstructed`
factors                   each operator's spin, flavour and colour factor in six-quark states
overlap, averages         its spatial factor, from one Gaussian integral
kernel, partial_waves     their sum, the Born kernel V_D + G, in partial waves
model                     that kernel, renormalised by `interactions.rgm`
"""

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
