"""Nonlinear least squares along narrow, curved valleys.

Where a few residuals are far stiffer than the rest, a plain Gauss-Newton step leaves the valley
floor and has to be tiny; SciPy's solvers then need hundreds of Jacobians. Here each
Levenberg-Marquardt step is repeated with the same Jacobian, which leads it back to the floor.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hpcags.numerics.arrays import RealArray

Residuals = Callable[[RealArray], RealArray]

_CORRECTIONS, _DAMPINGS = 4, 11
_LEAST_DAMPING = 1.0


def descend(
    residuals: Residuals, start: RealArray, scale: RealArray, low: RealArray, high: RealArray
) -> Iterator[RealArray]:
    """Points within the bounds with ever smaller sums of squares.

    `scale` is a large but plausible change of each variable. The sequence ends when two steps
    in a row each gain less than a part in a thousand, or when no step gains anything.
    """
    point, values, damping = start, residuals(start), 25 * _LEAST_DAMPING
    small_gains = 0
    while True:
        steps = 1e-6 * np.where(point + 1e-6 * scale > high, -scale, scale)
        moved = np.column_stack([residuals(point + step) for step in np.diag(steps)])
        jacobian, before = (moved - values[:, None]) / steps, values @ values
        slope = values @ jacobian
        jacobian[:, ((point <= low) & (slope > 0)) | ((point >= high) & (slope < 0))] = 0
        for _ in range(_DAMPINGS):
            brake = np.sqrt(damping) / scale
            trials = _corrected_steps(residuals, point, values, jacobian, brake, (low, high))
            better, remaining = min(trials, key=lambda trial: float(trial[1] @ trial[1]))
            if remaining @ remaining < before:
                break
            damping *= 10
        else:
            return
        point, values = better, remaining
        yield point
        small_gains = small_gains + 1 if values @ values > 0.999 * before else 0
        if small_gains == 2:
            return
        damping = max(damping / 5, _LEAST_DAMPING)


def _corrected_steps(
    residuals: Residuals,
    origin: RealArray,
    values: RealArray,
    jacobian: RealArray,
    brake: RealArray,
    bounds: tuple[RealArray, RealArray],
) -> Iterator[tuple[RealArray, RealArray]]:
    """Approximations to the minimum of |residuals|² + |brake (x - origin)|², with residuals."""
    inverse, point = np.linalg.pinv(np.vstack([jacobian, np.diag(brake)])), origin
    for _ in range(_CORRECTIONS):
        point = np.clip(point - inverse @ np.append(values, brake * (point - origin)), *bounds)
        values = residuals(point)
        yield point, values
