"""A calibration in words and as JSON, and what needs a second look."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcags.calibration.fit import Fit, Line
from hpcags.calibration.objective import Objective
from hpcags.calibration.targets import PROPERTIES
from hpcags.measurements.messages import summarise
from hpcags.measurements.points import counted, span
from hpcags.results.table import Table, aligned

if TYPE_CHECKING:
    from hpcags.calibration.calibration import Calibration

_POOR_FIT, _TOO_GOOD = 2.0, 0.25  # χ² for each degree of freedom
_SAME_ENERGY = 1e-3  # relative
_MANY_SETS = 12  # beyond, each gets one line
_FEW_CONSTANTS = 5  # whose covariance is printed


def _plain(value: Any) -> Any:
    """Lists, dicts and numbers, with None for what is not finite."""
    if isinstance(value, dict):
        return {name: _plain(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def toml(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The lines of a table."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from toml(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name} = {json.dumps(value)}"


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if names[4:] else "")


def _tangent(line: Line, best: dict[str, float]) -> str:
    along, origin = line.along, best[line.along]
    equations = (
        f"{name} = {best[name] - slope * origin:.5g} {'+-'[slope < 0]} {abs(slope):.5g} {along}"
        for name, slope in line.slopes.items()
        if name != along
    )
    return f"{', '.join(equations)} near {along} = {origin:.4g}"


def _about_the_minimum(result: Calibration, fit: Fit) -> Iterator[str]:
    count = len(result.parameters)
    by_prior = sum(one["fixed_by"] == "prior" for one in result.directions)
    if fit.outlook:
        yield f"the fit has not converged: chi2 should still fall by {fit.outlook:.3g}"
    if fit.line:
        yield f"the data fix only a line: {_tangent(fit.line, result.parameters)}"
    elif by_prior:
        yield f"only the priors fix {counted(by_prior, 'combination')} of the {count} constants"
    elif fit.loose_directions == count:
        yield f"the data hardly constrain {' and '.join(result.parameters)}"
    elif fit.loose_directions:
        fixed = counted(count - fit.loose_directions, "combination")
        yield f"the data fix only {fixed} of the {count} constants"
    if fit.unfixed:
        yield f"the input's value is kept for {' and '.join(fit.unfixed)}"
    for name, value in compress(result.parameters.items(), fit.at_edge):
        yield (
            f"{name} has reached the end of its range, at {value:.4g}, so this is no "
            f"minimum of chi2; widen the range with --vary {name}=LOW:HIGH"
        )
    freedom = result.degrees_of_freedom
    if result.chi2 > max(_POOR_FIT * freedom, freedom + 9):
        yield (
            "chi2 is far above the number of degrees of freedom: the forces do not describe "
            "these data within their errors, and the constants' errors do not reflect that"
        )
    if freedom >= 15 and result.chi2 < _TOO_GOOD * freedom:
        yield (
            "chi2 is far below the number of degrees of freedom: the data's errors seem too large "
            "or not independent, and so the constants' errors mean little"
        )


def _about_the_data(result: Calibration, objective: Objective) -> Iterator[str]:
    sets = [objective.sets[k] for k in objective.admitted]
    yield from (line.removeprefix("warning ") for line in summarise(objective.served))
    if unused := len(sets) - len(result.sets):
        left_out = counted(unused, "data set")
        yield f"{left_out} left out, with no point that has an error and a computed energy"
    used = list(compress(sets, objective.data.points(objective.theory)))
    if others := [one for one in used if one.projectile not in result.emulator.projectiles]:
        own, names = result.emulator.projectiles[0], _some([one.name for one in others])
        yield (
            f"{others[0].projectile}d data are fitted with a theory of {own}d, which "
            f"{'lacks' if own == 'n' else 'has'} the Coulomb force: {names}"
        )
    distances = objective.data.split(objective.predictions.distances)
    if moved := [
        one.name for one, d in zip(sets, distances, strict=True) if d.max() > _SAME_ENERGY
    ]:
        yield (
            f"data are fitted with the theory of a neighbouring energy, up to "
            f"{100 * objective.predictions.distances.max():.2g} % away, which can move the "
            f"constants by far more than their errors: {_some(moved)}"
        )


def _about_the_emulator(result: Calibration, fit: Fit) -> Iterator[str]:
    objective = fit.objective
    yield from result.emulator.outside(objective.sample(fit.point))
    for name, one in result.properties.items():
        if np.isnan(one["theory"]):
            yield f"the {name} is not bound at these values; chi2 counts its energy as 0"
    if result.chi2_solved is not None:
        if abs(result.chi2_solved - result.chi2) > 1 + 0.02 * result.chi2:
            yield f"a full solution has chi2 = {result.chi2_solved:.5g}; lower mesh.tolerance"
        if abs(fit.point).max() == 0:  # the emulator of a path is the full solution here
            return
    coarse = [name for name, one in result.properties.items() if one["theory_error"] > one["error"]]
    errors = objective.data.split(objective.predictions.errors())
    for place, error in zip(objective.admitted, errors, strict=True):
        if np.any(error > objective.sets[place].error):
            coarse.append(objective.sets[place].source)
    if coarse:
        yield f"the emulator's error exceeds that of {_some(coarse)}; lower mesh.tolerance"


def warnings(result: Calibration, fit: Fit) -> Iterator[str]:
    """All that needs a second look, beginning with the warnings of the training."""
    yield from result.emulator.warnings
    yield from _about_the_minimum(result, fit)
    yield from _about_the_data(result, fit.objective)
    yield from _about_the_emulator(result, fit)


def as_dict(result: Calibration) -> dict[str, Any]:
    """Lists and numbers, with None for what is not finite."""
    keys = "label quantity points chi2 normalisation description warnings notes projectile"
    names = """parameters errors covariance chi2 degrees_of_freedom properties sets line input_table
        warnings chi2_prior chi2_solved solutions converged priors directions"""
    values = {name: getattr(result, name) for name in names.split()}
    values["covariance"], values["line"] = (
        result.covariance.tolist(),
        result.line and vars(result.line),
    )
    values["sets"] = [{key: getattr(one, key) for key in keys.split()} for one in result.sets]
    return dict(_plain(values))


def _combination(weights: Mapping[str, float]) -> str:
    """Its four largest terms."""
    largest = sorted(weights.items(), key=lambda item: -abs(item[1]))
    terms = [f"{weight:+.2f} {name}" for name, weight in largest if abs(weight) >= 0.005]
    return " ".join([*terms[:4], "..."] if terms[4:] else terms)


def lines(result: Calibration) -> Iterator[str]:
    """The summary that `hpcags calibrate` prints."""
    for name, one in result.properties.items():
        theory = "not bound" if np.isnan(one["theory"]) else f"{one['theory']:.5f}"
        yield (
            f"{name.replace('_', ' ')}: {one['value']:g} +- {one['error']:g} "
            f"{PROPERTIES[name][2]}, theory {theory}, chi2 = {one['chi2']:.3f}"
        )
    if len(result.sets) > _MANY_SETS:
        cells = [
            [
                one.label[:40],
                f"{one.projectile}d {one.quantity}",
                span(one.e_lab[np.isfinite(one.theory)]),
                str(one.points),
                f"{one.chi2:.1f}",
                f"{one.normalisation:.4f}",
            ]
            for one in result.sets
        ]
        yield from aligned([["set", "quantity", "MeV", "points", "chi2", "normalisation"], *cells])
    else:
        for data in result.sets:
            fit = f"  chi2 = {data.chi2:.5g} for {counted(data.points, 'point')}"
            factor = f", with the theory normalised by {data.normalisation:.4f}"
            yield from (data.description, fit + factor if data.normalisation_error else fit)
            yield from (f"  {note}" for note in data.notes)
            yield from (f"  warning: {warning}" for warning in data.warnings)
    freedom = f"{counted(result.degrees_of_freedom, 'degree')} of freedom"
    priors = f", and {result.chi2_prior:.3f} from the priors" if result.priors else ""
    yield f"in all, chi2 = {result.chi2:.3f} for {freedom}{priors}"
    if result.chi2_solved is not None:
        solutions = counted(result.solutions, "full solution")
        yield f"after {solutions}; the last, at these values, has chi2 = {result.chi2_solved:.3f}"
    yield ""
    for name, value in result.parameters.items():
        error = result.errors[name]
        yield f"{name} = {value:.6g} " + (f"+- {error:.3g}" if _plain(error) else "(not fixed)")
    if 1 < len(result.parameters) <= _FEW_CONSTANTS and np.isfinite(result.covariance).all():
        rows = zip(result.parameters, result.covariance, strict=True)
        cells = [[name, *(f"{value:.6g}" for value in row)] for name, row in rows]
        yield from ["", *aligned([["covariance", *result.parameters], *cells])]
    if result.priors or len(result.parameters) > 2:
        cells = [
            [
                _combination(one["weights"]),
                f"{one['value']:.4g}",
                f"{one['error']:.2g}",
                one["fixed_by"],
            ]
            for one in result.directions
        ]
        yield from ["", *aligned([["direction", "value", "error", "fixed by"], *cells])]
    if result.line:
        points = result.line.points | {"chi2": np.round(result.line.points["chi2"], 3)}
        yield f"\n{Table(points, 'points on the line')}"
    if result.warnings:
        yield from ["", *(f"warning: {warning}" for warning in result.warnings)]
    yield f"\n{result.input_table}"
