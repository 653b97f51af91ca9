"""Forces beside measured data: χ² of each set, which sets count, and their total."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcags.errors import StoppedEarly
from hpcags.measurements.chi_squared import ChiSquared
from hpcags.measurements.points import REACTIONS, DataSet, Measurement, Skipped, counted, span
from hpcags.measurements.suspicion import GROSS, gross_misfit, suspicion
from hpcags.numerics.arrays import RealArray, own_copy
from hpcags.parallel.stopping import Deadline
from hpcags.results.result import EnergyResult
from hpcags.results.table import Table
from hpcags.survey import report
from hpcags.survey.breakup import BreakupSet, coordinates
from hpcags.survey.theory import INFINITE, Prediction, Theory

OTHER_PROJECTILE = "measured with the other projectile"
_NO_ENERGY = "the set gives no energy"
_NO_ERRORS = "the set gives no errors"


@dataclass(frozen=True, eq=False, repr=False)
class ComparedSet:
    """One data set. The arrays have one entry a point, with NaN where there is none."""

    label: str
    quantity: str
    projectile: str  # "n", or "p" for pd and dp data
    e_lab: RealArray  # MeV, of a nucleon beam
    theta_cm: RealArray  # degrees
    value: RealArray  # mb, mb/sr in the centre of mass, or a pure number
    error: RealArray  # the bar that χ² uses
    theory: RealArray  # as computed, without the factor `normalisation`
    chi2: float | None  # None if no point has both a theory and an error
    points: int  # how many enter χ²
    normalisation_error: float  # a fraction; 0 if the file gives none
    normalisation: float  # the factor on the theory that minimises χ²
    description: str  # how the set was read
    notes: list[str]  # which points have no theory, or that of a neighbouring energy
    warnings: list[str]
    counted: bool  # whether it is in the total
    left_out: str | None  # why it is not
    name: str  # its subentry or file, as --only and a selection file take it
    pull: RealArray  # (normalisation × theory - value)/error
    breakup: dict[str, RealArray]  # theta1, theta2, phi12, s and e1; empty for other sets
    _kinds: dict[str, list[str]]  # of its messages, to sum them up

    def __repr__(self) -> str:
        return report.describe_set(self, with_points=True)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """One force against all sets, as `hpcags.compare` returns it."""

    sets: list[ComparedSet]
    skipped: list[Skipped]  # (source, reason) for each file or subentry that gave no set
    label: str = ""  # the force
    warnings: list[str] = field(default_factory=list)  # of the solutions
    lists_sets: bool = True  # whether its text has a paragraph for each set

    @property
    def chi2(self) -> float | None:
        """The sum over the sets that are counted; None if there is none."""
        values = [one.chi2 for one in self.sets if one.counted and one.chi2 is not None]
        return sum(values) if values else None

    @property
    def points(self) -> int:
        """The number of points in `chi2`."""
        return sum(one.points for one in self.sets if one.counted)

    def table(self, what: str = "sets") -> Table:
        """χ² by "sets", "points", "observables" or "energies", as in `hpcags compare --csv`."""
        return report.table([self], what)

    def __repr__(self) -> str:
        return report.as_text([self])


class Comparisons(list[Comparison]):
    """Several forces against the same sets. It is a list, and prints them side by side."""

    def table(self, what: str = "sets") -> Table:
        """The tables of all forces, one after the other."""
        return report.table(self, what)

    def __repr__(self) -> str:
        return report.as_text(self)


def _at_the_only_energy(data: DataSet, theory: Theory) -> DataSet:
    """A set without an energy, at that of a result which has only one."""
    if data.e_lab is not None:
        return data
    if theory.tolerance is None or len(theory.energies) > 1:
        return data.warn(_NO_ENERGY, 'add a column E_lab_MeV or "# E_lab = 10 MeV"')
    e_lab = theory.energies[0].e_lab
    place: dict[str, Any] = {
        "e_lab": e_lab if isinstance(data, BreakupSet) else np.full(data.value.size, e_lab)
    }
    moved = replace(data, **place)
    return moved.warn(f"{_NO_ENERGY}, and is taken at {e_lab:g} MeV")


def _predicted(theory: Theory, data: DataSet) -> Prediction:
    """Much breakup takes minutes, so Ctrl-C is heard here; a scheduler's warning can wait."""
    if (signal := Deadline().signal()) in ("SIGINT", "SIGTERM"):
        raise StoppedEarly(f"stopped by {signal} while comparing; what is solved is kept")
    return theory.predict(data)


def _gross_for_all(data: DataSet, predictions: Sequence[Prediction]) -> str | None:
    """A misfit that one of the forces cures is none; so all forces count the same sets."""
    reasons = [
        gross_misfit(data, one.value, one.mirrored)
        for one in predictions
        if one.projectile == data.projectile and np.isfinite(one.value).any()
    ]
    return reasons[0] if reasons and all(reasons) else None


