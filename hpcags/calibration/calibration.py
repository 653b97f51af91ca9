"""The result of a calibration, as `hpcags.calibrate` returns it."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.calibration.fit import Fit, valley
from hpcags.calibration.objective import Objective
from hpcags.calibration.targets import energy_indices
from hpcags.emulator.emulator import Emulator
from hpcags.errors import InputError
from hpcags.measurements.comparison import ComparedSet, compare_set
from hpcags.measurements.points import Measurement, counted
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import DISTRIBUTIONS, cartesian_analysing_powers
from hpcags.plotting.uncertainties import Band, Contours, draw_bands, draw_contours
from hpcags.results.table import Table, aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]

_POOR_FIT = 3.0  # χ² for each degree of freedom
_REACH = 4.2  # of the contour plots, in standard deviations


def _distributions(values: Any) -> dict[str, RealArray]:
    return {name: values[name] for name in DISTRIBUTIONS} | cartesian_analysing_powers(values)


def _normalised(data: Measurement, factor: float) -> Measurement:
    """The points as the fit sees them, with the factor in their label."""
    label = data.label + f", divided by {factor:.3f}" * bool(data.normalisation_error)
    return replace(data, label=label, value=data.value / factor, error=data.error / abs(factor))


def _plain(value: float) -> float | None:
    return value if np.isfinite(value) else None


class Calibration:
    """The fitted constants. See docs/fitting.md.

    parameters, errors  by name; an error is infinite if the data do not fix that constant
    covariance          in the order of `parameters`
    chi2                the total, for `degrees_of_freedom`
    properties          for each binding energy or length: its value, error, theory and chi2
    sets                the data sets at the best values, as from `compare`
    line                None, or the valley of χ² if the data fix no more than that
    emulator            the one that the fit used
    """

    def __init__(self, objective: Objective, fit: Fit) -> None:
        self._objective, self._fit, self.emulator = objective, fit, objective.emulator
        targets, self._sample = objective.targets, objective.sample(fit.point)
        self.parameters = objective.ranges.constants(fit.point)
        self.covariance, self.chi2, self.line = fit.covariance, fit.chi2, fit.line
        deviations = np.sqrt(fit.covariance.diagonal()).tolist()
        self.errors = dict(zip(self.parameters, deviations, strict=True))
        self.properties: dict[str, dict[str, float]] = {}
        for one in targets.properties:
            estimate = self.emulator.nuclei[one.nucleus].estimate(one.quantity, self._sample.points)
            theory = float(np.nan_to_num(estimate.value[0]))
            self.properties[one.name] = {
                "value": one.value,
                "error": one.error,
                "theory": theory,
                "theory_error": float(np.nan_to_num(estimate.error[0])),
                "chi2": ((theory - one.value) / one.error) ** 2,
            }
        energies: Any = self.emulator.evaluate(self._sample, np.zeros(1)).energies
        compared = [compare_set(data, energies, targets.tolerance) for data in targets.sets]
        self.sets: list[ComparedSet] = [one for one in compared if one.points]
        self._drawn = [
            _normalised(data, one.normalisation)
            for data, one in zip(targets.sets, compared, strict=True)
        ]
        self._unused = [one for one in compared if not one.points]
        points = len(self.properties) + sum(one.points for one in self.sets)
        self.degrees_of_freedom = max(points - len(self.parameters) + len(fit.held), 0)
        self.warnings = [*self.emulator.warnings, *self._advice(), *self._emulator_advice(energies)]

    def _advice(self) -> Iterator[str]:
        fit, count, ranges = self._fit, len(self.parameters), self._objective.ranges.as_dict()
        if self.line:
            yield f"the data fix only a line: {self._tangent()}"
        elif fit.loose_directions == count:
            yield f"the data hardly constrain {' and '.join(self.parameters)}"
        elif fit.loose_directions:
            fixed = counted(count - fit.loose_directions, "combination")
            yield f"the data fix only {fixed} of the {count} constants"
        if fit.held:
            yield f"the input's value is kept for {' and '.join(fit.held)}"
        for (name, (low, high)), at_edge in zip(ranges.items(), fit.at_edge, strict=True):
            if at_edge:
                yield (
                    f"{name} has reached the end of its range, {low:g} to {high:g}, so this is no "
                    f"minimum of chi2; widen the range with --vary {name}=LOW:HIGH"
                )
        if self.chi2 > _POOR_FIT * max(self.degrees_of_freedom, 3):
            yield (
                "chi2 is far above the number of degrees of freedom: the forces do not describe "
                "these data within their errors, and the constants' errors do not reflect that"
            )
        if self._unused:
            left_out = counted(len(self._unused), "data set")
            yield f"{left_out} left out, with no point that has an error and a computed energy"

    def _emulator_advice(self, energies: Sequence[Any]) -> Iterator[str]:
        coarse = [n for n, one in self.properties.items() if one["theory_error"] > one["error"]]
        targets = self._objective.targets
        for data in targets.sets:
            indices = energy_indices(data, self.emulator.energies, targets.tolerance)
            for index in np.unique(indices[indices >= 0]):
                part = data.select((indices == index) & (data.error > 0))
                angles = [90] if part.theta_cm is None else part.theta_cm
                errors = energies[index].with_angles(angles).errors if part.value.size else {}
                if np.any(errors.get(data.quantity, errors.get("ay", 0)) > part.error):
                    coarse.append(data.source)
        for name in dict.fromkeys(coarse):
            yield f"the emulator's error exceeds that of {name}; lower mesh.tolerance"

    def _tangent(self) -> str:
        assert self.line
        along, origin = self.line.along, self.parameters[self.line.along]
        equations = (
            f"{name} = {self.parameters[name] - slope * origin:.5g} "
            f"{'-' if slope < 0 else '+'} {abs(slope):.5g} {along}"
            for name, slope in self.line.slopes.items()
            if name != along
        )
        return f"{', '.join(equations)} near {along} = {origin:.4g}"

    @property
    def input_table(self) -> str:
        """The table [three_nucleon] with the best values, to paste into an input."""
        best = {name: float(f"{value:.8g}") for name, value in self.parameters.items()}
        table = self.emulator.input["three_nucleon"] | best
        return "\n".join(["[three_nucleon]", *(f"{k} = {json.dumps(v)}" for k, v in table.items())])

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints, with None for what is infinite."""
        keys = ("label", "quantity", "points", "chi2", "normalisation", "description", "warnings")
        return {
            "parameters": self.parameters,
            "errors": {name: _plain(error) for name, error in self.errors.items()},
            "covariance": [list(map(_plain, row)) for row in self.covariance.tolist()],
            "chi2": self.chi2,
            "degrees_of_freedom": self.degrees_of_freedom,
            "properties": self.properties,
            "sets": [{key: getattr(one, key) for key in keys} for one in self.sets],
            "line": self.line and vars(self.line),
            "input_table": self.input_table,
            "warnings": self.warnings,
        }

    def _lines(self) -> Iterator[str]:
        for target, one in zip(
            self._objective.targets.properties, self.properties.values(), strict=True
        ):
            yield (
                f"{target.name.replace('_', ' ')}: {one['value']:g} +- {one['error']:g} "
                f"{target.unit}, theory {one['theory']:.5f}, chi2 = {one['chi2']:.3f}"
            )
        for data in self.sets:
            yield data.description
            factor = f", with the theory normalised by {data.normalisation:.4f}"
            fit = f"chi2 = {data.chi2:.5g} for {counted(data.points, 'point')}"
            yield f"  {fit}{factor * bool(data.normalisation_error)}"
            yield from (f"  {note}" for note in data.notes)
            yield from (f"  warning: {warning}" for warning in data.warnings)
        freedom = f"{counted(self.degrees_of_freedom, 'degree')} of freedom"
        yield f"in all, chi2 = {self.chi2:.3f} for {freedom}\n"
        for name, value in self.parameters.items():
            error = self.errors[name]
            yield f"{name} = {value:.6g} " + (f"+- {error:.3g}" if _plain(error) else "(not fixed)")
        if len(self.parameters) > 1 and np.isfinite(self.covariance).all():
            rows = zip(self.parameters, self.covariance, strict=True)
            cells = [[name, *(f"{value:.6g}" for value in row)] for name, row in rows]
            yield from ["", *aligned([["covariance", *self.parameters], *cells])]
        if self.line:
            points = self.line.points | {"chi2": np.round(self.line.points["chi2"], 3)}
            yield f"\n{Table(points, 'points on the line')}"
        yield from ["", *(f"warning: {warning}" for warning in self.warnings)] * bool(self.warnings)
        yield f"\n{self.input_table}"

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def chi2_at(self, **constants: ArrayLike) -> Any:
        """χ² at other constants, or at arrays of them; one that is left out has its best value."""
        for name in constants.keys() - self.parameters.keys():
            raise InputError(f"{name} was not fitted, only {' and '.join(self.parameters)}")
        values = self.emulator.sample(self.parameters | constants).parameters
        stacked = np.stack([values[name] for name in self.parameters], axis=-1)
        chi2 = self._objective.chi2(self._objective.ranges.points(stacked))
        return chi2 if chi2.ndim else float(chi2)

    def band(
        self, e_lab: float, angles: ArrayLike | None = None, emulator: Emulator | None = None
    ) -> Table:
        """Each distribution at the best values, and as NAME_error what the covariance implies.

        This is one standard deviation, to first order. Another `emulator` of the same forces
        gives predictions at its own energies.
        """
        if not np.isfinite(self.covariance).all():
            raise InputError("there is no band, since the data do not fix all the constants")
        energy = (emulator or self.emulator)(angles=angles, **self.parameters).at(e_lab)
        slopes = [_distributions(energy.derivatives[name]) for name in self.parameters]
        columns = {"theta_cm": energy.theta_cm}
        for name, values in _distributions(vars(energy)).items():
            gradient = np.array([one[name] for one in slopes])
            variance = np.sum(gradient * (self.covariance @ gradient), axis=0)
            columns |= {name: values, f"{name}_error": np.sqrt(abs(variance))}
        return Table(columns, f"{energy.projectile}d at {energy.e_lab:g} MeV")

    def plot_bands(
        self,
        output: FileName | None = None,
        observables: str | Sequence[str] = (),
        emulator: Emulator | None = None,
    ) -> Figure:
        """Draw the distributions with their bands at each energy, over the fitted points.

        By default these are the observables that were fitted, or else all six.
        """
        emulator, targets = emulator or self.emulator, self._objective.targets
        if not emulator.energies:
            raise InputError("bands need scattering energies: fit data, or give an emulator")
        tables = [
            self.band(e_lab, np.linspace(0, 180, 361), emulator) for e_lab in emulator.energies
        ]
        known = [name for name in tables[0] if f"{name}_error" in tables[0]]
        names = observables.split(",") if isinstance(observables, str) else list(observables)
        for name in set(names) - set(known):
            raise InputError(f"there is no band for {name!r}; choose from {', '.join(known)}")
        fitted = [name for name in known if any(one.quantity == name for one in self.sets)]
        bands = []
        for index, table in enumerate(tables):
            parts = [
                data.select(energy_indices(data, emulator.energies, targets.tolerance) == index)
                for data in self._drawn
            ]
            for name in names or fitted or DISTRIBUTIONS:
                data = [part for part in parts if part.quantity == name and part.value.size]
                curves = table["theta_cm"], table[name], table[f"{name}_error"]
                bands.append(Band(table.title, name, *curves, data))
        return draw_bands(bands, None if output is None else Path(output))

    @cached_property
    def _spread(self) -> RealArray:
        """The covariance in t, but nowhere wider than the ranges."""
        return np.asarray(np.linalg.inv(self._fit.curvature + 0.1 * np.eye(len(self.parameters))))

    def _contours(self, first: int, second: int) -> Contours:
        """A grid that follows the valley, on which the other constants adjust themselves."""
        objective, best, ranges = self._objective, self._fit.point, self._objective.ranges
        reach = _REACH * np.sqrt(self._spread[first, first])
        places = np.linspace(max(best[first] - reach, -1), min(best[first] + reach, 1), 61)
        floor = valley(objective, best, first, places[::6])
        floor = floor if len(floor) > 1 else best + np.outer([-1, 1], self._spread[first]) * reach
        fits = np.polynomial.polynomial.polyfit(floor[:, first], floor, min(len(floor) - 1, 5))
        grid = np.asarray(np.polynomial.polynomial.polyval(places, fits), float).T[:, None]
        if second != first:
            given = self._spread[first] / self._spread[first, first]
            across = self._spread[second] - given * self._spread[first, second]
            steps = np.linspace(-_REACH, _REACH, 31)[:, None]
            grid = grid + steps * across / np.sqrt(across[second])
        if others := [k for k in range(len(best)) if k not in (first, second)]:
            inverse = np.linalg.pinv(objective.jacobian(best)[:, others], rcond=1e-6)
            for _ in range(2):  # Gauss-Newton steps, since the valley is curved
                residuals = objective.residuals(grid.reshape(-1, len(best)))
                grid[..., others] -= (residuals @ inverse.T).reshape(*grid.shape[:2], -1)
        values = ranges.centre + ranges.half_widths * grid
        excess = np.where(abs(grid).max(axis=-1) <= 1.001, objective.chi2(grid) - self.chi2, np.nan)
        names = ranges.names[first], ranges.names[second]
        centre = self.parameters[names[0]], self.parameters[names[1]]
        return Contours(names, centre, values[..., first], values[..., second], excess)

    def plot_contours(self, output: FileName | None = None) -> Figure:
        """Draw contours of χ² for each pair of constants; for one constant, χ² itself."""
        pairs = list(combinations(range(len(self.parameters)), 2)) or [(0, 0)]
        path = None if output is None else Path(output)
        return draw_contours([self._contours(*pair) for pair in pairs], path)
