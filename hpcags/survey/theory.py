"""The theory at each point of a measured set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcags.measurements.chi_squared import theory_at
from hpcags.measurements.matching import match_energies
from hpcags.measurements.points import Measurement
from hpcags.measurements.suspicion import coulomb_matters
from hpcags.numerics.arrays import Array, RealArray
from hpcags.results.result import EnergyResult
from hpcags.survey import grid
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


class Theory:
    """Solved energies, as a source of values at measured points.

    With a `tolerance` in per cent, they are one result, and each serves the measured energy that
    is nearest to it. Without, they are what `grid.jobs_for` has asked for with this `threshold`,
    and each set gets its own projectile at its own energies.
    """

    def __init__(
        self,
        energies: Sequence[EnergyResult],
        tolerance: float | None = None,
        threshold: float = grid.THRESHOLD,
    ) -> None:
        self.energies, self.tolerance, self._threshold = list(energies), tolerance, threshold
        self._solved: dict[str, dict[float, EnergyResult]] = {name: {} for name in grid.LOWEST}
        for energy in energies:
            self._solved[energy.projectile][energy.e_lab] = energy
        self._interpolated: dict[tuple[str, float], EnergyResult] = {}

    def at(self, data: Measurement) -> RealArray:
        """The theory at each point, in the set's units; NaN where there is none."""
        return self.predict(data, mirror=False).value

    def predict(self, data: Measurement, mirror: bool = True) -> Prediction:
        """The same, with what is needed to judge the set."""
        projectile = data.projectile if self.tolerance is None else self.energies[0].projectile
        value, mirrored = np.full((2, data.value.size), np.nan)
        found = Prediction(value, mirrored, {}, [], projectile)
        if data.e_lab is None:
            return found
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

    def _paired(
        self, data: Measurement, e_lab: RealArray, found: Prediction
    ) -> Iterator[tuple[Array, EnergyResult | float]]:
        """Points, and the solved energy that is paired with theirs."""
        assert self.tolerance is not None
        solved = [one.e_lab for one in self.energies]
        indices, unmatched = match_energies(e_lab, solved, self.tolerance)
        found.missing.update(unmatched)
        moved = []
        for index in np.unique(indices[indices >= 0]):
            rows = indices == index
            if abs(solved[index] / e_lab[rows][0] - 1) > _SAME_ENERGY:
                moved.append(f"{solved[index]:.5g} for {e_lab[rows][0]:.5g}")
            yield rows, self.energies[index]
        if moved:
            found.notes.append(
                f"the theory is that of a neighbouring energy: {', '.join(moved)} MeV"
            )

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
