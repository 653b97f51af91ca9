"""The minimum of χ² with its covariance, and what the data leave open."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcags.calibration.objective import Objective
from hpcags.numerics.arrays import Array, RealArray

# Errors along the principal axes, in units of the natural change of each constant:
_LOOSE = 0.25  # beyond this the data say little about a direction,
_FREE = 1e4  # and beyond this nothing
_DATA_SHARE = 0.75  # of the curvature: the data fix a direction if they halve the prior's error
_LINE_POINTS = 11
_EDGE = 1 - 1e-5
_UNCONVERGED = 0.01  # a fall of χ² that is still in sight, for each unit of χ² a residual


@dataclass(frozen=True, eq=False)
class Line:
    """The valley of χ², if the data fix all directions but one."""

    along: str  # the constant by which it is traced
    slopes: dict[str, float]  # of its tangent at the best values: d constant/d along
    points: dict[str, list[float]]  # on the valley's floor: each constant, and "chi2"


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays are in the order of the ranges, and in the units of the input but for `point`."""

    objective: Objective  # anchored at the minimum
    point: RealArray  # t of the minimum
    covariance: RealArray  # infinite for the constants that neither data nor priors fix
    curvature: RealArray  # Jᵀ J in the variables t
    directions: list[dict[str, Any]]  # see `Calibration`
    loose_directions: int
    weakest: RealArray  # the direction in which the constants are least certain
    at_edge: Array  # for each constant: whether it has reached a bound
    outlook: float  # by how much χ² would still fall, if that is too much to be called a minimum
    beyond: RealArray | None  # where χ² should be clearly lower, outside the ranges
    unfixed: tuple[str, ...] = ()  # constants that keep the input's value, since nothing fixes them
    line: Line | None = None
    solutions: int = 0  # how many full solutions were made for it
    chi2_solved: float | None = None  # of the data, from a full solution at `point`


def valley(objective: Objective, best: RealArray, along: int, places: RealArray) -> RealArray:
    """The points [place, constant] of least χ² for given values of one t, if within the ranges."""
    points = np.tile(best, (len(places), 1))
    points[:, along] = places
    points = np.array([objective.minimise(point, [along]) for point in points])
    return np.asarray(points[(abs(np.delete(points, along, axis=1)) < _EDGE).all(axis=1)])


def _line(fit: Fit) -> Line:
    objective, ranges = fit.objective, fit.objective.ranges
    along = _leading_constants(fit.weakest[None] / objective.natural_sizes)[0]
    points = valley(objective, fit.point, along, np.linspace(-1, 1, _LINE_POINTS))
    columns = dict(zip(ranges.names, np.round(ranges.values(points), 12).T.tolist(), strict=True))
    columns["chi2"] = objective.chi2(points, with_priors=False).tolist()
    slopes = dict(zip(ranges.names, (fit.weakest / fit.weakest[along]).tolist(), strict=True))
    return Line(ranges.names[along], slopes, columns)


def _principal_axes(jacobian: RealArray) -> tuple[RealArray, RealArray, Array]:
    """The inverse errors in falling order, their directions as rows, and which of them are free."""
    _, strengths, axes = np.linalg.svd(jacobian, full_matrices=False)
    return strengths, axes, strengths < max(1 / _FREE, 1e-9 * strengths[0])


def _leading_constants(directions: RealArray) -> list[int]:
    """For each direction, the first of the constants that move much along it."""
    places, directions = [], directions.copy()
    for _ in range(len(directions)):
        lengths = np.linalg.norm(directions, axis=0)
        places.append(int(np.argmax(lengths > 0.3 * lengths.max())))
        unit = directions[:, places[-1]] / lengths[places[-1]]
        directions -= np.outer(unit, unit @ directions)
    return places


def _directions(objective: Objective, point: RealArray, slopes: RealArray) -> list[dict[str, Any]]:
    """Uncorrelated combinations of the constants, from the Jacobian `slopes` in the input's units.

    They are the principal axes for constants in units of their prior's error, or else of their
    natural size. So a prior for all constants has the same error along each.
    """
    has_prior, names = np.isfinite(objective.prior_errors), objective.ranges.names
    units = np.where(has_prior, objective.prior_errors, objective.natural_sizes)
    directions = []
    for strength, axis, is_free in zip(*_principal_axes(slopes * units), strict=True):
        weights = axis / units
        length = np.linalg.norm(weights) * np.sign(weights[abs(weights).argmax()])
        by_data = np.sum(axis[has_prior] ** 2) <= (1 - _DATA_SHARE) * strength**2
        directions.append(
            {
                "weights": dict(zip(names, (weights / length).tolist(), strict=True)),
                "value": float(weights @ objective.ranges.values(point) / length),
                "error": np.inf if is_free else float(1 / abs(strength * length)),
                "fixed_by": "nothing" if is_free else "data" if by_data else "prior",
            }
        )
    return directions


def fit_at(objective: Objective, point: RealArray, at_edge: Array) -> Fit:
    """What follows at a minimum. The covariance is (Jᵀ J)⁻¹ with the priors, not scaled by χ²."""
    ranges, natural = objective.ranges, objective.natural_sizes
    residuals, jacobian = objective.residuals(point[None])[0], objective.jacobian(point)
    strengths, axes, is_free = _principal_axes(jacobian * natural / ranges.half_widths)
    spread = axes[~is_free] * natural / strengths[~is_free, None]
    covariance, is_open = spread.T @ spread, (abs(axes[is_free]) > 1e-6).any(axis=0)
    covariance[np.ix_(is_open, is_open)] = np.inf
    step = -spread.T @ spread @ (residuals @ jacobian / ranges.half_widths) / ranges.half_widths
    fall = float(np.sum((jacobian @ step) ** 2))
    # In a loose direction the step of Gauss and Newton overshoots, so look at the others alone.
    firm = axes[~is_free & (strengths > 1 / _LOOSE)] * natural / ranges.half_widths
    in_sight = np.sum((residuals @ np.linalg.qr(jacobian @ firm.T)[0]) ** 2) if len(firm) else 0.0
    is_minimum = at_edge.any() or in_sight < _UNCONVERGED * max(1, np.mean(residuals**2))
    return Fit(
        objective=objective,
        point=point,
        covariance=covariance,
        curvature=jacobian.T @ jacobian,
        directions=_directions(objective, point, jacobian / ranges.half_widths),
        loose_directions=int(np.count_nonzero(is_free | (strengths < 1 / _LOOSE))),
        weakest=axes[-1] * natural,
        at_edge=at_edge,
        outlook=0.0 if is_minimum else float(in_sight),
        beyond=point + step if at_edge.any() and fall > 1 else None,
    )


def fit_constants(objective: Objective) -> Fit:
    """Least squares within the ranges, on an emulator that holds over all of them."""
    ranges, point = objective.ranges, objective.best_point()
    objective = objective.anchored_at(point)
    point = objective.minimise(point)
    slopes = objective.jacobian(point) * objective.natural_sizes / ranges.half_widths
    _, axes, is_free = _principal_axes(slopes)
    kept = _leading_constants(axes[is_free])
    if kept:
        start = np.where(np.isin(np.arange(len(point)), kept), objective.start, point)
        moved = objective.minimise(start, kept)
        if objective.chi2(moved) < objective.chi2(point) + 1e-3:
            point = moved
        else:  # the valley does not reach the input's values within the ranges
            kept = []
    fit = fit_at(objective.anchored_at(point), point, abs(point) > _EDGE)
    line = _line(fit) if fit.loose_directions == 1 < len(point) else None
    return replace(fit, unfixed=tuple(ranges.names[place] for place in kept), line=line)
