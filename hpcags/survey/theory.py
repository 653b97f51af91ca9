"""The theory at each point of a measured set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.chi_squared import theory_at
from hpcags.measurements.matching import match_energies, no_match
from hpcags.measurements.points import DataSet, Measurement
from hpcags.measurements.suspicion import coulomb_matters
from hpcags.numerics.arrays import Array, RealArray
from hpcags.results.result import EnergyResult
from hpcags.survey import grid
from hpcags.survey.breakup import BreakupSet, breakup_theory
from hpcags.survey.interpolation import cross_section_between, elastic_between

OUT_OF_RANGE = f"outside the theory's range, {grid.LOWEST['n']:g} to {grid.HIGHEST:g} MeV"
INFINITE = "with Coulomb it is infinite"
_UNSOLVED = "the energies around it were not solved"
_SAME_ENERGY = 1e-3  # relative; beyond this, the theory's energy is named


class Prediction(NamedTuple):
    """The theory for one set. The arrays have one entry a point, and NaN where there is none."""

    value: RealArray
    mirrored: RealArray  # at 180° - θ; also NaN where theory and data differ by the Coulomb force
    missing: dict[str, Array]  # the points without a theory, by the reason
    notes: list[str]  # what was assumed
    projectile: str  # of the theory


def _moved(pairs: Sequence[tuple[float, float]]) -> list[str]:
    """A note on those pairs of a solved and a measured energy that differ, if there are any."""
    moved = [f"{own:.5g} for {e:.5g}" for own, e in pairs if abs(own / e - 1) > _SAME_ENERGY]
    return [f"the theory is that of a neighbouring energy: {', '.join(moved)} MeV"] if moved else []


class Theory:
    """Solved energies, as a source of values at measured points.

    With a `tolerance` in per cent, they are one result, and each serves the measured energy that
    is nearest to it. Without, they are what `grid.jobs_for` has asked for with this `threshold`,
    and each set gets its own projectile at its own energies. Breakup is never interpolated: it
    takes the results `with_breakup`, or else those `energies` themselves.
    """

    def __init__(
        self,
        energies: Sequence[EnergyResult],
        tolerance: float | None = None,
        threshold: float = grid.THRESHOLD,
        with_breakup: Sequence[EnergyResult] = (),
    ) -> None:
        self.energies, self.tolerance, self._threshold = list(energies), tolerance, threshold
        self._solved: dict[str, dict[float, EnergyResult]] = {name: {} for name in grid.LOWEST}
        for energy in energies:
            self._solved[energy.projectile][energy.e_lab] = energy
        self._with_breakup = list(with_breakup or energies)
        self._interpolated: dict[tuple[str, float], EnergyResult] = {}

    def at(self, data: DataSet) -> RealArray:
        """The theory at each point, in the set's units; NaN where there is none."""
        return self.predict(data, mirror=False).value

    def predict(self, data: DataSet, mirror: bool = True) -> Prediction:
        """The same, with what is needed to judge the set."""
        projectile = data.projectile if self.tolerance is None else self.energies[0].projectile
        value, mirrored = np.full((2, data.value.size), np.nan)
        found = Prediction(value, mirrored, {}, [], projectile)
        if data.e_lab is None:
            return found
        if isinstance(data, BreakupSet):
            return self._breakup(data, data.e_lab, found)
        assert isinstance(data, Measurement)
        served = np.zeros(data.value.size, dtype=bool)
        sources = self._on_grid if self.tolerance is None else self._paired
        for rows, source in sources(data, data.e_lab, found):
            served |= rows
            part = data.select(rows)
            value[rows] = source if isinstance(source, float) else theory_at(part, source)
            mirrored[rows] = value[rows]
            if mirror and part.theta_cm is not None and not isinstance(source, float):
                mirrored[rows] = theory_at(replace(part, theta_cm=180 - part.theta_cm), source)
                if data.projectile != projectile:
                    mirrored[np.flatnonzero(rows)[coulomb_matters(source, part.theta_cm)]] = np.nan
        if (served & np.isnan(value)).any():
            found.missing[INFINITE] = served & np.isnan(value)
        return found

    def _breakup(self, data: BreakupSet, e_lab: float, found: Prediction) -> Prediction:
        """From the nearest energy, which without a tolerance must be the set's own."""
        own = [one for one in self._with_breakup if one.projectile == found.projectile]
        nearest = min(own, key=lambda one: abs(one.e_lab - e_lab), default=None)
        gap = abs(nearest.e_lab / e_lab - 1) if nearest else np.inf
        reason = "energy and momentum do not allow it"
        if nearest is None or gap > (self.tolerance or 0) / 100 + grid.SAME:
            reason = OUT_OF_RANGE if self.tolerance is None else no_match(self.tolerance)
        else:
            try:
                found.value[:], assumed = breakup_theory(data, nearest)
                found.mirrored[:] = found.value
                found.notes.extend(assumed)
                found.notes.extend(_moved([(nearest.e_lab, e_lab)]))
            except InputError as error:  # the result has no breakup at this energy
                reason = str(error)
        if np.isnan(found.value).any():
            found.missing[reason] = np.isnan(found.value)
        return found

    def _paired(
        self, data: Measurement, e_lab: RealArray, found: Prediction
    ) -> Iterator[tuple[Array, EnergyResult | float]]:
        """Points, and the solved energy that is paired with theirs."""
        assert self.tolerance is not None
        solved = [one.e_lab for one in self.energies]
        indices, unmatched = match_energies(e_lab, solved, self.tolerance)
        found.missing.update(unmatched)
        paired = np.unique(indices[indices >= 0])
        found.notes.extend(_moved([(solved[k], e_lab[indices == k][0]) for k in paired]))
        return ((indices == index, self.energies[index]) for index in paired)

    def _on_grid(
        self, data: Measurement, e_lab: RealArray, found: Prediction
    ) -> Iterator[tuple[Array, EnergyResult | float]]:
        """The points of each energy, and the result or the integrated cross section there."""
        for energy in np.unique(e_lab).tolist():
            rows, source = e_lab == energy, self._source(data, energy)
            if isinstance(source, str):
                found.missing[source] = found.missing.get(source, False) | rows
            else:
                yield rows, source

    def _source(self, data: Measurement, e_lab: float) -> EnergyResult | float | str:
        """A solved or interpolated result, an integrated cross section, or why there is neither."""
        projectile, solved = data.projectile, self._solved[data.projectile]
        if not grid.in_range(projectile, e_lab):
            return OUT_OF_RANGE
        if grid.is_infinite(projectile, data.quantity):
            return INFINITE
        if own := grid.same_energy(e_lab, list(solved)):
            return solved[own]
        energies, weights = grid.stencil(projectile, e_lab, data.quantity, self._threshold)
        if not solved.keys() >= set(energies):
            return _UNSOLVED
        nodes = [solved[one] for one in energies]
        if data.theta_cm is None:
            return cross_section_between(nodes, weights, e_lab, data.quantity)
        if (projectile, e_lab) not in self._interpolated:
            self._interpolated[projectile, e_lab] = elastic_between(nodes, weights, e_lab)
        return self._interpolated[projectile, e_lab]
