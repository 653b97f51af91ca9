"""The minimum of χ² with its covariance, and what the data leave open."""

from dataclasses import dataclass

import numpy as np

from hpcags.calibration.objective import Objective
from hpcags.numerics.arrays import Array, RealArray

# Errors along the principal axes, in units of the natural change of each constant:
_LOOSE = 0.25  # beyond this the data say little about a direction,
_FREE = 1e4  # and beyond this nothing
_LINE_POINTS = 11
_EDGE = 1 - 1e-5


@dataclass(frozen=True, eq=False)
class Line:
    """The valley of χ², if the data fix all directions but one."""

    along: str  # the constant by which it is traced
    slopes: dict[str, float]  # of its tangent at the best values: d constant/d along
    points: dict[str, list[float]]  # on the valley's floor: each constant, and "chi2"


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays are in the order of the ranges, and in the units of the input but for `point`."""

    point: RealArray  # t of the minimum
    chi2: float
    covariance: RealArray  # infinite for the constants that the data leave free
    curvature: RealArray  # Jᵀ J in the variables t
    loose_directions: int
    unfixed: list[str]  # constants that keep the input's value, since nothing fixes them
    line: Line | None
    at_edge: Array  # for each constant
    beyond: RealArray | None  # where χ² should be clearly lower, outside the ranges


def valley(objective: Objective, best: RealArray, along: int, places: RealArray) -> RealArray:
    """The points [place, constant] of least χ² for given values of one t, if within the ranges."""
    points = np.tile(best, (len(places), 1))
    points[:, along] = places
    points = np.array([objective.minimise(point, [along]) for point in points])
    return np.asarray(points[(abs(np.delete(points, along, axis=1)) < _EDGE).all(axis=1)])


def _line(objective: Objective, best: RealArray, direction: RealArray, along: int) -> Line:
    ranges = objective.ranges
    points = valley(objective, best, along, np.linspace(-1, 1, _LINE_POINTS))
    values = np.round(ranges.centre + ranges.half_widths * points, 12)
    columns = dict(zip(ranges.names, values.T.tolist(), strict=True))
    columns["chi2"] = objective.chi2(points).tolist() if len(points) else []
    slopes = dict(zip(ranges.names, (direction / direction[along]).tolist(), strict=True))
    return Line(ranges.names[along], slopes, columns)


def _principal_axes(jacobian: RealArray) -> tuple[RealArray, RealArray]:
    """The inverse errors in falling order, and their directions as rows."""
    padded = np.vstack([jacobian, np.zeros((jacobian.shape[1],) * 2)])
    _, strengths, axes = np.linalg.svd(padded, full_matrices=False)
    return strengths, axes


def _leading_constants(directions: RealArray) -> list[int]:
    """For each direction, the first of the constants that move much along it."""
    places, directions = [], directions.copy()
    for _ in range(len(directions)):
        lengths = np.linalg.norm(directions, axis=0)
        places.append(int(np.argmax(lengths > 0.3 * lengths.max())))
        unit = directions[:, places[-1]] / lengths[places[-1]]
        directions -= np.outer(unit, unit @ directions)
    return places


def fit_constants(objective: Objective) -> Fit:
    """Least squares within the ranges. The covariance is (Jᵀ J)⁻¹, not scaled by χ²."""
    ranges, point = objective.ranges, objective.best_point()
    natural = np.array([objective.emulator.natural_sizes[name] for name in ranges.names])
    strengths, axes = _principal_axes(objective.jacobian(point) * natural / ranges.half_widths)
    is_free = strengths < max(1 / _FREE, 1e-9 * strengths[0])
    kept = _leading_constants(axes[is_free])
    if kept:
        start = np.where(np.isin(np.arange(len(point)), kept), objective.start, point)
        moved = objective.minimise(start, kept)
        if objective.chi2(moved) < objective.chi2(point) + 1e-3:
            point = moved
        else:  # the valley does not reach the input's values within the ranges
            kept = []
    residuals, jacobian = objective.residuals(point[None])[0], objective.jacobian(point)
    strengths, axes = _principal_axes(jacobian * natural / ranges.half_widths)

    spread = axes[~is_free] * natural / strengths[~is_free, None]
    covariance, is_open = spread.T @ spread, (abs(axes[is_free]) > 1e-6).any(axis=0)
    covariance[np.ix_(is_open, is_open)] = np.inf
    loose = int(np.count_nonzero(is_free | (strengths < 1 / _LOOSE)))
    line = None
    if loose == 1 < len(point):
        line = _line(objective, point, axes[-1] * natural, _leading_constants(axes[-1:])[0])
    at_edge = abs(point) > _EDGE
    step = -spread.T @ spread @ (residuals @ jacobian / ranges.half_widths) / ranges.half_widths
    is_better_outside = at_edge.any() and np.sum((jacobian @ step) ** 2) > 1
    return Fit(
        point=point,
        chi2=float(residuals @ residuals),
        covariance=covariance,
        curvature=jacobian.T @ jacobian,
        loose_directions=loose,
        unfixed=[ranges.names[place] for place in kept],
        line=line,
        at_edge=at_edge,
        beyond=point + step if is_better_outside else None,
    )
