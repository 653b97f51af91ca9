"""The meshes in the spectator momentum q, and the presets that size all meshes.

t(E - 3q²/4) has a square-root branch at q_M, with the 1S0 virtual state next to it and the
deuteron pole q0 a little further out; the solution has weaker singularities at q_M/2 and
(√3/2) q_M. Panels end at these points, and their variables remove the square root.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import LINEAR, LOGARITHMIC, Mapping, Panel, PanelMesh, SplineMesh


@dataclass(frozen=True)
class MeshSizes:
    """All that sets the numerical accuracy."""

    preset: str
    q_nodes: int  # at about 30 MeV; fewer at lower energies and more at higher ones
    p_nodes: int  # basis functions for λ = 0; fewer for higher λ
    x_nodes: int  # up to 65 MeV and J = 31/2; more are added beyond
    tolerance: float  # on the residual; the error in S is of the order of its square
    max_steps: int = 60
    q_max: float = 16.0  # fm⁻¹
    pair_panel_size: int = 8  # nodes in each panel of the two-nucleon quadrature

    @property
    def precision(self) -> type[np.floating]:
        """The kernel's arithmetic: single precision while its rounding is far below tolerance."""
        return np.float32 if self.tolerance >= 1e-4 else np.float64


PRESETS = {
    "coarse": MeshSizes("coarse", 32, 8, 6, 1e-2, q_max=10.0),
    "default": MeshSizes("default", 42, 12, 8, 4e-3),
    "fine": MeshSizes("fine", 63, 20, 14, 2e-4, q_max=24.0, pair_panel_size=12),
    "paper": MeshSizes("paper", 32, 18, 20, 2e-3, q_max=6.0),
}
LIMITS: dict[str, tuple[float, float]] = {
    "q_nodes": (16, 240),
    "p_nodes": (4, 60),
    "x_nodes": (4, 96),
    "tolerance": (1e-12, 0.1),
    "max_steps": (1, 500),
}
_PEAK_WIDTH = 0.04  # fm⁻¹: the inverse of the 1S0 scattering length
_NOMINAL_Q_NODES = 42  # the panel sizes below add up to about this


@dataclass(frozen=True)
class SpectatorMesh:
    """Nodes q_μ and weights ω_μ."""

    nodes: RealArray
    weights: RealArray
    singular: PanelMesh | None  # the leading nodes, among which product integration is used
    end: float  # the upper limit of the integral that the weights stand for
    interpolation: PanelMesh  # the panels of the nodes; the last may go on beyond them

    @classmethod
    def of(cls, panels: list[Panel], singular: PanelMesh | None = None) -> "SpectatorMesh":
        """The mesh made of the singular part, if any, followed by the panels."""
        whole = PanelMesh([*(singular.panels if singular else ()), *panels])
        return cls(whole.nodes, whole.weights, singular, float(whole.edges[-1]), whole)

    @classmethod
    def single(cls, q0: float) -> "SpectatorMesh":
        """The one node q0, with the measure q0 √ω0 = 1 of the incoming wave."""
        around = PanelMesh([Panel(0, 2 * q0, 1)])
        return cls(np.array([q0]), np.array([q0]) ** -2, None, 2 * q0, around)

    def basis(self, momenta: RealArray) -> RealArray:
        """[…, μ]: the interpolating function of each node."""
        return self.interpolation.basis(momenta)[..., : self.nodes.size]

    def pole_weight(self, q0: float) -> float:
        """What the sum over nodes misses of (4/3) q0² P∫dq/(q0² - q²); Eq. (2.62) at finite q."""
        exact = 0.5 * q0 * np.log((self.end + q0) / (self.end - q0))
        return float(4 / 3 * (exact - q0**2 * np.sum(self.weights / (q0**2 - self.nodes**2))))


def _scaled(size: float, sizes: MeshSizes, nominal: int = _NOMINAL_Q_NODES) -> int:
    return max(2, round(size * sizes.q_nodes / nominal))


def _even(size: float, sizes: MeshSizes) -> int:
    """The size of a panel centred on the deuteron pole, which must have no node there."""
    return 2 * max(1, round(size / 2 * sizes.q_nodes / _NOMINAL_Q_NODES))


def _logarithm(shift: float) -> Mapping:
    """u = ln(x + shift): even spacing up to `shift`, logarithmic beyond."""
    return Mapping(lambda u: np.exp(u) - shift, lambda x: np.log(x + shift), np.exp)


