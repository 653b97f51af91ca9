"""The rules in p and q on which the functions of the boxes meet the free propagator.

ũ(p) and ṽ(q) oscillate with the size of their box, which the kernel's meshes do not resolve.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.meshes import SpectatorMesh
from hpcags.threebody.box.functions import Box
from hpcags.twobody.tmatrix import pole_remainder

_NODES_PER_RADIAN = 0.6  # in q, of the phase q R
_PAIR_PANEL_SIZE = 12
_INTERPOLATED_PHASE, _INTEGRATED_PHASE = 4.5, 12.0  # p X across a panel in p, with X the box's end


def pair_rule(boxes: Sequence[Box], energy: float) -> PanelMesh:
    """Panels in p, closer where the propagator can have its pole."""
    on_shell = np.sqrt(max(energy, 0)) + 0.3
    cuts = sorted({0, on_shell, *(box.pair_cut for box in boxes)})
    edges = [0.0]
    for lower, upper in pairwise(cuts):
        extent = max((box.pair.end for box in boxes if box.pair_cut > lower), default=1)
        phase = _INTERPOLATED_PHASE if upper <= on_shell else _INTEGRATED_PHASE
        edges += np.linspace(lower, upper, ceil((upper - lower) * extent / phase) + 1)[1:].tolist()
    return PanelMesh([Panel(*span, _PAIR_PANEL_SIZE) for span in pairwise(edges)])


def pair_weights(rule: PanelMesh, energies: RealArray) -> Array:
    """w[z, p] such that ∫ p² dp h(p)/(z + i0 - p²) = Σ w h(p), for each energy z of the pair."""
    regular = rule.weights * rule.nodes**2 / (energies[:, None] - rule.nodes**2)
    at_pole = rule.basis(np.sqrt(np.maximum(energies, 0)))
    return np.asarray(regular + pole_remainder(rule, energies)[:, None] * at_pole)


def _spectator_rule(boxes: Sequence[Box], mesh: SpectatorMesh, energy: float) -> SpectatorMesh:
    """The kernel's panels, each in its own variable, with more nodes."""
    cuts = {box.spectator_cut for box in boxes}
    end = min(max(cuts), mesh.end)
    panels = []
    for panel in mesh.interpolation.panels:
        upper = min(panel.upper, end)
        edges = [panel.lower, *sorted(cut for cut in cuts if panel.lower < cut < upper), upper]
        for span in pairwise(edges if panel.lower < upper else ()):
            extent = max(box.spectator.end for box in boxes if box.spectator_cut > span[0])
            pair_momenta = np.sqrt(np.maximum(energy - 0.75 * np.square(span), 0))
            phase = extent * np.hypot(span[1] - span[0], 1.2 * (pair_momenta[0] - pair_momenta[1]))
            size = panel.size + 1 + _NODES_PER_RADIAN * phase
            # An even number keeps the nodes off a pole in the middle of the panel.
            panels.append(Panel(*span, 2 * ceil(size / 2), panel.mapping))
    return SpectatorMesh.of(panels)


class FineSpectatorRule:
    """Nodes q_f and weights q² dq, with `coupling`: ∫ q² dq h(q) T(q) = Σ h(q_f) C[f, μ] T(q_μ).

    In scattering, T has the deuteron's pole at q0, and (q0² - q²) T is what is interpolated. The
    kernel's mesh and this one miss different parts of that pole's principal value. The solver
    restores the first, and a node at q0, the first of all, restores the difference.
    """

    def __init__(
        self, boxes: Sequence[Box], mesh: SpectatorMesh, energy: float, q0: float | None
    ) -> None:
        fine = _spectator_rule(boxes, mesh, energy)
        self.nodes, self.weights = fine.nodes, fine.weights * fine.nodes**2
        self.coupling = self.weights[:, None] * mesh.basis(self.nodes)
        if q0 is not None:

            def pole_factor(q: RealArray) -> RealArray:
                return np.asarray((q0**2 - q**2) / (q0**2 + q**2 + 1))

            residue = (2 * q0**2 + 1) * mesh.basis(np.array([q0]))
            missed = 0.75 * (fine.pole_weight(q0) - mesh.pole_weight(q0))
            rows = np.vstack([missed * residue, self.coupling / pole_factor(self.nodes)[:, None]])
            self.coupling = rows * pole_factor(mesh.nodes)
            self.nodes, self.weights = np.append(q0, self.nodes), np.append(0, self.weights)
