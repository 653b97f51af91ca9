"""The energies at which a survey solves. They depend on no measurement, so any data can share them.

A value between them is that of the polynomial through the six nearest nodes. Such a local rule
hardly amplifies the small steps that a solution makes where its meshes or its waves change.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcags.measurements.points import DataSet, Measurement
from hpcags.numerics.arrays import RealArray

THRESHOLD = 3.3369  # MeV, of breakup with the measured deuteron
LOWEST = {"n": 1e-6, "p": 1e-3}  # MeV; these are the limits of `scattering.energies`
HIGHEST = 350.0
_NODES = (
    *(0.008, 0.035, 0.09, 0.19, 0.35, 0.6, 0.95, 1.4, 2.0, 2.6, 3.0, 3.25),
    *(3.45, 3.7, 4.1, 4.7, 5.7, 7.3, 9.7, 13, 17.5, 23.5, 31.5, 42, 56, 75, 100),
    *(130, 165, 205, 250, 300, HIGHEST),
)  # MeV; they crowd around the threshold, where the S matrices have a weak cusp
_NEIGHBOURS = 6
_SINGLET = 0.3  # MeV above the threshold, within which the singlet's virtual state shapes breakup
SAME = 1e-6  # relative; energies that differ by less are one


class Stencil(NamedTuple):
    """A value at one energy is Σ weight × its value at the node."""

    nodes: tuple[float, ...]  # MeV
    weights: RealArray


@lru_cache
def nodes(projectile: str, threshold: float = THRESHOLD) -> tuple[float, ...]:
    """The grid in MeV. It is stretched for a force whose deuteron is more than 1 % off."""
    grid = np.array([LOWEST[projectile], *_NODES])
    if abs(threshold / THRESHOLD - 1) > 0.01:
        anchors = np.log([[grid[0], THRESHOLD, HIGHEST], [grid[0], threshold, HIGHEST]])
        grid = np.exp(np.interp(np.log(grid), *anchors))
    return tuple(float(f"{e_lab:.4g}") for e_lab in grid)


def in_range(projectile: str, e_lab: float) -> bool:
    """Whether the program solves at this energy."""
    return LOWEST[projectile] <= e_lab <= HIGHEST


def is_infinite(projectile: str, quantity: str) -> bool:
    """Whether the Coulomb force leaves a quantity without a value."""
    return projectile == "p" and quantity in ("sigma_total", "sigma_elastic")


def same_energy(e_lab: float, energies: Sequence[float]) -> float | None:
    """The one of `energies` that is `e_lab` but for rounding, if any."""
    return next((one for one in energies if abs(one - e_lab) <= SAME * e_lab), None)


def _lagrange(grid: Sequence[float], abscissae: RealArray, x: float) -> Stencil:
    first = int(np.searchsorted(abscissae, x)) - _NEIGHBOURS // 2
    first = min(max(first, 0), len(grid) - _NEIGHBOURS)
    near = abscissae[first : first + _NEIGHBOURS]
    own = np.eye(_NEIGHBOURS, dtype=bool)
    factors = np.where(own, 1, (x - near) / (near[:, None] - near + own))
    return Stencil(tuple(grid[first : first + _NEIGHBOURS]), factors.prod(axis=1))


@lru_cache(maxsize=2**14)
def stencil(projectile: str, e_lab: float, quantity: str, threshold: float = THRESHOLD) -> Stencil:
    """The nodes and weights for a quantity at an energy within the range.

    The variable is arsinh √(E/MeV): the momentum at low energy, and ln E at high. "sigma_breakup"
    counts the energy from the threshold, and has no nodes below it. Between the threshold and the
    next node it is solved, not interpolated.
    """
    grid = nodes(projectile, threshold)
    if node := same_energy(e_lab, grid):
        return Stencil((node,), np.ones(1))
    if quantity != "sigma_breakup":
        return _lagrange(grid, np.arcsinh(np.sqrt(grid)), np.arcsinh(np.sqrt(e_lab)))
    above = [node for node in grid if node > threshold]
    if e_lab <= threshold:
        return Stencil((), np.empty(0))
    if e_lab < above[0]:
        return Stencil((e_lab,), np.ones(1))
    excess = (np.array([e_lab, *above]) - threshold) / _SINGLET
    x, *abscissae = np.arcsinh(np.sqrt(excess))
    return _lagrange(above, np.array(abscissae), x)


def _distinct(energies: Iterable[float]) -> list[float]:
    rising: list[float] = []
    for e_lab in sorted(energies):
        if not same_energy(e_lab, rising[-1:]):
            rising.append(e_lab)
    return rising


def breakup_energies(sets: Sequence[DataSet], projectile: str) -> list[float]:
    """The rising energies in MeV at which coincidence sets and spectra are to be solved."""
    own = (one.e_lab for one in sets if one.projectile == projectile and one.e_lab)
    return _distinct(e_lab for e_lab in own if in_range(projectile, e_lab))


def _needs(
    sets: Sequence[Measurement], projectile: str, threshold: float
) -> tuple[list[float], set[float]]:
    """The measured energies of one projectile that have a theory, and the nodes that serve them."""
    points = {
        (e_lab, one.quantity)
        for one in sets
        if one.projectile == projectile and one.e_lab is not None
        for e_lab in one.e_lab.tolist()
        if in_range(projectile, e_lab) and not is_infinite(projectile, one.quantity)
    }
    measured = _distinct(e_lab for e_lab, _ in points)
    stencils = (stencil(projectile, *point, threshold) for point in points)
    return measured, {node for one in stencils for node in one.nodes}


def jobs_for(
    sets: Sequence[Measurement],
    threshold: float = THRESHOLD,
    unselected: Sequence[Measurement] | None = None,
) -> list[tuple[str, float]]:
    """The projectiles and energies in MeV to solve for these sets.

    For each projectile they are the measured energies, or the grid's nodes if those are fewer.
    That choice is made for the `unselected` data, of which the sets are a part, so that every
    selection finds what another has solved.
    """
    jobs = []
    for projectile in LOWEST:
        measured, on_grid = _needs(sets, projectile, threshold)
        whole = _needs(sets if unselected is None else unselected, projectile, threshold)
        is_sparse = len(whole[0]) <= len(whole[1])
        jobs += [(projectile, e_lab) for e_lab in (measured if is_sparse else sorted(on_grid))]
    return jobs