def _hyperangle(q_breakup: float) -> Mapping:
    """q = q_M cos α."""
    return Mapping(
        lambda angle: q_breakup * np.cos(angle),
        lambda q: np.arccos(np.minimum(q / q_breakup, 1)),
        lambda angle: -q_breakup * np.sin(angle),
    )


def _pair_binding(q_breakup: float, inner: Mapping) -> Mapping:
    """`inner` applied to the pair's binding momentum κ = √(3(q² - q_M²)/4)."""

    def position(u: RealArray) -> RealArray:
        return np.asarray(np.sqrt(q_breakup**2 + 4 / 3 * inner.position(u) ** 2))

    return Mapping(
        position,
        lambda q: inner.variable(np.sqrt(0.75 * np.maximum(q**2 - q_breakup**2, 0))),
        lambda u: 4 / 3 * inner.position(u) * inner.slope(u) / position(u),
    )


def _tail(start: float, sizes: MeshSizes, p_max: float, size: int = 7) -> Panel:
    """The smooth region far from the energy shell, as far as the force reaches."""
    end = max(min(sizes.q_max, 1.5 * p_max), 2 * start)
    return Panel(start, end, _scaled(size, sizes), LOGARITHMIC)


def amplitude_mesh(kinematics: Kinematics, sizes: MeshSizes) -> PanelMesh:
    """Panels in α for the stored breakup amplitude, graded towards the peak at p = 0."""
    width = _PEAK_WIDTH / np.sqrt(kinematics.energy)
    graded = [0, *(edge for edge in width * 3.0 ** np.arange(4) if edge < 0.35), np.pi / 6]
    nominal = min(sizes.q_nodes, _NOMINAL_Q_NODES)  # never coarser than the default
    wide = 6 + 2.5 * kinematics.q_breakup
    panels = [Panel(*span, _scaled(5, sizes, nominal)) for span in pairwise(graded)]
    spans = pairwise((np.pi / 6, np.pi / 3, np.pi / 2))
    return PanelMesh(panels + [Panel(*span, _scaled(wide, sizes, nominal)) for span in spans])


def _hyperangle_mesh(kinematics: Kinematics, sizes: MeshSizes) -> PanelMesh:
    """Panels in the angle α of the breakup shell, q = q_M cos α; the first holds the 1S0 peak."""
    reach = kinematics.q_breakup
    edges = (0, 0.14 / max(reach, 0.6), np.pi / 6, np.pi / 3, np.pi / 2)
    counts = (3 + 5 * min(reach, 0.4), 3.3 + 2.5 * reach, 4 + 3 * reach, 4 + 3 * reach)
    spans = zip(pairwise(edges), counts, strict=True)
    return PanelMesh([Panel(*span, _scaled(count, sizes)) for span, count in spans])


def _above_breakup(
    kinematics: Kinematics, sizes: MeshSizes, p_max: float, further: tuple[int, int]
) -> SpectatorMesh:
    reach = kinematics.q_breakup
    inside = [
        Panel(reach * np.cos(span.upper), reach * np.cos(span.lower), span.size, _hyperangle(reach))
        for span in reversed(_hyperangle_mesh(kinematics, sizes).panels)
    ]
    inside[0] = replace(inside[0], size=inside[0].size + further[0])
    pole = np.sqrt(kinematics.binding_energy / kinematics.hbar2_over_m)  # κ at q0
    bindings = np.array([pole / 2, 3 * pole / 2, max(2.0, 3 * pole)])
    before, after, middle = np.sqrt(reach**2 + 4 / 3 * bindings**2)
    # Close to the threshold the kernel has structure on every scale down to q_M.
    graded = _pair_binding(reach, _logarithm(0.01 + reach))
    near = Panel(reach, before, _scaled(3 + 10 * np.exp(-reach / 0.12), sizes), graded)
    panels = [
        Panel(
            before,
            after,
            _even(4 if reach < 0.95 else 2, sizes) + further[1],
            _pair_binding(reach, LINEAR),
        ),
        Panel(after, middle, _scaled(5 + 2 * reach, sizes), _pair_binding(reach, _logarithm(0.3))),
        _tail(middle, sizes, p_max),
    ]
    return SpectatorMesh.of(panels, PanelMesh([*inside, near]))


def _below_breakup(q0: float, sizes: MeshSizes, p_max: float) -> SpectatorMesh:
    middle = max(2.3, 3 * q0)
    nearness = min(q0 / 0.267, 1)  # 1 at the threshold
    panels = [
        Panel(0, q0 / 2, _scaled(2 + 2 * nearness + 3 * nearness**6, sizes), _logarithm(0.05)),
        Panel(q0 / 2, 1.5 * q0, _even(4, sizes)),
        Panel(1.5 * q0, middle, _scaled(11 - 3.5 * nearness, sizes), _logarithm(0.2)),
        _tail(middle, sizes, p_max),
    ]
    return SpectatorMesh.of(panels)


