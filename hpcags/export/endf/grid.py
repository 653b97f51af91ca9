"""Which energies a result needs for an evaluated file, and smooth curves through them."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray

LOWEST = 0.01  # MeV; below it the base's values are better than a calculation
_COARSE = (LOWEST, 0.1, 0.5, 1, 2, 3, 3.5, *range(4, 21))
_ADDED = (0.03, 0.2, 0.35, 0.75, 1.5, 2.5, 3.2, 3.4, 3.7, 4.25, 4.5, 5.5, 6.5, 7.5)
_FINE = tuple(sorted(_COARSE + _ADDED))


def _input_line(energies: Sequence[float], highest: float) -> str:
    """One of the two grids, continued to the highest energy in steps of a tenth."""
    listed = list(energies)
    while listed[-1] < highest:
        listed.append(min(round(1.1 * listed[-1]), highest))
    return f"energies = [{', '.join(f'{energy:g}' for energy in listed)}]"


def check_grid(energies: Sequence[float]) -> None:
    """Refuse rising energies, in MeV, that leave over twice the gaps of the coarse grid."""
    lacks = [
        f"none between {lower:g} and {upper:g} MeV"
        for lower, upper in pairwise([0, *energies])
        if upper - lower > max(min(0.2 + 9 * lower, 2), 0.2 * lower) + 1e-9
    ]
    if lacks or len(energies) < 4:
        lack = lacks[0] if lacks else f"only {len(energies)} from {LOWEST:g} MeV up"
        raise InputError(
            f"the result has too few energies for an ENDF file: {lack}. "
            f"Solve it with [scattering] {_input_line(_COARSE, max(energies, default=0))}"
        )


def finer_grid(energies: Sequence[float]) -> str | None:
    """The input for the fine grid, if these energies leave out two of its points in a row."""
    steps = np.diff(np.interp([0, *energies], (0, *_FINE), np.arange(len(_FINE) + 1)))
    is_coarse = steps.max() > 2.01 or any(b > 1.15 * a > _FINE[-1] for a, b in pairwise(energies))
    return _input_line(_FINE, energies[-1]) if is_coarse else None


def spline(x: RealArray, y: RealArray) -> Callable[[RealArray], RealArray]:
    """A cubic spline through y[node, …], continued below the first node by its tangent."""
    if len(x) == 1:
        return lambda points: np.full(len(points), y[0])
    curve = CubicSpline(x, y)
    return lambda points: np.asarray(
        curve(np.maximum(points, x[0]))
        + np.multiply.outer(np.minimum(points - x[0], 0), curve(x[0], 1))
    )


def geometric(lower: float, upper: float, ratio: float) -> RealArray:
    """Points from one end to the other, each at most `ratio` times the last."""
    return np.geomspace(lower, upper, 2 + int(abs(np.log(upper / lower) / np.log(ratio))))
