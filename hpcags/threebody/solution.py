"""What solving one (energy, J^π) block yields."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import Channel, OpenChannel


@dataclass(frozen=True)
class BreakupAmplitude:
    """⟨p q γ| T |q0, ψ_d; (ℓ S_c)⟩ M/ħ² on the energy shell, with T = t G0 U of Eq. (2.8).

    The shell is q = q_M cos α, p = (√3/2) q_M sin α. States are normalised to δ(p - p')/p² and
    δ(q - q')/q², and have the angular parts Y(p̂), Y(q̂) of Eq. (2.9), with no factor i^ℓ.
    """

    channels: tuple[Channel, ...]
    edges: RealArray  # ends of the Gauss panels in α, from 0 to π/2
    sizes: Array  # nodes in each panel
    values: ComplexArray  # [α node, γ, open channel], in fm^(5/2)

    def mesh(self) -> PanelMesh:
        """The panels in α."""
        spans = zip(pairwise(self.edges), self.sizes, strict=True)
        return PanelMesh([Panel(lower, upper, int(size)) for (lower, upper), size in spans])

    def at(self, angles: RealArray) -> ComplexArray:
        """The amplitude [α, γ, open channel] at any α."""
        return np.tensordot(self.mesh().basis(angles), self.values, 1)


@dataclass(frozen=True)
class Block:
    """The physical result of one J^π block, the same on every rank."""

    two_j: int
    parity: int
    channels: tuple[OpenChannel, ...]
    s_matrix: ComplexArray  # [final, initial], Eq. (2.63), symmetrised
    absorption: RealArray  # breakup probability of each open channel through Im X, Eq. (2.95)
    absorption_direct: RealArray  # the same, integrated from the amplitudes, Eq. (2.94)
    breakup: BreakupAmplitude | None  # None below the threshold
    diagnostics: dict[str, float]
    # What another solver keeps with the block, under names such as "group/member".
    extras: dict[str, Array] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class SolutionRows:
    """One rank's rows of the solution G0 U |φ⟩, Eq. (2.79)."""

    channels: tuple[Channel, ...]
    node_count: int  # q nodes μ over all ranks
    nodes: range  # the μ of this rank: strided, and empty on a rank with no rows
    values: Array  # [own μ, (γ, i), open channel], complex64
