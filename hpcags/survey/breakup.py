"""The theory at the points of coincidence sets and of spectra, from one solved energy."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcags.measurements.points import BreakupMeasurement, SpectrumMeasurement
from hpcags.numerics.arrays import RealArray
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.results.result import EnergyResult
from hpcags.survey.coincidences import places

BreakupSet = BreakupMeasurement | SpectrumMeasurement

COORDINATES = ("theta1", "theta2", "phi12", "s", "e1")
_MIRROR = str.maketrans("np", "pn")


def coordinates(data: BreakupSet) -> dict[str, RealArray]:
    """The angles in degrees and S and E1 in MeV of each point, as given; a spectrum has two."""
    if isinstance(data, BreakupMeasurement):
        given: list[Any] = [data.theta1, data.theta2, data.phi12, data.s, data.e1]
    else:
        given = [data.theta, np.nan, np.nan, np.nan, data.e]
    columns = np.array(np.broadcast_arrays(*given), dtype=float)
    return dict(zip(COORDINATES, columns, strict=True))


def _mirror_image(data: BreakupSet) -> BreakupSet:
    """The same set with neutrons for protons, and the reverse; a deuteron beam stays."""
    beam = data.beam.translate(_MIRROR)
    if isinstance(data, BreakupMeasurement):
        return replace(data, beam=beam, detected=data.detected.translate(_MIRROR))
    return replace(data, beam=beam, particle=data.particle.translate(_MIRROR))


def breakup_theory(data: BreakupSet, energy: EnergyResult) -> tuple[RealArray, list[str]]:
    """The values in the set's own units, NaN off the S-curve; and what was assumed.

    A set of the other projectile gets those of its mirror image in isospin.
    """
    seen = data if data.projectile == energy.projectile else _mirror_image(data)
    if isinstance(seen, SpectrumMeasurement):
        where = (seen.theta, seen.particle, seen.e)
        return energy.spectrum(*where, beam=seen.beam, resolution=seen.resolution)["d2sigma"], []
    assert isinstance(data, BreakupMeasurement)
    angles = (seen.theta1, seen.theta2, seen.phi12)
    found = places(data, SCurve(energy.kinematics, Detectors(*angles, seen.beam)), energy.e_lab)
    values, rows = np.full(data.value.size, np.nan), np.isfinite(found.s)
    if rows.any():
        table = energy.fivefold(*angles, detect=seen.detected, beam=seen.beam, s=found.s[rows])
        values[rows] = table[data.quantity] / found.per_s[rows]
    return values, found.assumed
