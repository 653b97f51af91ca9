"""The theory at measured points, and how far they lie from it. These functions keep no state."""

import numpy as np

from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.spin import SPIN_COEFFICIENTS, spin_coefficients
from hpcags.results.result import EnergyResult


def theory_at(data: Measurement, energy: EnergyResult) -> RealArray:
    """The set's quantity at each of its angles, in its units; NaN where the theory is infinite.

    The set's energies are not looked at: choose its points with `match_energies` first.
    """
    if data.theta_cm is None:
        values = np.full(data.value.size, getattr(energy, data.quantity), dtype=float)
    elif not data.value.size:
        values = np.empty(0)
    elif data.quantity in SPIN_COEFFICIENTS:
        values = spin_coefficients(energy.blocks, energy.kinematics, data.theta_cm)[data.quantity]
    else:
        observables = energy.observables(data.theta_cm)
        values = (observables | cartesian_analysing_powers(observables))[data.quantity]
    return np.where(np.isfinite(values), values, np.nan)


def counted_points(data: Measurement, theory: RealArray) -> Array:
    """A mask of the points that enter χ²: those with a theory and a positive error."""
    return np.asarray(np.isfinite(theory) & (data.error > 0))


def best_normalisation(data: Measurement, theory: RealArray) -> float:
    """The factor N on the theory that minimises the χ² of `residuals`; 1 if δ = 0.

    N = 1 + δ² Σ t (v - t)/σ² / (1 + δ² Σ t²/σ²)
    """
    rows, variance = counted_points(data, theory), data.normalisation_error**2
    computed, measured = theory[rows] / data.error[rows], data.value[rows] / data.error[rows]
    pull = computed @ (measured - computed)
    return float(1 + variance * pull / (1 + variance * (computed @ computed)))


def residuals(data: Measurement, theory: RealArray) -> RealArray:
    """The vector whose sum of squares is χ² = Σ ((N t - v)/σ)² + ((N - 1)/δ)², at the best N.

    It has an entry for each of `counted_points`, and a last one if the set has a normalisation
    error δ. N multiplies the theory t, and not the values v, since a fit would otherwise gain
    by shrinking both.
    """
    rows, factor = counted_points(data, theory), best_normalisation(data, theory)
    points = (factor * theory[rows] - data.value[rows]) / data.error[rows]
    if not data.normalisation_error:
        return np.asarray(points)
    return np.append(points, (factor - 1) / data.normalisation_error)
