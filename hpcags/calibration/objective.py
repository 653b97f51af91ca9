"""χ² as a function of the constants, and its minimum. Points are those of `ranges`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np

from hpcags.calibration.minimum import Bounds, Residuals, jacobian, minimum
from hpcags.calibration.predictions import Predictions
from hpcags.calibration.targets import Targets
from hpcags.emulator.emulated import Sample
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.ranges import Ranges
from hpcags.errors import InputError
from hpcags.measurements.chi_squared import ChiSquared
from hpcags.measurements.points import Measurement
from hpcags.measurements.suspicion import GROSS, gross_misfit
from hpcags.numerics.arrays import RealArray
from hpcags.results.result import EnergyResult
from hpcags.survey.comparison import ComparedSet, compare_sets
from hpcags.survey.theory import Theory

_CHUNK = 32  # samples at a time
_STARTS = 3  # the best of the candidates, from which a search begins beside the input's values
_LARGEST_RESIDUAL = 1e100


class Objective:
    """The constants of `ranges` are fitted, and any others of the emulator keep the input's.

    It is set up at the point `anchor`, by default the input's. There the theory is exactly that of
    `compare`, and there gross misfits are left out, but for the sets at the places `admitted`.

    sets      those of the targets, with the gross misfits marked
    admitted  the places of those that count
    served    those that have a theory, whether or not they count
    count     of the properties and points in χ²
    """

    def __init__(
        self,
        emulator: Emulator,
        ranges: Ranges,
        targets: Targets,
        anchor: RealArray | None = None,
        admitted: Collection[int] = (),
    ) -> None:
        self.emulator, self.ranges, self.targets = emulator, ranges, targets
        for one in targets.properties:
            model = emulator.nuclei.get(one.nucleus)
            if not model or not (model.binding if one.unit == "MeV" else model.lengths):
                raise InputError(
                    f"the emulator lacks the {one.nucleus}; train it with --{one.nucleus}"
                )
        self.natural_sizes = np.array([emulator.natural_sizes[name] for name in ranges.names])
        priors = [targets.priors.get(name, (0, np.inf)) for name in ranges.names]
        self.prior_values, self.prior_errors = np.array(priors, dtype=float).T
        sample = self.sample(self.start if anchor is None else anchor)
        self.energies = cast(list[EnergyResult], emulator.evaluate(sample, np.zeros(1)).energies)
        theory = Theory(self.energies, targets.tolerance)
        theories = [theory.at(one) for one in targets.sets]
        self.sets: list[Measurement] = []
        for place, (data, values) in enumerate(zip(targets.sets, theories, strict=True)):
            reason = None
            if data.counted and place not in admitted:  # where Coulomb differs, nothing is judged
                is_own = data.projectile in emulator.projectiles
                judged = values if is_own else values + 0 * theory.predict(data).mirrored
                reason = gross_misfit(data, judged)
            self.sets.append(data.leave_out(GROSS, reason) if reason else data)
        self.admitted = [k for k, one in enumerate(self.sets) if one.counted]
        self.served = list(compress(self.sets, (np.isfinite(one).any() for one in theories)))
        counted = [self.sets[k] for k in self.admitted]
        self.theory = np.concatenate([[], *(theories[k] for k in self.admitted)])
        self.data = ChiSquared(counted)
        is_paired = targets.tolerance is not None
        self.predictions = Predictions(emulator, counted, self.theory, sample.points[0], is_paired)
        self.count = len(targets.properties) + int(self.data.points(self.theory).sum())
        if not self.count:
            reasons = [
                f"; {one.name} is left out: {one.left_out}" for one in self.sets if one.left_out
            ]
            raise InputError(
                f"no measured point has both an error and a finite theory{''.join(reasons[:3])}"
            )

    def anchored_at(self, point: RealArray) -> "Objective":
        """The same, set up at another point. A set that has counted goes on counting."""
        return Objective(self.emulator, self.ranges, self.targets, point, set(self.admitted))

    def fitted_sets(self) -> list[tuple[Measurement, ComparedSet]]:
        """The sets with points in χ², each as read and as `compare` gives it at the anchor."""
        counted = [self.sets[k] for k in self.admitted]
        compared = compare_sets(counted, self.energies, self.targets.tolerance)
        shares = (
            self.data.by_set(self.theory).tolist(),
            self.data.normalisations(self.theory).tolist(),
        )
        return [
            (data, replace(one, chi2=chi2, normalisation=factor, counted=True))
            for data, one, chi2, factor in zip(counted, compared, *shares, strict=True)
            if one.points
        ]

    @property
    def start(self) -> RealArray:
        """The point of the input's values, or the nearest within the ranges."""
        given = np.array([self.emulator.values[name] for name in self.ranges.names])
        return np.asarray(np.clip(self.ranges.points(given), -1, 1))

    def sample(self, points: RealArray) -> Sample:
        """All constants of the emulator at points […, fitted constant]."""
        varied, given = self.emulator.varied, self.emulator.values
        values = np.tile([given[name] for name in varied.names], (*points.shape[:-1], 1))
        places = [varied.names.index(name) for name in self.ranges.names]
        values[..., places] = self.ranges.values(points)
        return Sample(varied, values)

    def _of_data(self, points: RealArray) -> RealArray:
        """[sample, residual]: the properties, the measured points and the normalisations."""
        constants, columns = self.sample(points).points, []
        for one in self.targets.properties:
            theory = self.emulator.nuclei[one.nucleus].estimate(one.quantity, constants).value
            columns.append((np.nan_to_num(theory)[:, None] - one.value) / one.error)
        with np.errstate(all="ignore"):
            residuals = np.hstack([*columns, self.data.residuals(self.predictions(constants))])
        if not abs(residuals).max() < _LARGEST_RESIDUAL:
            raise InputError("an error of the data is so small that chi2 is no finite number")
        return residuals

    def of_priors(self, points: RealArray) -> RealArray:
        """[…, constant]: the distance from each prior, in its errors; zero where there is none."""
        return np.asarray((self.ranges.values(points) - self.prior_values) / self.prior_errors)

    def residuals(self, points: RealArray) -> RealArray:
        """[sample, residual]: those of the data, and last one for the prior of each constant."""
        parts = [self._of_data(points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK)]
        return np.hstack([np.vstack(parts), self.of_priors(points)])

    def chi2(self, points: RealArray, with_priors: bool = True) -> RealArray:
        """χ² at points […, constant]."""
        flat = points.reshape(-1, points.shape[-1])
        chi2 = (self.of_priors(flat) ** 2).sum(axis=1) if with_priors else np.zeros(len(flat))
        for k in range(0, len(flat), _CHUNK):
            chi2[k : k + _CHUNK] += (self._of_data(flat[k : k + _CHUNK]) ** 2).sum(axis=1)
        return np.reshape(chi2, points.shape[:-1])

    def doubt(self, points: RealArray) -> RealArray:
        """[sample]: the squared residual of the emulator's equations, with which its error goes."""
        constants = self.sample(points).points
        squares = [one.squared_residual(constants) for one in self.emulator.models]
        return np.asarray(np.sum([np.zeros(len(points)), *squares], axis=0))

    def jacobian(self, point: RealArray) -> RealArray:
        """[residual, constant]."""
        return jacobian(self.residuals, point, self.natural_sizes / self.ranges.half_widths)

    def minimise(
        self,
        start: RealArray,
        kept: Sequence[int] = (),
        bounds: Bounds | None = None,
        enough: float = 1e-8,
        penalty: Residuals | None = None,
    ) -> RealArray:
        """The nearest minimum within bounds on t, or the ranges. The constants at `kept` stay.

        A `penalty` gives further residuals. See `minimum` for `enough`.
        """
        free = [k for k in range(len(start)) if k not in kept]
        low, high = (one[free] for one in bounds or (0 * start - 1, 0 * start + 1))

        def whole(parts: RealArray) -> RealArray:
            points = np.tile(start, (len(parts), 1))
            points[:, free] = parts
            return points

        def residuals(parts: RealArray) -> RealArray:
            values = self.residuals(whole(parts))
            return np.column_stack([values, penalty(whole(parts))]) if penalty else values

        scale = (self.natural_sizes / self.ranges.half_widths)[free]
        best = minimum(residuals, start[free], scale, (low, high), enough) if free else start[free]
        return np.asarray(whole(best[None])[0])

    def best_point(self) -> RealArray:
        """The lowest of the minima that are found from several starts."""
        candidates = self.ranges.candidates
        starts = [self.start, *candidates[np.argsort(self.chi2(candidates))[:_STARTS]]]
        minima = np.array([self.minimise(start) for start in starts])
        values = self.chi2(minima)
        return np.asarray(minima[np.argmax(values < values.min() + 1e-6)])
