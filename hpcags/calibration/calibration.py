"""The result of a calibration, as `hpcags.calibrate` returns it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.calibration import figures, report
from hpcags.calibration.fit import Fit
from hpcags.emulator.emulator import Emulator
from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import DISTRIBUTIONS, cartesian_analysing_powers
from hpcags.results.identity import first_difference
from hpcags.results.table import Table
from hpcags.survey.comparison import ComparedSet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]


def _distributions(values: Any) -> dict[str, RealArray]:
    return {name: values[name] for name in DISTRIBUTIONS} | cartesian_analysing_powers(values)


class Calibration:
    """The fitted constants. See docs/fitting.md.

    parameters, errors  by name; an error is infinite if nothing fixes that constant
    covariance          in the order of `parameters`
    chi2                of the data and their normalisations, for `degrees_of_freedom`
    chi2_prior          of the `priors`, which are (value, error) by name
    chi2_solved         `chi2` from the last of the full `solutions`; None without any
    converged           whether this is a minimum
    directions          uncorrelated combinations of the constants, each with its `weights`,
                        `value` and `error`, and `fixed_by` "data", "prior" or "nothing"
    properties          for each binding energy or length: its value, error, theory and chi2
    sets                the data sets that were fitted, at the best values, as from `compare`
    line                None, or the valley of χ² if the data fix no more than that
    emulator            the one that the fit used
    """

    def __init__(self, fit: Fit) -> None:
        objective = self._objective = fit.objective
        self._fit, self.emulator, self.priors = fit, objective.emulator, objective.targets.priors
        self.parameters = objective.ranges.constants(fit.point)
        self.covariance, self.directions, self.line = fit.covariance, fit.directions, fit.line
        deviations = np.sqrt(fit.covariance.diagonal()).tolist()
        self.errors = dict(zip(self.parameters, deviations, strict=True))
        self.chi2 = float(objective.chi2(fit.point, with_priors=False))
        self.chi2_prior = float(np.sum(objective.of_priors(fit.point) ** 2))
        self.chi2_solved, self.solutions = fit.chi2_solved, fit.solutions
        self.converged = not fit.outlook
        self.properties: dict[str, dict[str, float]] = {}
        for one in objective.targets.properties:
            model = self.emulator.nuclei[one.nucleus]
            estimate = model.estimate(one.quantity, objective.sample(fit.point).points)
            self.properties[one.name] = {
                "value": one.value,
                "error": one.error,
                "theory": float(estimate.value[0]),
                "theory_error": float(estimate.error[0]),
                "chi2": float((np.nan_to_num(estimate.value[0]) - one.value) / one.error) ** 2,
            }
        self._fitted = objective.fitted_sets()
        self.sets: list[ComparedSet] = [compared for _, compared in self._fitted]
        fixed = sum(one["fixed_by"] == "data" for one in self.directions)
        self.degrees_of_freedom = max(objective.count - fixed, 0)
        self.warnings = list(report.warnings(self, fit))

    @property
    def input_table(self) -> str:
        """The table [three_nucleon] with the best values, to paste into an input."""
        best = {name: float(f"{value:.8g}") for name, value in self.parameters.items()}
        return "\n".join(["[three_nucleon]", *report.toml(self.emulator.force_with(best))])

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints, with None for what is infinite."""
        return report.as_dict(self)

    def __repr__(self) -> str:
        return "\n".join(report.lines(self))

    def chi2_at(self, **constants: ArrayLike) -> Any:
        """`chi2` at other constants, or arrays of them; one that is left out has its best value."""
        for name in constants.keys() - self.parameters.keys():
            raise InputError(f"{name} was not fitted, only {' and '.join(self.parameters)}")
        values = self.emulator.sample(self.parameters | constants).parameters
        stacked = np.stack([values[name] for name in self.parameters], axis=-1)
        chi2 = self._objective.chi2(self._objective.ranges.points(stacked), with_priors=False)
        return chi2 if chi2.ndim else float(chi2)

    def _for_predictions(self, other: Emulator | None) -> Emulator:
        """Another emulator must have the same forces, but for the fitted values."""
        if other is None:
            return self.emulator
        if not isinstance(other, Emulator):
            raise InputError(f"emulator must be one from load_emulator, not {other!r}")
        own, its = (
            {"interaction": one.input["interaction"] | {"file": None}}
            | {"three_nucleon": one.force_with(self.parameters) | {"natural_sizes": None}}
            for one in (self.emulator, other)
        )
        if name := first_difference(own, its):
            raise InputError(f"that emulator has other forces than the fit: {name} differs")
        return other

    def band(
        self,
        e_lab: float,
        angles: ArrayLike | None = None,
        emulator: Emulator | None = None,
        projectile: str | None = None,
    ) -> Table:
        """Each distribution at the best values, and as NAME_error what the covariance implies.

        This is one standard deviation, to first order. Another `emulator` of the same forces
        gives predictions at its own energies. `projectile` chooses if a fit has both at `e_lab`.
        """
        if not np.isfinite(self.covariance).all():
            raise InputError("there is no band, since the data do not fix all the constants")
        emulator = self._for_predictions(emulator)
        there = [
            one
            for one in emulator.projectiles
            if np.isclose(emulator.of(one).energies, e_lab, 1e-6, 0).any()
        ]
        if projectile is None and len(there) > 1:
            raise InputError(f'the fit has nd and pd at {e_lab:g} MeV; give projectile="n" or "p"')
        emulator = emulator.of(projectile or next(iter(there + emulator.projectiles), None))
        energy = emulator(angles=angles, **self.parameters).at(e_lab)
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
        emulator, angles = self._for_predictions(emulator), np.linspace(0, 180, 361)
        if not emulator.energies:
            raise InputError("bands need scattering energies: fit data, or give an emulator")
        tables = {
            (projectile, e_lab): self.band(e_lab, angles, emulator, projectile)
            for projectile in emulator.projectiles
            for e_lab in emulator.of(projectile).energies
        }
        return figures.bands(tables, self._fitted, self._objective.targets, observables, output)

    def plot_contours(self, output: FileName | None = None) -> Figure:
        """Draw contours of χ² for each pair of constants; for one constant, χ² itself."""
        return figures.contours(self._fit, output)
