"""A calibration in words and as JSON, and what needs a second look."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcags.calibration.fit import Fit, Line
from hpcags.calibration.objective import Objective
from hpcags.calibration.targets import PROPERTIES, energy_indices
from hpcags.measurements.points import counted
from hpcags.results.table import Table, aligned

if TYPE_CHECKING:
    from hpcags.calibration.calibration import Calibration

_POOR_FIT = 3.0  # χ² for each degree of freedom


def _plain(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _tangent(line: Line, best: dict[str, float]) -> str:
    along, origin = line.along, best[line.along]
    equations = (
        f"{name} = {best[name] - slope * origin:.5g} {'+-'[slope < 0]} {abs(slope):.5g} {along}"
        for name, slope in line.slopes.items()
        if name != along
    )
    return f"{', '.join(equations)} near {along} = {origin:.4g}"


def warnings(
    result: Calibration, objective: Objective, fit: Fit, energies: Sequence[Any]
) -> Iterator[str]:
    """`energies` are the emulator's at the best values."""
    count, targets = len(result.parameters), objective.targets
    if fit.line:
        yield f"the data fix only a line: {_tangent(fit.line, result.parameters)}"
    elif fit.loose_directions == count:
        yield f"the data hardly constrain {' and '.join(result.parameters)}"
    elif fit.loose_directions:
        fixed = counted(count - fit.loose_directions, "combination")
        yield f"the data fix only {fixed} of the {count} constants"
    if fit.unfixed:
        yield f"the input's value is kept for {' and '.join(fit.unfixed)}"
    for name, (low, high) in compress(objective.ranges.as_dict().items(), fit.at_edge):
        yield (
            f"{name} has reached the end of its range, {low:g} to {high:g}, so this is no "
            f"minimum of chi2; widen the range with --vary {name}=LOW:HIGH"
        )
    if fit.chi2 > _POOR_FIT * max(result.degrees_of_freedom, 3):
        yield (
            "chi2 is far above the number of degrees of freedom: the forces do not describe "
            "these data within their errors, and the constants' errors do not reflect that"
        )
    if unused := len(targets.sets) - len(result.sets):
        left_out = counted(unused, "data set")
        yield f"{left_out} left out, with no point that has an error and a computed energy"
    coarse = [name for name, one in result.properties.items() if one["theory_error"] > one["error"]]
    for data in targets.sets:
        indices = energy_indices(data, result.emulator.energies, targets.tolerance)
        for index in np.unique(indices[indices >= 0]):
            part = data.select((indices == index) & (data.error > 0))
            angles = [90] if part.theta_cm is None else part.theta_cm
            errors = energies[index].with_angles(angles).errors if part.value.size else {}
            if np.any(errors.get(data.quantity, errors.get("ay", 0)) > part.error):
                coarse.append(data.source)
    for name in dict.fromkeys(coarse):
        yield f"the emulator's error exceeds that of {name}; lower mesh.tolerance"


def as_dict(result: Calibration) -> dict[str, Any]:
    """Lists and numbers, with None for what is infinite."""
    keys = ("label", "quantity", "points", "chi2", "normalisation", "description", "warnings")
    return {
        "parameters": result.parameters,
        "errors": {name: _plain(error) for name, error in result.errors.items()},
        "covariance": [list(map(_plain, row)) for row in result.covariance.tolist()],
        "chi2": result.chi2,
        "degrees_of_freedom": result.degrees_of_freedom,
        "properties": result.properties,
        "sets": [{key: getattr(one, key) for key in keys} for one in result.sets],
        "line": result.line and vars(result.line),
        "input_table": result.input_table,
        "warnings": result.warnings,
    }


def lines(result: Calibration) -> Iterator[str]:
    """The summary that `hpcags calibrate` prints."""
    for name, one in result.properties.items():
        yield (
            f"{name.replace('_', ' ')}: {one['value']:g} +- {one['error']:g} "
            f"{PROPERTIES[name][2]}, theory {one['theory']:.5f}, chi2 = {one['chi2']:.3f}"
        )
    for data in result.sets:
        yield from data._summary()
    freedom = f"{counted(result.degrees_of_freedom, 'degree')} of freedom"
    yield f"in all, chi2 = {result.chi2:.3f} for {freedom}\n"
    for name, value in result.parameters.items():
        error = result.errors[name]
        yield f"{name} = {value:.6g} " + (f"+- {error:.3g}" if _plain(error) else "(not fixed)")
    if len(result.parameters) > 1 and np.isfinite(result.covariance).all():
        rows = zip(result.parameters, result.covariance, strict=True)
        cells = [[name, *(f"{value:.6g}" for value in row)] for name, row in rows]
        yield from ["", *aligned([["covariance", *result.parameters], *cells])]
    if result.line:
        points = result.line.points | {"chi2": np.round(result.line.points["chi2"], 3)}
        yield f"\n{Table(points, 'points on the line')}"
    if result.warnings:
        yield from ["", *(f"warning: {warning}" for warning in result.warnings)]
    yield f"\n{result.input_table}"
