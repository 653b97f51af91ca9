"""The quadrature on which the two-nucleon equations are solved."""

from itertools import pairwise

from hpcags.numerics.panels import LINEAR, LOGARITHMIC, Panel, PanelMesh

# Panel ends in fm⁻¹: close where the deuteron, the virtual state and the core have structure.
_EDGES = (0, 0.15, 0.5, 1.2, 2.2, 3.4, 5, 8, 13, 22, 45, 120, 450)
# Beyond this no force matters, while rounding of the kinetic energy would reach the deuteron.
_HIGHEST = 3000.0


def momentum_grid(p_max: float, panel_size: int = 10) -> PanelMesh:
    """Gauss panels from 0 to p_max, with `panel_size` nodes each."""
    p_max = min(p_max, _HIGHEST)
    edges = [edge for edge in _EDGES if edge < p_max / 1.15] + [p_max]
    return PanelMesh(
        [
            Panel(lower, upper, panel_size, LOGARITHMIC if lower > 6 else LINEAR)
            for lower, upper in pairwise(edges)
        ]
    )
