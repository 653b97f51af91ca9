"""pp phase shifts relative to Coulomb waves, by the method of Vincent and Phatak.

The point Coulomb force is cut off at a radius R beyond the nuclear force, and the sum of the two
is solved in momentum space like any force of short range. Inside R the wave function is then the
true one, and at R it is matched to Coulomb functions.
"""

from functools import partial
from itertools import pairwise
from math import pi

import numpy as np

from hpcags.interactions.base import Interaction, Wave
from hpcags.interactions.constants import FINE_STRUCTURE, HBAR_C
from hpcags.interactions.local import RADIAL_CUT, bessel_transform
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.coulomb import coulomb_functions, scaled_coulomb_functions
from hpcags.numerics.panels import LINEAR, LOGARITHMIC, Panel, PanelMesh
from hpcags.twobody.effective_range import THRESHOLD_MOMENTA, EffectiveRange, fit_expansion
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.phase_shifts import (
    continuous_phases,
    count_bound_states,
    on_shell_momenta,
    pair_hbar2_over_m,
    reaction_matrices,
    with_ladder,
)

_CHARGE_SQUARED = FINE_STRUCTURE * HBAR_C  # MeV fm
_COULOMB_P_MAX = 45.0  # fm⁻¹; beyond this the Coulomb force is left out
_LEAST_END = 22.0  # fm⁻¹; the grid reaches this far for it, however soft the nuclear force
_PANEL_SIZE = 12
_THRESHOLD_RADIUS = 15.0  # fm; deep below the barrier a larger R magnifies the quadrature's error
# The cut at R makes the Coulomb force oscillate in p. These panels, in fm⁻¹, resolve that up to
# _MARGIN above the largest on-shell momentum; further out they may be twice as wide.
_FIRST_EDGES, _WIDTH, _MARGIN, _FINE_UP_TO = (0, 0.06, 0.2, 0.5), 0.5, 3.0, 8.0


def phase_shifts(
    force: Interaction, wave: Wave, k: RealArray, radius: float = RADIAL_CUT
) -> RealArray:
    """Nuclear Stapp phases in degrees, as `twobody.phase_shifts.phase_shifts` gives them for np.

    The force must answer the pp wave, without the point Coulomb force. The Coulomb phases σ_l are
    not included. `radius` is R in fm.
    """
    grid, followed = _grid(force.p_max, k.max()), with_ladder(k)
    hbar2_over_m, momenta = pair_hbar2_over_m(force, "pp"), on_shell_momenta(grid, followed)
    potential = np.zeros((len(wave.orbitals) * momenta.size,) * 2)
    for matrix, p_max in (
        (force.matrix, force.p_max),
        (partial(_cut_coulomb, radius), _COULOMB_P_MAX),
    ):
        inside = momenta <= p_max
        potential[np.ix_(*2 * [np.tile(inside, len(wave.orbitals))])] += matrix(
            wave, momenta[inside]
        )
    screened = reaction_matrices(potential, grid, followed, hbar2_over_m)
    matched = [
        _match(reaction, wave, _sommerfeld(pole, hbar2_over_m), pole * radius)
        for reaction, pole in zip(screened, followed, strict=True)
    ]
    bound_states = count_bound_states(potential, grid, momenta, hbar2_over_m)
    return continuous_phases(np.array(matched), followed, bound_states)[: len(k)]


def effective_range(force: Interaction) -> EffectiveRange:
    """a and r of 1S0, from C0² k cot δ + 2kη h(η) = -1/a + r k²/2 + …

    C0² = 2πη/(e^(2πη) - 1), and h = Re ψ(iη) - ln η with the digamma function ψ.
    """
    k = THRESHOLD_MOMENTA
    eta = np.array([_sommerfeld(each, pair_hbar2_over_m(force, "pp")) for each in k])
    n = np.arange(1, 10001)[:, None]
    h = eta**2 * (1 / (n * (n**2 + eta**2))).sum(axis=0) - np.euler_gamma - np.log(eta)
    tangent = np.tan(
        np.radians(phase_shifts(force, Wave("pp", 0, 0, 1), k, _THRESHOLD_RADIUS)[:, 0])
    )
    return fit_expansion(k, 2 * pi * eta / np.expm1(2 * pi * eta) * k / tangent + 2 * k * eta * h)


def _sommerfeld(k: float, hbar2_over_m: float) -> float:
    """η of two protons with the relative momentum k."""
    return _CHARGE_SQUARED / (2 * k * hbar2_over_m)


def _cut_coulomb(radius: float, wave: Wave, momenta: RealArray) -> RealArray:
    """αħc/r inside the radius."""
    return bessel_transform(
        lambda a, b, r: (a == b) * _CHARGE_SQUARED / r, wave, momenta, (0, radius)
    )


def _grid(p_max: float, k_max: float) -> PanelMesh:
    """Narrow panels, followed by the usual ones. One ends at p_max, where a force may jump."""
    edges: list[float] = [*_FIRST_EDGES]
    while edges[-1] < _FINE_UP_TO:
        edges.append(edges[-1] + _WIDTH * (1 if edges[-1] < k_max + _MARGIN else 2))
    edges += [edge for edge in momentum_grid(max(p_max, _LEAST_END)).edges if edge > edges[-1]]
    if p_max < _LEAST_END:
        edges = sorted([p_max, *(edge for edge in edges if abs(edge - p_max) > 0.01)])
    return PanelMesh(
        [Panel(a, b, _PANEL_SIZE, LOGARITHMIC if a > 6 else LINEAR) for a, b in pairwise(edges)]
    )


def _match(reaction: RealArray, wave: Wave, eta: float, rho: float) -> RealArray:
    """K of the radial functions F + G K, from the R of the free ones with which they join at ρ."""
    orbitals = list(wave.orbitals)
    free = np.array(coulomb_functions(orbitals[-1], 0.0, rho))[:, orbitals, None]
    value, slope = free[:2] * np.eye(len(orbitals)) + free[2:] * reaction
    regular, irregular, exponents = scaled_coulomb_functions(orbitals[-1], eta, rho)
    (f, df), (g, dg) = regular[:, orbitals, None], irregular[:, orbitals, None]
    # By the Wronskian, u = F (u'G - uG') + G (uF' - u'F).
    scaled = (value * df - slope * f) @ np.linalg.inv(slope * g - value * dg)
    return np.asarray(np.ldexp(scaled, -np.add.outer(exponents[orbitals], exponents[orbitals])))
