"""The result of a calibration, as `hpcags.calibrate` returns it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.calibration import figures, report
from hpcags.calibration.fit import Fit
from hpcags.calibration.objective import Objective
from hpcags.emulator.emulator import Emulator
from hpcags.errors import InputError
from hpcags.measurements.comparison import ComparedSet, compare_set
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import DISTRIBUTIONS, cartesian_analysing_powers
from hpcags.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]


def _distributions(values: Any) -> dict[str, RealArray]:
    return {name: values[name] for name in DISTRIBUTIONS} | cartesian_analysing_powers(values)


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
        targets, sample = objective.targets, objective.sample(fit.point)
        self.parameters = objective.ranges.constants(fit.point)
        self.covariance, self.chi2, self.line = fit.covariance, fit.chi2, fit.line
        deviations = np.sqrt(fit.covariance.diagonal()).tolist()
        self.errors = dict(zip(self.parameters, deviations, strict=True))
        self.properties: dict[str, dict[str, float]] = {}
        for one in targets.properties:
            estimate = self.emulator.nuclei[one.nucleus].estimate(one.quantity, sample.points)
            theory = float(np.nan_to_num(estimate.value[0]))
            self.properties[one.name] = {
                "value": one.value,
                "error": one.error,
                "theory": theory,
                "theory_error": float(np.nan_to_num(estimate.error[0])),
                "chi2": ((theory - one.value) / one.error) ** 2,
            }
        energies: Any = self.emulator.evaluate(sample, np.zeros(1)).energies
        self._compared = [compare_set(data, energies, targets.tolerance) for data in targets.sets]
        self.sets: list[ComparedSet] = [one for one in self._compared if one.points]
        points = len(self.properties) + sum(one.points for one in self.sets)
        self.degrees_of_freedom = max(points - len(self.parameters) + len(fit.unfixed), 0)
        self.warnings = [*self.emulator.warnings, *report.warnings(self, objective, fit, energies)]

    @property
    def input_table(self) -> str:
        """The table [three_nucleon] with the best values, to paste into an input."""
        best = {name: float(f"{value:.8g}") for name, value in self.parameters.items()}
        table = self.emulator.input["three_nucleon"] | best
        return "\n".join(["[three_nucleon]", *(f"{k} = {json.dumps(v)}" for k, v in table.items())])

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints, with None for what is infinite."""
        return report.as_dict(self)

    def __repr__(self) -> str:
        return "\n".join(report.lines(self))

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
        emulator = emulator or self.emulator
        if not emulator.energies:
            raise InputError("bands need scattering energies: fit data, or give an emulator")
        tables = {e: self.band(e, np.linspace(0, 180, 361), emulator) for e in emulator.energies}
        return figures.bands(tables, self._objective.targets, self._compared, observables, output)

    def plot_contours(self, output: FileName | None = None) -> Figure:
        """Draw contours of χ² for each pair of constants; for one constant, χ² itself."""
        return figures.contours(self._objective, self._fit, output)
