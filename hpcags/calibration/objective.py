"""χ² as a function of the constants, and its minimum. Points are those of `ranges`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcags.calibration.targets import Targets, energy_indices
from hpcags.emulator.emulated import EmulatedEnergy, EnergySamples, Sample
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.energy_model import EnergyModel
from hpcags.emulator.ranges import Ranges
from hpcags.errors import InputError
from hpcags.measurements.chi_squared import residuals, theory_at
from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.spin import SPIN_COEFFICIENTS

_STEP = 1e-5  # for the Jacobian; the emulator is smooth to rounding
_STARTS = 3  # the best of the candidates, from which a search begins beside the input's values


def _theory(data: Measurement, model: EnergyModel, sample: Sample) -> RealArray:
    """`theory_at` as [sample, point]."""
    if data.quantity in SPIN_COEFFICIENTS:
        singles = (Sample(sample.ranges, values) for values in sample.values)
        return np.array(
            [theory_at(data, EmulatedEnergy.of(model, s, np.zeros(1))) for s in singles]
        )
    energy = EnergySamples(model, sample, np.zeros(1) if data.theta_cm is None else data.theta_cm)
    values = (vars(energy) | cartesian_analysing_powers(vars(energy)))[data.quantity]
    values = values.reshape(len(sample.values), -1)
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True, eq=False)
class Objective:
    """The constants of `ranges` are fitted, and any others of the emulator keep the input's."""

    emulator: Emulator
    ranges: Ranges
    targets: Targets

    def __post_init__(self) -> None:
        for one in self.targets.properties:
            model = self.emulator.nuclei.get(one.nucleus)
            if not model or not (model.binding if one.unit == "MeV" else model.lengths):
                raise InputError(
                    f"the emulator lacks the {one.nucleus}; train it with --{one.nucleus}"
                )

    @property
    def start(self) -> RealArray:
        """The point of the input's values, or the nearest within the ranges."""
        given = self.emulator.input["three_nucleon"]
        point = self.ranges.points(np.array([given[name] for name in self.ranges.names]))
        return np.asarray(np.clip(point, -1, 1))

    def sample(self, points: RealArray) -> Sample:
        """All constants of the emulator at points […, fitted constant]."""
        varied, given = self.emulator.varied, self.emulator.input["three_nucleon"]
        values = np.tile([float(given[name]) for name in varied.names], (*points.shape[:-1], 1))
        places = [varied.names.index(name) for name in self.ranges.names]
        values[..., places] = self.ranges.centre + self.ranges.half_widths * points
        return Sample(varied, values)

    def residuals(self, points: RealArray) -> RealArray:
        """[sample, residual]: first the properties, then each set as `compare` counts it."""
        sample, emulator, columns = self.sample(points), self.emulator, []
        for one in self.targets.properties:
            theory = emulator.nuclei[one.nucleus].estimate(one.quantity, sample.points).value
            columns.append((np.nan_to_num(theory)[:, None] - one.value) / one.error)
        for data in self.targets.sets:
            indices = energy_indices(data, emulator.energies, self.targets.tolerance)
            theory = np.full((len(points), data.value.size), np.nan)
            for index in np.unique(indices[indices >= 0]):
                rows = indices == index
                theory[:, rows] = _theory(data.select(rows), emulator.models[index], sample)
            if np.isfinite(theory[0, data.error > 0]).any():
                columns.append(np.array([residuals(data, one) for one in theory]))
        if not columns:
            raise InputError("no measured point has both an error and a finite theory")
        return np.hstack(columns)

    def chi2(self, points: RealArray) -> RealArray:
        """χ² at points […, constant]."""
        squares = self.residuals(points.reshape(-1, points.shape[-1])) ** 2
        return np.asarray(squares.sum(axis=1).reshape(points.shape[:-1]))

    def jacobian(self, point: RealArray) -> RealArray:
        """[residual, constant], by central differences."""
        steps = _STEP * np.eye(len(point))
        above, below = np.split(self.residuals(point + np.vstack([steps, -steps])), 2)
        return np.asarray((above - below).T / (2 * _STEP))

    def minimise(self, start: RealArray, kept: Sequence[int] = ()) -> RealArray:
        """The nearest minimum within the ranges; the constants at the places `kept` stay."""
        from scipy.optimize import least_squares  # slow to load

        free = [k for k in range(len(start)) if k not in kept]

        def whole(part: RealArray) -> RealArray:
            point = start.copy()
            point[free] = part
            return point

        if not free:
            return start
        found = least_squares(
            lambda part: self.residuals(whole(part)[None])[0],
            np.clip(start[free], -0.999, 0.999),
            lambda part: self.jacobian(whole(part))[:, free],
            bounds=(-1, 1),
            ftol=1e-11,
            xtol=1e-10,
            max_nfev=300,
        )
        return whole(found.x)

    def best_point(self) -> RealArray:
        """The lowest of the minima that are found from several starts."""
        candidates = self.ranges.candidates
        starts = [self.start, *candidates[np.argsort(self.chi2(candidates))[:_STARTS]]]
        minima = np.array([self.minimise(start) for start in starts])
        values = self.chi2(minima)
        return np.asarray(minima[np.argmax(values < values.min() + 1e-6)])
