"""A result beside measured data: the theory at each point, χ², and what needs a second look."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcags.measurements.chi_squared import best_normalisation, counted_points, residuals, theory_at
from hpcags.measurements.matching import match_energies
from hpcags.measurements.points import REACTIONS, Measurement, Skipped, counted, span
from hpcags.measurements.reader import summarise_skipped
from hpcags.measurements.suspicion import coulomb_matters, suspicion
from hpcags.numerics.arrays import RealArray, own_copy
from hpcags.results.result import EnergyResult

_POINTS = ("e_lab", "theta_cm", "value", "error", "theory")
_SAME_ENERGY = 1e-3  # relative; beyond this, the theory's energy is named


@dataclass(frozen=True, eq=False, repr=False)
class ComparedSet:
    """One data set. The arrays have one entry a point, with NaN where there is none."""

    label: str
    quantity: str
    projectile: str  # "n", or "p" for pd and dp data
    e_lab: RealArray  # MeV, of a nucleon beam
    theta_cm: RealArray  # degrees
    value: RealArray  # mb, mb/sr in the centre of mass, or a pure number
    error: RealArray
    theory: RealArray  # as computed, without the factor `normalisation`
    chi2: float | None  # None if no point has both a theory and an error
    points: int  # how many enter χ²
    normalisation_error: float  # a fraction; 0 if the file gives none
    normalisation: float  # the factor on the theory that minimises χ²
    description: str  # how the set was read
    notes: list[str]  # which points have no theory, or that of a neighbouring energy
    warnings: list[str]

    def _summary(self) -> list[str]:
        if self.chi2 is not None:
            fit = f"chi2 = {self.chi2:.5g} for {counted(self.points, 'point')}"
            if self.normalisation_error:
                fit += f", with the theory normalised by {self.normalisation:.4f}"
            lines = [fit]
        else:
            lines = ["no chi2 without errors"] if np.isfinite(self.theory).any() else []
        lines += [*self.notes, *(f"warning: {warning}" for warning in self.warnings)]
        return [self.description, *(f"  {line}" for line in lines)]

    def __repr__(self) -> str:
        rows = np.column_stack([getattr(self, name) for name in _POINTS])[np.isfinite(self.theory)]
        cells = [["-" if np.isnan(number) else f"{number:.5g}" for number in row] for row in rows]
        table = ["".join(f"{cell:>12}" for cell in row) for row in [_POINTS, *cells] if cells]
        return "\n".join([*self._summary(), *table])


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `hpcags.compare` returns."""

    sets: list[ComparedSet]
    skipped: list[Skipped]  # (source, reason) for each file or subentry that gave no set

    @property
    def chi2(self) -> float | None:
        """The sum over the sets that have one."""
        values = [one.chi2 for one in self.sets if one.chi2 is not None]
        return sum(values) if values else None

    def __repr__(self) -> str:
        return as_text(self, with_points=False)


def as_text(comparison: Comparison, with_points: bool) -> str:
    """Each set's description, χ² and warnings, then what was skipped and the total."""
    blocks = [repr(one) if with_points else "\n".join(one._summary()) for one in comparison.sets]
    end = summarise_skipped(comparison.skipped)
    if len(comparison.sets) > 1 and comparison.chi2 is not None:
        points = counted(sum(one.points for one in comparison.sets), "point")
        end.append(f"all sets: chi2 = {comparison.chi2:.5g} for {points}")
    return ("\n\n" if with_points else "\n").join(filter(None, [*blocks, "\n".join(end)]))


def as_json(comparison: Comparison) -> dict[str, Any]:
    """The same as lists and numbers, with None for NaN."""

    def plain(value: Any) -> Any:
        is_array = isinstance(value, np.ndarray)
        return [None if np.isnan(x) else x for x in value.tolist()] if is_array else value

    sets = [{name: plain(value) for name, value in vars(one).items()} for one in comparison.sets]
    return {"sets": sets, "skipped": [one._asdict() for one in comparison.skipped]}


def _theory(
    data: Measurement, energies: Sequence[EnergyResult], tolerance: float
) -> tuple[RealArray, RealArray, list[str]]:
    """The theory at each point and at its mirror image, and notes on the energies.

    The mirror image is NaN at points that cannot tell, because theory and data differ by Coulomb.
    """
    theory, mirrored = np.full((2, data.value.size), np.nan)
    if data.e_lab is None:
        return theory, mirrored, []
    indices, unmatched = match_energies(data.e_lab, [one.e_lab for one in energies], tolerance)
    notes, moved = [], []
    for index in np.unique(indices[indices >= 0]):
        rows, energy = indices == index, energies[index]
        part = data.select(rows)
        theory[rows] = mirrored[rows] = theory_at(part, energy)
        if part.theta_cm is not None:
            mirrored[rows] = theory_at(replace(part, theta_cm=180 - part.theta_cm), energy)
            if part.projectile != energy.kinematics.projectile.name:
                mirrored[np.flatnonzero(rows)[coulomb_matters(energy, part.theta_cm)]] = np.nan
        if abs(energy.e_lab / data.e_lab[rows][0] - 1) > _SAME_ENERGY:
            moved.append(f"{energy.e_lab:.5g} for {data.e_lab[rows][0]:.5g}")
    if moved:
        notes.append(f"the theory is that of a neighbouring energy: {', '.join(moved)} MeV")
    for reason, rows in unmatched.items():
        points = f"{counted(int(rows.sum()), 'point')} at {span(data.e_lab[rows])} MeV"
        notes.append(f"no theory for {points}: {reason}")
    if infinite := int(np.count_nonzero(np.isnan(theory) & (indices >= 0))):
        notes.append(f"no theory for {counted(infinite, 'point')}: with Coulomb it is infinite")
    return theory, mirrored, notes


def compare_set(
    data: Measurement, energies: Sequence[EnergyResult], tolerance: float
) -> ComparedSet:
    """One set against the energies of a result; `tolerance` is in per cent of an energy."""
    description, warnings, missing = data.describe(), [], np.full(data.value.size, np.nan)
    if data.e_lab is None and len(energies) == 1:
        data = replace(data, e_lab=np.full(data.value.size, energies[0].e_lab))
        warnings.append(f"the set gives no energy, and is taken at {energies[0].e_lab:g} MeV")
    elif data.e_lab is None:
        warnings.append('the set gives no energy: add a column E_lab_MeV or "# E_lab = 10 MeV"')
    theory, mirrored, notes = _theory(data, energies, tolerance)
    computed = energies[0].kinematics.projectile.name
    if computed != data.projectile:
        coulomb = "lacks" if computed == "n" else "has"
        warnings.append(
            f"the data are {REACTIONS[data.beam]}, but the result is {computed}d "
            f"and {coulomb} the Coulomb force"
        )
    warnings += filter(None, [suspicion(data, theory, mirrored)])
    points = int(counted_points(data, theory).sum())
    data = own_copy(data)  # a fit goes on using the points
    return ComparedSet(
        label=data.label,
        quantity=data.quantity,
        projectile=data.projectile,
        e_lab=missing if data.e_lab is None else data.e_lab,
        theta_cm=missing if data.theta_cm is None else data.theta_cm,
        value=data.value,
        error=data.error,
        theory=theory,
        chi2=float(np.sum(residuals(data, theory) ** 2)) if points else None,
        points=points,
        normalisation_error=data.normalisation_error,
        normalisation=best_normalisation(data, theory),
        description=description,
        notes=notes,
        warnings=warnings,
    )