def _judged(data: DataSet, found: Prediction, gross: str | None) -> DataSet:
    """The set with its warnings, and with the reason if it stays out of the total."""
    if found.projectile != data.projectile:
        data = data.warn(
            f"the data are {REACTIONS[data.beam]}, but the result is {found.projectile}d and "
            f"{'lacks' if found.projectile == 'n' else 'has'} the Coulomb force"
        )
    if hint := suspicion(data, found.value, found.mirrored):
        data = data.warn(hint)
    if data.left_out is not None:
        return data
    if not np.isfinite(found.value).any():
        reason = max(found.missing, key=lambda one: found.missing[one].sum(), default=_NO_ENERGY)
        return data.leave_out(reason)
    if found.projectile != data.projectile:
        return data.leave_out(OTHER_PROJECTILE)
    if not (np.isfinite(found.value) & (data.error > 0)).any():
        return data.leave_out(_NO_ERRORS)
    return data.leave_out(GROSS, gross) if gross else data


def _notes(data: DataSet, found: Prediction) -> list[str]:
    notes = list(found.notes)
    for reason, rows in found.missing.items():
        where = (
            ""
            if reason == INFINITE
            else f" at {span(np.broadcast_to(data.e_lab, rows.shape)[rows])} MeV"
        )
        notes.append(f"no theory for {counted(int(rows.sum()), 'point')}{where}: {reason}")
    return notes


def _fitted(sets: Sequence[DataSet], theories: Sequence[RealArray]) -> list[dict[str, Any]]:
    """χ², the points, the normalisation and the pulls of sets that are fitted together."""
    if not sets:
        return []
    measure, theory = ChiSquared(sets), np.concatenate(theories)
    columns = measure.by_set(theory), measure.points(theory), measure.normalisations(theory)
    return [
        {
            "chi2": float(chi2) if points else None,
            "points": int(points),
            "normalisation": float(factor),
            "pull": pull,
        }
        for chi2, points, factor, pull in zip(
            *columns, measure.split(measure.pulls(theory)), strict=True
        )
    ]


def _compared(
    sets: Sequence[DataSet], predictions: Sequence[Prediction], descriptions: Sequence[str]
) -> list[ComparedSet]:
    """Counted sets may share a normalisation; each of the others is fitted alone."""
    pairs = list(zip(sets, predictions, strict=True))
    chosen = [(data, found.value) for data, found in pairs if data.counted]
    together = iter(_fitted([data for data, _ in chosen], [value for _, value in chosen]))
    compared = []
    for (data, found), description in zip(pairs, descriptions, strict=True):
        fit = next(together) if data.counted else _fitted([data], [found.value])[0]
        data = own_copy(data)  # a fit goes on using the points
        nothing = np.full(data.value.size, np.nan)
        angles = data.theta_cm if isinstance(data, Measurement) else None
        kinds = {"warning": [one.kind for one in data.warnings]}
        if isinstance(data, BreakupSet):
            kinds["note"] = [note.partition(": ")[0] for note in found.notes]
        if data.left_out is None:
            kinds["in part without a theory"] = list(found.missing)
        else:
            kinds["not counted"] = [data.left_out.kind]
        compared.append(
            ComparedSet(
                label=data.label,
                quantity=data.quantity,
                projectile=data.projectile,
                e_lab=nothing if data.e_lab is None else np.full(nothing.size, data.e_lab),
                theta_cm=nothing.copy() if angles is None else angles,
                value=data.value,
                error=data.error,
                theory=found.value,
                normalisation_error=data.normalisation_error,
                description=description,
                notes=_notes(data, found),
                warnings=[str(one) for one in data.warnings],
                counted=data.counted,
                left_out=None if data.counted else str(data.left_out),
                name=data.name,
                breakup=coordinates(data) if isinstance(data, BreakupSet) else {},
                _kinds=kinds,
                **fit,
            )
        )
    return compared


def compare_theories(
    sets: Sequence[DataSet], theories: Sequence[Theory]
) -> list[list[ComparedSet]]:
    """For each theory, every set with its χ²."""
    placed = [[_at_the_only_energy(data, theory) for data in sets] for theory in theories]
    predicted = [
        [_predicted(theory, data) for data in own]
        for theory, own in zip(theories, placed, strict=True)
    ]
    gross = list(map(_gross_for_all, sets, zip(*predicted, strict=True)))
    descriptions = [data.describe() for data in sets]
    return [
        _compared(list(map(_judged, own, found, gross)), found, descriptions)
        for own, found in zip(placed, predicted, strict=True)
    ]


def compare_sets(
    sets: Sequence[DataSet], energies: Sequence[EnergyResult], tolerance: float | None = None
) -> list[ComparedSet]:
    """Every set against solved energies, which serve as `Theory` says."""
    return compare_theories(sets, [Theory(energies, tolerance)])[0]
