"""Least squares within bounds, along narrow and curved valleys.

Where one residual is far stiffer than the rest, a step of Gauss and Newton leaves the valley's
floor. So each step of Levenberg and Marquardt is repeated with the same Jacobian, which leads it
back, and a first search is made with the stiffest residuals scaled down.
"""

from collections.abc import Callable

import numpy as np

from hpcags.numerics.arrays import RealArray

Residuals = Callable[[RealArray], RealArray]  # from points [sample, variable] to [sample, residual]
Bounds = tuple[RealArray, RealArray]

_STEP = 1e-5  # for the Jacobian, as a share of a variable's scale
_SOFTENED = 1e3  # the largest change of a residual over a scale, in the first search
_MOST_STEPS, _CORRECTIONS, _DAMPINGS = 40, 5, 12


def jacobian(residuals: Residuals, point: RealArray, scale: RealArray) -> RealArray:
    """[residual, variable], by central differences. `scale` is a large change of each variable."""
    steps = np.diag(_STEP * scale)
    above, below = np.split(residuals(point + np.vstack([steps, -steps])), 2)
    return np.asarray((above - below).T / (2 * _STEP * scale))


def softening(slopes: RealArray, limit: float) -> RealArray:
    """Weights with which no row of a Jacobian is longer than `limit`."""
    return np.asarray(limit / np.maximum(np.linalg.norm(slopes, axis=1), limit))


def _search(
    residuals: Residuals, point: RealArray, scale: RealArray, bounds: Bounds, enough: float
) -> RealArray:
    from scipy.optimize import lsq_linear  # slow to load

    values, damping = residuals(point[None])[0], 1e-3
    for _ in range(_MOST_STEPS):
        basis, triangle = np.linalg.qr(jacobian(residuals, point, scale) * scale)
        origin, first = point, values
        room = [(end - origin) / scale for end in bounds]
        for _ in range(_DAMPINGS):
            system = np.vstack([triangle, np.sqrt(damping) * np.eye(len(point))])
            step, found = np.zeros(len(point)), first
            for _ in range(_CORRECTIONS):
                target = np.append(triangle @ step - found @ basis, np.zeros(len(point)))
                step = lsq_linear(system, target, room, method="bvls").x
                before, found = found @ found, residuals((origin + scale * step)[None])[0]
                if found @ found < values @ values:
                    point, values = origin + scale * step, found
                if abs(before - found @ found) < enough:
                    break
            if point is not origin or abs(first @ first - found @ found) < enough:
                break
            damping *= 10
        if first @ first - values @ values < enough:
            break
        damping /= 5
    return point


def minimum(
    residuals: Residuals, start: RealArray, scale: RealArray, bounds: Bounds, enough: float
) -> RealArray:
    """The nearest minimum. A search ends when a step lowers the sum by less than `enough`."""
    start = np.clip(start, *bounds)
    weights = softening(jacobian(residuals, start, scale) * scale, _SOFTENED)
    if weights.min() < 1:
        start = _search(lambda points: weights * residuals(points), start, scale, bounds, enough)
    return _search(residuals, start, scale, bounds, enough)