def _paper_panels(edges: list[float], sizes: MeshSizes) -> list[Panel]:
    """Three intervals of n1 = 5 nodes, then intervals of n2 = 6 (Section 3.1)."""
    counts = [_scaled(count, sizes, PRESETS["paper"].q_nodes) for count in (5, 5, 5, 6, 6)]
    return [Panel(*span, count) for span, count in zip(pairwise(edges), counts, strict=True)]


def _paper_mesh(kinematics: Kinematics, sizes: MeshSizes) -> SpectatorMesh:
    q0, reach, cut = kinematics.q0, kinematics.q_breakup, sizes.q_max
    if q0 < 1e-3:  # the scattering lengths, for which Eq. (3.2) would have no nodes near 1/a
        return bound_state_mesh(sizes, cut)
    if not reach:  # Eq. (3.2)
        return SpectatorMesh.of(_paper_panels([0, q0 / 2, q0, 2 * q0, 3, cut], sizes))
    panels = _paper_panels([0, reach / 2, reach * np.sqrt(0.75), reach, q0, 2 * q0], sizes)  # (3.1)
    tangent = Mapping(
        lambda u: 2 * q0 + np.tan(u), lambda q: np.arctan(q - 2 * q0), lambda u: np.cos(u) ** -2
    )
    whole = PanelMesh([*panels, Panel(2 * q0, np.inf, panels[0].size, tangent)])
    kept = whole.nodes <= cut
    weights = whole.weights[kept]
    singular = SplineMesh(panels[:3])
    return SpectatorMesh(whole.nodes[kept], weights, singular, float(weights.sum()), whole)


@lru_cache(maxsize=8)
def scattering_mesh(
    kinematics: Kinematics, sizes: MeshSizes, p_max: float, further: tuple[int, int] = (0, 0)
) -> SpectatorMesh:
    """The q mesh for one energy and a force that ends at p_max; see `CoulombTerm.further_nodes`."""
    if sizes.preset == "paper":
        return _paper_mesh(kinematics, sizes)
    if kinematics.q_breakup:
        return _above_breakup(kinematics, sizes, p_max, further)
    if kinematics.projectile.is_charged:  # the long range of its force gives Q structure in q
        sizes = replace(sizes, q_nodes=round(1.4 * sizes.q_nodes))
    return _below_breakup(kinematics.q0, sizes, p_max)


def angular_nodes(q0: float, sizes: MeshSizes, two_j: int, follows_j: bool = False) -> int:
    """The number of x nodes between the q nodes. It grows in steps, so that blocks share tables.

    A rule that cannot follow d^L(x) mixes high L into low ones. The elastic channel feels that in
    second order, but the breakup amplitudes in first.
    """
    by_energy = 2 * int(max(q0 - 0.95, 0) / 0.25) + 4 * (two_j // 32)
    return sizes.x_nodes + max(by_energy, 4 * ((two_j + 3) // 12) if follows_j else 0)


def impulse_mesh(q0: float, sizes: MeshSizes) -> PanelMesh:
    """The q mesh of the Born term. A spectator at rest in the deuteron has q = q0/2."""
    outside = Mapping(
        lambda u: q0 / 2 - 0.3 + np.exp(u), lambda q: np.log(q - q0 / 2 + 0.3), np.exp
    )
    inner = Panel(0, q0 / 2, _scaled(2 + 2 * q0, sizes))
    return PanelMesh([inner, Panel(q0 / 2, q0 + 1.5, _scaled(7 + q0, sizes), outside)])


def bound_state_mesh(sizes: MeshSizes, p_max: float) -> SpectatorMesh:
    """The q mesh for the triton."""
    if sizes.preset == "paper":  # Eq. (3.3)
        return SpectatorMesh.of(_paper_panels([0, 0.2, 0.5, 1, 3, sizes.q_max], sizes))
    inner = Panel(0, 2.0, _scaled(14, sizes), _logarithm(0.4))
    return SpectatorMesh.of([inner, _tail(2.0, sizes, p_max, 14)])


def paper_pair_mesh(sizes: MeshSizes) -> SplineMesh:
    """The paper's nodes in p, Eq. (3.4) up to the cut."""
    spans = pairwise((0, 1, 3, sizes.q_max))
    return SplineMesh([Panel(*span, max(2, round(sizes.p_nodes / 3))) for span in spans])
